"""How large the signal is in the capture's own units, and where no light would put it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Signal, Symbols
from dsp.receiver.estimation.moments import Moments
from dsp.receiver.estimation.variance_law import Interval
from dsp.receiver.metrics.settled import Reading, Settled, fit_pulse, settle
from dsp.receiver.metrics.snapshot import Snapshot
from dsp.theory.channel import beta_from_er
from dsp.theory.constellation import Constellation

_TOP_RUN, _BOTTOM_RUN = 7, 6
_MOST_RUNS = 1024
_BASELINE_REACH = 64
_SYMBOLS = 1 << 17
_MOST_BIAS = 1000
_Z = 1.96
_EITHER_OF_TWO = 1.144
"""Widens a 95 % margin to 97.5 %."""
_BEYOND_CHANCE = 0.995
_INTERPOLATION = 5e-4
"""The interpolator's gain is flat to about this."""
_SPOILED_SIGMAS = 6


@dataclass(frozen=True)
class Amplitude:
    """A level x, held for long, is captured as `zero + per_level * x`."""

    zero: float
    per_level: float
    outer: tuple[float, float] | None
    """The middle of long runs of the lowest and of the highest level, if the pattern has them."""
    per_level_interval: Interval | None = None
    """Of its magnitude; `None` if it cannot be told from zero."""
    outer_margin: float = math.inf
    """Half the interval of the distance between the two of `outer`, by noise alone."""
    rlm_interval: Interval | None = None

    def beta(self, dark: float) -> float:
        return (self.zero - dark) / self.per_level


def measure_amplitude(
    snapshot: Snapshot, moments: Moments, period: float, raw: Callable[[float], float]
) -> Amplitude:
    """`moments` are the levels after linear equalisation, in a pattern of `period` symbols."""
    rows, sent, levels = snapshot.aligned[:, :_SYMBOLS], snapshot.sent[:_SYMBOLS], moments.means
    captured = rows[0]
    if len(rows) == 2:  # over the whole symbol
        captured = (2 * rows[0] + rows[1] + np.append(rows[1, :1], rows[1, :-1])) / 4
    settled = settle(captured, sent, levels, period)
    gain, (low, high) = _gain(settled, moments)
    zero, unit = settled.mean - gain * settled.mean_level, raw(1) - raw(0)
    runs = _outer_runs(snapshot, captured, zero + gain * levels, settled.droop)
    return Amplitude(
        raw(zero),
        gain * unit,
        None if runs is None else (raw(runs[0]), raw(runs[1])),
        (low * unit, high * unit) if low > 0 and settled.determined else None,
        math.inf if runs is None else runs[2] * unit,
        _rlm_interval(settled, moments),
    )


def _gain(settled: Settled, moments: Moments) -> tuple[float, Interval]:
    """The earliest reading of a step that no later one contradicts.

    If the step is still moving, as after an echo, the interval reaches back to the first reading.
    """
    gains = settled.gains

    def differ(a: Reading, b: Reading) -> bool:
        return abs(a.value - b.value) > (a - b).margin(_BEYOND_CHANCE)

    last = next(k for k, a in enumerate(gains) if not any(differ(a, b) for b in gains[k + 1 :]))
    # A rare outer level is not in the fit, and is known only as well as the slicer has it.
    rare = [moments.mean_errors[k] for k in (0, -1) if settled.offsets[k] is None]
    doubt = math.hypot(_INTERPOLATION, _Z * math.hypot(*rare) / np.ptp(moments.means))
    ends = [
        abs(gain.value) + side * math.hypot(gain.margin(), doubt * gain.value)
        for gain in gains[: last + 1]
        for side in (-1, 1)
    ]
    return gains[last].value, (min(ends), max(ends))


def _rlm_interval(settled: Settled, moments: Moments) -> Interval | None:
    """Holds both the slicer's levels and the settled ones, which distortion with memory parts."""
    levels, offsets = moments.means, [each for each in settled.offsets if each]
    if len(levels) != 4 or len(offsets) != 4 or not settled.determined:
        return None
    # R_LM is 1 less the larger distance of an inner level from its place, in sixths of the span.
    sixth, errors = np.ptp(levels) / 6, moments.mean_errors
    distances = (levels[1:3] - levels[0]) / sixth - [2, 4]
    by_ends = np.hypot(errors[0] * np.array([2, 1]), errors[3] * np.array([1, 2])) / 3
    step = settled.gains[0].value * sixth
    held = np.array([(each.value, each.margin()) for each in offsets[1:3]]) / step
    readings = [
        (np.abs(distances), _Z * np.hypot(errors[1:3], by_ends) / sixth),
        (np.abs(distances + held[:, 0]), np.abs(held[:, 1])),
    ]
    most = max((distance + margin).max() for distance, margin in readings)
    least = min((distance - _EITHER_OF_TWO * margin).max() for distance, margin in readings)
    return 1 - float(most), min(1 - float(least), 1.0)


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


def _outer_runs(
    snapshot: Snapshot, captured: Signal, held: Floats, droop: float
) -> tuple[float, float, float] | None:
    """The middle of the lowest and of the highest runs, and the margin of their distance.

    `held` is where each level settles, on the scale of `captured`.
    """
    sent = snapshot.sent[: len(captured)]
    left = fit_pulse(captured, held.astype(np.float32)[sent])[1]
    left -= np.convolve(left, np.full(_BASELINE_REACH, 1 / _BASELINE_REACH), "same")
    pairs, sent = (left[1:] + left[:-1]) / 2, sent[: len(left)]
    means, variance = [], 0.0
    for level, length in ((0, _BOTTOM_RUN), (len(held) - 1, _TOP_RUN)):
        middles = _run_middles(snapshot, level, length, held, droop)
        if not len(middles):
            return None
        own = pairs[(sent[1:] == level) & (sent[:-1] == level)]
        sigma = 1.48 * float(np.median(np.abs(own if len(own) > 30 else pairs)))
        off = np.abs(middles - held[level])  # a run in a dropout is far further off than the rest
        middles = middles[
            off <= np.quantile(off, 0.5, method="lower") * 3 + _SPOILED_SIGMAS * sigma
        ]
        means.append(float(middles.mean()))
        variance += sigma**2 / len(middles)
    return means[0], means[1], _Z * math.sqrt(variance)


def _run_middles(snapshot: Snapshot, level: int, length: int, held: Floats, droop: float) -> Floats:
    """The central two symbols of each run of at least `length`, less the baseline's wander."""
    rows, sent, reach = snapshot.aligned, snapshot.sent, _BASELINE_REACH
    twice = np.add(*_runs(sent, level, length)) - 1
    twice = twice[(twice >= 2 * reach) & (twice < 2 * (len(sent) - reach - 1))][:_MOST_RUNS]
    phases = len(rows)
    at = twice[:, None] * phases / 2 + np.arange(2 * phases) - phases + 0.5
    sides = np.hstack([np.floor(at), np.ceil(at)]).astype(np.intp)
    middles = rows[sides % phases, sides // phases].mean(axis=1)
    around = twice[:, None] // 2 + np.arange(-reach, reach + 1)
    near = rows[:, around].mean(axis=0)
    baseline = (near - held[sent[around]]).mean(axis=1)
    integral = np.cumsum(near - near.mean(axis=1, keepdims=True), axis=1)
    return np.asarray(middles - baseline + droop * (integral[:, reach] - integral.mean(axis=1)))


def _runs(sent: Symbols, level: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    inside = sent[: len(sent) - length + 1] == level
    for shift in range(1, length):
        inside &= sent[shift : shift + len(inside)] == level
    starts, stops = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2).T
    return starts, stops + length - 1
