"""Where the errors fall: in runs, in clusters, or on the same symbols of a repeating pattern."""

from collections import Counter

import numpy as np

from dsp.arrays import Counts, Symbols

NEAR = 32
"""An error this close behind another counts as clustered."""
_CELL = 2048
_LONGEST_PERIOD = 1 << 22


class ErrorPattern:
    """Feed it each block's errors, in order."""

    def __init__(self, period: int, order: int) -> None:
        self.symbols = self.errors = self.clustered = 0
        self._last = -2 * NEAR
        self._runs: Counter[int] = Counter()
        self._open_run = 0
        self._cell_pairs, self._open_cell = 0, 0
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
        gaps = np.diff(at, prepend=self._last)
        self.clustered += int(np.count_nonzero(gaps <= NEAR))

        runs = self._group_sizes(gaps > 1, self._open_run)
        self._open_run = int(runs[-1])
        lengths, counts = np.unique_counts(runs[:-1])
        self._runs.update(dict(zip(lengths.tolist(), counts.tolist(), strict=True)))

        new_cell = np.diff(at // _CELL, prepend=self._last // _CELL) > 0
        cells = self._group_sizes(new_cell, self._open_cell)
        self._cell_pairs += _pairs(cells) - self._open_cell * (self._open_cell - 1) // 2
        self._open_cell = int(cells[-1])

        if len(self._by_place):
            places = (wrong + index % len(self._by_place)) % len(self._by_place)
            np.add.at(self._by_place, places, 1)
            self._place_levels[places] = sent[wrong]
        self._last = int(at[-1])
        self.errors += len(at)

    @staticmethod
    def _group_sizes(starts_group: np.ndarray, carried: int) -> Counts:
        sizes = np.bincount(np.cumsum(starts_group))
        sizes[0] += carried
        return sizes

    @property
    def run_lengths(self) -> dict[int, int]:
        """How many runs of consecutive errors there were of each length."""
        runs = self._runs + Counter({self._open_run: 1})
        return {length: runs[length] for length in sorted(runs) if length}

    @property
    def clustered_by_chance(self) -> float:
        return self.errors * (1 - (1 - self.errors / self.symbols) ** NEAR)

    @property
    def time_dependence(self) -> float:
        """The factor by which clustering in time raises the variance of the error count."""
        chance = self.errors * (self.errors - 1) / 2 * min(_CELL / self.symbols, 1)
        return _dependence(self._cell_pairs, chance, self.errors)

    def pattern_dependence(self, sent_counts: Counts) -> float:
        """The same for errors that come back with each period of the pattern."""
        period = len(self._by_place)
        if period == 0 or self.symbols < 2 * period:
            return 1.0
        by_level = np.bincount(self._place_levels, self._by_place, self._order)
        repeats = self.symbols / period - 1
        chance = float((by_level * (by_level - 1) / 2 * repeats / np.maximum(sent_counts, 1)).sum())
        return _dependence(_pairs(self._by_place), chance, self.errors)


def _pairs(counts: Counts) -> int:
    return int((counts * (counts - 1) // 2).sum())


def _dependence(pairs: int, chance: float, errors: int) -> float:
    """1 unless errors share a group more often than chance explains."""
    excess = pairs - chance
    return 1 + 2 * excess / errors if excess > 3 * np.sqrt(chance) + 3 else 1.0
