"""The running lock test, on the timing loop's record."""

import functools
import math
from typing import Any

import numpy as np

from dsp.arrays import Floats
from dsp.receiver.sync import kernels
from dsp.receiver.sync.clock_loop import Tracked
from dsp.receiver.sync.timing_error import TimingErrorDetector

_LOST_TIMING_UI = 0.15
_FOREIGN_ERROR = 3.0
_CHANCE_SIGMAS = 6.5
_MAX_LEAD_IN_SLOTS = 64
_SOUND_SLOTS = 2


class LockMonitor:
    """Lock is lost where, over `window` slots, the correlation halves or the timing jumps."""

    def __init__(self, ted: TimingErrorDetector) -> None:
        self._ted = ted
        self._explained = min(max(ted.explained, 0.05), 1.0)
        # Long enough for both tests to stand about seven standard errors from a good lock.
        noise = (1 - self._explained) / self._explained
        timing_variance = ted.mse / ted.slope
        symbols = max(256, 200 * noise, 49 * timing_variance / _LOST_TIMING_UI**2)
        self.window = math.ceil(min(symbols, 4096) / kernels.SLOT)

    def jitter_ui(self, tracked: Tracked) -> float:
        """As an rms, but from the median, which a slip does not move."""
        return 1.48 * float(np.median(np.abs(self._mean(tracked.record, kernels.TIMING_ERROR))))

    def most_error(self, tracked: Tracked) -> float:
        """From the slots' own scatter, which is wide where the error lies in a narrow band."""
        # The cube root of a sum of squares is nearly Gaussian.
        roots = np.cbrt(_unexplained(*tracked.record[:, kernels.SENT_POWER :].T))
        usual = float(np.median(roots))
        sigma = 1.48 * float(np.median(np.abs(roots - usual)))
        return max((usual + _CHANCE_SIGMAS * sigma) ** 3, _FOREIGN_ERROR * usual**3)

    def misfit(self, sent_power: Any, soft_power: Any, product: Any) -> Any:
        """Above 1 for symbols that match the reference far worse than usual, at any gain."""
        most = self._ted.most_error or _FOREIGN_ERROR * self._ted.mse
        return _unexplained(sent_power, soft_power, product) / (most + 0.01 * sent_power + 1e-30)

    def foreign(self, tracked: Tracked) -> np.ndarray:
        return np.asarray(self.misfit(*tracked.record[:, kernels.SENT_POWER :].T) > 1)

    def first_loss(self, tracked: Tracked) -> int | None:
        """The slot at which the first window without lock starts."""
        lost = self._lost(tracked.record)
        return int(lost.argmax()) if lost.any() else None

    def lead_in(self, tracked: Tracked) -> int:
        """How many slots at the start hold something else than the reference."""
        locked = ~self._lost(tracked.record[: _MAX_LEAD_IN_SLOTS + self.window])
        if not locked.any():
            return 0
        first = int(locked.argmax())
        return first + _until_sound(self.foreign(tracked[first : first + self.window]))

    def lead_out(self, tracked: Tracked) -> int:
        """The same at the end, where too few slots may be left to fail a whole window."""
        return _until_sound(self.foreign(tracked[-self.window :])[::-1])

    def locked_part(self, tracked: Tracked) -> Tracked:
        """From the end of the lead-in to the first loss."""
        tracked = tracked[self.lead_in(tracked) :]
        loss = self.first_loss(tracked)
        return tracked[: len(tracked) - self.lead_out(tracked) if loss is None else loss]

    def _lost(self, record: Floats) -> np.ndarray:
        if len(record) < self.window:
            return np.zeros(0, bool)

        mean = functools.partial(self._mean, record)
        power = mean(kernels.SENT_POWER) * mean(kernels.SOFT_POWER)
        faded = mean(kernels.PRODUCT) <= 0.5 * np.sqrt(self._explained * power)
        # A fast loop takes up most of a small slip at once, so a quiet link is held closer.
        jitter_ui = self._ted.jitter_ui
        most_ui = max(min(max(_LOST_TIMING_UI / 2, 8 * jitter_ui), _LOST_TIMING_UI), 4 * jitter_ui)
        jumped = np.abs(mean(kernels.TIMING_ERROR)) > most_ui
        return np.asarray((faded & (mean(kernels.SENT_POWER) > 0)) | jumped)

    def _mean(self, record: Floats, column: int) -> np.ndarray:
        return np.convolve(record[:, column], np.full(self.window, 1 / self.window), "valid")


def _unexplained(sent_power: Any, soft_power: Any, product: Any) -> Any:
    return sent_power - np.maximum(product, 0) ** 2 / (soft_power + 1e-30)


def _until_sound(foreign: np.ndarray) -> int:
    """How many slots come before the first few in a row that are not foreign."""
    padded = np.append(foreign, np.zeros(_SOUND_SLOTS, bool))
    return int(np.convolve(padded, np.ones(_SOUND_SLOTS), "valid").argmin())
