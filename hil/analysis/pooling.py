"""One RESULT from the RESULTs of several captures of the same point.

Counts add up, and the rates, their intervals and the verdict are worked out again from the sums.
Results that an earlier release stored lack some keys; `_completed` derives them from the others.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from dsp.receiver.estimation.noise_shape import Misfit
from dsp.receiver.metrics.error_events import ErrorEvents
from dsp.receiver.metrics.fec import fec_margins
from dsp.receiver.metrics.verdict import Judgement, Prediction, judge, unpredicted_reason
from dsp.theory.intervals import binomial_interval
from hil.analysis.pooled_estimates import SCATTER_CHANCE, mean, pool_estimates, scatter_error
from hil.util.jsonable import Json, jsonable

_UNSTEADY_CHANCE = 1e-3
_POISSON_G = 1.2
"""The G statistic of small Poisson counts averages up to this for each degree of freedom."""
_SUMS = (
    *("symbols", "errors", "fit_symbols", "confusion", "rule_errors", "best_errors"),
    *("burst_lengths", "bits", "bit_errors"),
)
_OF_THE_FIRST = ("equalizer", "inverted", "first_symbol")
_PREDICTED = ("ser_predicted", "ser_predicted_interval", "ser_predicted_log_error")
_RATES = ("ser", "ber", "ser_predicted")
_LAW_TERMS = ("sigma_ele", "sigma_rin", "sigma_ele_interval", "sigma_rin_interval")
_MISFIT = "noise that the RIN model does not fit"


def pool_results(results: Sequence[Json]) -> Json:
    """`results` are counted against a reference, with one pattern and one set of settings."""
    if len(results) == 1:
        return dict(results[0])
    results = [_completed(result) for result in results]
    first, weights = results[0], [result["symbols"] for result in results]
    keys = dict.fromkeys(key for result in results for key in result)
    columns: dict[str, list[Any]] = {key: [result.get(key) for result in results] for key in keys}
    pooled = {key: mean(values, weights) for key, values in columns.items()}
    pooled |= pool_estimates({key: columns[key] for key in keys if key not in _RATES}, weights)
    pooled |= {key: _sum(columns[key]) for key in _SUMS}
    pooled |= {key: first[key] for key in _OF_THE_FIRST}
    pooled["symbol_account"] = _sum([result.get("symbol_account") for result in results])
    pooled["gaps"] = [gap for result in results for gap in result.get("gaps") or []]
    readings = [reading for result in results if (reading := result.get("reference_reading"))]
    pooled["reference_reading"] = min(readings, key=lambda each: each["as_given"], default=None)
    pooled["kp4"] = _kp4(columns["kp4"])
    pooled["warnings"] = distinct([text for texts in columns["warnings"] for text in texts])
    findings = [finding for found in reversed(columns["diagnosis"]) for finding in found]
    pooled["diagnosis"] = list({finding["cause"]: finding for finding in findings}.values())
    pooled |= _noise_model(columns["noise_model"], pooled)
    pooled |= {"precoding": first["precoding"]} if "precoding" in first else {}
    if "slicer" not in first:
        return pooled | _rates(results, pooled)
    slicer = pool_results([as_sliced(result) for result in results])
    pooled["slicer"] = {key: slicer[key] for key in first["slicer"]}
    pooled["detector_states"] = max(filter(None, columns.get("detector_states", ())), default=None)
    if None in columns["ser_predicted"]:
        reason = unpredicted_reason(first["detector"], slicer["verdict"], slicer["verdict_reason"])
        pooled |= _rates(results, pooled, Judgement("inconclusive", reason))
        pooled |= dict.fromkeys(_PREDICTED)
    else:
        pooled |= _rates(results, pooled)
    return pooled | {"prediction_misfit": slicer["prediction_misfit"]}


def _completed(result: Json) -> Json:
    """With the keys that an earlier release did not store."""
    if "error_events" in result:
        return result
    plain = binomial_interval(result["errors"], result["symbols"])
    widening = max(float(np.ptp(result["ser_interval"]) / np.ptp(plain)) ** 2, 1.0)
    # A DFE's events are taken to be of geometric length. Of what widened the interval beyond
    # them, nothing says that it was not the pattern.
    predicted = 2 * result["error_propagation"] - 1
    dispersion = min(widening, 2 * predicted)
    events = ErrorEvents(result["burst_lengths"], dispersion, predicted, widening / dispersion)
    misfits = any(finding["cause"] == _MISFIT for finding in result["diagnosis"])
    terms = 3 if result["beta_interval"] else 2
    fits = result["sigma_ele_interval"] and len(result["levels"]) > terms
    return result | {
        "error_events": jsonable(events),
        "prediction_misfit": None,
        "noise_model": "misfits" if misfits else "fits" if fits else "unknown",
    }


def _noise_model(votes: Sequence[str], pooled: Json) -> Json:
    """What most captures find. The others' findings go, so that the result says one thing."""
    if 2 * votes.count("misfits") >= len(votes):
        return {"noise_model": "misfits"} | dict.fromkeys(_LAW_TERMS)
    return {
        "noise_model": "fits" if "fits" in votes else "unknown",
        "diagnosis": [finding for finding in pooled["diagnosis"] if finding["cause"] != _MISFIT],
        "warnings": [text for text in pooled["warnings"] if "sigma_rin are withheld" not in text],
    }


