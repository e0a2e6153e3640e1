"""The symbols that a transmit waveform carries, with any pulse and any samples a symbol."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.arrays import Floats, Symbols
from dsp.errors import InputError, LockError
from dsp.receiver.sync.baud import clock_lines
from dsp.receiver.sync.blind_lock import find_eye
from dsp.receiver.sync.kernels import SLOT
from dsp.receiver.sync.reference import MIN_PERIOD
from dsp.receiver.sync.resampler import Resampler
from dsp.receiver.sync.source import Source
from dsp.theory.constellation import Constellation

MAX_SAMPLES = 1 << 24
_SURE_OPENING = 5.0
"""The Q factor at which under one symbol in a million is decided wrongly."""
_LEAD_SYMBOLS = 1 << 14
_LINE_SAMPLES = 1 << 16
_CHUNK_SLOTS = 1 << 10


@dataclass(frozen=True, eq=False)
class Sampled:
    """Stands for its `symbols` wherever a reference is taken."""

    symbols: Symbols
    order: int
    samples_per_symbol: float

    def __len__(self) -> int:
        return len(self.symbols)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.symbols, dtype, copy=copy)


def symbols_of(waveform: Floats, order: int | None) -> Sampled | None:
    """Received blind, as an AWG loops it. `None` unless every decision is beyond doubt."""
    try:
        for samples, count in _periods(waveform):
            if found := _decided(waveform[:samples], count, order):
                return found
    except (InputError, LockError):
        pass
    return None


def _periods(waveform: Floats) -> Iterator[tuple[int, int]]:
    """Samples, and the symbols in them: by the clock line, or else by where the band ends."""
    size = len(waveform)
    lines = clock_lines(Source(np.resize(waveform, max(size, _LINE_SAMPLES))))
    power = np.cumsum(np.abs(np.fft.rfft(waveform - waveform.mean())) ** 2)
    edge = 2 * int(np.searchsorted(power, 0.99 * power[-1])) / size
    for rate in lines[:2]:
        whole = round(1 / rate)
        if size % whole and abs(size * rate - size / whole) < 1:  # a filter's tail may be left on
            yield size - size % whole, size // whole
        yield size, round(size * rate)
    if edge and (whole := round(1 / edge)) > 1:
        yield size - size % whole, size // whole


def _decided(waveform: Floats, count: int, order: int | None) -> Sampled | None:
    if count < MIN_PERIOD:
        return None
    step = len(waveform) / count
    looped = np.resize(waveform, 2 * len(waveform) + round(_LEAD_SYMBOLS * step))
    shape = Constellation.pam(order).levels if order else None
    eye = find_eye(Resampler(Source(looped), step), shape)
    if eye and eye.repeats > 1:  # on a harmonic of the symbol rate
        return _decided(waveform, round(count / eye.repeats), order)
    if eye is None or eye.opening < _SURE_OPENING:
        return None
    first = eye.lock.start.position / step
    skipped, loop = -round(first) % count, eye.lock.loop()
    chunk = eye.lock.bounded(_CHUNK_SLOTS)
    pieces = [loop.advance(chunk).sent for _ in range((skipped + count) // (chunk * SLOT) + 1)]
    symbols = np.concatenate(pieces)[skipped:][:count]
    return Sampled(symbols, len(eye.lock.ted.levels), step) if len(symbols) == count else None
