"""A bench file's [sim] table: the link's physics, the instruments on it, and their faults."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from sim_backend.faults import Fault
from sim_backend.link.settings import LinkSettings


class SimSettings(LinkSettings):
    """Everything about the simulated bench but its seed."""

    awg: Annotated[
        Literal["m8195a", "m8194a", "m8196a", "m8199b", "awg70000"], Field(description="AWG")
    ] = "m8195a"
    scope: Annotated[
        Literal["infiniium", "dpo70000", "mso5", "mso6", "lecroy"], Field(description="Scope")
    ] = "infiniium"
    laser: Annotated[
        Literal["keysight", "santec", "none"], Field(description="Laser with a remote port")
    ] = "keysight"
    attenuator: Annotated[Literal["keysight", "none"], Field(description="Attenuator")] = "keysight"
    power_meter: Annotated[
        Literal["keysight", "thorlabs", "none"], Field(description="Power meter")
    ] = "keysight"

    fixed_laser_dbm: Annotated[
        float,
        Field(description='Power of the laser that stays on if laser is "none"', ge=-60, le=30),
    ] = 10.0
    ideal_rates: Annotated[
        bool, Field(description="Every AWG and scope also runs at 240 to 256 GSa/s")
    ] = True
    settling_s: Annotated[
        float, Field(description="Time that laser and attenuator take to settle", ge=0, le=3600)
    ] = 0.002
    wide_blocks: Annotated[
        bool, Field(description="Tektronix scopes start every block with #A, as from 1 GB on")
    ] = False
    faults: Annotated[tuple[Fault, ...], Field(description="Faults to inject")] = ()

    @field_validator("awg", "scope", "laser", "attenuator", "power_meter", mode="before")
    @classmethod
    def _any_case(cls, name: object) -> object:
        return name.lower() if isinstance(name, str) else name

    @field_validator("faults", mode="before")
    @classmethod
    def _one_or_many(cls, faults: object) -> object:
        return (faults,) if isinstance(faults, str | dict) else faults

    @model_validator(mode="after")
    def _check_faults(self) -> Self:
        """A fault that could never happen would make a test pass for nothing."""
        for fault in self.faults:
            # The instruments load numpy and the link, which only a bench with faults needs here.
            from sim_backend.models import chosen_models

            model = chosen_models(self).get(fault.role)
            if model is None:
                raise ValueError(f"the fault {fault.kind} needs a {fault.role}, and there is none")
            fault.target(model.commands)
        return self
