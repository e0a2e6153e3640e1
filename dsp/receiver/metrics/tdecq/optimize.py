"""The taps, thresholds and place of the windows that bear the most noise.

For fixed windows this is all but a convex problem. It is solved on a weighted sample of the values
that lie near a threshold, and each solution is then judged on all values.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from dsp.arrays import Floats, Signal
from dsp.receiver.metrics.tdecq.model import EVEN
from dsp.receiver.metrics.tdecq.opening import (
    BIN_CENTRES,
    THRESHOLDS,
    Histograms,
    Windows,
    error_chance,
    noise_gain,
    q_target,
    wrong_share,
)
from dsp.receiver.metrics.tdecq.reference_filter import noise_correlation
from dsp.receiver.metrics.tdecq.settings import TdecqSettings

_START_SYMBOLS = 1 << 13
_SAMPLE = 2500
_WIDER = 1.3
"""The sample is drawn for this much more noise, so that it still serves when the taps move."""
_LEAST_DRAWN_SIGMA = 0.01
_HOPELESS = 30
"""Times the target SER: least squares is never so far from the best taps."""
_MOST_ROUNDS = 6
_LEVELS_RMS = float(EVEN.std())


@dataclass(frozen=True, eq=False)
class Setting:
    """The reference equaliser and its slicer, and what they make of a pair of windows."""

    taps: Floats
    main: int
    thresholds: Floats
    sigma_g: float
    wrong: float
    """The share of the worse window's values that are decided wrongly with no noise added."""
    is_open: bool

    @property
    def merit(self) -> tuple[bool, float]:
        return self.is_open, self.sigma_g if self.is_open else -self.wrong


