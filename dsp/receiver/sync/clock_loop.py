"""A timing loop that carries its state from one chunk of the capture to the next."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Signal, Symbols
from dsp.jit.lanes import aligned_empty
from dsp.receiver.sync import kernels
from dsp.receiver.sync.kernels import LEAD, SLOT
from dsp.receiver.sync.reference import Reference
from dsp.receiver.sync.resampler import MAX_CLOCK_OFFSET, Clock, Resampler
from dsp.receiver.sync.timing_error import TimingErrorDetector

BANDWIDTHS = (4e-4, 1.3e-3, 4e-3)
"""Natural frequencies to choose from, in radians a symbol."""
_STEP_RANGE = 3 * MAX_CLOCK_OFFSET


@dataclass(frozen=True, eq=False)
class Tracked:
    """Whole slots of symbols from `index` on, with the loop's record of each slot."""

    index: int
    rows: Signal
    sent: Symbols
    record: Floats

    def __len__(self) -> int:
        return len(self.record)

    def __getitem__(self, slots: slice) -> "Tracked":
        start, stop, _ = slots.indices(len(self))
        span = slice(start * SLOT, stop * SLOT)
        return Tracked(
            self.index + span.start, self.rows[:, span], self.sent[span], self.record[start:stop]
        )

    def __add__(self, later: "Tracked") -> "Tracked":
        return Tracked(
            self.index,
            np.concatenate([self.rows, later.rows], axis=1),
            np.concatenate([self.sent, later.sent]),
            np.concatenate([self.record, later.record]),
        )

    def clock(self, slot: int) -> Clock:
        position, step = self.record[slot, [kernels.POSITION, kernels.STEP]].tolist()
        return Clock(position, step, self.index + slot * SLOT)

    def fitted_clock(self) -> Clock:
        """The straight line through the slots' positions."""
        positions = self.record[:, kernels.POSITION]
        step, start = np.polyfit(np.arange(len(self)) * SLOT, positions - positions[0], 1)
        return Clock(float(positions[0] + start), float(step), self.index)


class ClockLoop:
    """Follows the clock on the reference's symbols or, without one, on its own decisions.

    The loop is causal: a symbol's sampling instant depends only on symbols before it.
    """

    def __init__(
        self,
        resampler: Resampler,
        reference: Reference | None,
        ted: TimingErrorDetector,
        bandwidth: float,
        start: Clock,
    ) -> None:
        self._resampler, self._reference, self._ted = resampler, reference, ted
        self.index = start.index
        self._tail = resampler.straight(start.after(-LEAD), 2 * LEAD)
        self._clock = np.array([start.after(LEAD).position, start.step])
        self._gains = np.array(
            [
                1 / ted.slope,
                math.sqrt(2) * bandwidth * SLOT,
                bandwidth**2 * SLOT,
                resampler.step * (1 - _STEP_RANGE),
                resampler.step * (1 + _STEP_RANGE),
            ]
        )

    def advance(self, slots: int) -> Tracked:
        """The next `slots` slots, or fewer at the end of the capture."""
        resampler, ted = self._resampler, self._ted
        if self._tail.shape[1] < 2 * LEAD:
            slots = 0
        count = slots * SLOT
        if self._reference is None:
            sent, thresholds = np.empty(count, np.uint8), ted.thresholds
        else:
            sent = self._reference[self.index : self.index + count]
            thresholds = ted.thresholds[:0]
        rows = aligned_empty(resampler.phases, count + 2 * LEAD)
        record = np.empty((slots, len(kernels.RECORD)))
        done = 0
        if slots:
            rows[:, : 2 * LEAD] = self._tail
            longest = (count + slots) * resampler.step * (1 + _STEP_RANGE)
            window, origin = resampler.window(self._clock[0], longest)
            done = kernels.follow(
                window,
                origin,
                resampler.table,
                self._clock,
                self._gains,
                ted.taps,
                ted.rate_taps,
                ted.bias,
                ted.levels,
                thresholds,
                sent,
                rows,
                record,
                aligned_empty(3, SLOT),
            )
            self._tail = rows[:, done * SLOT :][:, : 2 * LEAD].copy()
        tracked = Tracked(self.index, rows[:, LEAD:], sent, record)[:done]
        self.index += done * SLOT
        return tracked
