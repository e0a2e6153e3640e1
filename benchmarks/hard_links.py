"""Whether intervals hold the truth on links that break the model.

    python benchmarks/hard_links.py [--links 300] [--first 0] [--only multipath,peak] [--misses]

Each link is drawn by tests/link/random_links.py and analysed as a user would. To score another
kind of interval, add a row to QUANTITIES.
"""

import argparse
import math
import sys
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.ser_intervals import ser_rows
from dsp.errors import LockError
from hil import AnalysisSettings, analyze_capture
from tests.link.random_links import draw_case


@dataclass(frozen=True)
class Quantity:
    """`interval` takes a Result, and `truth` the link's Truth and that Result. A low end of None
    makes a bound. Widths and misses are in `unit`, after `scale`."""

    name: str
    interval: Callable
    truth: Callable
    unit: str = "dB"
    scale: Callable = float


def amplitude_db(value):
    return 20 * math.log10(value)


def percent(value):
    """A scale on which small differences are in per cent."""
    return 100 * math.log(value or 1e-300)


QUANTITIES = [
    Quantity(
        "RIN",
        lambda result: result.rin_db_hz_interval,
        lambda truth, result: truth.rin_db_hz(*result.rin_band_hz),
    ),
    Quantity(
        "thermal noise",
        lambda result: result.thermal_a_rthz_interval,
        lambda truth, result: truth.thermal_a_rthz(),
        scale=amplitude_db,
    ),
    Quantity("swing", lambda r: r.swing_interval, lambda t, _: t.swing_v, "%", percent),
    Quantity("outer OMA", lambda r: r.outer_oma_interval, lambda t, _: t.swing_v, "%", percent),
    Quantity(
        "R_LM", lambda r: r.rlm_interval, lambda t, _: round(t.rlm, 9), "%", lambda v: 100 * v
    ),
]


@dataclass(frozen=True)
class Score:
    """`width` is None for a bound. `miss` is how far the truth lies outside."""

    width: float | None
    miss: float


def score(quantity, result, truth):
    interval = quantity.interval(result)
    if interval is None:
        return None
    true, high = quantity.scale(quantity.truth(truth, result)), quantity.scale(interval[1])
    if interval[0] is None:
        return Score(None, max(true - high, 0))
    low = quantity.scale(interval[0])
    return Score(high - low, max(true - high, low - true, 0))


def analyses(case, **options):
    """The link's truth, and its result for each thing that the user may have stated."""
    capture, pattern, truth = case.traffic()
    settings = AnalysisSettings(
        baud=case.link.baud, er_db=case.link.er_db, photocurrent_a=truth.photocurrent_a, **options
    )
    return truth, {
        "stated": analyze_capture(capture, pattern, replace(settings, receiver=truth.receiver)),
        "not stated": analyze_capture(capture, pattern, settings),
    }


def summary(scores, unit):
    figures = [each for each in scores if each.width is not None]
    bounds = [each for each in scores if each.width is None]
    parts = []
    for kind, group in [("figures", figures), ("bounds", bounds)]:
        if group:
            held = np.mean([each.miss == 0 for each in group])
            worst = max(each.miss for each in group)
            parts.append(f"{len(group)} {kind}, {held:.1%} hold, worst miss {worst:.2f} {unit}")
        if group and group is figures:
            parts[-1] += f", median width {np.median([each.width for each in group]):.2f} {unit}"
    return "; ".join(parts) or "none"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=300)
    parser.add_argument("--ser-links", type=int, default=40, help="each takes many captures")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", help="these impairments on every link; 'none' for benign links")
    parser.add_argument("--misses", action="store_true", help="list each interval that misses")
    arguments = parser.parse_args()
    only = arguments.only and [name for name in arguments.only.split(",") if name != "none"]
    scores, unlocked = defaultdict(list), 0
    for seed in range(arguments.first, arguments.first + arguments.links):
        case = draw_case(seed, only)
        try:
            truth, results = analyses(case)
        except LockError:
            unlocked += 1
            continue
        for quantity in QUANTITIES:
            for stated, result in results.items():
                if found := score(quantity, result, truth):
                    scores[quantity, stated].append(found)
                if found and found.miss and arguments.misses:
                    print(f"seed {seed} {case.impairments}: {quantity.name}, {stated}, {found}")
    print(f"{arguments.links} links, of which {unlocked} did not lock")
    for (quantity, stated), found in scores.items():
        print(f"{quantity.name}, receiver {stated}: {summary(found, quantity.unit)}")
    seeds = range(arguments.first, arguments.first + arguments.ser_links)
    print(*ser_rows((draw_case(seed, only) for seed in seeds), arguments.misses), sep="\n")


if __name__ == "__main__":
    main()
