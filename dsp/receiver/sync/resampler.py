"""From the scope's sample grid to a grid locked to the symbols."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Signal
from dsp.errors import InputError
from dsp.jit.lanes import LANES, aligned_empty
from dsp.receiver.sync.kernels import LEAD, interpolate
from dsp.receiver.sync.source import Source

MAX_SAMPLES_PER_SYMBOL = 2000
MAX_CLOCK_OFFSET = 1e-3
_KAISER_BETA = 6.5
_FRACTIONS_PER_SYMBOL = 768


@dataclass(frozen=True)
class Clock:
    """Symbol `index` of the reference is at sample `position`, and symbols are `step` apart."""

    position: float
    step: float
    index: int = 0

    def after(self, symbols: int) -> "Clock":
        return Clock(self.position + symbols * self.step, self.step, self.index + symbols)

    def delayed(self, symbols: float) -> "Clock":
        return Clock(self.position + symbols * self.step, self.step, self.index)


def phases_for(samples_per_symbol: float) -> int:
    return 1 if samples_per_symbol < 1.02 else 2


class Resampler:
    """A windowed-sinc interpolator that gives two samples a symbol, or one if there is no more."""

    def __init__(self, source: Source, samples_per_symbol: float) -> None:
        if not 1 - MAX_CLOCK_OFFSET <= samples_per_symbol <= MAX_SAMPLES_PER_SYMBOL:
            raise InputError(
                f"sample rate over baud rate is {samples_per_symbol:.4g}, and must be from 1 to "
                f"{MAX_SAMPLES_PER_SYMBOL}; check both rates and their units"
            )
        self.source = source
        self.step = samples_per_symbol
        self.phases = phases_for(samples_per_symbol)
        self.table = _filter_table(samples_per_symbol)
        self._reach = len(self.table) * LANES // 2 + 2
        self.first_position = float(math.ceil(self._reach + (LEAD + 8) * self.step))
        """The earliest position at which a clock may start."""

    def room(self, clock: Clock) -> int:
        """How many symbols from `clock` on lie inside the capture."""
        if clock.position < self._reach:
            return 0
        return max(int((len(self.source) - self._reach - clock.position) / clock.step), 0)

    def window(self, position: float, span: float) -> tuple[Signal, int]:
        """The samples needed from `position` to `position + span`, and the first one's index."""
        origin = max(int(position) - self._reach, 0)
        stop = min(int(position + span) + self._reach + 1, len(self.source))
        return self.source.read(origin, stop), origin

    def straight(self, clock: Clock, count: int, phases: int | None = None) -> Signal:
        """Up to `count` symbols on a clock that is not corrected; one row for each phase."""
        count = min(count, self.room(clock))
        rows = np.empty((phases or self.phases, count + -count % LANES), np.float32)
        if count:
            window, origin = self.window(clock.position, count * clock.step)
            window = np.append(window, np.zeros(math.ceil(LANES * clock.step), np.float32))
            interpolate(
                window, origin, self.table, clock.position, clock.step, rows, 0, rows.shape[1]
            )
        return np.ascontiguousarray(rows[:, :count])


@functools.lru_cache(4)
def _filter_table(samples_per_symbol: float) -> Signal:
    """One low-pass filter for each fraction of a sample, cut at the baud rate or at Nyquist."""
    if samples_per_symbol >= 1.8:
        taps = LANES * math.ceil(6 * samples_per_symbol / LANES)
    else:  # the signal reaches nearly to Nyquist, so the transition must be steep
        taps = LANES * (2 if samples_per_symbol >= 1.55 else 4)
    fractions = 1 << max(math.ceil(math.log2(_FRACTIONS_PER_SYMBOL / samples_per_symbol)), 0)
    time = np.arange(taps) - (taps // 2 - 1) - np.arange(fractions)[:, None] / fractions
    taper = np.i0(_KAISER_BETA * np.sqrt(1 - (2 * time / taps) ** 2))
    table = np.sinc(time * min(1, 2 / samples_per_symbol)) * taper
    table /= table.sum(axis=1, keepdims=True)
    grouped = aligned_empty(taps // LANES, fractions, LANES)
    grouped[:] = table.reshape(fractions, -1, LANES).swapaxes(0, 1)
    return grouped
