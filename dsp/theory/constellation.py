"""The levels that are sent, and how often each is."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.notebook import Shown

MAX_ORDER = 64
MAX_MAGNITUDE = 1e50
RESOLUTION = 1e-12
"""The smallest gap or sigma, relative to the largest level, that float64 edges can follow."""
_SUM_TOLERANCE = 0.01 + 1e-12


@dataclass(frozen=True, eq=False, init=False)
class Constellation(Shown):
    """PAM levels with their probabilities P_X.

    Parameters
    ----------
    levels : array_like
        2 to 64 ascending levels, lowest optical power first, on any scale.
    probs : array_like, optional
        The probability of each level; uniform by default. Zeros are allowed, and a sum within
        1 % of one is normalised.

    Examples
    --------
    >>> import dsp
    >>> dsp.Constellation([-3, -1, 1, 3], [0.5, 0.25, 0.25, 0]).entropy_bits
    1.5
    """

    levels: Floats
    probs: Floats

    def __init__(self, levels: ArrayLike, probs: ArrayLike | None = None) -> None:
        checked = _checked_levels(levels)
        object.__setattr__(self, "levels", checked)
        object.__setattr__(self, "probs", _checked_probs(probs, len(checked)))

    @classmethod
    def pam(cls, order: int, probs: ArrayLike | None = None) -> Self:
        """Equally spaced levels from -(M - 1) to M - 1.

        Parameters
        ----------
        order : int
            M, the number of levels, from 2 to 64.
        probs : array_like, optional
            The probability of each level; uniform by default.

        Returns
        -------
        Constellation
            Levels that are 2 apart.

        Examples
        --------
        >>> Constellation.pam(4).levels
        array([-3., -1.,  1.,  3.])
        """
        _check_order(order)
        return cls(np.arange(1 - order, order, 2), probs)

    @property
    def order(self) -> int:
        """The number of levels, M."""
        return len(self.levels)

    @property
    def entropy_bits(self) -> float:
        """H(X), in bits a symbol."""
        used = self.probs[self.probs > 0]
        return abs(float(used @ np.log2(used)))

    def normalized(self) -> Self:
        """The same shape on the scale of `pam`.

        Returns
        -------
        Constellation
            With its outer levels at -(M - 1) and M - 1.

        Examples
        --------
        >>> Constellation([0, 1, 4]).normalized().levels
        array([-2., -1.,  2.])
        """
        low, high, peak = self.levels[0], self.levels[-1], self.order - 1
        if (low, high) == (-peak, peak):
            return self
        return type(self)((self.levels - low) / (high - low) * 2 * peak - peak, self.probs)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Constellation):
            return NotImplemented
        return np.array_equal(self.levels, other.levels) and np.array_equal(self.probs, other.probs)

    def __hash__(self) -> int:
        return hash((*self.levels.tolist(), *self.probs.tolist()))


def frozen_vector(values: ArrayLike, name: str) -> Floats:
    """A read-only float64 copy of a list of finite numbers."""
    try:
        vector = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a list of numbers") from None
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise InputError(f"{name} must be a flat list of finite numbers")
    vector.flags.writeable = False
    return vector


def _check_order(order: int) -> None:
    if not 2 <= order <= MAX_ORDER or order != int(order):
        raise InputError(f"a constellation has 2 to {MAX_ORDER} levels, not {order}")


def _checked_levels(values: ArrayLike) -> Floats:
    levels = frozen_vector(values, "levels")
    _check_order(len(levels))
    peak = np.abs(levels).max()
    if peak and not 1 / MAX_MAGNITUDE <= peak <= MAX_MAGNITUDE:
        raise InputError(f"levels of size {peak:g} cannot be worked with; rescale them")
    steps = np.diff(levels)
    at = int(steps.argmin())
    if steps[at] > RESOLUTION * peak:
        return levels
    if steps[at] >= 0:
        raise InputError(f"the level {levels[at]:g} is repeated; levels must be distinct")
    raise InputError(
        f"levels are not sorted: {levels[at + 1]:g} follows {levels[at]:g}; "
        "list them in ascending order, lowest optical power first"
    )


def _checked_probs(values: ArrayLike | None, order: int) -> Floats:
    probs = frozen_vector(np.full(order, 1 / order) if values is None else values, "probabilities")
    if len(probs) != order:
        raise InputError(f"{len(probs)} probabilities for {order} levels; give one for each level")
    if probs.min() < 0:
        raise InputError(f"the probability {probs.min():g} is negative; each must be 0 or more")
    total = sum(probs.tolist())
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(f"probabilities sum to {total:g}; they must sum to 1, within 1 %")
    # Leaving rounding alone makes a saved constellation load bit for bit.
    if math.isclose(total, 1, rel_tol=1e-14):
        return probs
    return frozen_vector(probs / total, "probabilities")
