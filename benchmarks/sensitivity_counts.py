"""The sensitivity's error and coverage on counts drawn from known curves, some against its model.

python -m benchmarks.sensitivity_counts [--runs 100]
"""

import argparse

import numpy as np

from hil.analysis.sensitivity import sensitivities
from tests.analysis.curves import drawn, link_ber, shot_limited, true_dbm

TARGET = 2.4e-4
STEPS_DB = (0.5, 1, 2)


def cases(rng):
    """Each name has the true curve, the one that a point meets, and the errors in a burst."""
    paper, near_floor = link_ber(), link_ber(rin_db=-137.5)

    def stray(dbm):
        return paper(dbm) + 0.4 * TARGET

    return {
        "the paper's PAM-4": (paper, paper, 1),
        "RIN of -137.5 dB/Hz": (near_floor, near_floor, 1),
        "shot noise alone": (shot_limited, shot_limited, 1),
        "bursts of 20 errors": (paper, paper, 20),
        "powers off by 0.05 dB rms": (paper, lambda dbm: paper(dbm + rng.normal(0, 0.05)), 1),
        "stray errors at 40 % of the target": (stray, stray, 1),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    runs, rng = parser.parse_args().runs, np.random.default_rng(0)
    print(f"rms error in dB, and intervals that hold of {runs}, at steps of {STEPS_DB} dB")
    for name, (true, met, burst) in cases(rng).items():
        truth, cells = true_dbm(true, TARGET), []
        for step in STEPS_DB:
            grids = (truth + np.arange(-4, 4, step) + rng.uniform(0, step) for _ in range(runs))
            found = [sensitivities(drawn(met, grid, rng, burst), TARGET)[0] for grid in grids]
            errors = np.array([entry["rop_dbm"] for entry in found], float) - truth
            ends = np.array([entry["rop_dbm_interval"] or [0, 0] for entry in found], float)
            held = np.sum(~(ends[:, 0] > truth) & ~(ends[:, 1] < truth))
            cells.append(f"{np.sqrt(np.nanmean(errors**2)):.3f}, {held}")
        print(f"{name:36}{' | '.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
