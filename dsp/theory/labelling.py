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
    """Bits compared, and how many of them were wrong."""

    bits: int
    errors: int

    @property
    def ber(self) -> float | None:
        """The bit error ratio; `None` with no bits."""
        return self.errors / self.bits if self.bits else None


@dataclass(frozen=True, eq=False)
class Labelling:
    """The bits that each word carries. `dsp.standard_labelling` gives the usual ones.

    A word is one symbol, or two that are numbered `first * order + second`.

    Parameters
    ----------
    order : int
        The number of levels.
    labels : ndarray of int
        What each decided word is read as, first bit most significant.
    used : ndarray of bool
        Which words carry data. The others are left out of every count when they were sent.

    Examples
    --------
    >>> import dsp
    >>> natural = dsp.Labelling(4, labels=np.arange(4), used=np.ones(4, bool))
    >>> natural.count(sent=np.array([1, 1, 3]), decided=np.array([1, 2, 3]))
    BitCount(bits=6, errors=2)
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
        """One or two."""
        return 1 if len(self.labels) == self.order else 2

    @property
    def bits_per_word(self) -> int:
        """The length of a label."""
        return int(self.labels.max()).bit_length()

    @property
    def bits(self) -> Counts:
        """A row of bits for each word, the most significant first."""
        return self.labels[:, None] >> np.arange(self.bits_per_word)[::-1] & 1

    @property
    def distances(self) -> Counts:
        """Bit errors when the row's word is sent and the column's is decided."""
        return np.asarray(np.bitwise_count(self.labels[:, None] ^ self.labels), dtype=np.int64)

    def word_probs(self, probs: Floats) -> Floats | None:
        """How often each word is sent, for independent symbols that form a used word.

        Parameters
        ----------
        probs : ndarray
            The probability of each level.

        Returns
        -------
        ndarray or None
            The probability of each word; `None` if the symbols never form a used one.

        Examples
        --------
        >>> standard_labelling(6).word_probs(np.full(6, 1 / 6))[:3].round(5).tolist()
        [0.0, 0.03125, 0.03125]
        """
        weights = self.for_words(probs) * self.used
        return weights / weights.sum() if weights.any() else None

    def for_words(self, for_symbols: Floats) -> Floats:
        """Probabilities carried over from symbols to words of independent symbols.

        Parameters
        ----------
        for_symbols : ndarray
            A probability for each level, or a confusion matrix.

        Returns
        -------
        ndarray
            The same for words, used or not.

        Examples
        --------
        >>> standard_labelling(6).for_words(np.eye(6)).shape
        (36, 36)
        """
        if self.symbols_per_word == 1:
            return for_symbols
        return np.asarray(np.kron(for_symbols, for_symbols), dtype=np.float64)

    def words(self, symbols: Symbols) -> Counts:
        """Symbols grouped into words, from the first symbol on.

        Parameters
        ----------
        symbols : ndarray of int
            Level indices. With two symbols a word, a last odd one is dropped.

        Returns
        -------
        ndarray of int
            The number of each word.

        Examples
        --------
        >>> standard_labelling(6).words(np.array([1, 2, 0, 3, 5])).tolist()
        [8, 3]
        """
        wide = symbols.astype(np.int64)
        return wide if self.symbols_per_word == 1 else wide[:-1:2] * self.order + wide[1::2]

    def count(self, sent: Symbols, decided: Symbols) -> BitCount:
        """Count the bit errors between two equally long runs of symbols.

        Parameters
        ----------
        sent, decided : ndarray of int
            Level indices.

        Returns
        -------
        BitCount
            Its `bits`, `errors` and `ber`.
        """
        size = len(self.labels)
        cells = np.bincount(self.words(sent) * size + self.words(decided), minlength=size**2)
        return self.count_confusions(cells.reshape(size, size))

    def count_confusions(self, counts: Counts) -> BitCount:
        """Count the bit errors in a table of decisions.

        Parameters
        ----------
        counts : ndarray of int
            How often the row's word was decided as the column's.

        Returns
        -------
        BitCount
            Its `bits`, `errors` and `ber`.

        Examples
        --------
        >>> standard_labelling(2).count_confusions(np.array([[49, 1], [2, 48]])).ber
        0.03
        """
        return BitCount(
            bits=int(counts[self.used].sum()) * self.bits_per_word,
            errors=int((counts * self.distances)[self.used].sum()),
        )


@functools.cache
def standard_labelling(order: int) -> Labelling | None:
    """Gray labels for a power of two, and 5 bits on 2 symbols for PAM-6.

    Parameters
    ----------
    order : int
        The number of levels.

    Returns
    -------
    Labelling or None
        `None` for any other order.

    Examples
    --------
    >>> import dsp
    >>> dsp.standard_labelling(4).labels.tolist()
    [0, 1, 3, 2]
    """
    if order == 6:
        labels, used = np.ravel(_PAM6_LABELS), ~np.isin(np.arange(36), _PAM6_CORNERS)
    elif order.bit_count() == 1:
        labels, used = np.arange(order) ^ (np.arange(order) >> 1), np.ones(order, dtype=np.bool_)
    else:
        return None
    labels.flags.writeable = used.flags.writeable = False
    return Labelling(order, labels, used)


def bit_error_rate(channel: Channel, regions: Regions, labelling: Labelling) -> float | None:
    """The exact BER of slicing symbol by symbol.

    Parameters
    ----------
    channel : Channel
        The levels, their probabilities and the noise on each.
    regions : Regions
        The slicer, as from `dsp.decision_regions`.
    labelling : Labelling
        The bits that the levels carry.

    Returns
    -------
    float or None
        Bit errors over bits; `None` if P_X never forms a word that carries data.

    Examples
    --------
    >>> import dsp
    >>> channel = dsp.Channel(dsp.Constellation.pam(4), [0.3] * 4)
    >>> regions = dsp.decision_regions(channel)
    >>> f"{dsp.bit_error_rate(channel, regions, dsp.standard_labelling(4)):.2e}"
    '3.22e-04'
    """
    probs = labelling.word_probs(channel.constellation.probs)
    if probs is None:
        return None
    confusions = labelling.for_words(confusion_matrix(channel, regions))
    return float(probs @ (confusions * labelling.distances).sum(axis=1)) / labelling.bits_per_word
