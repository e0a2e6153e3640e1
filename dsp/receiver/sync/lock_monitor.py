"""The running lock test, on the timing loop's record."""

import functools
import math

import numpy as np

from dsp.arrays import Floats
from dsp.receiver.sync import kernels
from dsp.receiver.sync.clock_loop import Tracked
from dsp.receiver.sync.timing_error import TimingErrorDetector

_LOST_TIMING_UI = 0.15
_FOREIGN_ERROR = 3.0
_MAX_LEAD_IN_SLOTS = 64


class LockMonitor:
    """Lock is lost where, over `window` slots, the correlation halves or the timing jumps."""

    def __init__(self, ted: TimingErrorDetector) -> None:
        self._ted = ted
        self._explained = min(max(ted.explained, 0.05), 1.0)
        # Long enough for both tests to stand about seven standard errors from a good lock.
        noise = (1 - self._explained) / self._explained
        signal = ted.mse / max(1 - self._explained, 1e-9) * self._explained
        timing_variance = 2 * signal * ted.mse / ted.slope**2
        symbols = max(256, 200 * noise, 49 * timing_variance / _LOST_TIMING_UI**2)
        self.window = math.ceil(min(symbols, 4096) / kernels.SLOT)

    def jitter_ui(self, tracked: Tracked) -> float:
        """As an rms, but from the median, which a slip does not move."""
        return 1.48 * float(np.median(np.abs(self._mean(tracked.record, kernels.TIMING_ERROR))))

    def first_loss(self, tracked: Tracked) -> int | None:
        """The slot at which the first window without lock starts."""
        lost = self._lost(tracked.record)
        return int(lost.argmax()) if lost.any() else None

    def lead_in(self, tracked: Tracked) -> int:
        """How many slots at the start hold something else than the reference."""
        locked = ~self._lost(tracked.record[: _MAX_LEAD_IN_SLOTS + self.window])
        if not locked.any():
            return 0
        foreign = np.flatnonzero(self._foreign(tracked.record[: locked.argmax() + self.window]))
        return max(int(locked.argmax()), int(foreign[-1]) + 1 if len(foreign) else 0)

    def lead_out(self, tracked: Tracked) -> int:
        """The same at the end, where too few slots may be left to fail a whole window."""
        foreign = self._foreign(tracked.record[-self.window :])
        return len(foreign) - int(foreign.argmax()) if foreign.any() else 0

    def locked_part(self, tracked: Tracked) -> Tracked:
        """From the end of the lead-in to the first loss."""
        tracked = tracked[self.lead_in(tracked) :]
        loss = self.first_loss(tracked)
        return tracked[: len(tracked) - self.lead_out(tracked) if loss is None else loss]

    def _foreign(self, record: Floats) -> np.ndarray:
        """Slots that match the reference far worse than usual, whatever their gain."""
        sent, soft = record[:, kernels.SENT_POWER], record[:, kernels.SOFT_POWER]
        unexplained = sent - np.maximum(record[:, kernels.PRODUCT], 0) ** 2 / (soft + 1e-30)
        return np.asarray(unexplained > _FOREIGN_ERROR * self._ted.mse + 0.01 * sent)

    def _lost(self, record: Floats) -> np.ndarray:
        if len(record) < self.window:
            return np.zeros(0, bool)

        mean = functools.partial(self._mean, record)
        power = mean(kernels.SENT_POWER) * mean(kernels.SOFT_POWER)
        faded = mean(kernels.PRODUCT) <= 0.5 * np.sqrt(self._explained * power)
        jumped = np.abs(mean(kernels.TIMING_ERROR)) > max(_LOST_TIMING_UI, 4 * self._ted.jitter_ui)
        return np.asarray((faded & (mean(kernels.SENT_POWER) > 0)) | jumped)

    def _mean(self, record: Floats, column: int) -> np.ndarray:
        return np.convolve(record[:, column], np.full(self.window, 1 / self.window), "valid")
