"""A DFE's feedback, which a detector can work out from the slicer's decisions and so undo."""

import math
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
        return cls(fed_back, linear, weights[~single], delays[~single])

    @property
    def near(self) -> Floats:
        """The taps that a survivor reaches."""
        return self.linear[: survivor_length(len(self.fed_back))]

    @property
    def leaves_some(self) -> bool:
        return len(self.linear) > len(self.near) or len(self.products) > 0

    def restored(self, soft: Signal, decisions: Symbols) -> Signal:
        """Without the `near` feedback of `decisions`."""
        if not len(self.linear):
            return soft
        return soft - filtered(self.fed_back.take(decisions), self.near, first_lag=1)

    def by_branch(self, digits: Counts) -> Floats:
        """The feedback of those products that lie within a branch, given as a row of symbols."""
        x = self.fed_back[digits].astype(np.float64)
        x[:, 0] = 1  # for the delays' padding
        within = self.product_delays.max(axis=1) < digits.shape[1]
        return np.asarray(x[:, self.product_delays[within]].prod(axis=2) @ self.products[within])

    def refed(self, soft: Signal, decisions: Symbols, better: Symbols) -> Signal:
        """As it would be with `better` fed back in place of `decisions`."""
        old, new = self.fed_back.take(decisions), self.fed_back.take(better)
        soft = soft + filtered(new - old, self.linear, first_lag=1)
        first = int(self.product_delays.max(initial=0))
        for tap, delays in zip(self.products.tolist(), self.product_delays.tolist(), strict=True):
            for weight, x in ((tap, new), (-tap, old)):
                factors = (x[first - delay : len(x) - delay] for delay in delays if delay)
                soft[first:] += math.prod(factors, start=np.float32(weight))
        return soft
