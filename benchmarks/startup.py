"""Time the start of commands beside `python -c "import numpy"`, and their first use.

The commands take turns, so that a change in the machine's load falls on all of them alike.
`hil analyze` is timed whole, on 20,000 symbols. First use is with an empty cache of compiled code.
Its limits are release 0.1's times, or those of the checkout that `--release` names, in this run.

    python benchmarks/startup.py [--release FOLDER]
"""

import argparse
import os
import shlex
import shutil
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

import numpy as np

ROUNDS = 15
HIL = shutil.which("hil", path=sysconfig.get_path("scripts"))
BASELINE = 'python -c "import numpy"'
ANALYZE = "hil analyze capture.npy --sample-rate 200G --baud 100G --reference sent.npy"
TARGET_RATIOS = {"hil --help": 2, "hil predict": 8, ANALYZE: 5}
FIRST_USE_S = {ANALYZE: 11, f"{ANALYZE} --detector mlse": 30, "hil run --symbols 1e5": 30}

# An installed package has its bytecode, so a checkout is allowed to keep its own.
ENVIRONMENT = {name: text for name, text in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


def save_capture(folder):
    random = np.random.default_rng(0)
    sent = random.integers(4, size=20_000).astype(np.uint8)
    samples = np.convolve(np.repeat(2.0 * sent - 3, 2), [0.25, 0.5, 0.25], "same")
    np.save(Path(folder, "capture.npy"), np.float32(random.normal(samples, 0.3)))
    np.save(Path(folder, "sent.npy"), sent)


def seconds(line, folder, **variables):
    program, *arguments = shlex.split(line)
    command = [HIL if program == "hil" else sys.executable, *arguments]
    start = time.perf_counter()
    subprocess.run(
        command, capture_output=True, env=ENVIRONMENT | variables, cwd=folder, check=True
    )
    return time.perf_counter() - start


def compiling_s(line, folder, **variables):
    """What the first run takes longer than the second."""
    with tempfile.TemporaryDirectory() as cache:
        first, second = (seconds(line, folder, NUMBA_CACHE_DIR=cache, **variables) for _ in "12")
    return first - second


def report(line, figure, limit, is_met):
    name = line.replace(ANALYZE, "hil analyze")
    print(f"  {name:30}{figure}  (at most {limit}{'' if is_met else ', MISSED'})", flush=True)
    return is_met


def start_up(folder):
    lines = [BASELINE, *TARGET_RATIOS]
    rounds = [{line: seconds(line, folder) for line in lines} for _ in range(ROUNDS)]
    medians = {line: statistics.median(times[line] for times in rounds) for line in lines}
    print(f"Start-up, beside {medians[BASELINE] * 1e3:.0f} ms for {BASELINE}")
    for line, most in TARGET_RATIOS.items():
        ratio = medians[line] / medians[BASELINE]
        yield report(line, f"{medians[line] * 1e3:5.0f} ms {ratio:5.2f} x", most, ratio <= most)


def first_use(folder, release):
    print("Compiling on first use")
    for line, most in FIRST_USE_S.items():
        if release and "--detector" not in line:  # which release 0.1 does not have
            most = compiling_s(line, folder, PYTHONPATH=str(release.resolve()))
        taken = compiling_s(line, folder)
        yield report(line, f"{taken:5.1f} s  {taken / most:5.2f} x", f"{most:.1f} s", taken <= most)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path)
    release = parser.parse_args().release
    with tempfile.TemporaryDirectory() as folder:
        save_capture(folder)
        return all([*start_up(folder), *first_use(folder, release)])


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