def least_squares(windows: Windows, main: int, settings: TdecqSettings) -> tuple[Floats, float]:
    """Taps that sum to 1, and the sigma_G that they would give if all ISI were Gaussian."""
    every = slice(None, None, max(len(windows.sent) // _START_SYMBOLS, 1))
    inputs = np.array([each[..., every] for each in windows.inputs(settings.taps, main)])
    errors = (inputs - EVEN.astype(np.float32)[windows.sent[every]]).reshape(settings.taps, -1)
    errors -= errors.mean(axis=1, keepdims=True)
    spread = np.asarray(errors @ errors.T, np.float64) / errors.shape[1]
    allowed = (6 * q_target(settings.target_ser)) ** -2
    added = allowed / 4
    for _ in range(3):
        loaded = spread + max(added, allowed / 100) * noise_correlation(settings.taps)
        taps = np.asarray(np.linalg.solve(loaded, np.ones(settings.taps)), np.float64)
        taps /= taps.sum()
        added = (allowed - float(taps @ spread @ taps)) / noise_gain(taps) ** 2
    return taps, math.copysign(abs(added) ** 0.5, added)


def best_setting(
    windows: Windows,
    main: int,
    settings: TdecqSettings,
    start: Setting | None = None,
    gain_db: float = 0.01,
) -> Setting:
    """From `start`, or else from least squares, until a round gains less than `gain_db`."""
    taps = start.taps if start else least_squares(windows, main, settings)[0]
    thresholds = start.thresholds if start else THRESHOLDS
    best, histograms = judged(windows, taps, main, thresholds, settings)
    if best.wrong > _HOPELESS * settings.target_ser + 0.01:
        return best
    for _ in range(_MOST_ROUNDS):
        taps, thresholds = _improved(best, _drawn(windows, histograms, best), settings)
        found, histograms = judged(windows, taps, main, thresholds, settings)
        if found.sigma_g <= best.sigma_g or (best.is_open and not found.is_open):
            break
        gained_db, best = 10 * math.log10(found.sigma_g / best.sigma_g), found
        if gained_db < gain_db:
            break
    return best


def judged(
    windows: Windows, taps: Floats, main: int, thresholds: Floats, settings: TdecqSettings
) -> tuple[Setting, Histograms]:
    values = windows.equalized(taps, main)
    histograms = Histograms(values)
    sigma_g = histograms.bearable(thresholds, settings.target_ser) / noise_gain(taps)
    wrong = wrong_share(values, thresholds, windows.sent)
    return Setting(taps, main, thresholds, sigma_g, wrong, wrong <= settings.target_ser), histograms


@dataclass(frozen=True, eq=False)
class _Sample:
    """Of one window. The weights make a sum over it a mean over the window."""

    inputs: Floats
    weights: Floats


def _drawn(windows: Windows, histograms: Histograms, at: Setting) -> list[_Sample]:
    """Evenly from within each bin, and the more the nearer it is to a threshold."""
    sigma = max(at.sigma_g * noise_gain(at.taps), _LEAST_DRAWN_SIGMA)
    importance = error_chance(BIN_CENTRES, at.thresholds, _WIDER * sigma)
    inputs, samples = windows.inputs(len(at.taps), at.main), []
    for window, (bins, shares) in enumerate(zip(histograms.bins, histograms.shares, strict=True)):
        size = _SAMPLE * max(len(at.taps) / 5, 1)
        chance = np.minimum(importance * size / (len(bins) * shares @ importance + 1e-300), 1)
        taken = np.flatnonzero(_lots(len(bins)) < chance.astype(np.float32)[bins])
        instants, symbols = np.divmod(taken, len(windows.sent))
        drawn = bins[taken]
        weights = 1 / chance[drawn]
        coarse = drawn // 16
        wanted = (shares * importance).reshape(-1, 16).sum(axis=1)
        got = np.bincount(coarse, weights * importance[drawn], len(wanted))
        seen = np.array([each[window, instants, symbols] for each in inputs], np.float64)
        samples.append(_Sample(seen, weights * wanted[coarse] / got[coarse]))
    return samples


@functools.lru_cache(2)
def _lots(count: int) -> Signal:
    return np.random.default_rng(0).random(count, np.float32)


def _improved(
    at: Setting, samples: list[_Sample], settings: TdecqSettings
) -> tuple[Floats, Floats]:
    """The variables are ln sigma and the moves of thresholds and taps, scaled to matter alike."""
    count, correlation = len(at.taps), noise_correlation(len(at.taps))
    first_sigma = at.sigma_g * noise_gain(at.taps)
    unit = max(first_sigma, _LEAST_DRAWN_SIGMA)
    moves = np.linalg.svd(np.ones((1, count)))[2][1:] * unit / _LEVELS_RMS
    steepness = q_target(settings.target_ser) ** 2

    def unpacked(x: Floats) -> tuple[float, Floats, Floats]:
        return first_sigma * math.exp(x[0]), at.thresholds + unit * x[1:4], at.taps + x[4:] @ moves

    def loss(x: Floats) -> tuple[float, Floats]:
        taps = unpacked(x)[2]
        power = taps @ correlation @ taps
        return math.log(power) / 2 - x[0], np.r_[-1, 0, 0, 0, moves @ correlation @ taps / power]

    @functools.lru_cache(1)
    def room(packed: bytes) -> tuple[Floats, Floats]:
        sigma, thresholds, taps = unpacked(np.frombuffer(packed))
        values, slopes = [], []
        for sample in samples:
            z = (taps @ sample.inputs - thresholds[:, None]) / sigma
            ser = ndtr(-np.abs(z)).sum(axis=0) @ sample.weights + 1e-100
            pull = np.copysign(np.exp(-z * z / 2), z) * (sample.weights / math.sqrt(2 * math.pi))
            by_taps = moves @ (sample.inputs @ pull.sum(axis=0)) / sigma
            slopes.append(np.r_[-np.vdot(pull, z), -pull.sum(axis=1) * unit / sigma, by_taps] / ser)
            values.append(math.log(settings.target_ser / ser))
        return np.array(values) / steepness, np.array(slopes) / steepness

    lows, highs = (
        (THRESHOLDS + side * settings.threshold_adjust - at.thresholds) / unit for side in (-1, 1)
    )
    constraint: Any = {
        "type": "ineq",
        "fun": lambda x: room(x.tobytes())[0],
        "jac": lambda x: room(x.tobytes())[1],
    }
    found = minimize(
        loss,
        np.zeros(count + 3),
        jac=True,
        method="SLSQP",
        bounds=[(-3, 3), *zip(lows, highs, strict=True), *[(-1.5, 1.5)] * (count - 1)],
        constraints=constraint,
        options={"ftol": 1e-5, "maxiter": 60},
    )
    _, thresholds, taps = unpacked(found.x)
    return taps, thresholds
