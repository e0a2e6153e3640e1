"""Counting over a whole capture in constant memory: histograms, confusions and rival rules."""

from collections.abc import Mapping

import numpy as np

from dsp.arrays import Counts, Floats, Signal, Symbols
from dsp.jit import kernel
from dsp.theory.channel import Channel
from dsp.theory.names import Rule
from dsp.theory.regions import Regions

BINS = 4096
_REACH_SIGMAS = 10


@kernel
def _bin(
    soft: Signal,
    sent: Symbols,
    low: float,
    width: float,
    safe: Floats,
    counts: Counts,
    doubtful: Counts,
) -> int:
    """Count into `counts`, and list the symbols outside their level's `safe` interval."""
    found, per_unit = 0, 1 / width
    for k in range(len(soft)):
        value, level = soft[k], sent[k]
        counts[level, int(min(max((value - low) * per_unit, 0.0), BINS - 1.0))] += 1
        if value < safe[level, 0] or value >= safe[level, 1]:
            doubtful[found] = k
            found += 1
    return found


class Histogram:
    """The slicer's input for each sent level. The end bins also hold all that lies beyond."""

    def __init__(self, channel: Channel) -> None:
        levels = channel.constellation.levels
        margin = max(_REACH_SIGMAS * channel.sigmas.max(), 1)
        self.edges: Floats = np.linspace(levels[0] - margin, levels[-1] + margin, BINS + 1)
        self.counts: Counts = np.zeros((len(levels), BINS), np.int64)

    @property
    def centres(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def add(self, soft: Signal, sent: Symbols, safe: Floats | None = None) -> Counts:
        """Returns the indices of the symbols outside `safe`, which has an interval a level."""
        if safe is None:
            safe = np.tile([-np.inf, np.inf], (len(self.counts), 1))
        low, width = self.edges[0], self.edges[1] - self.edges[0]
        doubtful = np.empty(len(soft), np.int64)
        return doubtful[: _bin(soft, sent, low, width, safe, self.counts, doubtful)]

    def best_thresholds(self) -> tuple[Floats, int]:
        """The ascending bin edges that make the fewest errors in hindsight, and that count."""
        below = np.pad(self.counts.cumsum(axis=1), ((0, 0), (1, 0)))
        # right[i][b]: the most right decisions on levels up to i, with threshold i at edge b.
        right = [below[0]]
        for row in below[1:]:
            right.append(np.maximum.accumulate(right[-1] - row) + row)
        at, chosen = BINS, []
        for level in range(len(below) - 1, 0, -1):
            gains = (right[level - 1] - below[level])[: at + 1]
            ties = np.flatnonzero(gains == gains.max())
            at = int(ties[len(ties) // 2])
            chosen.append(at)
        return self.edges[chosen[::-1]], int(self.counts.sum() - right[-1][-1])


class Tally:
    """Slices with `regions`, and counts exactly what each of the `rivals` would have done."""

    def __init__(self, channel: Channel, regions: Regions, rivals: Mapping[Rule, Regions]) -> None:
        self.histogram = Histogram(channel)
        self.rivals = rivals
        self.rival_errors = dict.fromkeys(rivals, 0)
        self._regions = regions
        self._mistakes = np.zeros((regions.order, regions.order), np.int64)
        levels = channel.constellation.levels
        homes = np.array([slicer.homes(levels) for slicer in (regions, *rivals.values())])
        self._safe = np.column_stack([homes[:, :, 0].max(axis=0), homes[:, :, 1].min(axis=0)])

    def add(self, soft: Signal, sent: Symbols) -> tuple[Symbols, Counts]:
        """Returns the decisions, and the indices of the wrong ones."""
        doubtful = self.histogram.add(soft, sent, self._safe)
        values, truth = soft[doubtful].astype(np.float64), sent[doubtful]
        for rule, regions in self.rivals.items():
            self.rival_errors[rule] += int(np.count_nonzero(regions.decide(values) != truth))
        decided = sent.copy()
        decided[doubtful] = self._regions.decide(values)
        wrong = doubtful[decided[doubtful] != truth]
        np.add.at(self._mistakes, (sent[wrong], decided[wrong]), 1)
        return decided, wrong

    @property
    def symbols(self) -> int:
        return int(self.histogram.counts.sum())

    @property
    def errors(self) -> int:
        return int(self._mistakes.sum())

    @property
    def confusion(self) -> Counts:
        """How often the row's level was decided as the column's."""
        right = self.histogram.counts.sum(axis=1) - self._mistakes.sum(axis=1)
        return np.asarray(self._mistakes + np.diag(right))
