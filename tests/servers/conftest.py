from contextlib import ExitStack, closing

import numpy as np
import pytest

from sim_backend.bench import SimulatedBench
from sim_backend.settings import SimSettings
from tests.servers.wire import Vicp, Wire


class Served(SimulatedBench):
    def __init__(self, stack, seed=0, **keys):
        super().__init__(SimSettings(**{"settling_s": 0} | keys), seed)
        self._stack = stack

    def connect(self, role):
        resource = self.resources[role]
        if resource.startswith("VICP"):
            client = Vicp(resource)
        else:
            is_santec = role == "laser" and self.settings.laser in ("santec", "tsl550")
            client = Wire(resource, b"\r" if is_santec else b"\n")
        return self._stack.enter_context(closing(client))


@pytest.fixture
def serve():
    """Start a bench with these [sim] keys. It and its clients are closed after the test."""
    with ExitStack() as stack:
        yield lambda **keys: stack.enter_context(Served(stack, **keys))


@pytest.fixture
def tone(mocker):
    """Put a known voltage at the scope's input. Calling it gives the first samples."""

    def volts(points):
        return (0.02 + 0.1 * np.sin(0.37 * np.arange(points))).astype(np.float32)

    def acquire(rate_hz, points, range_v, offset_v):
        return np.clip(volts(points), offset_v - range_v / 2, offset_v + range_v / 2)

    mocker.patch("sim_backend.bench._warm_up")
    volts.acquire = mocker.patch("sim_backend.link.link.Link.acquire", side_effect=acquire)
    return volts
