"""Counted and predicted symbol error rates: against power, a bench key, or a batch's files."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsp.arrays import Floats
from hil.analysis.pooling import as_sliced
from hil.analysis.power import is_by_rop, oma_dbm, rop_dbm
from hil.present.plot import (
    Axis,
    Guides,
    Layer,
    Line,
    Marker,
    Plot,
    Points,
    floats,
    linear_axis,
    log_axis,
)
from hil.present.plots.ser_curve import kp4_ser_limit, ser_curve
from hil.present.series import Measurement, named_series, with_slicers
from hil.present.style import BLACK, BLUE, GREY, VERMILION, curve_colour
from hil.util.jsonable import Json

_DECADES_UNDER_COUNTS = 3
_LOWEST_SER = 1e-15
_MARKS = (
    "Dots are counted, with 95 % intervals, and a triangle is the upper bound where there was no "
    "error. Rings are each point's own prediction. The KP4 limit is a BER of 2.4e-4, turned into "
    "an SER for errors to a neighbouring level; it is higher for more levels."
)
_CURVE = (
    " The curve is the slicer's analytic SER for a noise model fitted to the levels' variances, "
    "not to the counts; it reaches at most 3 dB beyond the measured powers."
)


class Placing:
    """Where points go: at their OMA or ROP, unless only a numeric bench key varies."""

    def __init__(self, measurements: Sequence[Measurement]) -> None:
        self._measurements, results = measurements, [each.result for each in measurements]
        by_rop = is_by_rop(results) and all(rop_dbm(result) is not None for result in results)
        self._power = rop_dbm if by_rop else oma_dbm
        self.key = _swept_key(measurements, [self._power(result) or 0.0 for result in results])
        self.name = self.key or ("ROP" if by_rop else "OMA")
        self._label = self.key or (
            "Received optical power (dBm)" if by_rop else _oma_label(results)
        )

    def __call__(self, each: Measurement) -> float:
        return float(each.varied[self.key]) if self.key else self._power(each.result) or 0.0

    def axis(self, *more: Floats) -> Axis:
        places = [self(each) for each in self._measurements]
        return linear_axis(self._label, places, *more, least=0 if self.key else 6, margin=0.03)


def ser_plot(measurements: Sequence[Measurement], shown: Measurement | None = None) -> Plot:
    """`shown` is marked."""
    good = with_slicers([each for each in measurements if "error" not in each.result])
    results, place = [each.result for each in good], Placing(good)
    key, series = place.key, named_series(good, place.key)
    curves: list[Line] = []
    marks: list[Layer] = []
    for index, (name, members) in enumerate(series.items()):
        colour, own = curve_colour(index), [each.result for each in members]
        x = floats([place(each) for each in members])
        if key is None and members[0].detector == "slicer" and (curve := ser_curve(x, own)):
            curves.append(Line(*curve, colour))
        marks += _marks(x, own, colour, name)
    if shown in good and len(measurements) > 1:
        marks.append(Guides("x", floats([place(shown)]), GREY, "this point"))
    if curves:
        marks.append(Line(floats([]), floats([]), BLACK, "analytic"))
    limits = _limits(results)
    y = _ser_axis(results, limits, curves)
    lacks = ["The curve needs --er-db or --dark-level."] if good and not (curves or key) else []
    if results and (floats([result["ser_predicted"] for result in results]) < y.low).all():
        lacks.append("The prediction is below the plot.")
    return Plot(
        "ser",
        f"SER against {place.name}",
        place.axis(*(curve.x for curve in curves)),
        y,
        [*curves, *marks, *_keys(marks), *limits],
        _MARKS + (_CURVE if curves else ""),
        " ".join(lacks),
    )


def batch_plot(results: Sequence[Json], what: str = "file") -> Plot:
    numbers = [number for number, result in enumerate(results, 1) if "error" not in result]
    good = [results[number - 1] for number in numbers]
    other = [result["detector"] for result in good if "slicer" in result]
    name = other[0] if other and len(other) == len(good) and len(set(other)) == 1 else "measured"
    marks, limits = _marks(floats(numbers), good, BLUE, name), _limits(good)
    if other:
        beside = [n for n, result in zip(numbers, good, strict=True) if "slicer" in result]
        sliced = [as_sliced(results[number - 1]) for number in beside]
        marks, good = marks + _marks(floats(beside), sliced, VERMILION, "slicer"), good + sliced
    return Plot(
        "ser",
        f"SER of each {what}",
        Axis(
            f"{what.capitalize()} (number in the list)", 0.5, max(len(results), 1) + 0.5, whole=True
        ),
        _ser_axis(good, limits),
        [*marks, *_keys(marks), *limits],
        _MARKS,
    )


def _swept_key(measurements: Sequence[Measurement], powers_dbm: Sequence[float]) -> str | None:
    if not powers_dbm or np.ptp(powers_dbm) > 0.2:
        return None
    for key in reversed(measurements[0].varied):
        values = [each.varied.get(key) for each in measurements]
        if all(type(value) in (int, float) for value in values) and len(set(values)) > 1:
            return key
    return None


def _oma_label(results: Sequence[Json]) -> str:
    if all(result.get("oma_dbm") is not None for result in results):
        return "OMA (dBm)"
    if all(oma_dbm(result) is not None for result in results):
        return "Received OMA (dBm)"
    return "OMA relative to this capture (dB)"


def _bound(result: Json) -> float | None:
    """The upper end of the interval, if symbols were counted and none was wrong."""
    return float(result["ser_interval"][1]) if result["errors"] == 0 else None


def _marks(x: Floats, results: Sequence[Json], colour: str, name: str) -> list[Layer]:
    def points(values: list[float | None], marker: Marker) -> Points:
        y = floats(values)
        return Points(x[y > 0], y[y > 0], colour, marker=marker)

    intervals = floats([result["ser_interval"] for result in results if result["errors"]])
    counted = points([result["ser_measured"] for result in results], "dot")
    return [
        replace(counted, label=name, intervals=intervals.reshape(-1, 2)),
        points([_bound(result) for result in results], "bound"),
        points([result["ser_predicted"] for result in results], "ring"),
        points([result.get("ser_calibrated") for result in results], "diamond"),
    ]


def _keys(marks: Sequence[Layer]) -> list[Layer]:
    """The legend explains each kind of mark once, in black."""
    used = {mark.marker for mark in marks if isinstance(mark, Points) and len(mark.x)}
    keys = [
        Points(floats([]), floats([]), BLACK, "bound: no errors", "bound"),
        Points(floats([]), floats([]), BLACK, "predicted", "ring"),
        Points(floats([]), floats([]), BLACK, "by calibration", "diamond"),
    ]
    return [key for key in keys if key.marker in used]


def _limits(results: Sequence[Json]) -> list[Guides]:
    by_order = {len(result["probs"]): result["probs"] for result in results}
    values = floats([limit for limit in map(kp4_ser_limit, by_order.values()) if limit])
    label = "KP4 limits" if len(values) > 1 else "KP4 limit"
    return [Guides("y", values, BLACK, label, "dashed")] if len(values) else []


def _ser_axis(
    results: Sequence[Json], limits: Sequence[Guides], curves: Sequence[Line] = ()
) -> Axis:
    """Predictions far below anything counted must not squeeze the counts together."""
    counted = [end for result in results for end in result["ser_interval"] or () if end]
    floor = min(counted) / 10**_DECADES_UNDER_COUNTS if counted else _LOWEST_SER
    own = [result.get(key) for result in results for key in ("ser_predicted", "ser_calibrated")]
    predicted = [floats(own), *(curve.y for curve in curves)]
    fixed = [floats(counted if results else [1e-6, 0.1]), *(limit.values for limit in limits)]
    every = np.concatenate([np.concatenate(predicted).clip(floor), *fixed])
    return log_axis("SER", every / 1.5, np.minimum(every * 1.5, 1))
