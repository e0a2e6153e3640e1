"""The mean of several captures' estimates, and its interval, for any key that has a `_interval`.

An interval has a part that is new in each capture, which averages out, and a part that all
captures share, which does not. How far the captures scatter tells one from the other. What
an interval reaches further on one side allows for a bias, and is kept.

So is the method's own standard error: 0.05 dB for RIN, 0.5 % for thermal noise and 0.025 % for
`swing` and `outer_oma`. Two or three captures show a shared part only if it is large. Captures that
scatter beyond their intervals get the interval of that scatter.

A figure is the mean, weighted by symbols, of the captures that give an interval, if most do. It is
withheld if any capture has only a bound. `noise_model` misfits if at least half of the captures do.
`equalizer`, `inverted` and `first_symbol` are the first capture's.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from dsp.arrays import Floats
from hil.util.jsonable import Json

SCATTER_CHANCE = 0.05
_Z = 1.96
_SLICER_KEYS = ("levels", "probs", "sigmas_measured", "sigma_ele", "sigma_rin", "beta")
"""Their intervals are of sampling alone, so it takes more evidence to call a part shared."""
_SHARED_DB = {"rin_db_hz": 0.05}
_SHARED_SHARE = {"thermal_a_rthz": 0.005, "swing": 2.5e-4, "outer_oma": 2.5e-4}
"""Standard errors of the method itself, too small to show in the scatter of a few captures."""


def pool_estimates(columns: Mapping[str, Sequence[Any]], weights: Sequence[int]) -> Json:
    """`columns` has each capture's value of each key. Most captures must give an interval."""
    pooled: Json = {}
    for key, values in columns.items():
        intervals = columns.get(f"{key}_interval", ())
        given = [row for row in zip(values, intervals, weights, strict=False) if row[1]]
        if 2 * len(given) > len(values):
            pooled[key], pooled[f"{key}_interval"] = _pool(key, *zip(*given, strict=True))
    return pooled


def _pool(
    key: str, values: Sequence[Any], intervals: Sequence[Any], weights: Sequence[int]
) -> tuple[Any, Any]:
    if isinstance(values[0], list):
        rows = zip(zip(*values, strict=True), zip(*intervals, strict=True), strict=True)
        each = [_pool(key, row, ends, weights) for row, ends in rows]
        return [value for value, _ in each], [ends for _, ends in each]
    if None in values or any(ends is None or None in ends for ends in intervals):
        # A bound may stand for something that more captures cannot exclude, so it does not move.
        # To average only the captures that gave a figure would pick the highest.
        return mean(values, weights), mean(intervals, weights)

    estimates, shares = np.array(values, np.float64), np.divide(weights, sum(weights))
    value = float(mean(values, weights))
    reaches = np.abs(np.array(intervals) - estimates[:, None])  # below and above
    errors = reaches.min(axis=1) / _Z
    least = _SHARED_DB.get(key, 0.0) + _SHARED_SHARE.get(key, 0.0) * abs(value)
    chance = 0.02 if key in _SLICER_KEYS else 0.2
    shared = max(_shared_variance(estimates, shares, errors, chance), least**2)
    fresh = math.sqrt(shares**2 @ (errors**2 - shared).clip(0))
    fresh = max(fresh, scatter_error(estimates, shares, fresh))
    error = math.sqrt(fresh**2 + min(shares @ errors**2, shared))
    below, above = _Z * error + shares @ (reaches - _Z * errors[:, None])
    low = value - below
    return value, [float(max(low, 0.0) if np.min(intervals) >= 0 else low), float(value + above)]


def _scatter(estimates: Floats, shares: Floats) -> float:
    """The variance of the weighted mean, by how far the estimates lie from it."""
    return float(shares @ (estimates - shares @ estimates) ** 2) / (len(estimates) - 1)


def scatter_error(estimates: Floats, shares: Floats, expected: float) -> float:
    """The mean's standard error by the scatter, or 0 if chance makes that of an `expected` one.

    It is widened as Student's t is, since few captures tell their scatter only roughly.
    """
    free, variance = len(estimates) - 1, _scatter(estimates, shares)
    if variance * free <= expected**2 * special.chdtri(free, SCATTER_CHANCE):
        return 0.0
    return math.sqrt(variance) * float(special.stdtrit(max(free, 2), 0.975)) / _Z


def _shared_variance(estimates: Floats, shares: Floats, errors: Floats, chance: float) -> float:
    """Captures that agree better than their own errors allow have the rest in common."""
    count, variance = len(estimates), _scatter(estimates, shares)
    if variance < 1e-12 * errors.min() ** 2:  # set by the scale, as the outer levels are
        return 0.0
    most = count * variance * (count - 1) / special.chdtri(count - 1, 1 - chance)
    return max(float(shares @ errors**2 - most), 0.0)


def mean(values: Sequence[Any], weights: Sequence[float]) -> Any:
    """Of numbers, or place by place of lists and tables. What any leaves open stays open."""
    first = values[0]
    if all(value == first for value in values):
        return first
    if all(isinstance(value, int | float) for value in values):
        return float(np.average(values, weights=weights))
    if all(isinstance(value, list) and len(value) == len(first) for value in values):
        return [mean(column, weights) for column in zip(*values, strict=True)]
    if all(isinstance(value, dict) and value.keys() == first.keys() for value in values):
        return {key: mean([value[key] for value in values], weights) for key in first}
    return None
