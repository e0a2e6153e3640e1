"""A capture, split into the waveform that its symbols explain and the noise."""

import math
from dataclasses import dataclass, replace

import numpy as np

from calibration.modulated.bispectrum import Indices, Mask
from calibration.modulated.volterra import MARGIN, ForwardModel
from dsp.arrays import Floats, Signal, Symbols

_RARE_LEVEL = 2e-3
_SCALE_SYMBOLS = 10_000


@dataclass(frozen=True, eq=False)
class Residual:
    """`noise` and `signal` have a row for each symbol and a column for each phase.

    Their sum has a variance of one, and rises with the light. `good` marks the symbols that are in
    no dropout or burst. `runs` is the signal amid runs of the two outer levels, whose optical
    `powers` are on any scale; its covariance is for noise of unit variance.
    """

    noise: Signal
    signal: Signal
    good: Mask
    model: ForwardModel
    symbols: Signal
    """Of unit variance, with `MARGIN` more at each end."""
    outer: Floats
    powers: Floats
    runs: Floats
    runs_covariance: Floats

    @property
    def to_mean(self) -> Floats:
        """The weights of `runs` that give `mean_light`."""
        return np.asarray(np.array([-self.powers[1], self.powers[0]]) / np.ptp(self.powers))

    @property
    def mean_light(self) -> float:
        """How far the signal's mean is from what it would be in the dark."""
        return float(self.runs @ self.to_mean)

    def head(self, count: int) -> "Residual":
        """The first symbols."""
        return replace(
            self,
            noise=self.noise[:count],
            signal=self.signal[:count],
            good=self.good[:count],
            symbols=self.symbols[: count + 2 * MARGIN],
        )


def common_levels(sent: Symbols, order: int) -> Indices:
    return np.flatnonzero(np.bincount(sent, minlength=order) > _RARE_LEVEL * len(sent))


def standardized(levels: Floats, sent: Symbols) -> Signal:
    """The levels, moved and scaled to no mean and unit variance over `sent`."""
    shares = np.bincount(sent, minlength=len(levels)) / len(sent)
    centred = np.where(shares > 0, levels, 0)
    centred = centred - shares @ centred
    return np.asarray(centred / math.sqrt(shares @ centred**2), np.float32)


def split(aligned: Signal, sent: Symbols, powers: Floats) -> Residual | None:
    """`powers` is the optical power of each level. None if there is no signal."""
    common = common_levels(sent, len(powers))
    scale = float(aligned[:, :: max(len(sent) // _SCALE_SYMBOLS, 1) | 1].std(dtype=np.float64))
    if len(common) < 2 or not 0 < scale < math.inf:
        return None
    standard, outer = standardized(powers, sent), common[[0, -1]]
    symbols = standard[sent]
    captured = (aligned - aligned.mean(axis=1, keepdims=True)).astype(np.float32, copy=False)
    captured *= np.float32(_polarity(captured, symbols) / scale)
    model = ForwardModel(captured, symbols)
    signal = model.waveform()
    noise = np.stack(list(captured[:, MARGIN:-MARGIN]), axis=1)
    for phase in range(len(aligned)):
        signal[:, phase] -= signal[:, phase].mean()
    noise -= signal
    noise[~model.good] = 0
    for phase in range(len(aligned)):
        noise[:, phase] -= noise[:, phase].mean()
    noise[~model.good] = 0
    outer_symbols = standard[outer].astype(np.float64)
    runs, covariance = model.run_levels(outer_symbols)
    return Residual(
        noise, signal, model.good, model, symbols, outer_symbols, powers[outer], runs, covariance
    )


def _polarity(captured: Signal, symbols: Signal) -> int:
    """From slow averages, in which the pulse's shape and delay do not count."""
    count = min(len(symbols), 4 * _SCALE_SYMBOLS) // 16 * 16
    slow, sent = (each[:count].reshape(-1, 16).sum(axis=1) for each in (captured[0], symbols))
    return -1 if slow @ sent < 0 else 1
