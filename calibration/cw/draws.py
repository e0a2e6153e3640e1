"""Intervals by propagating what is uncertain through the whole computation.

A quantity is an array with a row for each draw: of the data's errors, and of the explanations that
the data allows. Its value is the median.
"""

import numpy as np

from calibration.results import Interval
from dsp.arrays import Counts, Floats

DRAWS = 4000
_SEEN_SIGMAS = 3.0
_Z_95 = 1.959964


def errors(rng: np.random.Generator, shape: tuple[int, ...], dof: int | None = None) -> Floats:
    """Standard errors to add, in opposite pairs; Student's, if their size is itself rough."""
    size = (DRAWS // 2, *shape)
    drawn = rng.standard_normal(size) if dof is None else rng.standard_t(dof, size)
    return np.stack([drawn, -drawn], axis=1).reshape(DRAWS, *shape)


def probabilities(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())


def choose(belief: Floats, rng: np.random.Generator) -> tuple[Counts, ...]:
    """Cells of a grid, in proportion to `belief` and in pairs, as an index for each axis."""
    marks = rng.permutation((np.arange(DRAWS // 2) + 0.5) / (DRAWS // 2))
    cells = np.searchsorted(np.cumsum(belief), marks * belief.sum())
    return tuple(np.unravel_index(np.repeat(cells, 2), belief.shape))


def value(quantity: Floats) -> float:
    return float(np.sort(quantity)[DRAWS // 2 - 1 : DRAWS // 2 + 1].mean())


def limits(quantity: Floats) -> tuple[float, float]:
    ordered, tail = np.sort(quantity), DRAWS // 40
    return float(ordered[tail]), float(ordered[-1 - tail])


def standard_error(quantity: Floats) -> float:
    low, high = limits(quantity)
    return (high - low) / (2 * _Z_95)


def decibels(quantity: Floats) -> tuple[float | None, Interval]:
    """A positive quantity in dB with its interval, or only an upper bound if it may be zero."""
    middle, (low, high) = value(quantity), limits(quantity)
    if middle > _SEEN_SIGMAS * (middle - low) / _Z_95:
        return _db(middle), (_db(low), _db(high))
    return None, (None, _db(high - min(middle, 0)))


def _db(ratio: float) -> float:
    return float(10 * np.log10(ratio))
