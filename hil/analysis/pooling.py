"""One RESULT from the RESULTs of several captures of the same point.

Counts add up, and the SER's interval and the verdict are worked out again from the sums. Estimates
and their intervals are means, so those intervals stay as wide as one capture's: what the captures
have in common, such as the pattern and the front end, does not average out.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from dsp.receiver.metrics.verdict import Judgement, judge, predicted_interval, unpredicted_reason
from dsp.theory.intervals import binomial_interval
from hil.util.jsonable import Json

_SCATTER_CHANCE = 1e-3
_POISSON_G = 1.2
"""The G statistic of small Poisson counts averages up to this for each degree of freedom."""
_SUMS = (
    *("symbols", "errors", "fit_symbols", "confusion", "rule_errors", "best_errors"),
    *("burst_lengths", "bits", "bit_errors"),
)
_OF_THE_FIRST = ("equalizer", "inverted", "first_symbol")


def pool_results(results: Sequence[Json]) -> Json:
    """`results` are counted against a reference, with one pattern and one set of settings."""
    first, weights = results[0], [result["symbols"] for result in results]
    if len(results) == 1:
        return dict(first)
    columns: dict[str, list[Any]] = {key: [result.get(key) for result in results] for key in first}
    pooled = {key: _mean(values, weights) for key, values in columns.items()}
    pooled |= {key: _sum(columns[key]) for key in _SUMS}
    pooled |= {key: first[key] for key in _OF_THE_FIRST}
    pooled["symbol_account"] = _sum([result.get("symbol_account") for result in results])
    pooled["gaps"] = [gap for result in results for gap in result.get("gaps") or []]
    pooled["kp4"] = _kp4(columns["kp4"])
    pooled["warnings"] = distinct([text for texts in columns["warnings"] for text in texts])
    findings = [finding for found in reversed(columns["diagnosis"]) for finding in found]
    pooled["diagnosis"] = list({finding["cause"]: finding for finding in findings}.values())
    if "slicer" not in first:
        return pooled | _rates(results, pooled)
    slicer = pool_results([_as_sliced(result) for result in results])
    reason = unpredicted_reason(first["detector"], slicer["verdict"], slicer["verdict_reason"])
    pooled["slicer"] = {key: slicer[key] for key in first["slicer"]}
    return pooled | _rates(results, pooled, Judgement("inconclusive", reason))


def _as_sliced(result: Json) -> Json:
    """The result of another detector, with the slicer's count and prediction in its place."""
    rest = {key: value for key, value in result.items() if key != "slicer"}
    return rest | {"bits": None} | dict(result["slicer"])


def distinct(messages: Sequence[str]) -> list[str]:
    """The first of those that differ only in their numbers.

    >>> distinct(["2 slips", "clipped", "14 slips"])
    ['2 slips', 'clipped']
    """
    kinds: dict[str, str] = {}
    for message in messages:
        kinds.setdefault(re.sub(r"[-+]?\d[\d.e+-]*", "", message), message)
    return list(kinds.values())


def _rates(results: Sequence[Json], pooled: Json, judgement: Judgement | None = None) -> Json:
    errors, symbols, predicted = pooled["errors"], pooled["symbols"], pooled["ser_predicted"]
    # What ties one capture's errors together may be the pattern, which all of them share.
    within = _error_weighted(results, [_dependence(result) for result in results])
    excusable = _error_weighted(results, [result["error_dependence"] for result in results])
    excusable = 1 + (excusable - 1) * len(results)
    scatter = _scatter(results, within)
    widening = max(1 + (within - 1) * len(results), scatter)
    log_error = _log_error(results)
    judgement = judgement or _judge(
        results, judge(errors, symbols, excusable, predicted, log_error)
    )

    def interval(count: int, total: int) -> list[float]:
        dependence = widening * max(count / max(errors, 1), 1)
        return list(binomial_interval(count / dependence, total / dependence))

    ends = predicted_interval(predicted, log_error)
    rates = {
        "ser_measured": errors / symbols,
        "ser_interval": interval(errors, symbols),
        "ser_predicted_interval": list(ends) if ends else None,
        "ser_predicted_log_error": log_error if predicted else None,
        "error_dependence": excusable,
        "verdict": judgement.verdict,
        "verdict_reason": judgement.reason,
    }
    if bits := pooled["bits"]:
        rates["ber"] = pooled["bit_errors"] / bits
        rates["ber_interval"] = interval(pooled["bit_errors"], bits)
    if scatter > 1:
        counts = [result["errors"] for result in results]
        rates["warnings"] = [
            *pooled["warnings"],
            f"the captures have from {min(counts)} to {max(counts)} errors, further apart than "
            "chance allows: the link is not steady, and the SER's interval is widened to match",
        ]
    return rates


