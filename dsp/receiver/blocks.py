"""Blocks of symbol-locked samples, and which of them are for training."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Signal, Symbols
from dsp.errors import InputError, LockError

MARGIN = 128
"""Symbols of context on each side of a block."""
UNIT = 512
"""A block is a multiple of this long, unless a gap follows. Drift is followed unit by unit."""
TRAINING_SHARE = 0.3
MAX_TRAINING_SYMBOLS = 1 << 20

Array = TypeVar("Array", bound=np.ndarray[Any, Any])


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive symbols of a capture, resampled on the recovered clock.

    A block carries 128 symbols of context on each side, so a filter needs no state of its own.
    `len(block)` counts the symbols between those margins, and a slice keeps its margins. In a
    capture of up to 16,384 symbols, the outer half of a margin at an end or a gap is zeros.

    Parameters
    ----------
    index : int
        The first symbol's place in the reference, not reduced by the period.
    rows : ndarray of float32, shape (samples a symbol, len(block) + 256)
        Row p is p / len(rows) of a symbol after the symbol's centre. There are two rows, or one
        if the capture has one sample a symbol. The median is 0, the mean magnitude about 1, and
        the polarity the capture's.
    sent : ndarray of uint8, shape (len(block) + 256,)
        Level indices: the reference's or, without one, the timing loop's decisions.

    Examples
    --------
    >>> block = Block(0, np.arange(600.0).reshape(-1, 2).T, np.zeros(300, np.uint8))
    >>> len(block), block.windows(1)[0].tolist()
    (44, [254.0, 255.0, 256.0, 257.0, 258.0])
    """

    index: int
    rows: Signal
    sent: Symbols

    def __len__(self) -> int:
        return len(self.sent) - 2 * MARGIN

    def __getitem__(self, symbols: slice) -> "Block":
        start, stop, _ = symbols.indices(len(self))
        span = slice(start, stop + 2 * MARGIN)
        return Block(self.index + start, self.rows[:, span], self.sent[span])

    @property
    def samples(self) -> Signal:
        """`rows` without the margins."""
        return self.rows[:, MARGIN:-MARGIN]

    @property
    def symbols(self) -> Symbols:
        """`sent` without the margins."""
        return self.sent[MARGIN:-MARGIN]

    def windows(self, reach: int) -> Signal:
        """An FFE's inputs.

        Parameters
        ----------
        reach : int
            How far the filter looks each way, in symbols, from 0 to 128.

        Returns
        -------
        ndarray
            For each symbol, a row of the samples within `reach` of it, earliest first.
        """
        if not 0 <= reach <= MARGIN:
            raise InputError(f"a block reaches 0 to {MARGIN} symbols each way, not {reach}")
        phases = len(self.rows)
        every = sliding_window_view(self.rows.T.ravel(), 2 * reach * phases + 1)
        return every[(MARGIN - reach) * phases :: phases][: len(self)]

    def follows(self, earlier: "Block") -> bool:
        """Whether this block goes on from another with no gap, as a filter with state must know.

        Parameters
        ----------
        earlier : Block
            The block that came before.

        Returns
        -------
        bool
            False after a slip or skipped symbols.

        Examples
        --------
        >>> first = Block(0, np.zeros((2, 300)), np.ones(300, np.uint8))
        >>> Block(len(first), np.zeros((2, 300)), np.ones(300, np.uint8)).follows(first)
        True
        """
        return earlier.index + len(earlier) == self.index and np.array_equal(
            earlier.rows[:, -2 * MARGIN :], self.rows[:, : 2 * MARGIN]
        )


def read_only(array: Array) -> Array:
    """A view to hand to a stage, which then cannot change what the next one sees."""
    view = array.view()
    view.flags.writeable = False
    return view


def divide(
    blocks: Iterator[Block], blind: bool
) -> tuple[list[Block], list[Block], Iterator[Block]]:
    """The first symbols in unbroken runs, those of them to train on, and all after those."""
    share = 1.0 if blind else TRAINING_SHARE
    head, count = [], 0
    for block in blocks:
        head.append(block)
        count += len(block)
        if count * share >= MAX_TRAINING_SYMBOLS:
            break
    check_held(count)
    trained = count if blind else max(round(count * share / UNIT), 1) * UNIT
    trained = min(trained, MAX_TRAINING_SYMBOLS)
    start = joined(_split(head, MAX_TRAINING_SYMBOLS)[0])
    return start, _split(start, trained)[0], itertools.chain(_split(head, trained)[1], blocks)


def check_held(symbols: int) -> None:
    if symbols < 2 * UNIT:
        raise LockError(
            f"no lock: it held for only {symbols} symbols; check the reference and the baud rate"
        )


def joined(blocks: Iterable[Block]) -> list[Block]:
    """One block for each run without a gap, so that nothing depends on the chunk size."""
    runs: list[list[Block]] = []
    for block in blocks:
        if runs and block.follows(runs[-1][-1]):
            runs[-1].append(block)
        else:
            runs.append([block])
    return [
        Block(
            first.index,
            np.concatenate([first.rows, *(block.rows[:, 2 * MARGIN :] for block in rest)], axis=1),
            np.concatenate([first.sent, *(block.sent[2 * MARGIN :] for block in rest)]),
        )
        for first, *rest in runs
    ]


def _split(blocks: Iterable[Block], count: int) -> tuple[list[Block], list[Block]]:
    """The first `count` symbols, and the rest."""
    head, tail = [], []
    for block in blocks:
        if count > 0:
            head.append(block[:count])
        if count < len(block):
            tail.append(block[max(count, 0) :])
        count -= len(block)
    return head, tail
