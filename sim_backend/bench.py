"""The simulated bench: one link, and a server for each instrument on it."""

from typing import Self

import numpy as np

from sim_backend.faults import SOURCES, Fault
from sim_backend.link import pattern_source
from sim_backend.link.link import Link
from sim_backend.models import chosen_models
from sim_backend.optics.lightwave import watts
from sim_backend.optics.mainframe import MODULES, Mainframe
from sim_backend.scpi.instrument import Instrument
from sim_backend.scpi.server import Server
from sim_backend.settings import SimSettings


class SimulatedBench:
    """Serves its instruments on free ports of 127.0.0.1 for the length of a ``with`` block.

    Parameters
    ----------
    settings : SimSettings, optional
        The link, its instruments and their faults. Default: the paper's link.
    seed : int
        Decides the noise and the delay of every record.

    Attributes
    ----------
    link : sim_backend.link.link.Link
        The true state of the light, for tests to check.

    Examples
    --------
    >>> with SimulatedBench(SimSettings(power_meter="none"), seed=1) as bench:
    ...     sorted(bench.resources), bench.link.laser_w
    (['attenuator', 'awg', 'laser', 'scope'], 0.0)
    """

    def __init__(self, settings: SimSettings | None = None, seed: int = 0) -> None:
        self.settings = settings or SimSettings()
        self.link = Link(self.settings, seed)
        if self.settings.laser == "none":
            self.link.laser_w = watts(self.settings.fixed_laser_dbm)
        if self.settings.awg == "none":
            name, er_db = self.settings.source_pattern, self.settings.source_er_db
            rate_hz = pattern_source.SAMPLES_A_SYMBOL * self.settings.source_baud
            volts = pattern_source.drive(self.settings, name, er_db, self.settings.source_precoding)
            self.link.set_drive(volts, rate_hz)
        self._instruments: dict[str, Instrument] = {}
        self._servers: dict[str, Server] = {}

    def __enter__(self) -> Self:
        try:
            self._start()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def resources(self) -> dict[str, str]:
        """The VISA resource string of each role that has an instrument. Modules share one."""
        return {role: server.resource for role, server in self._servers.items()}

    @property
    def faults_fired(self) -> int:
        """How many times a fault has struck a running instrument."""
        served = (server.instrument for server in self._servers.values())
        return sum(each.faults.fired for each in {*served, *self._instruments.values()})

    def inject(self, fault: Fault) -> None:
        """Add a fault to the running bench.

        Parameters
        ----------
        fault : Fault
            Its occasions are counted from now.
        """
        if fault.kind in ("infiniivision", "not_listening"):
            raise ValueError(f"the fault {fault.kind} can only be given in the settings")
        self._arm(fault)

    def switch_off_by_hand(self, role: str) -> None:
        """Act as a person at the front panel. A remote command can switch it on again.

        Parameters
        ----------
        role : {"laser", "attenuator", "awg"}
            Whose output goes off. The attenuator's shutter closes.
        """
        if role not in SOURCES or role not in self._instruments:
            raise ValueError(f"this bench has no {role} with an output to switch off")
        instrument = self._instruments[role]
        with instrument.lock:
            instrument.switch_off()
            instrument.apply()

    def close(self) -> None:
        """Stop the servers, and drop their clients."""
        for server in set(self._servers.values()):
            server.close()

    def _start(self) -> None:
        _warm_up(self.settings)
        self.link.mean_power_w()  # works out a BERT's long pattern before a client waits
        mainframe, shared = Mainframe(self.link, self.settings), None
        for role, model in chosen_models(self.settings).items():
            self._instruments[role] = instrument = model(self.link, self.settings)
            instrument.apply()
            if isinstance(instrument, MODULES):
                mainframe.fit(instrument)
                self._servers[role] = shared = shared or Server(mainframe)
            else:
                self._servers[role] = Server(instrument)
        for fault in self.settings.faults:
            self._arm(fault)
        deaf = {self._servers[f.role] for f in self.settings.faults if f.kind == "not_listening"}
        for server in set(self._servers.values()) - deaf:
            server.listen()

    def _arm(self, fault: Fault) -> None:
        if fault.role not in self._servers:
            raise ValueError(f"the fault {fault.kind} needs a {fault.role}, and there is none")
        instrument, served = self._instruments[fault.role], self._servers[fault.role].instrument
        if served is not instrument and fault.command and served.commands.find(fault.command):
            instrument = served  # *OPC? and the like never reach a module.
        with instrument.lock:
            instrument.faults.add(fault)


def _warm_up(settings: SimSettings) -> None:
    """Compile the link's kernels now, and not while a client's timeout runs."""
    link = Link(settings, seed=0)
    link.laser_w = 1e-3
    link.set_drive(np.tile(np.array([0.1, 0.0, -0.1, 0.0], np.float32), 64), 256e9)
    link.acquire(256e9, points=64, range_v=1.0)
