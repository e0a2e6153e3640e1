"""How large the signal is in the capture's own units, and where no light would put it."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Symbols
from dsp.receiver.excerpt import Excerpt
from dsp.receiver.source import Source

_WINDOW = 128
_TOP_RUN, _BOTTOM_RUN = 7, 6
_SYMBOLS = 1 << 18


@dataclass(frozen=True)
class Amplitude:
    """A level x, held for long, is captured as `zero + per_level * x`."""

    zero: float
    per_level: float
    outer: tuple[float, float] | None
    """The middle of long runs of the lowest and of the highest level, if the pattern has them."""

    def beta(self, dark: float) -> float:
        return (self.zero - dark) / self.per_level


def measure_amplitude(excerpt: Excerpt, levels: Floats, source: Source) -> Amplitude:
    """Slow averages of the capture against those of the levels, in which ISI cancels."""
    count = min(len(excerpt.sent), _SYMBOLS) // _WINDOW * _WINDOW
    captured, sent = excerpt.aligned[:, :count].mean(axis=0), excerpt.sent[:count]
    bell = np.hanning(_WINDOW) / np.hanning(_WINDOW).sum()
    slow_sent, slow = (values.reshape(-1, _WINDOW) @ bell for values in (levels[sent], captured))
    centred = slow_sent - slow_sent.mean()
    slope = float(centred @ slow / (centred @ centred + 1e-30))
    zero = float(captured.mean() - slope * levels[sent].mean())
    low = _run_mean(excerpt, 0, _BOTTOM_RUN)
    high = _run_mean(excerpt, len(levels) - 1, _TOP_RUN)
    return Amplitude(
        source.raw(zero),
        source.raw(zero + slope) - source.raw(zero),
        None if low is None or high is None else (source.raw(low), source.raw(high)),
    )


def _run_mean(excerpt: Excerpt, level: int, length: int) -> float | None:
    """The mean over the central two symbols of each run of at least `length`."""
    starts, stops = _runs(excerpt.sent, level, length)
    if len(starts) == 0:
        return None
    phases = len(excerpt.aligned)
    at = (starts + stops - 1)[:, None] * phases / 2 + np.arange(2 * phases) - phases + 0.5
    sides = np.concatenate([np.floor(at), np.ceil(at)]).astype(np.intp)
    return float(excerpt.aligned[sides % phases, sides // phases].mean())


def _runs(sent: Symbols, level: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    inside = sent[: len(sent) - length + 1] == level
    for shift in range(1, length):
        inside &= sent[shift : shift + len(inside)] == level
    starts, stops = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2).T
    return starts, stops + length - 1
