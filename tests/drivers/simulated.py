"""Drivers connected to the simulated instruments."""

from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import numpy as np

from instruments.registry import open_instrument
from sim_backend.bench import SimulatedBench
from sim_backend.settings import SimSettings

AWGS = ["m8194a", "m8195a", "m8196a", "m8199b", "awg70000", "m8199a", "m8199a-ilv"]
SCOPES = ["infiniium", "dpo70000", "mso5", "mso6", "lecroy", "rto", "rtp"]
NAMED = {"ha9-native": "jdsu-ha9-native"}
TONE_SAMPLES = 5120


@contextmanager
def simulated(*roles, timeout_s=20.0, **settings):
    """Yield the bench as `sim`, and a driver under the name of each role."""
    with SimulatedBench(SimSettings(**settings)) as sim, ExitStack() as stack:
        drivers = {
            role.role: stack.enter_context(
                open_instrument(
                    role,
                    sim.resources[role.role],
                    timeout_s=timeout_s,
                    driver=NAMED.get(settings.get(role.role)),
                )
            )
            for role in roles
        }
        yield SimpleNamespace(sim=sim, **drivers)


def play_tone(awg, cycles=50):
    """Return the tone's frequency."""
    rate_hz = awg.limits.rate_bands_hz[-1].high
    tone = np.sin(2 * np.pi * cycles * np.arange(TONE_SAMPLES) / TONE_SAMPLES)
    awg.play(tone.astype(np.float32), rate_hz, 0.3)
    return rate_hz * cycles / TONE_SAMPLES


def volts(trace):
    return trace.codes * trace.scale_v + trace.offset_v
