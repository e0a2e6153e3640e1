"""Time the quick commands beside `python -c "import numpy"`.

The commands take turns, so that a change in the machine's load falls on all of them alike.

    python benchmarks/startup.py
"""

import os
import shutil
import statistics
import subprocess
import sys
import sysconfig
import time

ROUNDS = 21
HIL = shutil.which("hil", path=sysconfig.get_path("scripts"))
BASELINE = 'python -c "import numpy"'
COMMANDS = {
    BASELINE: [sys.executable, "-c", "import numpy"],
    "hil --help": [HIL, "--help"],
    "hil predict": [HIL, "predict"],
}
TARGET_RATIOS = {"hil --help": 2, "hil predict": 8}

# An installed package has its bytecode, so a checkout is allowed to keep its own.
ENVIRONMENT = {name: text for name, text in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


def seconds(command):
    start = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, env=ENVIRONMENT, check=True)
    return time.perf_counter() - start


def main():
    rounds = [{name: seconds(line) for name, line in COMMANDS.items()} for _ in range(ROUNDS)]
    medians = {name: statistics.median(times[name] for times in rounds) for name in COMMANDS}
    ratios = {name: median / medians[BASELINE] for name, median in medians.items()}
    for name, median in medians.items():
        target = f"  (at most {TARGET_RATIOS[name]})" if name in TARGET_RATIOS else ""
        print(f"{name:26}{median * 1e3:6.0f} ms {ratios[name]:5.2f} x{target}")
    return all(ratios[name] <= target for name, target in TARGET_RATIOS.items())


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
