"""A simulated bench that the test starts, reached as a real one is, so that its truth shows."""

import math
import subprocess
import sys
import time
from contextlib import contextmanager

from hil.bench.config import load_bench
from hil.store import Store
from instruments.registry import open_instrument
from instruments.roles import Laser
from sim_backend.bench import SimulatedBench
from sim_backend.settings import SimSettings

QUICK = ["limits.ramp_dwell_s=0", "limits.awg_vpp=1", "signal.pattern_symbols=8192"]


@contextmanager
def served(**sim):
    with SimulatedBench(SimSettings(**{"settling_s": 0} | sim), seed=1) as simulated:
        yield simulated


def keys_for(simulated, *more):
    resources = [f"{role}.resource={name}" for role, name in simulated.resources.items()]
    return [*resources, *QUICK, *more]


def bench_for(simulated, *more):
    return load_bench(overrides=keys_for(simulated, *more))


def options(*keys):
    return [word for key in keys for word in ("--set", key)]


def leave_laser_on(simulated):
    """As a process that was killed does."""
    laser = open_instrument(Laser, simulated.resources["laser"])
    laser.on(0, step_db=100)
    laser.close()
    assert simulated.link.laser_w > 0


def dbm(watts):
    return 10 * math.log10(watts / 1e-3) if watts else -math.inf


class TrueLight:
    """Every peak power that the photodiode gets, in order. `on_change` is called after each."""

    def __init__(self, simulated):
        self.link, self.peaks_dbm, self.on_change = simulated.link, [], lambda name: None
        watcher = self

        class WatchedLink(type(simulated.link)):
            def __setattr__(self, name, value):
                super().__setattr__(name, value)
                if name in ("laser_w", "attenuator_transmission"):
                    watcher.peaks_dbm.append(watcher.peak_dbm)
                    watcher.on_change(name)

        simulated.link.__class__ = WatchedLink

    @property
    def peak_dbm(self):
        link = self.link
        return dbm(link.laser_w * link.attenuator_transmission) - link.settings.fibre_loss_db

    def change_loss(self, by_db):
        """As a connector that is cleaned, or a fibre that is bent."""
        loss_db = self.link.settings.fibre_loss_db + by_db
        self.link.settings = self.link.settings.model_copy(update={"fibre_loss_db": loss_db})


def is_dark(simulated):
    return simulated.link.laser_w == simulated.link.attenuator_transmission == 0


def start_hil(*arguments, folder, **options):
    """`hil` in a process of its own, for what must be signalled or killed."""
    command = [sys.executable, "-m", "hil", *map(str, arguments)]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, cwd=folder, stdout=pipe, stderr=pipe, text=True, **options)


def wait_until(condition, timeout_s=120):
    end = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.002)


def assert_whole(path):
    """Every record reads to its end, and passes its checksums."""
    store = Store.open(path)
    for record in map(store.read, store.names):
        assert record.capture.samples[:].std() > 0
        assert len(record.pattern) > 0
