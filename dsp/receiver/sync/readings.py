"""The ways in which the values that people hold can stand for the symbols that were sent."""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Symbols
from dsp.receiver.sync.reference import Reference

_CODES = {True: "Gray", False: "natural binary"}


@dataclass(frozen=True, kw_only=True)
class ReferenceReading:
    """How the reference relates to the signal. The steps apply in the order of these fields.

    Attributes
    ----------
    as_given, text
        Whether the reference was the symbols as sent, and otherwise the reading in words.
    samples_per_symbol : float
        1, unless it was a waveform.
    backwards, swapped_bits : bool
        Whether it was reversed, and whether each symbol's bit order was.
    bits_per_symbol : int or None
        For a reference of bits that were sent several to a symbol.
    mapping : tuple of int
        The level of each value, or of each group of bits with the first most significant.
    period, padding : int
        The symbols in one period as sent, and how many of them are not the reference's.
    """

    as_given: bool
    text: str
    samples_per_symbol: float
    backwards: bool
    bits_per_symbol: int | None
    swapped_bits: bool
    mapping: tuple[int, ...]
    period: int
    padding: int


@dataclass(frozen=True)
class Labelling:
    """A value's bits are taken in one code, and give a level in another."""

    order: int
    from_gray: bool = False
    to_gray: bool = False
    swapped: bool = False
    inverted: bool = False

    @functools.cached_property
    def table(self) -> Symbols:
        """The level of each value.

        >>> Labelling(8, to_gray=True).table.tolist()
        [0, 1, 3, 2, 7, 6, 4, 5]
        """
        values, width = np.arange(self.order), self.order.bit_length() - 1
        gray = values ^ values >> 1
        labels = gray if self.from_gray else values
        if self.swapped:
            labels = np.array([int(f"{label:0{width}b}"[::-1], 2) for label in labels])
        if self.inverted:
            labels = self.order - 1 - labels
        return np.asarray(np.argsort(gray)[labels] if self.to_gray else labels, np.uint8)

    @property
    def is_plain(self) -> bool:
        return self == Labelling(self.order)

    def text(self, of_bits: bool) -> str:
        code = _CODES[self.to_gray]
        if of_bits:
            count = self.order.bit_length() - 1
            code = "Gray-coded and sent as levels" if self.from_gray else f"as {code} labels"
            said = f"{count} bits to a PAM-{self.order} symbol, {code}"
            said += ", then read as Gray labels" * (self.from_gray and self.to_gray)
        elif self.from_gray and self.to_gray:
            said = "its symbols' Gray bits"
        elif self.from_gray:
            said = f"its symbols' Gray bits sent as {code} labels"
        else:
            said = f"its values as {code} labels"
        changes = ["the bit order swapped"] * self.swapped + ["the bits inverted"] * self.inverted
        return said + (f", with {' and '.join(changes)}" if changes else "")


def labellings(order: int, from_gray: bool = False) -> list[Labelling]:
    """Each once, but for polarity, under its plainest name. `from_gray` is the likelier code."""
    found = {tuple(range(order)): Labelling(order)}
    if order.bit_count() == 1:
        both = (False, True)
        for inverted, other, swapped, to_gray in itertools.product(both, both, both, both):
            labelling = Labelling(order, from_gray != other, to_gray, swapped, inverted)
            if tuple((order - 1 - labelling.table).tolist()) not in found:
                found.setdefault(tuple(labelling.table.tolist()), labelling)
    return list(found.values())


@dataclass(frozen=True, eq=False)
class Reading:
    """A `Reference` made of the values of another, `width` to a symbol from number `phase` on."""

    source: Reference
    labelling: Labelling
    width: int = 1
    phase: int = 0
    backwards: bool = False

    def __len__(self) -> int:
        return len(self.source) // math.gcd(len(self.source), self.width)

    def __getitem__(self, span: slice, /) -> Symbols:
        return self.labelling.table[self.values(span.start, span.stop)]

    def ungrouped(self, start: int, stop: int) -> Symbols:
        """The source's values, in the order that they were sent."""
        return self.source[-stop:-start][::-1] if self.backwards else self.source[start:stop]

    def values(self, start: int, stop: int) -> Symbols:
        """Of these symbols, before the labelling."""
        ends = (self.phase + int(at) * self.width for at in (start, stop))
        return grouped(self.ungrouped(*ends), self.width)

    def phrases(self) -> Iterator[str]:
        if self.backwards:
            yield "backwards, as a PRBS of the reciprocal polynomial runs"
        if self.width > 1 or not self.labelling.is_plain:
            yield self.labelling.text(self.width > 1)
        if self.phase:
            yield f"from bit {self.phase} on"


def grouped(bits: Symbols, width: int) -> Symbols:
    """
    >>> grouped(np.array([1, 0, 0, 0, 1, 1], np.uint8), 3).tolist()
    [4, 3]
    """
    values = bits[::width].copy()
    for place in range(1, width):
        values += values + bits[place::width]
    return values


def gray_reading(bits: Reference, order: int) -> Reading:
    """As the standards send bits: Gray labels, with the first bit most significant."""
    return Reading(bits, Labelling(order, to_gray=order > 2), order.bit_length() - 1)
