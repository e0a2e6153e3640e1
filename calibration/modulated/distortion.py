"""What bends the waveform: a curve ahead of the filters, a curve behind them, or dispersion.

It matters because a receiver's curve scales the noise that has reached it, by a gain that moves
with the signal just as RIN does. A modulator's curve leaves the noise alone.
"""

from dataclasses import dataclass, replace

import numpy as np

from calibration.modulated.residual import Residual
from dsp.arrays import Floats, Signal

_SYMBOLS = 1 << 16
_RIDGE = 1e-6
_LEVELS, _CURVE, _FILTERED, _DISPERSED = slice(2, 4), slice(4, 6), slice(6, 9), slice(9, 12)
_CHANCE = 25  # a chi-square that three terms do not reach by chance
# A filter as wide as the baud rate, behind a curve, leaves more than these shares of the curve's
# weight to the levels, or of its variance to the filtered terms.
_LEVELS_SHARE, _FILTERED_SHARE = 0.25, 0.01
_DISPERSED_SHARE = 0.1
_LEAST_GAIN = 0.3


@dataclass(frozen=True)
class Curve:
    """Turns u into u + `square` u^2 + `cube` u^3."""

    square: float
    cube: float

    def undo(self, bent: Floats | Signal) -> Floats:
        """The u that gives `bent`, which is measured from its mean."""
        u = np.linspace(-8, 8, 801)
        out = np.cumsum(self._gain(u - (u[1] - u[0]) / 2)) * (u[1] - u[0])
        out -= out[len(u) // 2] + self.square
        return np.asarray(np.interp(bent, out, u))

    def straighten(self, residual: Residual) -> Residual:
        """Signal and noise as they were ahead of this curve."""
        signal = np.asarray(self.undo(residual.signal), np.float32)
        noise = np.asarray(residual.noise / self._gain(signal), np.float32)
        runs = self.undo(residual.runs) - signal.mean()
        return replace(residual, noise=noise, signal=signal - signal.mean(), runs=runs)

    def _gain(self, u: Floats | Signal) -> Floats | Signal:
        return np.maximum(1 + u * (2 * self.square + 3 * self.cube * u), _LEAST_GAIN)


@dataclass(frozen=True)
class Distortion:
    """`curve` is the most that the receiver can be blamed for.

    It `looks_last` if no filter is seen behind it, and `is_last` if one would have been. Levels
    that were sent unevenly spaced are no curve: that shows in the transitions between them.
    """

    curve: Curve | None
    looks_last: bool
    is_last: bool
    is_dispersed: bool


def measure_distortion(residual: Residual, nominal: Signal) -> Distortion:
    """`nominal` is the symbols as they were meant to be, on the scale of the model's."""
    enough = np.searchsorted(np.cumsum(residual.good), _SYMBOLS // 2)  # past any long dropout
    moments, count = _moments(residual, nominal[: max(_SYMBOLS, enough)])
    fits = [_fit(moments, part.stop) for part in (_LEVELS, _CURVE, _FILTERED, _DISPERSED)]
    left = np.array([variance for _, variance in fits])
    curved, filtered, dispersed = -np.diff(left) / left[-1] * count
    is_dispersed = bool(dispersed > _CHANCE + _DISPERSED_SHARE * curved)
    if curved < _CHANCE:
        return Distortion(None, False, False, is_dispersed)

    weights = fits[1][0]
    late, early = weights[_CURVE], weights[_LEVELS]
    share = np.linalg.norm(early) / np.linalg.norm(late)
    if share < _LEVELS_SHARE + 3 / curved**0.5 and filtered < _CHANCE + _FILTERED_SHARE * curved:
        is_last = bool(share < _LEVELS_SHARE and _FILTERED_SHARE * curved > _CHANCE / 2)
        curve = Curve(*(late + early).tolist())
        # A mostly odd curve is as likely a modulator's ahead of a flat filter, which hides well.
        is_even = abs(curve.cube) * residual.mean_light < abs(curve.square)
        return Distortion(curve, is_even, is_last and is_even, is_dispersed)
    # A modulator's odd curve is no receiver's, whose cube about the dark level is a square here.
    square, cube = (late + early).tolist()
    square = min(square, float(late[0])) if late[0] < 0 else square
    most = abs(square) / (2 * residual.mean_light)
    return Distortion(Curve(square, min(max(cube, -most), most)), False, False, is_dispersed)


def _moments(residual: Residual, nominal: Signal) -> tuple[Floats, int]:
    """Of the terms and, last, what they are to explain; and the number of symbols."""
    u, squares, cubes = (residual.model.filtered(nominal, n).ravel() for n in (1, 2, 3))
    phases = residual.signal.shape[1]
    count = len(u) // phases
    speed, bend = np.gradient(u), _second_difference(u)
    terms = [
        *(u, bend, squares, cubes),
        *(u**2, u * u**2),
        *(speed**2, _second_difference(u**2), u * speed**2),
        *(bend**2, _second_difference(speed**2), _second_difference(u * bend)),
        (residual.signal[:count] + residual.noise[:count]).ravel() - u,
    ]
    # Smoothed, so that what a scope cuts off the products does not count.
    rows = np.array([(each + _second_difference(each) / 4)[::phases] for each in terms])
    rows = rows[:, 4:-4][:, residual.good[4 : count - 4]].astype(np.float64)
    rows -= rows.mean(axis=1, keepdims=True)
    return rows @ rows.T / rows.shape[1], rows.shape[1]


def _fit(moments: Floats, terms: int) -> tuple[Floats, float]:
    """The weights of the first `terms` rows that best give the last, and the variance left."""
    gram, cross = moments[:terms, :terms], moments[:terms, -1]
    weights = np.asarray(np.linalg.solve(gram + _RIDGE * np.eye(terms), cross), np.float64)
    return weights, float(moments[-1, -1] - weights @ cross)


def _second_difference(stream: Signal) -> Signal:
    out = -2 * stream
    out[1:] += stream[:-1]
    out[:-1] += stream[1:]
    return out
