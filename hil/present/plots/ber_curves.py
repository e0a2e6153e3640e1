"""BER against received optical power, with the FEC limits and each curve's sensitivity."""

from collections.abc import Sequence

import numpy as np
from scipy import interpolate

from dsp.receiver.metrics.bit_errors import KP4_BER_LIMIT
from hil.analysis.sensitivity import Curve, sensitivity
from hil.analysis.sensitivity.crossing import BerPoints, ber_of, q_db
from hil.present.plot import Axis, Guides, Layer, Line, Plot, Points, floats, linear_axis, log_axis
from hil.present.series import by_detector
from hil.present.style import BLACK, GREY, curve_colour
from hil.present.tables.sensitivity import ber_text, curve_name
from hil.util.jsonable import Json

_LIMITS = {KP4_BER_LIMIT: "KP4", 3.8e-3: "HD-FEC"}
_DECADES_UNDER_COUNTS = 2
_STEPS = 200
_CAPTION = (
    "Dots are counted, with 95 % intervals, and a triangle is the upper bound where there was no "
    "error. The line joins each point's prediction, which comes from its noise and not from its "
    "errors. A cross is the sensitivity, with its interval. The FEC limits assume independent "
    "errors."
)


def ber_plot(
    curves: Sequence[Curve], targets: Sequence[float], shown_dbm: float | None = None
) -> Plot:
    """`shown_dbm` is the power of the point to mark."""
    curves = [curve for curve in by_detector(curves) if curve.placed]
    y = _ber_axis(curves, targets)
    marks: list[Layer] = []
    for index, curve in enumerate(curves):
        colour, entries = curve_colour(index), sensitivity(curve, targets)
        marks += _prediction(curve.predicted, colour)
        marks += _counts(curve.counted, colour, curve_name(curve.traits))
        marks += _figures(entries, colour, y)
    limits = [
        Guides("y", floats([ber]), GREY, style="dashed", tag=f"{name} {ber_text(ber)}")
        for ber, name in (dict.fromkeys(targets, "target") | _LIMITS).items()
        if y.low < ber < y.high
    ]
    shown = [] if shown_dbm is None else [Guides("x", floats([shown_dbm]), GREY, "this point")]
    powers = [dbm for curve in curves for dbm, _ in curve.placed]
    is_counted = any(len(curve.counted.dbm) for curve in curves)
    return Plot(
        "ber",
        "BER against received power",
        linear_axis("Received optical power (dBm)", powers, least=2, margin=0.06),
        y,
        [*limits, *marks, *_keys(marks), *shown],
        _CAPTION,
        "" if is_counted else "No bits were counted.",
    )


def _counts(points: BerPoints, colour: str, name: str) -> list[Layer]:
    seen, unseen = points.chosen(points.ber > 0), points.chosen(points.ber == 0)
    return [
        Points(seen.dbm, seen.ber, colour, name, intervals=np.column_stack([seen.low, seen.high])),
        Points(unseen.dbm, unseen.high, colour, marker="bound"),
    ]


def _prediction(points: BerPoints, colour: str) -> list[Layer]:
    """Interpolated as a Q factor, in which the curve is nearly straight."""
    _, at, counts = np.unique(points.dbm.round(1), return_inverse=True, return_counts=True)
    dbm, q = (np.bincount(at, values) / counts for values in (points.dbm, q_db(points.ber)))
    if len(dbm) < 2:
        return [Points(dbm, ber_of(q), colour, marker="ring")]
    fine = np.linspace(dbm[0], dbm[-1], _STEPS)
    return [Line(fine, ber_of(interpolate.PchipInterpolator(dbm, q)(fine)), colour)]


def _figures(entries: Sequence[Json], colour: str, y: Axis) -> list[Layer]:
    found = [entry for entry in entries if entry["rop_dbm"] is not None]
    dbm, bers = (floats([entry[key] for entry in found]) for key in ("rop_dbm", "ber"))
    layers: list[Layer] = [Points(dbm, bers, colour, marker="cross")]
    layers += [Line(floats(e["rop_dbm_interval"]), floats([e["ber"]] * 2), colour) for e in found]
    if (floor := entries[0]["ber_floor"]) and floor > y.low:
        layers.append(Guides("y", floats([floor]), colour))
    return layers


def _keys(marks: Sequence[Layer]) -> list[Layer]:
    """The legend explains each kind of mark once, in black."""
    none = floats([])
    used = {mark.marker for mark in marks if isinstance(mark, Points) and len(mark.x)}
    has_line = any(isinstance(mark, Line) and len(mark.x) == _STEPS for mark in marks)
    has_floor = any(isinstance(mark, Guides) for mark in marks)
    keys: list[tuple[bool, Layer]] = [
        ("bound" in used, Points(none, none, BLACK, "bound: no errors", "bound")),
        (has_line, Line(none, none, BLACK, "predicted")),
        ("ring" in used, Points(none, none, BLACK, "predicted", "ring")),
        ("cross" in used, Points(none, none, BLACK, "sensitivity", "cross")),
        (has_floor, Guides("y", none, BLACK, "floor")),
    ]
    return [key for is_used, key in keys if is_used]


def _ber_axis(curves: Sequence[Curve], targets: Sequence[float]) -> Axis:
    """Predictions and targets far below anything counted must not squeeze the counts together."""
    counted = np.concatenate(
        [[], *(c.counted.high for c in curves), *(c.counted.ber for c in curves)]
    )
    counted = np.append(counted[counted > 0], list(_LIMITS))
    others = np.concatenate([targets, *(curve.predicted.ber for curve in curves)])
    every = np.append(counted, others.clip(counted.min() / 10**_DECADES_UNDER_COUNTS))
    return log_axis("BER", every / 1.5, np.minimum(every * 1.5, 1))
