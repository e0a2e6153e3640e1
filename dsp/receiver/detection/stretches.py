"""A signal cut into overlapping stretches, which take each step side by side in vector lanes."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Counts
from dsp.jit.lanes import LANES

_OVERLAP = 96
"""Symbols by which a stretch starts early and ends late, so that its ends change no result."""


@dataclass(frozen=True, eq=False)
class Stretches:
    """Each is `length` long. Of each, `kept` symbols are used, after its first `skips`."""

    starts: Counts
    length: int
    skips: Counts
    kept: int

    @classmethod
    def of(cls, count: int, longest: int) -> "Stretches":
        """They fill whole rounds of lanes. For an even `count`, all their places are even."""
        rounds = -(-count // (LANES * longest))
        kept = 2 * -(-count // (2 * LANES * rounds))
        length, wanted = min(kept + 2 * _OVERLAP, count), np.arange(0, count, kept)
        starts = (wanted - _OVERLAP).clip(0, count - length)
        return cls(starts, length, wanted - starts, kept)

    def joined(self, rows: Iterable[np.ndarray], step: int = 1) -> np.ndarray:
        """From a row for each stretch, whose last axis has an entry for each `step` symbols."""
        spans = (slice(skip // step, (skip + self.kept) // step) for skip in self.skips.tolist())
        return np.concatenate([row[..., span] for row, span in zip(rows, spans, strict=True)], -1)


def in_rounds(count: int) -> Counts:
    """Numbers up to `count` in rows of `LANES`. The last one fills any idle lanes."""
    return np.arange(count + -count % LANES).clip(max=count - 1).reshape(-1, LANES)
