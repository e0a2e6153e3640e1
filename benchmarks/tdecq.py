"""TDECQ against its check values, its formulas and a brute-force search, and how long it takes.

    python benchmarks/tdecq.py [values] [noise] [rin] [repeatability] [least] [speed]

With no names, all are run. `least` takes several minutes, and the others under one each.
"""

import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy import optimize, signal

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.receiver.metrics.tdecq import transmitters as tx
from tests.receiver.metrics.tdecq.transmitters import measure, pattern, period

TYPICAL = (tx.bessel(0.5),)


def values():
    print("Error in dB: of TDECQ and C_eq at 32 samples a UI; of TDECQ at 2.4 and 50 ppm off")
    for name, (filters, levels, adjust, tdecq_db, ceq_db) in tx.CHECK_VALUES.items():
        moved = {"threshold_adjust": adjust}
        fine = measure(period(pattern(), 32, filters, levels), 32, **moved)
        cut = measure(tx.free_running(pattern(), filters, levels), 2.4, **moved)
        folded = tx.free_running(pattern(), (*filters, tx.H), levels, aliased=True)
        folded = measure(folded, 2.4, prefiltered=True, **moved)
        print(
            f"{name:17} {fine['tdecq_db'] - tdecq_db:+.3f} {fine['ceq_db'] - ceq_db:+.3f}  "
            f"band-limited {cut['tdecq_db'] - tdecq_db:+.3f}, "
            f"filtered and aliased {folded['tdecq_db'] - tdecq_db:+.3f}"
        )


def noise():
    print("Error in dB, mean and worst of 5: against the formula, and with the noise taken out")
    clean = np.tile(period(pattern(), 4, TYPICAL), 4)
    for rms in (0.005, 0.01, 0.02, 0.03):
        errors = []
        for seed in range(5):
            noisy = clean + tx.noise(len(clean), 4, rms, seed)
            left, out = (measure(noisy, 4, scope_noise=each)["tdecq_db"] for each in (0, rms))
            errors.append((left - tx.with_noise_db(1.277, rms), out - 1.277))
        mean, worst = np.mean(errors, axis=0), np.abs(errors).max(axis=0)
        print(
            f"{rms:.1%} of OMA adds {tx.with_noise_db(1.277, rms) - 1.277:.2f} dB: "
            f"{mean[0]:+.3f} {worst[0]:.3f}; {mean[1]:+.3f} {worst[1]:.3f}"
        )


def rin():
    print("RIN_OMA's error in dB over 10 single periods: mean, worst, intervals that hold it")
    for name, filters in (("ideal", ()), ("slow", (tx.bessel(0.35),))):
        clean = period(pattern(), 8, filters)
        for er_db in (3, 5, 7, 10):
            truth = tx.rin_oma_db_hz(-145, er_db)
            found = [
                measure(tx.with_rin(clean, 8, er_db, -145, 100 * er_db + seed), 8)
                for seed in range(10)
            ]
            errors = np.array([each["rin_oma_db_hz"] for each in found]) - truth
            held = sum(a <= truth <= b for a, b in (f["rin_oma_db_hz_interval"] for f in found))
            print(f"{name:5} ER {er_db:2} dB {errors.mean():+.3f} {abs(errors).max():.3f} {held}")


def repeatability():
    print("Over 40 captures, in dB: the mean stated repeatability, and the scatter")
    for name, periods, rms in (
        *(("SSPRQ", 1, rms) for rms in (0.01, 0.02, 0.03)),
        *(("PRBS13Q", periods, 0.015) for periods in (1, 8)),
    ):
        clean = np.tile(period(pattern(name), 4, TYPICAL), periods)
        found = [measure(clean + tx.noise(len(clean), 4, rms, k), 4, name) for k in range(40)]
        figures, stated = np.array([(f["tdecq_db"], f["repeatability_db"]) for f in found]).T
        held = np.mean(np.abs(figures - figures.mean()) < 1.96 * stated)
        print(
            f"{periods} x {name:7} noise {rms:.1%}: {stated.mean():.3f} {figures.std(ddof=1):.3f}, "
            f"{held:.0%} inside their interval"
        )


def least():
    print("TDECQ in dB of random transmitters: found, and by Nelder-Mead on the plain steps")
    rng, symbols = np.random.default_rng(0), pattern("PRBS13Q")
    for _ in range(4):
        filters = (tx.resonance(rng.uniform(0.4, 0.8)), tx.echo(rng.uniform(-0.15, 0.15), 1.5))
        levels = np.add(tx.EVEN, [0, *rng.normal(0, 0.015, 2), 0])
        fine = period(symbols, 50, (*filters, tx.H), levels, delay_ui=-1)
        found = measure(fine, 50, "PRBS13Q", prefiltered=True)

        def loss(x, main, fine=fine):
            taps = np.insert(x[1:], main, 1 - x[1:].sum())
            return -10 * np.log10(6 * 3.414 * tx.plain_sigma_g(fine, symbols, taps, main, x[0]))

        how = {"initial_simplex": 0.1 * np.eye(6, 5), "maxfev": 250}
        best = min(
            optimize.minimize(loss, np.zeros(5), (main,), "Nelder-Mead", options=how).fun
            for main in (1, 2)
        )
        print(f"{found['tdecq_db']:.3f} {best:.3f}")


def speed():
    print("CPU time for one period of SSPRQ, and as a multiple of filtering it once with SciPy")
    for per_ui in (2.4, 16, 32, 64):
        samples = period(pattern(), per_ui, TYPICAL)
        samples += tx.noise(len(samples), per_ui, 0.01)
        sections = signal.bessel(4, 1 / per_ui, norm="mag", output="sos")
        measure(samples, per_ui)
        own, peer = (
            min(_cpu_seconds(work, *arguments) for _ in range(3))
            for work, *arguments in (
                (measure, samples, per_ui),
                (signal.sosfilt, sections, samples),
            )
        )
        print(f"{per_ui:4} samples a UI: {own:.2f} s, {own / peer:.0f} times")
    one = np.round(200 * period(pattern(), 4, TYPICAL) - 100).astype(np.int8)
    for periods in (5, 500):
        samples = np.tile(one, periods)
        tracemalloc.start()
        measure(samples, 4)
        print(f"{periods} periods: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB at the most")
        tracemalloc.stop()


def _cpu_seconds(work, *arguments):
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


if __name__ == "__main__":
    checks = {f.__name__: f for f in (values, noise, rin, repeatability, least, speed)}
    for name in sys.argv[1:] or checks:
        checks[name]()
        print()
