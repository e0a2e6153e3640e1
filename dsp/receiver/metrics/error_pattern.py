"""Where the errors fall: in runs, in clusters, or on the same symbols of a repeating pattern."""

from collections import Counter

import numpy as np
from scipy import special

from dsp.arrays import Counts, Symbols

NEAR = 32
"""An error this close behind another counts as clustered, and is of the same event."""
_CELLS = (64, 2048)
_BATCH = 1 << 14
_CHANCE = 1e-3
_LONGEST_PERIOD = 1 << 22


class _Groups:
    """The sizes of consecutive groups of errors. The last group may go on in the next block.

    An error starts a group if its place, in cells, is more than `gap` past the last one's.
    """

    def __init__(self, gap: int, cell: int = 1) -> None:
        self._gap, self._cell = gap, cell
        self._closed: Counter[int] = Counter()
        self._open, self._last = 0, -2 * NEAR
        self._waiting: list[Counts] = []
        self._count = 0

    def add(self, at: Counts) -> None:
        """A block has few errors, and they are grouped far more quickly many at a time."""
        self._waiting.append(at)
        self._count += len(at)
        if self._count >= _BATCH:
            self._group()

    def _group(self) -> None:
        if not self._count:
            return
        places = np.concatenate(self._waiting) // self._cell
        sizes = np.bincount(np.cumsum(np.diff(places, prepend=self._last) > self._gap))
        sizes[0] += self._open
        self._open, self._last, self._waiting, self._count = int(sizes[-1]), places[-1], [], 0
        lengths, counts = np.unique_counts(sizes[:-1])
        self._closed.update(dict(zip(lengths.tolist(), counts.tolist(), strict=True)))

    @property
    def sizes(self) -> dict[int, int]:
        self._group()
        groups = self._closed + Counter({self._open: 1})
        return {size: groups[size] for size in sorted(groups) if size}

    @property
    def pairs(self) -> int:
        return sum(size * (size - 1) // 2 * count for size, count in self.sizes.items())


class ErrorPattern:
    """Feed it each block's errors, in order."""

    def __init__(self, period: int, order: int) -> None:
        self.symbols = self.errors = 0
        self._runs, self._events = _Groups(gap=1), _Groups(gap=NEAR)
        self._cells = {cell: _Groups(gap=0, cell=cell) for cell in _CELLS}
        tracked = period if period <= _LONGEST_PERIOD else 0
        self._by_place = np.zeros(tracked, np.int64)
        self._place_levels = np.zeros(tracked, np.uint8)
        self._order = order

    def add(self, wrong: Counts, sent: Symbols, index: int) -> None:
        """`wrong` indexes `sent`, whose first symbol is number `index` of the reference."""
        at = wrong + self.symbols
        self.symbols += len(sent)
        if len(at) == 0:
            return
        for groups in (self._runs, self._events, *self._cells.values()):
            groups.add(at)
        if len(self._by_place):
            places = (wrong + index % len(self._by_place)) % len(self._by_place)
            np.add.at(self._by_place, places, 1)
            self._place_levels[places] = sent[wrong]
        self.errors += len(at)

    @property
    def run_lengths(self) -> dict[int, int]:
        """How many runs of consecutive errors there were of each length."""
        return self._runs.sizes

    @property
    def event_lengths(self) -> dict[int, int]:
        """How many events there were of each number of errors."""
        return self._events.sizes

    @property
    def clustered(self) -> int:
        """The errors that are not the first of their event."""
        return self.errors - sum(self.event_lengths.values())

    @property
    def clustered_by_chance(self) -> float:
        return self.errors * (1 - (1 - self.errors / self.symbols) ** NEAR)

    @property
    def time_dependence(self) -> float:
        """The factor by which clustering in time raises the variance of the error count.

        Short cells show short events among many errors, and long cells hold the long events.
        """
        pairs = self.errors * (self.errors - 1) / 2
        return max(
            _dependence(groups.pairs, pairs * min(cell / self.symbols, 1), self.errors)
            for cell, groups in self._cells.items()
        )

    def pattern_dependence(self, sent_counts: Counts) -> float:
        """The same for errors that come back with each period of the pattern."""
        period = len(self._by_place)
        if period == 0 or self.symbols < 2 * period:
            return 1.0
        by_level = np.bincount(self._place_levels, self._by_place, self._order)
        repeats = self.symbols / period - 1
        chance = float((by_level * (by_level - 1) / 2 * repeats / np.maximum(sent_counts, 1)).sum())
        pairs = int((self._by_place * (self._by_place - 1) // 2).sum())
        # Two events that meet by chance share many places at once.
        return _dependence(pairs, chance, self.errors, at_once=self.time_dependence)


def _dependence(pairs: int, chance: float, errors: int, at_once: float = 1.0) -> float:
    """1 unless errors share a group more often than chance explains."""
    if pairs <= chance or special.gammainc(pairs / at_once, chance / at_once) > _CHANCE:
        return 1.0
    return 1 + 2 * (pairs - chance) / errors
