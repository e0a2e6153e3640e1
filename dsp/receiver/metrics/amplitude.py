"""How large the signal is in the capture's own units, and where no light would put it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Symbols
from dsp.receiver.metrics.snapshot import Snapshot
from dsp.theory.channel import beta_from_er
from dsp.theory.constellation import Constellation

_WINDOW = 128
_TOP_RUN, _BOTTOM_RUN = 7, 6
_SYMBOLS = 1 << 18
_MOST_BIAS = 1000


@dataclass(frozen=True)
class Amplitude:
    """A level x, held for long, is captured as `zero + per_level * x`."""

    zero: float
    per_level: float
    outer: tuple[float, float] | None
    """The middle of long runs of the lowest and of the highest level, if the pattern has them."""

    def beta(self, dark: float) -> float:
        return (self.zero - dark) / self.per_level


def measure_amplitude(
    snapshot: Snapshot, levels: Floats, raw: Callable[[float], float]
) -> Amplitude:
    """Slow averages of the capture against those of the levels, in which ISI cancels."""
    count = min(len(snapshot.sent), _SYMBOLS) // _WINDOW * _WINDOW
    captured, sent = snapshot.aligned[:, :count].mean(axis=0), snapshot.sent[:count]
    bell = np.hanning(_WINDOW) / np.hanning(_WINDOW).sum()
    slow_sent, slow = (values.reshape(-1, _WINDOW) @ bell for values in (levels[sent], captured))
    centred = slow_sent - slow_sent.mean()
    slope = float(centred @ slow / (centred @ centred + 1e-30))
    zero = float(captured.mean() - slope * levels[sent].mean())
    low = _run_mean(snapshot, 0, _BOTTOM_RUN)
    high = _run_mean(snapshot, len(levels) - 1, _TOP_RUN)
    return Amplitude(
        raw(zero),
        raw(zero + slope) - raw(zero),
        None if low is None or high is None else (raw(low), raw(high)),
    )


def known_beta(
    nominal: Constellation, er_db: float | None, dark: float | None, amplitude: Amplitude
) -> float | None:
    """From the extinction ratio, or else from a dark level that is possible."""
    if er_db is not None:
        return beta_from_er(nominal, er_db)
    if dark is None or amplitude.per_level == 0:
        return None
    beta = amplitude.beta(dark)
    return beta if 1 <= beta / nominal.levels[-1] < _MOST_BIAS else None


def level_mismatch_ratio(levels: Floats) -> float | None:
    """R_LM of PAM-4 as in IEEE 802.3 equation 120D-5: min(3 ES1, 3 ES2, 2 - 3 ES1, 2 - 3 ES2).

    >>> round(level_mismatch_ratio(np.array([-3, -0.9, 1, 3])), 6)
    0.9
    """
    if len(levels) != 4:
        return None
    centred = levels - (levels[0] + levels[3]) / 2
    ratios = 3 * centred[[1, 2]] / centred[[0, 3]]
    return float(min(ratios.min(), 2 - ratios.max()))


def _run_mean(snapshot: Snapshot, level: int, length: int) -> float | None:
    """The mean over the central two symbols of each run of at least `length`."""
    starts, stops = _runs(snapshot.sent, level, length)
    if len(starts) == 0:
        return None
    phases = len(snapshot.aligned)
    at = (starts + stops - 1)[:, None] * phases / 2 + np.arange(2 * phases) - phases + 0.5
    sides = np.concatenate([np.floor(at), np.ceil(at)]).astype(np.intp)
    return float(snapshot.aligned[sides % phases, sides // phases].mean())


def _runs(sent: Symbols, level: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    inside = sent[: len(sent) - length + 1] == level
    for shift in range(1, length):
        inside &= sent[shift : shift + len(inside)] == level
    starts, stops = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2).T
    return starts, stops + length - 1
