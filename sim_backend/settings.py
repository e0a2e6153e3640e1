"""A bench file's [sim] table: the link's physics, the instruments on it, and their faults."""

from typing import Self

from pydantic import model_validator

from sim_backend.equipment import Equipment


class SimSettings(Equipment):
    """Everything about the simulated bench but its seed.

    Parameters
    ----------
    **keys
        The keys of a bench file's ``[sim]`` table, with their units in their names.
        ``hil init`` writes them all, with their meanings.

    Examples
    --------
    >>> SimSettings(scope="lecroy", fibre_loss_db=3, faults="interlock_open").faults[0].role
    'laser'
    """

    @model_validator(mode="after")
    def _check_faults(self) -> Self:
        """A fault that could never happen would make a test pass for nothing."""
        for fault in self.faults:
            # The instruments load numpy and the link, which only a bench with faults needs here.
            from sim_backend.models import chosen_models

            model = chosen_models(self).get(fault.role)
            if model is None:
                raise ValueError(f"the fault {fault.kind} needs a {fault.role}, and there is none")
            if fault.kind in ("failed_start", "no_clock") and not self.awg.startswith("m8199"):
                raise ValueError(f"the fault {fault.kind} needs sim.awg = m8199b or m8199a")
            fault.target(model.commands)
        return self
