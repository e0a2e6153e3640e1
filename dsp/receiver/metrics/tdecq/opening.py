"""How much noise an equalised eye can bear. Values are in units of OMA, from P_ave."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from dsp.arrays import Floats, Signal, Symbols
from dsp.receiver.metrics.tdecq.reference_filter import noise_correlation

WINDOW_UI = 0.04
WINDOW_CENTRES_UI = np.array([-0.05, 0.05])
THRESHOLDS = np.array([-1, 0, 1]) / 3

_BINS = 1 << 12
BIN_CENTRES = (np.arange(_BINS) + 0.5) * 2 / _BINS - 1
_LEAST_SIGMA = 1 / _BINS


def q_target(target_ser: float) -> float:
    """Q_t: how many sigmas from each threshold an ideal eye has its levels.

    >>> round(q_target(4.8e-4), 3)
    3.414
    """
    return float(-ndtri(target_ser / 1.5))


def penalty_db(sigma_g: float, sigma_s: float, target_ser: float) -> float:
    return -10 * math.log10(6 * q_target(target_ser) * math.hypot(sigma_g, sigma_s))


def noise_gain(taps: Floats) -> float:
    """C_eq."""
    return math.sqrt(taps @ noise_correlation(len(taps)) @ taps)


def error_chance(values: NDArray[np.floating], thresholds: Floats, sigma: float) -> Floats:
    """For each value, Q(|value - threshold| / sigma) summed over the thresholds."""
    return np.asarray(sum(ndtr(np.abs(values - each) / -sigma) for each in thresholds.tolist()))


@dataclass(frozen=True, eq=False)
class Windows:
    """The equaliser's input in the two windows."""

    rows: Signal
    """By window, instant within it, and symbol, with `margin` more symbols on each side."""
    sent: Symbols

    @property
    def margin(self) -> int:
        return (int(self.rows.shape[2]) - len(self.sent)) // 2

    def inputs(self, taps: int, main: int) -> list[Signal]:
        """What each tap sees. Those before `main` see later symbols."""
        starts = self.margin + main - np.arange(taps)
        return [self.rows[..., start : start + len(self.sent)] for start in starts.tolist()]

    def equalized(self, taps: Floats, main: int) -> Signal:
        start = self.margin + main - len(taps) + 1
        needed = self.rows[..., start : start + len(self.sent) + len(taps) - 1]
        weights = taps[::-1].astype(np.float32)
        return np.array([[np.correlate(row, weights) for row in window] for window in needed])


class Histograms:
    """Of the equalised values in each window."""

    def __init__(self, values: Signal) -> None:
        scaled = (values.reshape(len(values), -1) + np.float32(1)) * np.float32(_BINS / 2)
        self.bins = np.clip(scaled, 0, _BINS - 1, out=scaled).astype(np.intp)
        self.shares = np.array([np.bincount(row, minlength=_BINS) / len(row) for row in self.bins])
        self._used = np.flatnonzero(self.shares.any(axis=0))

    def ser(self, thresholds: Floats, sigma: float) -> Floats:
        return self.shares[:, self._used] @ error_chance(BIN_CENTRES[self._used], thresholds, sigma)

    def bearable(self, thresholds: Floats, target_ser: float) -> float:
        """The noise after the equaliser at which the worse window reaches the target."""

        def excess(log_sigma: float) -> float:
            worse = self.ser(thresholds, math.exp(log_sigma)).max()
            return math.log(worse / target_ser + 1e-300)

        least = math.log(_LEAST_SIGMA)
        return math.exp(least if excess(least) > 0 else brentq(excess, least, 0, xtol=1e-5))


def wrong_share(values: Signal, thresholds: Floats, sent: Symbols) -> float:
    """Of the worse window's values, with no noise added."""
    edges = np.r_[-np.inf, thresholds, np.inf].astype(np.float32)
    wrong = (values < edges[:-1][sent]) | (values > edges[1:][sent])
    return float(max(np.count_nonzero(window) / window.size for window in wrong))