def _judge(results: Sequence[Json], by_count: Judgement) -> Judgement:
    """A capture can also disagree for reasons that sums do not show."""
    against = [result for result in results if result["verdict"] == "disagree"]
    slipped = any(f["cause"] == "timing slips" for result in against for f in result["diagnosis"])
    if by_count.verdict != "disagree" and (slipped or len(against) > len(results) / 2):
        reason = against[0]["verdict_reason"]
        return Judgement("disagree", f"{len(against)} of {len(results)} captures do, as: {reason}")
    return by_count


def _dependence(result: Json) -> float:
    """How much the receiver widened this capture's interval, as a ratio of variances."""
    plain = binomial_interval(result["errors"], result["symbols"])
    return max(float(np.ptp(result["ser_interval"]) / np.ptp(plain)) ** 2, 1.0)


def _error_weighted(results: Sequence[Json], values: Sequence[float]) -> float:
    weights = [result["errors"] for result in results]
    return float(np.average(values, weights=weights)) if any(weights) else 1.0


def _scatter(results: Sequence[Json], dependence: float) -> float:
    """The counts' variance over that of independent errors; 1 if chance and bursts explain it."""
    counts, symbols = np.array([(r["errors"], r["symbols"]) for r in results], np.float64).T
    expected = symbols * counts.sum() / symbols.sum()
    if not counts.any():
        return 1.0
    # The G statistic, unlike Pearson's, raises no false alarm at under one error a capture.
    statistic, free = 2 * special.rel_entr(counts, expected).sum(), len(counts) - 1
    unlikely = special.chdtrc(free, statistic / dependence / _POISSON_G) < _SCATTER_CHANCE
    return float(((counts - expected) ** 2 / expected).sum() / free) if unlikely else 1.0


def _log_error(results: Sequence[Json]) -> float:
    """The standard error of ln(mean prediction). Each capture has its own fit."""
    shares = [result["symbols"] * (result["ser_predicted"] or 0) for result in results]
    errors = [result["ser_predicted_log_error"] or 0.0 for result in results]
    return math.hypot(*np.multiply(shares, errors) / sum(shares)) if any(shares) else math.inf


def _mean(values: Sequence[Any], weights: Sequence[int]) -> Any:
    """Of numbers, or place by place of lists. What any capture leaves open stays open."""
    if all(value == values[0] for value in values):
        return values[0]
    if all(isinstance(value, int | float) for value in values):
        return float(np.average(values, weights=weights))
    if all(isinstance(value, list) and len(value) == len(values[0]) for value in values):
        return [_mean(column, weights) for column in zip(*values, strict=True)]
    return None


def _sum(values: Sequence[Any]) -> Any:
    if None in values:
        return None
    if isinstance(values[0], dict):
        total: Counter[str] = Counter()
        for counts in values:
            total.update(counts)
        order = sorted(total, key=int) if all(map(str.isdigit, total)) else total
        return {key: total[key] for key in order}
    return np.sum(values, axis=0).tolist()


def _kp4(values: Sequence[Any]) -> Json | None:
    if None in values:
        return None
    worst: Json = max(values, key=lambda kp4: kp4["worst"])
    sums = ("codewords", "bad_symbols", "uncorrectable")
    return worst | {key: _sum([kp4[key] for kp4 in values]) for key in sums}
