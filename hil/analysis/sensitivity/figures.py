"""Sensitivities and penalties, as `--json` prints them."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real

import numpy as np

from dsp.errors import InputError
from dsp.receiver.metrics.bit_errors import KP4_BER_LIMIT
from hil.analysis.pooling import as_sliced
from hil.analysis.sensitivity.crossing import Crossing, crossing
from hil.analysis.sensitivity.curves import Curve, curves_of
from hil.analysis.sensitivity.floor import error_floor
from hil.util.jsonable import Json

Targets = float | Sequence[float] | None

_LOWEST_TARGET, _HIGHEST_TARGET = 1e-18, 0.2
_MOST_TARGETS = 10


def checked_targets(target_ber: Targets) -> list[float]:
    """Each target once; by default KP4's limit.

    >>> checked_targets(None), checked_targets(1e-3), checked_targets([1e-3, 1e-4, 1e-3])
    ([0.00024], [0.001], [0.001, 0.0001])
    """
    given = [target_ber] if isinstance(target_ber, Real | str) else target_ber
    targets = list(dict.fromkeys(given if isinstance(given, Iterable) else ()))
    for target in targets:
        if not (isinstance(target, Real) and _LOWEST_TARGET <= float(target) <= _HIGHEST_TARGET):
            raise InputError(
                f"{target!r} is no target BER; give ratios from {_LOWEST_TARGET:g} to "
                f"{_HIGHEST_TARGET:g}, such as 2.4e-4"
            )
    if len(targets) > _MOST_TARGETS:
        raise InputError(f"give at most {_MOST_TARGETS} target BERs, not {len(targets)}")
    return [float(target) for target in targets] or [KP4_BER_LIMIT]


def sensitivities(results: Iterable[Json], target_ber: Targets = None) -> list[Json]:
    """An entry for each curve among `results`, and each target."""
    targets = checked_targets(target_ber)
    return [entry for curve in curves_of(results) for entry in sensitivity(curve, targets)]


def sensitivity(curve: Curve, targets: Sequence[float]) -> list[Json]:
    """An entry for each target. Its `note` says why a figure is missing, or in doubt.

    With another `detector`, `slicer` has the slicer's figures, and its `penalty_db` against that.
    """
    floor, entries = error_floor(curve), []
    for target in targets:
        found, predicted = crossing(curve.counted, target), crossing(curve.predicted, target)
        entries.append(
            curve.traits
            | {
                "ber": target,
                "rop_dbm": found and found.dbm,
                "rop_dbm_interval": found and list(found.interval),
                "rop_dbm_predicted": predicted and predicted.dbm,
                "ber_floor": floor and floor.ber,
                "ber_floor_interval": floor and list(floor.interval),
                "powers": curve.powers,
                "note": _doubt(curve, found)
                if found
                else _lack(curve, target, floor.interval[0] if floor else 0.0),
            }
        )
    if detectors := [result["detector"] for result in curve.results if "slicer" in result]:
        sliced = Curve(curve.traits, list(map(as_sliced, curve.results)))
        for entry, beside in zip(entries, sensitivity(sliced, targets), strict=True):
            figures = {key: value for key, value in beside.items() if key not in curve.traits}
            entry |= {"detector": detectors[0], "slicer": figures | penalty(beside, entry)}
    return entries


def penalties(entries: Sequence[Json]) -> list[Json]:
    """Each curve against the like one of the first `source`, or else against the first of all.

    Curves of a single power take no part. Of several sources, the first is only the reference.
    """
    entries, found = [entry for entry in entries if entry["powers"] > 1], []
    is_one_source = len({entry.get("source") for entry in entries}) == 1
    for entry in entries:
        first, *others = (each for each in entries if each["ber"] == entry["ber"])
        alike = (
            each
            for each in others
            if _traits(each) == _traits(entry | {"source": first.get("source")})
            and not is_one_source
        )
        if entry is not first and (is_one_source or entry["source"] != first["source"]):
            reference = next(alike, first)
            named = _traits(entry) | {"reference": _traits(reference), "ber": entry["ber"]}
            found.append(named | penalty(entry, reference))
    return found


def penalty(entry: Json, reference: Json) -> Json:
    """How much more power `entry` needs than `reference`, for independent measurements.

    >>> ours = {"rop_dbm": -6.0, "rop_dbm_interval": [-6.3, -5.7]}
    >>> theirs = {"rop_dbm": -7.0, "rop_dbm_interval": [-7.4, -6.6]}
    >>> [round(end, 2) for end in penalty(ours, theirs)["penalty_db_interval"]]
    [0.5, 1.5]
    """
    if entry["rop_dbm"] is None or reference["rop_dbm"] is None:
        return {"penalty_db": None, "penalty_db_interval": None}
    difference = entry["rop_dbm"] - reference["rop_dbm"]

    def end(side: int) -> float | None:
        own, other = entry["rop_dbm_interval"][side], reference["rop_dbm_interval"][1 - side]
        if own is None or other is None:
            return None
        reach = math.hypot(own - entry["rop_dbm"], other - reference["rop_dbm"])
        return float(difference + (reach if side else -reach))

    return {"penalty_db": difference, "penalty_db_interval": [end(0), end(1)]}


def _traits(entry: Json) -> Json:
    return {key: entry.get(key) for key in ("source", "format", "pam", "varied")}


def _doubt(curve: Curve, found: Crossing) -> str | None:
    doubts, falling = [], curve.counted.before_overload()
    if found.scattered:
        doubts.append("the points leave a smooth noise-limited curve, so the interval is widened")
    if None in found.interval:
        doubts.append("the interval is open: measure further on, or count more errors")
    if (risen := curve.counted.dbm[len(falling.dbm) :]).size:
        doubts.append(f"the BER rises again from {risen[0]:.2f} dBm, as in overload")
    return "; ".join(doubts) or None


def _lack(curve: Curve, target: float, least_floor: float) -> str:
    points = curve.counted
    if not curve.results:
        return "every point failed"
    if not curve.placed:
        return "the received power is not known"
    if not len(points.dbm):
        return "no bits were counted: that takes a reference, and a format that carries bits"
    if curve.powers < 2:
        return "it takes two powers or more"
    if points.low[-1] > points.high[0] and points.high.argmin() == 0:
        return "the BER rises with the power: check the powers' sign, and for overload"
    if least_floor > target:
        return "the floor is above the target"
    if (np.where(points.ber > 0, points.ber, points.high) < target).all():
        return f"the BER is under the target from {points.dbm[0]:.2f} dBm on: add lower powers"
    if ((points.ber == 0) & (points.high >= target)).any():
        return "too few bits were counted to show a BER under the target: count more symbols"
    if len(points.before_overload().dbm) < len(points.dbm):
        return "the BER turns up again, as in overload, before it comes down through the target"
    if (points.ber >= target).all():
        return f"the BER is over the target up to {points.dbm[-1]:.2f} dBm: add higher powers"
    return "the BER does not come down through the target: add powers, or count more errors"
