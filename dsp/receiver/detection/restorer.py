"""A DFE's feedback, which a detector can work out from the slicer's decisions and so undo."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Counts, Floats, Signal, Symbols
from dsp.receiver.detection.filters import filtered
from dsp.receiver.detection.trellis import survivor_length
from dsp.receiver.stages import DetectorTraining


@dataclass(frozen=True, eq=False)
class Restorer:
    """`linear` has the tap at each delay from 1. `fed_back` is what they multiply."""

    fed_back: Signal
    linear: Floats
    products: Floats
    product_delays: Counts
    reach: int
    """How many of the linear taps are undone: as many as a survivor can cancel instead."""

    @classmethod
    def of(cls, training: DetectorTraining) -> "Restorer":
        levels, taps = training.channel.constellation.levels, training.taps
        fed_back = np.asarray(
            levels if training.fed_back is None else training.fed_back, np.float32
        )
        weights = np.asarray(taps.feedback if taps else [], np.float64)
        delays = taps.all_delays if taps else np.zeros((0, 3), np.int64)
        single = np.count_nonzero(delays, axis=1) == 1
        linear = np.bincount(delays[single].max(axis=1), weights[single])[1:].astype(np.float64)
        return cls(
            fed_back, linear, weights[~single], delays[~single], survivor_length(len(levels))
        )

    @property
    def leaves_some(self) -> bool:
        return self.reach < len(self.linear)

    def restored(self, soft: Signal, decisions: Symbols) -> Signal:
        """Without the linear feedback of `decisions`."""
        if not len(self.linear):
            return soft
        return soft - filtered(
            self.fed_back.take(decisions), self.linear[: self.reach], first_lag=1
        )

    def by_branch(self, digits: Counts) -> Floats:
        """The feedback of those products that lie within a branch, given as a row of symbols."""
        x = self.fed_back[digits].astype(np.float64)
        x[:, 0] = 1  # for the delays' padding
        within = self.product_delays.max(axis=1) < digits.shape[1]
        return np.asarray(x[:, self.product_delays[within]].prod(axis=2) @ self.products[within])

    def refed(self, soft: Signal, decisions: Symbols, better: Symbols) -> Signal:
        """As it would be with `better` fed to the linear taps in place of `decisions`."""
        change = self.fed_back.take(better) - self.fed_back.take(decisions)
        return soft + filtered(change, self.linear, first_lag=1)
