"""The simulated bench: one link, and a server for each instrument on it."""

from typing import Self

import numpy as np

from sim_backend.faults import Fault, Role
from sim_backend.link.link import Link
from sim_backend.models import chosen_models
from sim_backend.optics.lightwave import watts
from sim_backend.scpi.server import Server
from sim_backend.settings import SimSettings


class SimulatedBench:
    """Serves its instruments on free ports of 127.0.0.1 for the length of a `with` block.

    `resources` maps each role that has an instrument to its VISA resource string. `link` is the
    true state of the light, for tests to check.
    """

    def __init__(self, settings: SimSettings | None = None, seed: int = 0) -> None:
        self.settings = settings or SimSettings()
        self.link = Link(self.settings, seed)
        if self.settings.laser == "none":
            self.link.laser_w = watts(self.settings.fixed_laser_dbm)
        self._servers: dict[Role, Server] = {}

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
        return {role: server.resource for role, server in self._servers.items()}

    @property
    def faults_fired(self) -> int:
        """How many times a fault has struck a running instrument."""
        return sum(server.instrument.faults.fired for server in self._servers.values())

    def inject(self, fault: Fault) -> None:
        """Add a fault to the running bench. Its occasions are counted from now."""
        if fault.kind in ("infiniivision", "not_listening"):
            raise ValueError(f"the fault {fault.kind} can only be given in the settings")
        self._arm(fault)

    def close(self) -> None:
        for server in self._servers.values():
            server.close()

    def _start(self) -> None:
        _warm_up(self.settings)
        for role, model in chosen_models(self.settings).items():
            instrument = model(self.link, self.settings)
            instrument.apply()
            self._servers[role] = Server(instrument)
        for fault in self.settings.faults:
            self._arm(fault)
        deaf = {fault.role for fault in self.settings.faults if fault.kind == "not_listening"}
        for role in self._servers.keys() - deaf:
            self._servers[role].listen()

    def _arm(self, fault: Fault) -> None:
        if fault.role not in self._servers:
            raise ValueError(f"the fault {fault.kind} needs a {fault.role}, and there is none")
        instrument = self._servers[fault.role].instrument
        with instrument.lock:
            instrument.faults.add(fault)


def _warm_up(settings: SimSettings) -> None:
    """Compile the link's kernels now, and not while a client's timeout runs."""
    link = Link(settings, seed=0)
    link.laser_w = 1e-3
    link.set_drive(np.tile(np.array([0.1, 0.0, -0.1, 0.0], np.float32), 64), 256e9)
    link.acquire(256e9, points=64, range_v=1.0)
