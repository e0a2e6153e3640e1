"""Locking to a signal whose symbols are unknown."""

from dataclasses import replace

import numpy as np

from dsp.arrays import Floats, Signal, Symbols
from dsp.errors import LockError
from dsp.receiver.acquisition import Lock, choose_bandwidth, train_loop
from dsp.receiver.blind_equalizer import open_eye
from dsp.receiver.clock_kernels import LANES
from dsp.receiver.detector import INNER, tap_inputs, train_detector
from dsp.receiver.mixture import Mixture, Unlabelled
from dsp.receiver.resampler import Clock, Resampler
from dsp.theory.channel import Channel
from dsp.theory.constellation import Constellation
from dsp.theory.detection import decision_regions

ORDERS = (2, 3, 4, 6, 8, 16)
"""The formats that are told apart when none is named."""
_WINDOWS = (8192, 2048)
_CHECK_BLOCKS = 512
_WORSE_FIT = 0.03
_NO_FIT = 0.2


def acquire_blind(resampler: Resampler, nominal: Constellation | None) -> Lock | None:
    """A loop that runs on its own decisions, or `None` if no eye opens.

    A long window opens harder eyes, and a short one stands a clock that wanders or is not known.
    """
    for window in _WINDOWS:
        clock = Clock(resampler.first_position, resampler.step).after(LANES)
        rows = resampler.straight(clock, window)
        soft = _upright(open_eye(rows), rows)
        mixture = _best_mixture(soft, None if nominal is None else nominal.levels)
        if mixture is None:
            continue
        order = len(mixture.means)
        levels = Constellation(mixture.means).normalized().levels
        sent = np.zeros(rows.shape[1], np.uint8)
        sent[INNER] = _decide(soft, mixture)
        lock = Lock(resampler, None, train_detector(rows, sent, levels), clock.after(-LANES))
        trained = train_loop(lock, levels)
        if trained is None or not _stays_open(trained := choose_bandwidth(trained)):
            continue
        if nominal is not None and order != nominal.order:
            raise LockError(
                f"the signal shows {order} levels, not the {nominal.order} of the format; "
                "check the format, or give a reference"
            )
        return trained
    return None


def mirrored(lock: Lock) -> Lock:
    """The same lock with the highest level taken for the lowest."""
    detector = lock.detector
    flipped = replace(
        detector,
        taps=-detector.taps,
        bias=-detector.bias,
        levels=-detector.levels[::-1],
        thresholds=-detector.thresholds[::-1],
    )
    return replace(lock, detector=flipped, sign=-lock.sign)


def slicer_input(lock: Lock) -> Signal:
    """The short equaliser's output over the start of the capture."""
    rows = lock.trial(_CHECK_BLOCKS).rows
    return tap_inputs(rows) @ lock.detector.taps.ravel() + np.float32(lock.detector.bias)


def _upright(soft: Signal, rows: Signal) -> Signal:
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
    least = min((fit.divergence for fit in fits), default=np.inf)
    return next((fit for fit in fits if fit.divergence < least + _WORSE_FIT), None)


def _decide(soft: Signal, mixture: Mixture) -> Symbols:
    channel = Channel(Constellation(mixture.means, mixture.probs), mixture.sigmas)
    return decision_regions(channel, "approx").decide(soft)


def _stays_open(lock: Lock) -> bool:
    fit = Unlabelled(slicer_input(lock)).fit(lock.detector.levels.astype(np.float64))
    return fit.is_open and fit.divergence < _NO_FIT
