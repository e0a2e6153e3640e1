"""Intervals by propagating random errors through the whole computation.

A quantity is an array whose first row comes from the data as measured, and whose other rows come
from copies of the data with their errors drawn afresh.
"""

import numpy as np

from calibration.results import Interval
from dsp.arrays import Floats

DRAWS = 4001
_SEEN_SIGMAS = 3.0
_Z_95 = 1.959964


def errors(rng: np.random.Generator, shape: tuple[int, ...], dof: int | None = None) -> Floats:
    """Standard errors to add, none in the first row; Student's, if their size is itself rough."""
    size = (DRAWS, *shape)
    drawn = rng.standard_normal(size) if dof is None else rng.standard_t(dof, size)
    drawn[0] = 0
    return drawn


def value(quantity: Floats | None) -> float | None:
    return None if quantity is None else float(quantity[0])


def limits(quantity: Floats) -> tuple[float, float]:
    ordered, tail = np.sort(quantity[1:]), DRAWS // 40
    return float(ordered[tail]), float(ordered[-1 - tail])


def interval(quantity: Floats | None) -> Interval | None:
    return None if quantity is None else limits(quantity)


def standard_error(quantity: Floats) -> float:
    low, high = limits(quantity)
    return (high - low) / (2 * _Z_95)


def decibels(quantity: Floats) -> tuple[float | None, Interval]:
    """A positive quantity in dB with its interval, or only an upper bound if it may be zero."""
    low, high = limits(quantity)
    if low > 0 and quantity[0] > _SEEN_SIGMAS * standard_error(quantity):
        return _db(quantity[0]), (_db(low), _db(high))
    return None, (None, _db(high - min(quantity[0], 0)))


def _db(ratio: float) -> float:
    return float(10 * np.log10(ratio))
