"""The power at which a BER curve comes down through a target.

A BER is turned into the Q factor that would give it. Near the target, 1/Q² follows the noise:

    (Q0/Q)² = 1 - share + share (P0/P)^exponent

Here P0 is the sensitivity, and `share` is the part of the noise there that falls as the power
rises; the rest, such as RIN, makes a floor. The exponent is 2 for thermal noise and 1 for shot or
beat noise. Stray errors that come at any power may add to the BER. The exponent and the stray
errors are fitted under loose priors, so what the points leave open about the curve's bend between
them is part of the interval, which comes from the profile of chi-square.

A straight line through log BER would be 0.2 dB off on a 2 dB grid. A point's weight falls with its
distance, and none is taken as better than 0.02 dB. A point with no errors is an upper bound. Failed
points are left out, and so is all from where the BER has clearly doubled again.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import scipy  # whose optimisers load on first use, so not for a single capture
from numpy.typing import ArrayLike, NDArray
from scipy import special

from dsp.arrays import Floats

Ends = tuple[float | None, float | None]

_Z = 1.96
_NEPERS_A_DB = math.log(10) / 10
_EXPONENT, _EXPONENT_LOG_ERROR = 1.9, 0.25
_STRAY_SCALE = 6.0
"""With this, stray errors that make up 40 % of the target are two standard deviations out."""
_POWER_ERROR_DB = 0.02
"""No point is taken as more exact than a good power meter's linearity."""
_LAW_ERROR_DB = 0.01
"""How far Q may leave the law 1 dB from the sensitivity. It grows as the cube of the distance."""
_WINDOW_DB = 3.0
_BEYOND_DB = 1.0
_SCATTER_CHANCE = 0.01
_UPTURN = 2.0
_UNDER_A_BOUND = 20
"""A count of nothing fits a BER this far under its upper bound as well as any lower one."""
_HIGHEST_BER = 0.45


@dataclass(frozen=True, eq=False)
class BerPoints:
    """In order of power. `low` and `high` are the ends of each BER's 95 % interval."""

    dbm: Floats
    ber: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, rows: ArrayLike) -> Self:
        """From rows of those four, in any order."""
        table = np.asarray(rows, np.float64).reshape(-1, 4)
        return cls(*table[np.lexsort((-table[:, 1], table[:, 0]))].T)

    def chosen(self, which: NDArray[np.bool_]) -> "BerPoints":
        return BerPoints(*(column[which] for column in vars(self).values()))

    def before_overload(self) -> "BerPoints":
        """Up to where the BER has clearly turned up again from its lowest."""
        if not len(self.dbm):
            return self
        best = int(self.high.argmin())
        risen = (self.dbm > self.dbm[best]) & (self.low > _UPTURN * self.high[best])
        return self.chosen(self.dbm < self.dbm[risen].min(initial=math.inf))


@dataclass(frozen=True)
class Crossing:
    """An end of the 95 % `interval` is `None` if the points leave it open."""

    dbm: float
    interval: Ends
    scattered: bool
    """Whether the points lie further from the law than their intervals allow."""


def q_db(ber: ArrayLike) -> Floats:
    """The Q factor in optical dB, so that thermal noise gives 1 dB for each dB of power."""
    return np.asarray(
        10 * np.log10(-special.ndtri(np.minimum(np.maximum(ber, 1e-300), _HIGHEST_BER)))
    )


def ber_of(q_db: Floats) -> Floats:
    return np.asarray(special.ndtr(-(10 ** (q_db / 10))))


def crossing(points: BerPoints, target: float) -> Crossing | None:
    """`None` unless there is a point above `target`, and one at more power that is below it.

    >>> rows = [(-8, 1e-2, 0.99e-2, 1.01e-2), (-6, 1.13e-4, 1.1e-4, 1.16e-4)]
    >>> round(crossing(BerPoints.of(rows), 1e-3).dbm, 2), crossing(BerPoints.of(rows), 1e-5)
    (-6.77, None)
    """
    points = points.before_overload()
    if (bracket := _bracket(points, target)) is None:
        return None
    below, guess, above = bracket
    near = (abs(points.dbm - guess) <= _WINDOW_DB) | np.isin(points.dbm, (below, above))
    law = _Law(points.chosen(near), target, guess)
    reach = points.dbm[0] - _BEYOND_DB, points.dbm[-1] + _BEYOND_DB
    dbm, least = law.best()
    dbm = min(max(dbm, points.dbm[0]), points.dbm[-1])

    scattered = bool(special.chdtrc(law.free, least) < _SCATTER_CHANCE)
    allowed = least + _Z**2 * max(least / law.free, 1)
    low, high = (law.end(dbm, limit, allowed) for limit in reach)
    # Whatever its shape, the curve crosses between points that are surely on either side.
    surely_above = points.dbm[(points.low > target) & (points.dbm <= min(below, dbm))]
    surely_below = points.dbm[(points.high < target) & (points.dbm >= max(above, dbm))]
    if low is None and len(surely_above):
        low = float(surely_above[-1])
    if high is None and len(surely_below):
        high = float(surely_below[0])
    return Crossing(float(dbm), (low, high), scattered)


