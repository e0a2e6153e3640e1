"""Whether the search for a reading of the reference makes a wrong one lock, and what it costs.

python benchmarks/references.py [--references 200]
"""

import argparse
import sys
import time

import numpy as np
from scipy import signal

import dsp
from dsp.receiver.sync.agreement import Agreement
from dsp.receiver.sync.relation import relate
from dsp.receiver.sync.search import LockSearch
from dsp.receiver.sync.source import Source

RATE, BAUD = 62.5e9, 25e9
NAMES = ["PRBS7", "PRBS9", "PRBS11", "PRBS13", "PRBS15", "PRBS13Q", "SSPRQ", "PRBS31", "PRBS31Q"]


def capture(pattern, symbols, rng):
    amplitudes = np.resize(2.0 * pattern - pattern.max(), symbols)
    wave = signal.resample_poly(amplitudes, 5, 2)
    return wave + rng.normal(0, 0.3, len(wave))


def signals(rng):
    """Patterns, and the names that are not wrong for them. Short periods are the easiest to fit."""
    for order, period in [(2, 64), (2, 4096), (4, 128), (4, 2048), (4, 50_000), (8, 256)]:
        yield rng.integers(order, size=period), ()
    yield dsp.standard_pattern("PRBS7"), ("PRBS7",)
    yield dsp.standard_pattern("PRBS15")[5000:5512], ("PRBS15",)
    yield dsp.standard_pattern("PRBS13Q"), ("PRBS13", "PRBS13Q")
    yield np.append(dsp.standard_pattern("PRBS9"), 0), ("PRBS9",)


def wrong_references(pattern, right, count, rng):
    found = [name for name in NAMES if name not in right] + [rng.permutation(pattern)]
    while len(found) < count:
        found.append(rng.integers(rng.choice([2, 2, 4, 8]), size=int(2 ** rng.uniform(7, 16))))
    return found[:count]


def false_locks(count, rng):
    tried = locked = 0
    patterns = list(signals(rng))
    for pattern, right in patterns:
        search = LockSearch(Source(capture(pattern, 12_000, rng)), RATE, BAUD)
        for reference in wrong_references(pattern, right, count // len(patterns), rng):
            tried += 1
            try:
                relation = relate(search, reference, None, strict=False)
            except dsp.LockError:
                continue
            locked += 1
            print(f"a period of {len(pattern)} locked to {reference}: {relation.reading.text}")
    print(f"{locked} of {tried} wrong references locked")
    return locked


def cost(rng):
    """The check of a clean reference, beside the whole analysis."""
    pattern = dsp.standard_pattern("PRBS13Q")
    for symbols in (40_000, 1_000_000):
        samples = capture(pattern, symbols, rng)
        lock = LockSearch(Source(samples), RATE, BAUD).lock_to(pattern, dsp.Constellation.pam(4))
        times = []
        for _ in range(3):
            start = time.process_time()
            assert Agreement(lock).plain
            between = time.process_time()
            dsp.receive(samples, RATE, baud=BAUD, reference=pattern)
            times.append((between - start, time.process_time() - between))
        check, whole = np.min(times, axis=0)
        print(f"{symbols:,} symbols: the check is {check / whole:.1%} of the analysis's CPU time")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--references", type=int, default=200)
    rng = np.random.default_rng(0)
    locked = false_locks(parser.parse_args().references, rng)
    cost(rng)
    return int(locked > 0)


if __name__ == "__main__":
    sys.exit(main())
