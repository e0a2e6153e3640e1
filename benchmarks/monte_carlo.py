"""Time `hil simulate` beside komm on the same channel, and check the Gaussian generator's tails.

komm has no signal-dependent noise, so both sides count errors of PAM-4 in plain Gaussian noise.
`hil simulate` is timed as a whole command, start-up included; komm is timed once imported, at
whichever block size suits it best. Needs the `benchmark` extra.

    python benchmarks/monte_carlo.py
"""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import komm
import numpy as np
from scipy import stats

from dsp.theory.monte_carlo.counting import usable_cores
from dsp.theory.monte_carlo.gaussian import fill_standard_normal

SIGMA = 0.3
EXACT_SER = 1.5 * stats.norm.sf(1 / SIGMA)
HIL_SYMBOLS, KOMM_SYMBOLS = 5 * 10**9, 5 * 10**7
TARGET_RATIO = 8

TAIL_SAMPLES, TAIL_BLOCK = 2 * 10**10, 50_000
TAIL_EDGES = np.array([3, 3.5, 4, 4.5, 5, 5.5, 6])
LEAST_P_VALUE = 1e-4


def hil_simulate(options):
    """Seconds taken, and the command's JSON."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "hil", "simulate", *options.split(), "--json"]
    run = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    return time.perf_counter() - start, run


def with_hil(symbols, options=""):
    seconds, run = hil_simulate(f"--sigma-ele {SIGMA} --sigma-rin 0 --symbols {symbols} {options}")
    return symbols / seconds, run["errors"], symbols


def with_komm(block):
    rng = np.random.default_rng(block)
    constellation, channel = komm.PAMConstellation(4), komm.GaussianChannel(SIGMA**2, rng=rng)
    errors, start = 0, time.perf_counter()
    for _ in range(KOMM_SYMBOLS // block):
        sent = rng.integers(4, size=block)
        received = channel.transmit(constellation.indices_to_symbols(sent))
        errors += np.count_nonzero(constellation.closest_indices(received) != sent)
    return KOMM_SYMBOLS / (time.perf_counter() - start), errors, KOMM_SYMBOLS


def compare_speed():
    with_hil(1000)
    sides = {
        "komm": max(with_komm(block) for block in (10**4, 10**5, 10**6)),
        "hil simulate, 1 thread": with_hil(HIL_SYMBOLS // 2, "--threads 1 --seed 1"),
        "hil simulate": with_hil(HIL_SYMBOLS),
    }
    print(f"PAM-4, sigma {SIGMA}: exact SER {EXACT_SER:.4e}; {usable_cores()} cores")
    right = True
    for name, (rate, errors, symbols) in sides.items():
        right &= stats.binomtest(errors, symbols, EXACT_SER).pvalue > LEAST_P_VALUE
        print(
            f"{name:24}{rate / 1e6:7.0f} Msymbols/s {rate / sides['komm'][0]:5.1f} x"
            f"  SER {errors / symbols:.4e}"
        )
    seconds, run = hil_simulate("--rin-db -145.5 --importance-sampling")
    print(
        f"importance sampling: SER {run['ser_measured']:.3e} "
        f"against {run['ser_predicted']:.3e} in {seconds:.2f} s"
    )
    return right and sides["hil simulate"][0] >= TARGET_RATIO * sides["komm"][0]


def count_tails(starts):
    """How many samples lie below minus each edge, and how many above it."""
    z, counts = np.empty(TAIL_BLOCK), np.zeros((2, len(TAIL_EDGES)), dtype=np.int64)
    for start in starts:
        fill_standard_normal(z, np.uint64(1), start)
        far = z[np.abs(z) > TAIL_EDGES[0], None]
        counts += [(far < -TAIL_EDGES).sum(axis=0), (far > TAIL_EDGES).sum(axis=0)]
    return counts


def check_tails():
    starts, threads = range(0, TAIL_SAMPLES, TAIL_BLOCK), usable_cores()
    with ThreadPoolExecutor(threads) as pool:
        counts = sum(pool.map(count_tails, (starts[k::threads] for k in range(threads))))
    print(f"\n{TAIL_SAMPLES:.0e} Gaussian samples")
    print(f"{'sigmas':>6}{'expected':>14}{'below':>12}{'above':>12}{'least p':>9}")
    right = True
    for edge, (below, above) in zip(TAIL_EDGES, counts.T.tolist(), strict=True):
        share = stats.norm.sf(edge)
        p_value = min(stats.binomtest(n, TAIL_SAMPLES, share).pvalue for n in (below, above))
        right &= p_value > LEAST_P_VALUE
        print(f"{edge:6}{share * TAIL_SAMPLES:14.1f}{below:12}{above:12}{p_value:9.3f}")
    return right


if __name__ == "__main__":
    sys.exit(0 if all([compare_speed(), check_tails()]) else 1)
