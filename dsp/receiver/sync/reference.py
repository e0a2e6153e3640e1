"""The symbols that were sent, as a sequence that repeats without end in both directions."""

import math
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Symbols
from dsp.errors import InputError

MIN_PERIOD = 64
_PERIOD_SEARCH = 1 << 14


class Reference(Protocol):
    """`len` is the period. A slice may start below zero and end beyond the period."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> Symbols: ...


class Repeating:
    """A stored pattern. If it holds several periods, the last maybe cut short, one is kept.

    With `is_period`, it is known to repeat as a whole.

    >>> Repeating(np.arange(200) % 70 // 18, order=4)[-2:2]
    array([3, 3, 0, 0], dtype=uint8)
    """

    def __init__(self, symbols: ArrayLike, order: int, is_period: bool = False) -> None:
        values = np.asarray(symbols)
        if values.ndim != 1 or values.dtype.kind not in "iub" or len(values) == 0:
            raise InputError("the reference must be a flat list of level indices")
        if values.min() < 0 or values.max() >= order:
            raise InputError(
                f"the reference holds indices from {values.min()} to {values.max()}, "
                f"but the format has {order} levels, numbered from 0"
            )
        values = np.ascontiguousarray(values, dtype=np.uint8)
        self._symbols = values if is_period else _one_period(values)
        if len(self) < MIN_PERIOD:
            raise InputError(
                f"the reference repeats after {len(self)} symbols, too few to tell a lock from "
                f"chance; use a pattern of at least {MIN_PERIOD}"
            )

    def __len__(self) -> int:
        return len(self._symbols)

    def __getitem__(self, span: slice, /) -> Symbols:
        start, count = span.start % len(self), span.stop - span.start
        head = self._symbols[start : start + count]
        whole, rest = divmod(count - len(head), len(self))
        return np.concatenate([head, np.tile(self._symbols, whole), self._symbols[:rest]])


def _one_period(symbols: Symbols) -> Symbols:
    """The shortest start of `symbols` that, repeated at least twice, gives all of it."""
    text = symbols.tobytes()
    # With a period of at most half the length, the first half next appears one period on.
    period = text.find(text[: (len(text) + 1) // 2], 1)
    return symbols[:period] if period > 0 and text[period:] == text[:-period] else symbols


def apparent_period(decided: Symbols) -> float:
    """After how many symbols decisions, a few of them wrong, repeat; infinite if they do not."""
    values = decided[:_PERIOD_SEARCH] - decided[:_PERIOD_SEARCH].mean()
    count = len(values)
    sums = np.fft.irfft(np.abs(np.fft.rfft(values, 2 * count)) ** 2)[: count // 2]
    alike = np.flatnonzero(sums / (count - np.arange(len(sums))) > 0.9 * values.var())
    return float(min(alike[alike >= MIN_PERIOD], default=math.inf))
