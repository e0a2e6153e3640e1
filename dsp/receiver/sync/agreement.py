"""Whether a signal that is locked to a reference has that reference's levels, and only those.

A lock shows no more than a correlation. The upper bit of PAM-4 made from a PRBS is that PRBS again,
so it locks as NRZ, and the lower bit then splits each level in two.
"""

import functools
import itertools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from dsp.arrays import Floats, Signal
from dsp.jit.lanes import LANES
from dsp.receiver.sync.acquisition import Lock
from dsp.receiver.sync.kernels import FIRST_LAG, SLOT
from dsp.receiver.sync.lock_monitor import LockMonitor
from dsp.receiver.sync.timing_error import INNER, covariance, tap_inputs

SPLIT = 0.33
"""In half level spacings. Twice as many levels, evenly spaced, lie at 0.5."""
_WATCHED_SLOTS = 1024
_FITTED_SLOTS = 128
_SHORT_REACH = 2
"""Less than the nearest lag, 3, at which a PAM-4 PRBS is the NRZ one with an echo."""
_ECHO_REACH = 96
_FAR_REACH = 1 << 16
_LOWER_BIT = 0.45
_SURE_SIGMAS = 6
_WANDERING_UI = 0.05
_SLIDING_PERIOD = 2048
_SMEARED = 0.9


def _may_slide(lock: Lock) -> bool:
    """A short period that is a symbol off passes for a clock that is off, with a smeared eye."""
    assert lock.reference is not None
    period, ted = len(lock.reference), lock.ted
    slide = abs(lock.start.step / lock.resampler.step - 1) * period
    is_smeared = slide > 0.5 and period <= _SLIDING_PERIOD and ted.explained < _SMEARED
    return is_smeared or ted.jitter_ui > _WANDERING_UI


class Agreement:
    """Of the first symbols after a lock."""

    def __init__(self, lock: Lock) -> None:
        self.lock, monitor = lock, LockMonitor(lock.ted)
        tracked = lock.loop().advance(lock.bounded(_WATCHED_SLOTS))
        tracked = tracked[monitor.lead_in(tracked) :]
        loss = monitor.first_loss(tracked)
        self.steady = loss is None and not _may_slide(lock)
        """Whether the pattern stayed in step."""
        tracked = tracked[: min(max(loss or len(tracked), 256 // SLOT), _FITTED_SLOTS)]
        self._sent, inputs = tracked.sent[INNER], tap_inputs(tracked.rows)
        self._index = tracked.index + INNER.start
        self._counts = np.bincount(self._sent, minlength=len(lock.ted.levels))
        self._soft = inputs @ lock.ted.taps.ravel()

        near = inputs[:, np.abs(np.arange(inputs.shape[1]) % LANES + FIRST_LAG) <= _SHORT_REACH]
        near -= near.mean(axis=0)
        wanted = lock.ted.levels[self._sent]
        taps = np.linalg.solve(covariance(near), wanted @ near / len(near))
        self._short = near @ taps.astype(np.float32)
        self.unexplained = 1 - lock.ted.explained
        """The share of the sent symbols' variance that the timing loop's equaliser misses."""
        self.barely_equalized = 1 - float(self._short.var() / max(wanted.var(), 1e-30))
        """The same for one too short to make or undo an echo."""

    @property
    def order(self) -> int:
        return len(self.lock.ted.levels)

    @property
    def is_clear(self) -> bool:
        """Whether the lock's own decisions are nearly all right: a Q factor above 3."""
        return self.unexplained * (self.order**2 - 1) / 3 < 1 / 9

    @property
    def in_order(self) -> bool:
        """Whether the levels rise with the reference's values. Noise may cross close ones."""
        levels = self.lock.ted.levels
        return bool(np.diff(levels).min() > -0.5 * np.ptp(levels) / (self.order - 1))

    @functools.cached_property
    def plain(self) -> bool:
        """Whether nothing hints at other levels."""
        assert self.lock.reference is not None
        is_prbs = (len(self.lock.reference) + 1).bit_count() == 1  # its lower bit may be an echo
        outputs = (self._soft, self._short) if is_prbs else (self._soft,)
        splits = (self._split(*self._errors(soft)) for soft in outputs)
        return self.in_order and max(splits) < SPLIT

    @functools.cached_property
    def split(self) -> float:
        """How far each level is split by what neither echoes nor distortion explain."""
        assert self.lock.reference is not None
        reach = min(_ECHO_REACH, len(self.lock.reference) // 16, len(self._sent) // 16)
        errors, unit = self._errors(self._soft)
        errors = self._less_far_echo(errors, unit)
        around = sliding_window_view(self.lock.ted.levels[self._sent], 2 * reach + 1)
        near = around[:, reach - _SHORT_REACH : reach + _SHORT_REACH + 1].T
        sets = (each for size in (2, 3) for each in itertools.combinations(near, size))
        terms = np.column_stack([around, *(np.prod(each, axis=0) for each in sets)])
        terms = np.asarray(terms - terms.mean(axis=0), np.float64)
        errors = errors[reach:-reach]
        echoes = terms @ np.linalg.lstsq(terms.T @ terms, errors @ terms, rcond=1e-9)[0]
        return self._split(errors - echoes, unit, reach)

    def _less_far_echo(self, errors: Floats, unit: float) -> Floats:
        """Without the strongest echo at any delay, unless it is as strong as a lower bit."""
        lock, reference = self.lock, self.lock.reference
        assert reference is not None
        first = self._index - _FAR_REACH
        sent = lock.ted.levels[reference[first : self._index + len(errors)]].astype(np.float64)
        sent -= sent.mean()
        size = fft.next_fast_len(len(sent), real=True)
        scores = fft.irfft(fft.rfft(sent, size) * fft.rfft(errors, size).conj(), size)
        echo = sent[int(np.abs(scores[:_FAR_REACH]).argmax()) :][: len(errors)]
        echo = echo * (errors @ echo / (echo @ echo))
        return np.asarray(errors - echo if echo.std() < _LOWER_BIT * unit else errors)

    def _errors(self, soft: Signal) -> tuple[Floats, float]:
        """From each level's mean, and half the levels' spacing."""
        means = np.bincount(self._sent, soft, self.order) / np.maximum(self._counts, 1)
        unit = float(np.ptp(means[self._counts > 0])) / (self.order - 1) / 2
        return soft - means[self._sent], max(unit, 1e-30)

    def _split(self, errors: Floats, unit: float, skipped: int = 0) -> float:
        """The a of errors that are +-a with noise. Gaussian noise has no fourth cumulant."""
        limit = 4 * errors.std()
        errors = errors.clip(-limit, limit)
        squares = errors * errors
        power = float(squares.mean())
        deficit = 3 * power**2 - float(squares @ squares) / len(errors)
        if deficit <= _SURE_SIGMAS * math.sqrt(24 / len(errors)) * power**2:
            return 0.0
        # Data is new with each symbol, unlike a baseline or a gain that moves.
        sent = self.lock.ted.levels[self._sent[skipped:][: len(errors)]]
        if any(x[1:] @ x[:-1] > 0.5 * (x @ x) for x in (errors, errors * sent)):
            return 0.0
        return float((deficit / 2) ** 0.25 / unit)
