"""Bit errors, and what they would do to KP4 FEC: RS(544, 514) over 10-bit symbols."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Counts, Symbols
from dsp.theory.labelling import Labelling

KP4_BITS = 10
KP4_LENGTH = 544
KP4_CORRECTS = 15
KP4_BER_LIMIT = 2.4e-4


@dataclass(frozen=True)
class Kp4:
    """The counted bits cut into codewords in the order sent, with no interleaving."""

    codewords: int
    bad_symbols: dict[int, int]
    """How many codewords had each number of bad symbols."""
    worst: int
    uncorrectable: int
    margin_symbols: int
    """The 15 that can be corrected, less the worst codeword's count."""
    ber_limit: float = KP4_BER_LIMIT


def _distinct(ascending: Counts) -> Counts:
    """`np.unique` without its sort."""
    return np.concatenate([ascending[:1], ascending[1:][ascending[1:] > ascending[:-1]]])


class BitErrors:
    """Feed it each block in order. Blocks hold whole words of the labelling."""

    def __init__(self, labelling: Labelling) -> None:
        self._labelling = labelling
        self.bits = self.errors = 0
        self._bad_symbols: Counter[int] = Counter()
        self._open = np.zeros(0, np.int64)

    def add(self, sent: Symbols, decided: Symbols, wrong: Counts) -> None:
        labelling = self._labelling
        size, width = labelling.symbols_per_word, labelling.bits_per_word
        words = _distinct(wrong // size)
        symbols = (words[:, None] * size + np.arange(size)).ravel()
        truth, read = labelling.words(sent[symbols]), labelling.words(decided[symbols])
        flips = (labelling.labels[truth] ^ labelling.labels[read]) * labelling.used[truth]
        count = len(sent) // size
        if not labelling.used.all():
            unused = np.flatnonzero(~labelling.used[labelling.words(sent)])
            words, count = words - np.searchsorted(unused, words), count - len(unused)
        word, bit = np.nonzero((flips[:, None] >> np.arange(width)[::-1]) & 1)
        self._add_bits(self.bits + words[word] * width + bit, count * width)

    def _add_bits(self, wrong: Counts, count: int) -> None:
        self.errors += len(wrong)
        self.bits += count
        bad = _distinct(np.concatenate([self._open, wrong // KP4_BITS]))
        closed = bad < self._codewords * KP4_LENGTH
        self._bad_symbols.update(np.unique_counts(bad[closed] // KP4_LENGTH).counts.tolist())
        self._open = bad[~closed]

    @property
    def _codewords(self) -> int:
        return self.bits // (KP4_BITS * KP4_LENGTH)

    @property
    def kp4(self) -> Kp4 | None:
        if self._codewords == 0:
            return None
        counts = self._bad_symbols + Counter({0: self._codewords - self._bad_symbols.total()})
        return Kp4(
            codewords=self._codewords,
            bad_symbols=dict(sorted(counts.items())),
            worst=max(counts),
            uncorrectable=sum(n for bad, n in counts.items() if bad > KP4_CORRECTS),
            margin_symbols=KP4_CORRECTS - max(counts),
        )
