"""Locking to a signal whose symbols are unknown."""

from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Floats, Signal, Symbols
from dsp.jit.lanes import LANES
from dsp.receiver.estimation.mixture import WIDE_OPEN_Q, Mixture, Unlabelled
from dsp.receiver.estimation.moments import Moments
from dsp.receiver.sync.acquisition import Lock, choose_bandwidth, train_loop
from dsp.receiver.sync.blind_equalizer import open_eye
from dsp.receiver.sync.resampler import Clock, Resampler
from dsp.receiver.sync.timing_error import INNER, tap_inputs, train_ted
from dsp.theory.channel import Channel
from dsp.theory.constellation import Constellation
from dsp.theory.detection import decision_regions

ORDERS = (2, 3, 4, 5, 6, 7, 8, 12, 16)
"""The formats that are told apart when none is named."""
_WINDOWS = (8192, 2048)
_CHECK_SLOTS = 512
_WORSE_FIT = 0.03
_NO_FIT = 0.2
_LEAST_CHANGES = 0.05
_PARTIAL_RESPONSE = 0.35
_LOPSIDED = 0.04
_NOISE_TREND = 1.1


@dataclass(frozen=True, eq=False)
class Eye:
    """A loop that runs on its own decisions, and what its slicer sees."""

    lock: Lock
    opening: float
    moments: Moments
    repeats: int
    """How many times each symbol is decided: more than once on a harmonic of the symbol rate."""

    def upright(self, nominal: Constellation, inverted: bool | None) -> Lock:
        """The lock in the polarity that puts the least light on level 0."""
        if not (self._looks_inverted(nominal) if inverted is None else inverted):
            return self.lock
        ted = self.lock.ted
        flipped = replace(
            ted,
            taps=-ted.taps,
            rate_taps=-ted.rate_taps,
            bias=-ted.bias,
            levels=-ted.levels[::-1],
            thresholds=-ted.thresholds[::-1],
        )
        return replace(self.lock, ted=flipped, sign=-1)

    def _looks_inverted(self, nominal: Constellation) -> bool:
        """By a lopsided format if one was named, and else by noise, which grows with power."""
        moments = self.moments
        seen = np.append(moments.probs, Constellation(moments.means).normalized().levels)
        skew = np.append(nominal.probs - nominal.probs[::-1], nominal.levels + nominal.levels[::-1])
        if np.abs(skew).max() > _LOPSIDED:
            return bool(seen @ skew < 0)
        low, high = np.flatnonzero(moments.seen)[[0, -1]]
        fall = moments.variances[low] - _NOISE_TREND**2 * moments.variances[high]
        return bool(fall > 3 * np.hypot(*moments.variance_errors[[low, high]]))


def find_eye(resampler: Resampler, shape: Floats | None) -> Eye | None:
    """An open eye, with the levels of `shape` if they fit about as well as any.

    A long window opens harder eyes, and a short one stands a clock that wanders or is not known.
    """
    for window in _WINDOWS:
        clock = Clock(resampler.first_position, resampler.step)
        rows = resampler.straight(clock, window)
        soft = _centred(open_eye(rows), rows)
        mixture = _best_mixture(soft, shape)
        if mixture is None:
            continue
        levels = Constellation(mixture.means).normalized().levels
        sent = np.zeros(rows.shape[1], np.uint8)
        sent[INNER] = _decide(soft, mixture)
        lock = train_loop(Lock(resampler, None, train_ted(rows, sent, levels), clock), levels)
        # The cursor may be further off than the half symbol that one round can move it.
        lock = lock and train_loop(lock, levels)
        if lock is not None and (eye := _tracked_eye(choose_bandwidth(lock))):
            return eye
    return None


def _tracked_eye(lock: Lock) -> Eye | None:
    ted = lock.ted
    tracked = lock.track(_CHECK_SLOTS)
    soft = tap_inputs(tracked.rows) @ ted.taps.ravel()
    samples = Unlabelled(soft + np.float32(ted.bias))
    fit = samples.fit(ted.levels.astype(np.float64))
    misshapen = fit.divergence > _NO_FIT and fit.opening < WIDE_OPEN_Q
    repeats = _repeats(tracked.sent)
    if not fit.is_open or misshapen or not _like_data(tracked.sent[::repeats], len(fit.means)):
        return None
    return Eye(lock, fit.opening, samples.moments(fit), repeats)


def _like_data(decided: Symbols, order: int) -> bool:
    """Sums of neighbouring symbols also form levels, but each is much like the one before."""
    if np.mean(np.diff(decided) != 0) < _LEAST_CHANGES:
        return False
    return order == 2 or bool(abs(np.corrcoef(decided[1:], decided[:-1])[0, 1]) < _PARTIAL_RESPONSE)


def _repeats(decided: Symbols) -> int:
    changes = np.flatnonzero(np.diff(decided))
    for repeats in range(8, 1, -1):
        places = np.bincount(changes % repeats, minlength=repeats)
        if len(changes) and places.max() > 0.9 * len(changes):
            return repeats
    return 1


def _centred(soft: Signal, rows: Signal) -> Signal:
    """`soft` without the sign and the whole symbols of delay that the search is free to add."""
    weights = (soft @ tap_inputs(rows - rows.mean())).reshape(len(rows), LANES)
    phase, lag = np.unravel_index(np.abs(weights).argmax(), weights.shape)
    return np.roll(soft if weights[phase, lag] > 0 else -soft, int(lag) - INNER.start)


def _best_mixture(soft: Signal, shape: Floats | None) -> Mixture | None:
    """The open mixture of `shape`, or else of the fewest levels, unless another is far better."""
    samples = Unlabelled(soft)
    shapes = [Constellation.pam(order).levels for order in ORDERS]
    fits = [samples.fit(levels) for levels in ([] if shape is None else [shape]) + shapes]
    fits = [fit for fit in fits if fit.is_open]
    if wide := [fit for fit in fits if fit.opening > WIDE_OPEN_Q]:
        return wide[0]  # more levels would only split these
    least = min((fit.divergence for fit in fits), default=np.inf)
    return next((fit for fit in fits if fit.divergence < least + _WORSE_FIT), None)


def _decide(soft: Signal, mixture: Mixture) -> Symbols:
    channel = Channel(Constellation(mixture.means, mixture.probs), mixture.sigmas)
    return decision_regions(channel, "approx").decide(soft)
