"""The SER rows of hard_links.py. Each link is captured until its true SER is known."""

import sys
from collections import defaultdict

import numpy as np

from dsp.errors import LockError
from tests.link.ser_trials import ser_trials

KEYS = {"SER measured": "ser_interval", "SER predicted": "ser_predicted_interval"}
LEAST_WORTH = 30
"""In independent errors. A truth that is known less well would miss as often as the intervals."""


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