def _centres(points: BerPoints) -> Floats:
    return q_db(np.where(points.ber > 0, points.ber, points.high / _UNDER_A_BOUND))


def _bracket(points: BerPoints, target: float) -> tuple[float, float, float] | None:
    """The powers on either side of the target, with a first guess of the crossing between them.

    No errors says that a point is below the target only if its upper bound is.
    """
    points = points.chosen((points.ber > 0) | (points.high < target))
    if not len(points.dbm):
        return None
    powers, at = np.unique(points.dbm, return_inverse=True)
    weights = 1 / ((q_db(points.high) - _centres(points)) ** 2 + (_Z * _POWER_ERROR_DB) ** 2)
    totals = np.bincount(at, weights)
    means = np.bincount(at, weights * _centres(points)) / totals
    rising = scipy.optimize.isotonic_regression(means, weights=totals).x
    after = int(np.searchsorted(rising, q_db(target)))
    if not 0 < after < len(powers):
        return None
    pair = slice(after - 1, after + 1)
    guess = float(np.interp(q_db(target), rising[pair], powers[pair]))
    return powers[after - 1], guess, powers[after]


class _Law:
    """The law of the module's docstring, and its chi-square against some points."""

    def __init__(self, points: BerPoints, target: float, guess_dbm: float) -> None:
        self._dbm, self._target, self._guess_dbm = points.dbm, target, guess_dbm
        self._q_db = _centres(points)
        away_db = np.maximum(abs(points.dbm - guess_dbm), q_db(target) - self._q_db)
        law_db = _LAW_ERROR_DB * away_db**3
        upward = np.where(points.low > 0, q_db(points.low) - self._q_db, np.inf)
        up, down = np.hypot([upward / _Z, (self._q_db - q_db(points.high)) / _Z], _POWER_ERROR_DB)
        self._errors_up, self._errors_down = np.hypot([up, down], law_db)
        self.free = max(float(np.sum((down / self._errors_down) ** 2)) - 2, 1.0)
        """Degrees of freedom. A point counts as far as its error is its own, not the law's."""

    def best(self) -> tuple[float, float]:
        """The sensitivity that fits best, and its chi-square."""
        found, chi_square = _least(lambda free: self._residuals(*free), self._guess_dbm)
        return float(found[0]), chi_square

    def end(self, start_dbm: float, limit_dbm: float, allowed: float) -> float | None:
        """Where chi-square first passes `allowed`, on the way from the start to the limit."""

        @cache
        def excess(dbm: float) -> float:
            chi_square = _least(lambda free: self._residuals(dbm, *free))[1]
            return math.sqrt(chi_square) - math.sqrt(allowed)

        inner = start_dbm
        if excess(inner) > 0:
            return None
        for outer in start_dbm + (limit_dbm - start_dbm) / np.array([64, 16, 4, 1]):
            if excess(outer) > 0:
                return float(scipy.optimize.brentq(excess, inner, outer, xtol=1e-3))
            inner = outer
        return None

    def _residuals(self, dbm: float, angle: float, bend: float, strays: float) -> Floats:
        """The last three are free of bounds, and two of them are deviates of the priors."""
        share = math.sin(angle) ** 2
        exponent = _EXPONENT * math.exp(_EXPONENT_LOG_ERROR * math.sinh(min(max(bend, -4), 4)))
        stray = self._target * strays**2 / (strays**2 + _STRAY_SCALE)
        falling = np.exp(np.minimum(exponent * _NEPERS_A_DB * (dbm - self._dbm), 100))
        q = special.ndtri(self._target - stray) / np.sqrt(1 - share + share * falling + 1e-12)
        above = q_db(special.ndtr(q) + stray) - self._q_db
        errors = np.where(above > 0, self._errors_up, self._errors_down)
        return np.concatenate([above / errors, [bend, strays]])


def _least(residuals: Callable[[Floats], Floats], *start: float) -> tuple[Floats, float]:
    found, *_ = scipy.optimize.leastsq(
        residuals, [*start, 1.0, 0.1, 0.5], full_output=True, ftol=1e-3
    )
    return found, float(np.sum(residuals(found) ** 2))
