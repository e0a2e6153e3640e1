"""A timing loop that carries its state from one chunk of the capture to the next."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Signal, Symbols
from dsp.receiver import clock_kernels as kernels
from dsp.receiver.clock_kernels import BLOCK, LEAD
from dsp.receiver.detector import Detector
from dsp.receiver.reference import Reference
from dsp.receiver.resampler import MAX_CLOCK_OFFSET, Clock, Resampler

BANDWIDTHS = (4e-4, 1.3e-3, 4e-3)
"""Natural frequencies to choose from, in radians a symbol."""
_STEP_RANGE = 3 * MAX_CLOCK_OFFSET


@dataclass(frozen=True, eq=False)
class Tracked:
    """Whole blocks of symbols from `index` on, with the loop's record of each block."""

    index: int
    rows: Signal
    sent: Symbols
    record: Floats

    def __len__(self) -> int:
        return len(self.record)

    def __getitem__(self, blocks: slice) -> "Tracked":
        start, stop, _ = blocks.indices(len(self))
        span = slice(start * BLOCK, stop * BLOCK)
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

    def clock(self, block: int) -> Clock:
        position, step = self.record[block, [kernels.POSITION, kernels.STEP]].tolist()
        return Clock(position, step, self.index + block * BLOCK)

    def fitted_clock(self) -> Clock:
        """The straight line through the blocks' positions."""
        positions = self.record[:, kernels.POSITION]
        step, start = np.polyfit(np.arange(len(self)) * BLOCK, positions - positions[0], 1)
        return Clock(float(positions[0] + start), float(step), self.index)


class ClockLoop:
    """Follows the clock on the reference's symbols or, without one, on its own decisions.

    The loop is causal: a symbol's sampling instant depends only on symbols before it.
    """

    def __init__(
        self,
        resampler: Resampler,
        reference: Reference | None,
        detector: Detector,
        bandwidth: float,
        start: Clock,
    ) -> None:
        self._resampler, self._reference, self._detector = resampler, reference, detector
        self.index = start.index
        self._tail = resampler.straight(start.after(-LEAD), 2 * LEAD)
        self._clock = np.array([start.after(LEAD).position, start.step])
        self._gains = np.array(
            [
                1 / detector.slope,
                math.sqrt(2) * bandwidth * BLOCK,
                bandwidth**2 * BLOCK,
                resampler.step * (1 - _STEP_RANGE),
                resampler.step * (1 + _STEP_RANGE),
            ]
        )

    def advance(self, blocks: int) -> Tracked:
        """The next `blocks` blocks, or fewer at the end of the capture."""
        resampler, detector = self._resampler, self._detector
        if self._tail.shape[1] < 2 * LEAD:
            blocks = 0
        count = blocks * BLOCK
        if self._reference is None:
            sent, thresholds = np.empty(count, np.uint8), detector.thresholds
        else:
            sent = self._reference[self.index : self.index + count]
            thresholds = detector.thresholds[:0]
        rows = np.empty((resampler.phases, count + 2 * LEAD), np.float32)
        record = np.empty((blocks, len(kernels.RECORD)))
        done = 0
        if blocks:
            rows[:, : 2 * LEAD] = self._tail
            longest = (count + blocks) * resampler.step * (1 + _STEP_RANGE)
            window, origin = resampler.window(self._clock[0], longest)
            done = kernels.follow(
                window,
                origin,
                resampler.table,
                self._clock,
                self._gains,
                detector.taps,
                detector.bias,
                detector.levels,
                thresholds,
                sent,
                rows,
                record,
            )
            self._tail = rows[:, done * BLOCK :][:, : 2 * LEAD].copy()
        tracked = Tracked(self.index, rows[:, LEAD:], sent, record)[:done]
        self.index += done * BLOCK
        return tracked
