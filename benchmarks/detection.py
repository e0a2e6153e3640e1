"""MLSE and BCJR on four band-limited links, against a plain baseline and their own prediction.

python -m benchmarks.detection [--seeds 3]
"""

import argparse
import sys

import numpy as np

import dsp
from tests.receiver.detection.band_limited import LINKS, baseline_ser
from tests.receiver.detection.test_sequence_detectors import lost_bits
from tests.receiver.own import Keeper


def measure(link, seed):
    capture, pattern, _ = link.traffic(400_000, seed, pattern=2**18)
    found, gain = {}, 0.0
    for detector in ("slicer", "mlse", "bcjr"):
        kept = Keeper()
        options = {"reference": pattern, "detector": detector, "llrs": True, "sinks": [kept]}
        found[detector] = dsp.receive(capture.samples, 256e9, baud=100e9, **options)
        counted = Keeper(block for block in kept if not block.training)
        lost = [lost_bits(counted, 4, factor) for factor in (1, *np.geomspace(0.5, 2, 15))]
        gain = max(gain, lost[0] - min(lost))
    sers = [reception.ser_measured for reception in found.values()]
    return [*sers, baseline_ser(capture, pattern), found["mlse"].ser_predicted or np.nan, gain]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds, met = range(1, parser.parse_args().seeds + 1), True
    print("link: mean SER of slicer, MLSE, BCJR, baseline and prediction; then over the seeds")
    for name, link in LINKS.items():
        rows = np.array([measure(link, seed) for seed in seeds])
        to_baseline, to_prediction = rows[:, 1] / rows[:, 3], rows[:, 1] / rows[:, 4]
        print(f"{name}: " + ", ".join(f"{ser:.2e}" for ser in rows[:, :5].mean(axis=0)))
        print(f"  MLSE over baseline at most {to_baseline.max():.2f} (1.1)")
        print(
            f"  count over prediction {to_prediction.min():.2f} to {to_prediction.max():.2f} (1.5)"
        )
        print(f"  a factor on any detector's LLRs gains at most {rows[:, 5].max():.4f} bit (0.003)")
        met &= to_baseline.max() <= 1.1 and np.abs(np.log(to_prediction)).max() <= np.log(1.5)
        met &= rows[:, 5].max() <= 0.003
    return not met


if __name__ == "__main__":
    sys.exit(main())