def as_sliced(result: Json) -> Json:
    """The result of another detector, with the slicer's count and prediction in its place."""
    own = ("detector", "detector_states", "slicer")
    rest = {key: value for key, value in result.items() if key not in own}
    unknown = ("bits", "bit_errors", "ber", "ber_interval", "fec", "ngmi", "net_bit_rate")
    return rest | dict.fromkeys(unknown) | dict(result.get("slicer", result))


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
    errors, symbols = pooled["errors"], pooled["symbols"]
    events, prediction = _events(results), _prediction(results, pooled)
    judgement = judgement or judge(
        errors, symbols, events.excusable, prediction.ser, prediction.total_log_error
    )
    dependence = events.excusable
    # All captures have the one pattern, so they only repeat the errors that are tied to it.
    events = replace(events, repetition=1 + (events.repetition - 1) * len(results))
    within = max(events.dispersion, events.dispersion_predicted)
    scatter, chance = _scatter(results, within)
    if chance < SCATTER_CHANCE:
        events = replace(events, dispersion=max(events.dispersion, scatter / events.repetition))
    rates: dict[str, Any] = {
        "ser_measured": errors / symbols,
        "ser_interval": events.interval(errors, symbols, errors),
        "ser_predicted_interval": prediction.interval,
        "ser_predicted_log_error": prediction.log_error if prediction.ser else None,
        "error_dependence": dependence,
        "error_events": events,
        "verdict": judgement.verdict,
        "verdict_reason": judgement.reason,
    }
    if pooled["ser_predicted"] is not None:
        rates["prediction_misfit"] = prediction.misfit
    if bits := pooled["bits"]:
        rates["ber"] = pooled["bit_errors"] / bits
        rates["ber_interval"] = events.interval(pooled["bit_errors"], bits, errors)
        rates["fec"] = fec_margins(rates["ber"], rates["ber_interval"])
    if chance < _UNSTEADY_CHANCE:
        counts = [result["errors"] for result in results]
        rates["warnings"] = [
            *pooled["warnings"],
            f"the captures have from {min(counts)} to {max(counts)} errors, further apart than "
            "chance allows: the link is not steady, and the SER's interval is widened to match",
        ]
    return dict(jsonable(rates))


def _events(results: Sequence[Json]) -> ErrorEvents:
    each = [result["error_events"] for result in results]
    counted, predicted = [result["errors"] for result in results], _predicted_errors(results)

    def factor(key: str, weights: Sequence[float]) -> float:
        values = [events[key] for events in each]
        return float(np.average(values, weights=weights if any(weights) else None))

    lengths = _sum([events["lengths"] for events in each])
    return ErrorEvents(
        lengths={int(length): count for length, count in lengths.items()},
        dispersion=factor("dispersion", counted),
        dispersion_predicted=factor("dispersion_predicted", predicted),
        repetition=factor("repetition", counted),
    )


def _predicted_errors(results: Sequence[Json]) -> list[float]:
    return [result["symbols"] * (result["ser_predicted"] or 0.0) for result in results]


def _scatter(results: Sequence[Json], dispersion: float) -> tuple[float, float]:
    """The counts' variance over their mean, and the chance of that with this `dispersion`."""
    counts, symbols = np.array([(r["errors"], r["symbols"]) for r in results], np.float64).T
    expected = symbols * counts.sum() / symbols.sum()
    if not counts.any():
        return 1.0, 1.0
    # The G statistic, unlike Pearson's, raises no false alarm at under one error a capture.
    statistic, free = 2 * special.rel_entr(counts, expected).sum(), len(counts) - 1
    chance = special.chdtrc(free, statistic / dispersion / _POISSON_G)
    return float(((counts - expected) ** 2 / expected).sum() / free), float(chance)


def _prediction(results: Sequence[Json], pooled: Json) -> Prediction:
    """Each capture has its own fit, and meets the noise's wander anew."""
    shares = np.array(_predicted_errors(results))
    if not (shares.any() and pooled["ser_predicted"]):
        return Prediction(0.0, math.inf, 1.0, Misfit(), pooled["fit_symbols"])
    shares /= shares.sum()
    errors = np.array([result["ser_predicted_log_error"] or 0.0 for result in results])
    log_error, ser = math.hypot(*shares * errors), pooled["ser_predicted"]
    # Captures that were not tested for a misfit are taken to have the others'.
    tested = [(r["prediction_misfit"], s) for r, s in zip(results, shares, strict=True)]
    tested = [(misfit, share) for misfit, share in tested if misfit and share]
    misfit = Misfit(**mean(*zip(*tested, strict=True))) if tested else Misfit()
    wander = misfit.wander * math.hypot(*shares)

    ratios = np.array([result["ser_predicted"] / ser for result in results])
    weights = np.array([result["symbols"] for result in results]) / pooled["symbols"]
    between = scatter_error(ratios, weights, math.hypot(log_error, wander))
    wander = max(wander, math.sqrt(max(between**2 - log_error**2, 0)))
    misfit = replace(misfit, wander=wander)
    if "slicer" in pooled and pooled.get("detector_states") != 1:
        return Prediction(ser, log_error, 1.0, Misfit(wander=wander), pooled["fit_symbols"], True)
    return Prediction(ser, log_error, pooled["error_propagation"], misfit, pooled["fit_symbols"])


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
