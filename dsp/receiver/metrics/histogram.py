"""The slicer's input over a whole capture, in constant memory."""

import math

import numpy as np

from dsp.arrays import Counts, Floats, Signal, Symbols
from dsp.jit import kernel
from dsp.receiver.blocks import read_only
from dsp.receiver.metrics.rates import information_bits
from dsp.receiver.stages import DecidedBlock
from dsp.theory.channel import Channel
from dsp.theory.detection import decision_regions
from dsp.theory.labelling import Labelling
from dsp.theory.names import RULES

BINS = 4096
_REACH_SIGMAS = 10
_BINS_PER_SIGMA = 5
_MOST_BINS_PER_LEVEL = 64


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
        soft, sent = read_only(soft), read_only(sent)  # so that one compiled form serves all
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


class SlicerInput:
    """A `Sink` for the histogram, which also counts exactly what each rule would have done.

    Without a reference it takes every symbol, under its decision.
    """

    def __init__(self, channel: Channel) -> None:
        self.histogram, self._sigmas = Histogram(channel), channel.sigmas
        self._rules = {str(rule): decision_regions(channel, rule) for rule in RULES}
        self._edges = np.unique(np.concatenate([r.edges for r in self._rules.values()]))
        self._doubtful = np.zeros((len(self._edges) + 1, len(self._sigmas)), np.int64)
        homes = np.array([r.homes(channel.constellation.levels) for r in self._rules.values()])
        self._safe = np.column_stack([homes[:, :, 0].max(axis=0), homes[:, :, 1].min(axis=0)])

    def add(self, block: DecidedBlock) -> None:
        if block.sent is None:
            self.histogram.add(block.soft, block.decisions)
        elif not block.training:
            doubtful = self.histogram.add(block.soft, block.sent, self._safe)
            values, truth = block.soft[doubtful].astype(np.float64), block.sent[doubtful]
            # One search serves all rules, since none has an edge between two of `_edges`.
            self._doubtful += np.bincount(
                np.searchsorted(self._edges, values, "right") * self._doubtful.shape[1] + truth,
                minlength=self._doubtful.size,
            ).reshape(self._doubtful.shape)

    @property
    def rule_errors(self) -> dict[str, int]:
        starts, levels = np.append(-np.inf, self._edges), np.arange(len(self._sigmas))
        return {
            rule: int(self._doubtful[regions.decide(starts)[:, None] != levels].sum())
            for rule, regions in self._rules.items()
        }

    def information_bits(self, labelling: Labelling | None) -> tuple[float, float | None]:
        """MI and GMI of the measured channel, with no shape of noise assumed."""
        counts, edges = self.histogram.counts, self.histogram.edges
        width = max(self._sigmas.min() / _BINS_PER_SIGMA, 2 / _MOST_BINS_PER_LEVEL)
        merged = math.ceil(width / (edges[1] - edges[0]))
        coarse = np.add.reduceat(counts, np.arange(0, BINS, merged), axis=1)
        return information_bits(coarse, labelling)
