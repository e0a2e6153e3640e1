"""A bounded piece of the locked signal, kept for plots and for estimates that need waveforms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from dsp.arrays import Floats, Signal, Symbols
from dsp.receiver.blocks import Block
from dsp.receiver.equalization.stage import Trained
from dsp.receiver.stages import Taps

_SOFT_SYMBOLS = 1 << 17
_EDGE = 128


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Consecutive symbols from the start of the capture, or from its longest unbroken run."""

    aligned: Signal
    """Before the equaliser, at an arbitrary scale. Row p is p / rows of a symbol late."""
    sent: Symbols
    """The reference's symbols or, without one, decisions."""
    soft: Signal
    """The slicer's input for the first of them, on the level scale."""
    ffe: Signal
    """The linear taps that lead from `aligned` to that scale, earliest sample first."""
    cursor: int
    """Which of them is on the symbol."""

    def waveform(self, equalized: bool, symbols: int = 16384, per_symbol: int = 32) -> Signal:
        """For an eye diagram: a row for each symbol, with its centre in column `per_symbol // 2`.

        It is on the level scale: before the equaliser, by the best gain and offset.
        """
        count = min(symbols + 2 * _EDGE, len(self.soft))
        stream, soft = self.aligned[:, :count].T.ravel(), self.soft[:count]
        if equalized:
            late = len(self.ffe) - 1 - self.cursor
            stream = np.convolve(stream, self.ffe[::-1])[late : late + len(stream)]
        fine = fft.irfft(fft.rfft(stream), count * per_symbol) * (per_symbol / len(self.aligned))
        rows = np.roll(fine, per_symbol // 2).reshape(count, per_symbol)[_EDGE:-_EDGE]
        soft, centres = soft[_EDGE:-_EDGE], rows[:, per_symbol // 2]
        if equalized:  # what feedback, Volterra terms and tracking add is held over each symbol
            return np.asarray(rows + (soft - centres)[:, None], np.float32)
        line: Floats = np.polyfit(soft, centres, 1)
        return np.asarray((rows - line[1]) / line[0], np.float32)


def take_snapshot(start: Sequence[Block], trained: Trained) -> Snapshot:
    """`start` begins with the training symbols, and may go on beyond them."""
    run, soft = max(zip(start, trained.outputs, strict=False), key=lambda pair: len(pair[1]))
    soft, taps = soft[:_SOFT_SYMBOLS].copy(), trained.taps
    if taps is None:  # the best gain stands in
        taps = Taps(np.polyfit(run.samples[0, : len(soft)], soft, 1)[:1].astype(np.float32), 0)
    return Snapshot(run.samples, run.symbols, soft, taps.ffe, taps.cursor)
