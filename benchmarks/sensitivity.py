"""Whether a sweep finds the formula's sensitivity, on the `paper` profile.

python benchmarks/sensitivity.py [--runs 100] [--step 1]

Each run is a sweep with the default stopping rule, over just the powers that bracket both targets.
The grid is shifted at random, so that a target may fall anywhere between two points.
"""

import argparse
import math
import sys
import tempfile
from pathlib import Path

import numpy as np

import dsp
import hil

TARGETS = (3.8e-3, 2.4e-4)
TOLERANCE_DB = 0.1
PAM4, LINK = dsp.Constellation.pam(4), dsp.Link()


def true_rop_dbm(ber):
    oma_dbm = dsp.predict(PAM4, LINK, target=dsp.Target("ber", ber)).required_oma_dbm
    ratio = 10 ** (LINK.er_db / 10)
    return oma_dbm - LINK.loss_db + 10 * math.log10((ratio + 1) / (ratio - 1) / 2)


def measure(seed, step_db, first_dbm, last_dbm):
    start = first_dbm - 0.1 - np.random.default_rng(seed).uniform(0, step_db)
    powers = np.arange(start, last_dbm + 0.1 + step_db, step_db).round(2).tolist()
    bench = hil.load_bench(None, ["limits.ramp_dwell_s=0", "sim.settling_s=0"])
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "sweep.zarr")
        return hil.sweep(bench, rop_dbm=powers, target_ber=TARGETS, seed=seed, out=out)


def holds(interval, truth):
    return bool(interval) and None not in interval and interval[0] <= truth <= interval[1]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--step", type=float, default=1.0, help="between powers, in dB")
    arguments, truths, passed = parser.parse_args(), list(map(true_rop_dbm, TARGETS)), True
    runs = [measure(seed, arguments.step, *truths)["sensitivity"] for seed in range(arguments.runs)]
    for truth, entries in zip(truths, zip(*runs, strict=True), strict=True):
        errors, predicted = (
            np.array([entry[key] for entry in entries], float) - truth
            for key in ("rop_dbm", "rop_dbm_predicted")
        )
        intervals = [entry["rop_dbm_interval"] for entry in entries]
        held = sum(holds(interval, truth) for interval in intervals)
        half = np.median([np.ptp(interval) / 2 for interval in intervals if interval])
        print(
            f"BER {entries[0]['ber']:.1e}, at {truth:.3f} dBm by the formula\n"
            f"  error: {errors.mean():+.3f} dB mean, {np.sqrt(np.mean(errors**2)):.3f} rms, "
            f"{abs(errors).max():.3f} worst; predicted, {abs(predicted).max():.3f} worst\n"
            f"  interval: +-{half:.3f} dB, which holds the truth in {held} of {len(runs)}"
        )
        passed &= held >= 0.9 * len(runs) and np.mean(abs(errors) < TOLERANCE_DB) >= 0.95
    return passed


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
