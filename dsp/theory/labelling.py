"""Which bits each level carries, and the bit errors that follow from symbol errors."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Counts, Floats, Symbols
from dsp.errors import InputError
from dsp.theory.channel import Channel
from dsp.theory.error_rates import confusion_matrix
from dsp.theory.regions import Regions

# Row: first symbol; column: second. The 32-point cross has no Gray labelling: here 50 of its 52
# neighbouring pairs differ in one bit, and two in three. A corner is read as its row neighbour.
_PAM6_LABELS = [
    [17, 17, 1, 5, 7, 7],
    [27, 25, 9, 13, 15, 31],
    [26, 24, 8, 12, 28, 29],
    [18, 16, 0, 4, 20, 21],
    [19, 3, 2, 6, 22, 23],
    [11, 11, 10, 14, 30, 30],
]
_PAM6_CORNERS = [0, 5, 30, 35]


@dataclass(frozen=True)
class BitCount:
    bits: int
    errors: int

    @property
    def ber(self) -> float | None:
        return self.errors / self.bits if self.bits else None


@dataclass(frozen=True, eq=False)
class Labelling:
    """The bits of each word: one symbol, or two, numbered `first * order + second`.

    `labels[word]` is what a decided word is read as, first bit most significant. Words that are
    not `used` carry no data, and are left out of every count when they are what was sent.

    >>> standard_labelling(4).labels.tolist()
    [0, 1, 3, 2]
    """

    order: int
    labels: Counts
    used: NDArray[np.bool_]

    def __post_init__(self) -> None:
        if len(self.labels) not in (self.order, self.order**2):
            raise InputError("a labelling needs one label for each level, or for each pair of them")
        if sorted(self.labels[self.used].tolist()) != list(range(2**self.bits_per_word)):
            raise InputError("a labelling must give each bit pattern to exactly one used word")

    @property
    def symbols_per_word(self) -> int:
        return 1 if len(self.labels) == self.order else 2

    @property
    def bits_per_word(self) -> int:
        return int(self.labels.max()).bit_length()

    @property
    def distances(self) -> Counts:
        """Bit errors when the row's word is sent and the column's is decided."""
        return np.asarray(np.bitwise_count(self.labels[:, None] ^ self.labels), dtype=np.int64)

    def word_probs(self, probs: Floats) -> Floats | None:
        """Independent symbols, given that they form a used word; `None` if they never do."""
        weights = self.for_words(probs) * self.used
        return weights / weights.sum() if weights.any() else None

    def for_words(self, for_symbols: Floats) -> Floats:
        """Probabilities, or a matrix of them, carried over to words of independent symbols."""
        if self.symbols_per_word == 1:
            return for_symbols
        return np.asarray(np.kron(for_symbols, for_symbols), dtype=np.float64)

    def words(self, symbols: Symbols) -> Counts:
        """The words in `symbols`, from the first symbol on. A last odd symbol is dropped."""
        wide = symbols.astype(np.int64)
        return wide if self.symbols_per_word == 1 else wide[:-1:2] * self.order + wide[1::2]

    def count(self, sent: Symbols, decided: Symbols) -> BitCount:
        """Bits and bit errors between two equally long runs of symbols."""
        size = len(self.labels)
        cells = np.bincount(self.words(sent) * size + self.words(decided), minlength=size**2)
        return self.count_confusions(cells.reshape(size, size))

    def count_confusions(self, counts: Counts) -> BitCount:
        """The same from a table of how often the row's word was decided as the column's."""
        return BitCount(
            bits=int(counts[self.used].sum()) * self.bits_per_word,
            errors=int((counts * self.distances)[self.used].sum()),
        )


@functools.cache
def standard_labelling(order: int) -> Labelling | None:
    """Gray for a power of two, 5 bits on 2 symbols for PAM-6, and `None` for other orders."""
    if order == 6:
        labels, used = np.ravel(_PAM6_LABELS), ~np.isin(np.arange(36), _PAM6_CORNERS)
    elif order.bit_count() == 1:
        labels, used = np.arange(order) ^ (np.arange(order) >> 1), np.ones(order, dtype=np.bool_)
    else:
        return None
    labels.flags.writeable = used.flags.writeable = False
    return Labelling(order, labels, used)


def bit_error_rate(channel: Channel, regions: Regions, labelling: Labelling) -> float | None:
    """The exact BER of slicing symbol by symbol; `None` if P_X never forms a used word."""
    probs = labelling.word_probs(channel.constellation.probs)
    if probs is None:
        return None
    confusions = labelling.for_words(confusion_matrix(channel, regions))
    return float(probs @ (confusions * labelling.distances).sum(axis=1)) / labelling.bits_per_word
