"""How near `hil calibrate` comes to the simulator's truth, and how often its intervals hold it.

Each run is the whole procedure over SCPI, with RIN drawn from -150 to -132 dB/Hz and thermal noise
from 10 to 30 pA/sqrt(Hz). It exits with 1 if a run is off by more than 0.2 dB or 3 %, or if the
95 % intervals of either figure hold the truth less than 90 or more than 99 % of the time.

    python benchmarks/calibration_coverage.py --runs 200
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from hil.bench.config import load_bench
from hil.procedures.calibrate.bench import DEFAULT_SAMPLES, calibrate
from sim_backend.link.photocurrent import receiver_response

SCOPE_RATE_HZ = 256e9
MOST_ERROR = {"rin_db_hz": 0.2, "thermal_a_rthz": 3.0}
UNITS = {"rin_db_hz": "dB", "shot_ratio": "x 2qI"}


def truths(sim):
    frequency_hz = np.linspace(0, SCOPE_RATE_HZ / 2, 4097)
    response = np.ones(len(frequency_hz))
    if sim.scope_bandwidth_hz:
        response = abs(receiver_response(frequency_hz, sim.scope_bandwidth_hz, SCOPE_RATE_HZ)) ** 2
    return {
        "rin_db_hz": sim.rin_db,
        "thermal_a_rthz": sim.thermal_a_rthz,
        "shot_ratio": float(sim.shot_noise),
        "gain_v_w": sim.responsivity_a_w * sim.tia_gain_ohm,
        "noise_bandwidth_hz": np.trapezoid(response, frequency_hz),
    }


def one_run(options, seed):
    """For each figure: its error, its interval's half width, and whether that holds the truth."""
    rin_db, thermal = np.random.default_rng(seed).uniform([-150, 10e-12], [-132, 30e-12])
    keys = ["sim.profile=realistic", f"sim.rin_db={rin_db}", f"sim.thermal_a_rthz={thermal}"]
    bench = load_bench(overrides=[*keys, *options.set])
    with tempfile.TemporaryDirectory() as folder:
        found = calibrate(bench, samples=options.samples, seed=seed, out=Path(folder, "run.zarr"))
    scores = {}
    for name, truth in truths(bench.sim).items():
        low, high = getattr(found, f"{name}_interval")
        scale = 1 if name in UNITS else 100 / truth
        error = getattr(found, name) - truth
        scores[name] = error * scale, (high - low) / 2 * scale, low <= truth <= high
    return scores


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--samples", type=int, default=DEFAULT_SAMPLES)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    with ProcessPoolExecutor(options.workers) as pool:
        runs = list(pool.map(partial(one_run, options), seeds))

    print(f"{options.runs} runs of {options.samples} samples a capture")
    print(f"{'':20}{'mean error':>12}{'rms':>8}{'worst':>8}{'half width':>12}{'':7}{'held':>7}")
    failed = False
    for name in runs[0]:
        errors, widths, held = np.array([run[name] for run in runs]).T
        rms, worst = np.sqrt(np.mean(errors**2)), np.abs(errors).max()
        print(
            f"{name:20}{errors.mean():+12.3f}{rms:8.3f}{worst:8.3f}{np.median(widths):12.3f} "
            f"{UNITS.get(name, '%'):6}{held.mean():7.1%}"
        )
        if name in MOST_ERROR:
            failed |= worst > MOST_ERROR[name] or not 0.90 <= held.mean() <= 0.99
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
