"""What can happen to a bench at night, done to `hil` in its own process.

    python -m benchmarks.overnight [faults] [signals] [kills] [disk]

The simulated instruments run here, so their true light is the judge. Needs POSIX signals.
"""

import json
import random
import resource
import signal
import sys
import tempfile
import time
from pathlib import Path

from hil.store import Store
from sim_backend.faults import Fault
from tests.bench.fault_cases import FAULTS, TIMEOUT_S, names_instrument_and_command
from tests.bench.served import assert_whole, keys_for, options, served, start_hil, wait_until

KILLS = 20
SWEEP = ["sweep", "--pam", "4,6", "--oma-dbm", "-8:-2:0.25", "--symbols", "3e5", "--json"]
SWEEP += ["--capture-symbols", "1e5", "--out", "s.zarr"]
POINTS = 50


def start_run(simulated, folder, timeout_s):
    keys = options(*keys_for(simulated, f"visa.timeout_s={timeout_s}"))
    return start_hil("run", "--symbols", "1e5", *keys, folder=folder)


def faults(folder):
    for name, fault in FAULTS.items():
        with served(faults=[fault]) as simulated:
            start, process = time.monotonic(), start_run(simulated, folder, TIMEOUT_S)
            message = process.communicate(timeout=120)[1]
            good = process.returncode == 3 and names_instrument_and_command(message, fault)
            good = good and simulated.link.laser_w == 0
        cause = message.partition("::SOCKET: ")[2].partition("\n")[0]
        print(f"{name:28} {time.monotonic() - start:4.1f} s  {cause}", flush=True)
        yield good


def signals(folder):
    hang = {"kind": "late_reply", "instrument": "scope", "command": ":WAV:DATA?"}
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        for deaf in ([], ["awg", "attenuator"], ["laser"]):
            with served(faults=[hang]) as simulated:
                process = start_run(simulated, folder, 10)
                wait_until(lambda: simulated.faults_fired)
                for role in deaf:
                    times = 1 if role == "laser" else None
                    simulated.inject(Fault(kind="stop_reading", instrument=role, times=times))
                start = time.monotonic()
                process.send_signal(number)
                wait_until(lambda: simulated.link.laser_w == 0, 30)
                dark_s = time.monotonic() - start
                process.communicate(timeout=120)
            print(
                f"{number.name:8} hanging: {', '.join(['scope', *deaf]):24} dark after "
                f"{dark_s:.3f} s, exit {process.returncode} after {time.monotonic() - start:.1f} s",
                flush=True,
            )
            yield process.returncode == 130


def kills(folder):
    """Each kill falls a random time after a record appears, so that it lands among the writes."""
    rng, kept, path = random.Random(1), {}, folder / "s.zarr"
    for kill in range(KILLS):
        known = len(_results(path))
        with start_hil(*SWEEP, folder=folder) as process:
            if kill % 5:
                wait_until(lambda known=known: len(_results(path)) > known)
            time.sleep(rng.uniform(0, 0.5 if kill % 5 else 2))
            alive = process.poll() is None
            process.kill()
        now = {name: result for name, result in _results(path).items() if result}
        yield alive and kept.items() <= now.items()
        kept = now
    print(f"{len(kept)} analysed captures after {KILLS} kills")
    yield _resumes(folder, kept)


def disk(folder):
    """A limit on the size of files fails the write in mid-record, as a full disk does."""
    with start_hil(*SWEEP, folder=folder) as process:
        wait_until(lambda: len(_results(folder / "s.zarr")) > 3)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (100_000, 100_000))
        message = process.communicate()[1]
    print(f"exit {process.returncode}: {message[message.find('Error') :]}", end="")
    kept = {name: result for name, result in _results(folder / "s.zarr").items() if result}
    yield process.returncode == 2 and _resumes(folder, kept)


def _results(path):
    store = Store.open(path) if path.exists() else None
    return {name: store.result(name) for name in store.names} if store else {}


def _resumes(folder, kept):
    process = start_hil(*SWEEP, folder=folder)
    points = json.loads(process.communicate()[0])["points"]
    assert_whole(folder / "s.zarr")
    print(f"resumed to {len(points)} of {POINTS} points, exit {process.returncode}", flush=True)
    return len(points) == POINTS and kept.items() <= _results(folder / "s.zarr").items()


if __name__ == "__main__":
    parts, outcomes = {part.__name__: part for part in (faults, signals, kills, disk)}, []
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            outcomes += parts[name](Path(scratch))
    print(f"{sum(outcomes)} of {len(outcomes)} ended well")
    sys.exit(not all(outcomes))
