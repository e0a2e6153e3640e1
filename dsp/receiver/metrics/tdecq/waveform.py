"""The capture after the reference filter, at any instant of each symbol."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats, Signal, Symbols
from dsp.jit import kernel
from dsp.jit.lanes import LANES
from dsp.receiver.metrics.tdecq.clock import RecoveredClock
from dsp.receiver.metrics.tdecq.model import CONTEXT
from dsp.receiver.sync.kernels import interpolate
from dsp.receiver.sync.source import Source

GRID = (np.arange(8) - 3.5) / 8
"""Instants that stand for a whole UI, from the centre of the eye."""

_STRAIGHT_SYMBOLS = 256
_HELD_SAMPLES = 1 << 21
_CROSSING_SYMBOLS = 1 << 14


@kernel
def _interpolate_pieces(
    window: Signal,
    table: Signal,
    starts: Floats,
    steps: Floats,
    delays: Floats,
    rows: Signal,
    first: int,
) -> None:
    """The clock is straight within each piece. Those in `window` begin with piece `first`."""
    for k in range(len(starts)):
        start = (first + k) * _STRAIGHT_SYMBOLS
        stop = min(start + _STRAIGHT_SYMBOLS, rows.shape[1])
        for row in range(len(rows)):
            position = starts[k] + delays[row]
            interpolate(window, 0, table, position, steps[k], rows[row : row + 1], start, stop)


@dataclass(frozen=True, eq=False)
class Waveform:
    """On the scale of `source`, but upright: the top level is the highest."""

    source: Source
    clock: RecoveredClock
    table: Signal
    sign: int
    centre_ui: float
    """From the clock to the centre of the eye."""
    symbols: int

    @property
    def sent(self) -> Symbols:
        return self.clock.sent[CONTEXT : CONTEXT + self.symbols]

    @property
    def sent_in_context(self) -> Symbols:
        return self.clock.sent[: self.symbols + 2 * CONTEXT]

    def head(self, symbols: int) -> "Waveform":
        return replace(self, symbols=min(symbols, self.symbols))

    def raw(self, value: float) -> float:
        """What `value` is in the capture."""
        return self.source.raw(self.sign * value)

    def at(self, instants_ui: ArrayLike, margin: int = 0) -> Signal:
        """A row for each instant, and a column for each symbol and for `margin` on each side."""
        delays = (np.asarray(instants_ui) + self.centre_ui) * self.clock.step
        count = self.symbols + 2 * margin
        rows = np.empty((len(delays), count + -count % LANES), np.float32)
        edges = [*range(0, rows.shape[1], _STRAIGHT_SYMBOLS), rows.shape[1]]
        positions = self.clock.positions(np.array(edges, np.float64) - margin)
        steps = np.diff(positions) / np.diff(edges)
        reach = len(self.table) * LANES // 2 + 2 + math.ceil(np.abs(delays).max())
        at_once = max(int(_HELD_SAMPLES / _STRAIGHT_SYMBOLS / self.clock.step), 1)
        for first in range(0, len(steps), at_once):
            last = min(first + at_once, len(steps))
            origin = math.floor(positions[first]) - reach
            window = self._read(origin, math.ceil(positions[last]) + reach)
            _interpolate_pieces(
                window,
                self.table,
                positions[first:last] - origin,
                steps[first:last],
                delays,
                rows,
                first,
            )
        return rows[:, :count] * np.float32(self.sign)

    def centred(self) -> "Waveform":
        """With the centre of the eye half a UI from the mean crossing of the mean."""
        stream = self.head(_CROSSING_SYMBOLS).at(GRID).T.ravel()
        stream = stream - stream.mean()
        before = np.flatnonzero((stream[:-1] < 0) != (stream[1:] < 0))
        crossings = GRID[0] + (before + stream[before] / -np.diff(stream)[before]) / len(GRID)
        turn = np.angle(-np.exp(2j * np.pi * crossings).sum())
        return replace(self, centre_ui=self.centre_ui + float(turn) / (2 * np.pi))

    def _read(self, start: int, stop: int) -> Signal:
        """Past its ends, the capture repeats."""
        length = len(self.source)
        turns = range(start // length * length, stop, length)
        parts = [self.source.read(max(start - k, 0), min(stop - k, length)) for k in turns]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)
