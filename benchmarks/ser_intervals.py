"""Whether the SER intervals hold the truth, which is the count of a link's other captures.

    python benchmarks/ser_intervals.py bursty [--seed 1] [--only NAME]

That scores a named set of links. `ser_rows` scores the random ones of hard_links.py.
"""

import argparse
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from dsp.errors import LockError
from tests.link.links import PIN_LINK, SimulatedLink
from tests.link.random_links import Case
from tests.link.ser_trials import fixed_trials, ser_trials

KEYS = {"SER measured": "ser_interval", "SER predicted": "ser_predicted_interval"}
LEAST_WORTH = 30
"""In independent errors. A truth that is known less well would miss as often as the intervals."""
SYMBOLS = 190_000


def brick_wall(cutoff_hz, oma_dbm, order=4):
    keys = PIN_LINK | {"scope_cutoff_hz": cutoff_hz, "rin_db": -143}
    return SimulatedLink(keys, order, oma_dbm=oma_dbm)


SETS = {
    "bursty": {
        "brick wall": (brick_wall(43e9, -2.5), 40),
        "dim": (brick_wall(43e9, -4), 30),
        "bright": (brick_wall(43e9, -0.8), 100),
        "long bursts": (brick_wall(40.8e9, -2.5), 40),
        "PAM-2": (brick_wall(38e9, -10, order=2), 30),
    }
}
"""Each link, and its number of captures. The bright one makes about one event a capture."""


def ser_rows(cases, misses=False):
    """Each link weighs the same, by the share of its captures whose interval holds."""
    links, unscored = defaultdict(list), 0
    for case in cases:
        try:
            trials = ser_trials(case)
        except LockError:
            trials = []
        if sum(trial.worth for trial in trials) < LEAST_WORTH:
            unscored += 1
            continue
        scores = [np.mean([trial.reception.verdict == "disagree" for trial in trials])]
        for key in KEYS.values():
            scores.append(np.mean([trial.holds(key) for trial in trials]))
            scores.append(np.median([trial.width_db(key) for trial in trials]))
        bursts = np.median([trial.reception.error_dependence for trial in trials]) > 2
        links["in bursts" if bursts else "impaired" if case.impairments else "benign"].append(
            scores
        )
        if misses:
            print(f"seed {case.seed} {case.impairments}: {np.round(scores, 2)}", file=sys.stderr)
    yield f"SER: {unscored} links did not lock, or made too few error events to give the truth"
    for kind, rows in sorted(links.items()):
        disagree, *columns = np.transpose(rows)
        for name, held, widths in zip(KEYS, columns[::2], columns[1::2], strict=True):
            yield (
                f"{name}, {kind}: {len(rows)} links, {held.mean():.1%} hold, "
                f"median width {np.median(widths):.2f} dB"
            )
        yield f"verdict, {kind}: {disagree.mean():.1%} disagree"


def link_row(trials):
    receptions = [trial.reception for trial in trials]
    errors = np.array([reception.errors for reception in receptions])
    truth = errors.sum() / sum(reception.symbols for reception in receptions)
    doubt = errors.std(ddof=1) / errors.mean() / np.sqrt(len(errors))
    gaussian = np.array([reception.ser_predicted for reception in receptions]) / truth
    tails = [reception.prediction_misfit.tail_factor for reception in receptions]
    parts = [
        f"true SER {truth:.2e} +- {doubt:.0%}, {np.mean(errors == 0):.0%} of captures error-free",
        f"predicted over true {gaussian.mean():.2f}, with tails {np.mean(gaussian * tails):.2f}",
    ]
    for name, key in KEYS.items():
        held = np.mean([trial.holds(key) for trial in trials])
        width = np.median([trial.width_db(key) for trial in trials])
        parts.append(f"{name}: {held:.0%} hold, median width {width:.2f} dB")
    return "\n    ".join(parts)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", choices=SETS)
    parser.add_argument("--seed", type=int, default=1, help="of the patterns and the noise")
    parser.add_argument("--only", help="the name of one link")
    arguments = parser.parse_args()
    links = SETS[arguments.set]
    for number, (name, (link, captures)) in enumerate(links.items()):
        if arguments.only in (None, name):
            case = Case(link, arguments.seed * len(links) + number, SYMBOLS)
            print(f"{name}: {link_row(fixed_trials(case, captures))}", flush=True)


if __name__ == "__main__":
    main()
