"""How near `hil calibrate` comes to the truth, and how often its 95 % intervals hold it.

    python -m benchmarks.calibration_coverage [receivers] [bench] [--runs N]

`receivers` draws receivers and lasers at random, with what real ones add, alone and together.
Their captures are made apart from the simulator, and only the gain and responsivity are stated.
It fails if a kind of interval holds the truth less than 90 % of the time, or if RIN lies over 1 dB
outside its interval.

`bench` runs the whole procedure over SCPI on the realistic profile, with RIN from -150 to
-132 dB/Hz and thermal noise from 10 to 30 pA/sqrt(Hz). It fails if a run is off by more than
0.2 dB or 3 %, or if either figure's intervals hold the truth less than 90 % of the time.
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
from tests.calibration.cw.random_receivers import KINDS, calibrated, miss

FILE_SAMPLES = 2**17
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
        samples = options.samples or DEFAULT_SAMPLES
        found = calibrate(bench, samples=samples, seed=seed, out=Path(folder, "run.zarr"))
    scores = {}
    for name, truth in truths(bench.sim).items():
        low, high = getattr(found, f"{name}_interval")
        scale = 1 if name in UNITS else 100 / truth
        error = getattr(found, name) - truth
        scores[name] = error * scale, (high - low) / 2 * scale, low <= truth <= high
    return scores


def one_receiver(options, seed):
    """Its kind, RIN's error, width and miss in dB, and whether each interval holds the truth."""
    kind = KINDS[seed % len(KINDS)]
    fit, true = calibrated(kind, seed, options.samples or FILE_SAMPLES)
    error = width = np.nan
    if fit.rin_db_hz is not None:
        error, width = fit.rin_db_hz - true["rin_db_hz"], np.ptp(fit.rin_db_hz_interval)
    held = {name: miss(fit, name, truth) == 0 for name, truth in true.items()}
    return kind, (error, width, miss(fit, "rin_db_hz", true["rin_db_hz"])), held


def receivers(options, run):
    runs = run(one_receiver, options.runs or 50 * len(KINDS))
    names = list(runs[0][2])
    print(f"{'':12} runs figures  rms dB  width dB  worst miss   held: {', '.join(names)}")
    for kind in [*dict.fromkeys(KINDS), "all"]:
        chosen = [each for each in runs if kind in (each[0], "all")]
        if not chosen:
            continue
        errors, widths, misses = np.array([figures for _, figures, _ in chosen]).T
        held = np.mean([list(flags.values()) for _, _, flags in chosen], axis=0)
        print(
            f"{kind:12}{len(chosen):5}{np.isfinite(errors).sum():8}"
            f"{np.sqrt(np.nanmean(errors**2)):8.2f}{np.nanmedian(widths):10.2f}{misses.max():12.2f}"
            + "".join(f"{share:8.1%}" for share in held)
        )
    return held.min() < 0.9 or misses.max() > 1


def on_bench(options, run):
    runs = run(one_run, options.runs or 200)
    print(f"{len(runs)} runs of {options.samples or DEFAULT_SAMPLES} samples a capture")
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
            failed |= worst > MOST_ERROR[name] or held.mean() < 0.9
    return failed


def main():
    parts = {"receivers": receivers, "bench": on_bench}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="receivers | bench")
    parser.add_argument("--runs", type=int)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--samples", type=int)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE")
    options = parser.parse_args()
    if set(options.parts) - set(parts):
        parser.error("the parts are receivers and bench")

    def run(one, count):
        seeds = range(options.first_seed, options.first_seed + count)
        with ProcessPoolExecutor(options.workers) as pool:
            return list(pool.map(partial(one, options), seeds))

    return int(sum(parts[name](options, run) for name in options.parts or parts) > 0)


if __name__ == "__main__":
    sys.exit(main())
