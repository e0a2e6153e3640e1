"""Runs of symbol-locked samples, and how to cut and join them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Signal, Symbols

MARGIN = 128
"""Columns of context on each side of a stretch."""
UNIT = 512
"""A stretch is a multiple of this long, unless it is the last before a break."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """Symbols from `index` of the reference on. `rows` and `sent` include both margins."""

    index: int
    rows: Signal
    sent: Symbols

    def __len__(self) -> int:
        return len(self.sent) - 2 * MARGIN

    def __getitem__(self, symbols: slice) -> "Stretch":
        start, stop, _ = symbols.indices(len(self))
        span = slice(start, stop + 2 * MARGIN)
        return Stretch(self.index + start, self.rows[:, span], self.sent[span])

    @property
    def samples(self) -> Signal:
        return self.rows[:, MARGIN:-MARGIN]

    @property
    def symbols(self) -> Symbols:
        return self.sent[MARGIN:-MARGIN]


def split(stretches: Iterable[Stretch], count: int) -> tuple[list[Stretch], list[Stretch]]:
    """The first `count` symbols, and the rest."""
    head, tail = [], []
    for stretch in stretches:
        if count > 0:
            head.append(stretch[:count])
        if count < len(stretch):
            tail.append(stretch[max(count, 0) :])
        count -= len(stretch)
    return head, tail


def joined(stretches: Iterable[Stretch]) -> list[Stretch]:
    """One stretch for each run without a break, so that nothing depends on the chunk size."""
    runs: list[list[Stretch]] = []
    for stretch in stretches:
        if runs and _continues(runs[-1][-1], stretch):
            runs[-1].append(stretch)
        else:
            runs.append([stretch])
    return [_join(run) for run in runs]


def _continues(earlier: Stretch, later: Stretch) -> bool:
    return earlier.index + len(earlier) == later.index and np.array_equal(
        earlier.rows[:, -2 * MARGIN :], later.rows[:, : 2 * MARGIN]
    )


def _join(run: Sequence[Stretch]) -> Stretch:
    first, rest = run[0], run[1:]
    return Stretch(
        first.index,
        np.concatenate([first.rows, *(s.rows[:, 2 * MARGIN :] for s in rest)], axis=1),
        np.concatenate([first.sent, *(s.sent[2 * MARGIN :] for s in rest)]),
    )
