"""The channel that a sequence detector works on, fitted to training symbols."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Floats, Signal, Symbols
from dsp.receiver.detection.filters import filtered
from dsp.receiver.detection.restorer import Restorer
from dsp.receiver.detection.trellis import Trellis, branches
from dsp.receiver.detection.viterbi import Viterbi
from dsp.receiver.detection.whitening import REACH, Whitening
from dsp.theory.constellation import Constellation

EDGE = 3 * REACH
"""Symbols at each end of a signal for which the filters lack samples."""
_OUTLIER_SIGMAS = 6
_LEAST_VARIANCE = 1e-8
_LEAST_RATIO = 0.05


@dataclass(frozen=True, eq=False)
class SequenceChannel:
    """From soft values to the z of `trellis`, and to the best path through it."""

    restorer: Restorer
    whitening: Whitening
    trellis: Trellis
    step: float
    """Between levels, were they evenly spaced."""
    uneven: Signal
    """How far each level is from that."""
    distortion: Signal
    """What a DFE's products took from z for each branch. The branch's mean has it instead."""

    @classmethod
    def fit(
        cls,
        restorer: Restorer,
        whitening: Whitening,
        whitened: Signal,
        sent: Symbols,
        constellation: Constellation,
        memory: int,
    ) -> "SequenceChannel":
        """Each branch starts from the linear response, and departs as far as the data shows."""
        levels, order = constellation.levels, constellation.order
        response = np.pad(whitening.response, (0, max(memory + 1 - len(whitening.response), 0)))
        step, lowest = np.polyfit(np.arange(order), levels, 1)
        linear = filtered(levels.astype(np.float32).take(sent), response)
        errors = (whitened - linear)[EDGE:-EDGE]
        offset, numbers = errors.mean(), branches(sent, order, memory)[EDGE:-EDGE]
        limit = _OUTLIER_SIGMAS * errors.std()
        errors = (errors - offset).clip(-limit, limit).astype(np.float64)
        counts, sums, squares = (
            np.bincount(numbers, weights, order ** (memory + 1)).astype(np.float64)
            for weights in (None, errors, errors * errors)
        )
        pooled = max(squares.sum() / counts.sum(), _LEAST_VARIANCE)
        shifts = shrunk_means(sums, counts, order, pooled)
        squares += shifts * (shifts * counts - 2 * sums)
        pooled = max(squares.sum() / counts.sum(), _LEAST_VARIANCE)
        ratios = 1 + shrunk_means(squares / pooled - counts, counts, order, 2.0)

        digits = np.arange(len(counts))[:, None] // order ** np.arange(memory + 1) % order
        tail = response[memory + 1 :]
        means = levels[digits] @ response[: memory + 1] + lowest * tail.sum() + offset + shifts
        variances = pooled * ratios.clip(_LEAST_RATIO)
        distortion = -whitening.taps[whitening.ahead] * restorer.by_branch(digits)
        trellis = Trellis(constellation.probs, means + distortion, variances, step * tail)
        uneven = (levels - lowest - step * np.arange(order)).astype(np.float32)
        return cls(restorer, whitening, trellis, float(step), uneven, distortion.astype(np.float32))

    @cached_property
    def viterbi(self) -> Viterbi:
        return Viterbi(self.trellis)

    def detect(self, soft: Signal, sliced: Symbols) -> tuple[Signal, Symbols]:
        """z and the path, given the slicer's decisions."""
        z = self.observe(soft, sliced)
        path = self.viterbi.path(z, sliced)
        if self.restorer.leaves_some:  # the path cancels far echoes better than the slicer did
            z = self.observe(self.restorer.refed(soft, sliced, path), path)
            path = self.viterbi.path(z, path)
        return z, path

    def observe(self, soft: Signal, decisions: Symbols) -> Signal:
        """What survivors cannot cancel is left to `decisions`: far echoes, and uneven levels."""
        trellis, z = self.trellis, self.whitening(self.restorer.restored(soft, decisions))
        if len(trellis.tail):
            z -= filtered(self.uneven.take(decisions), trellis.tail / self.step, trellis.memory + 1)
        if self.distortion.any():
            z += self.distortion.take(branches(decisions, trellis.order, trellis.memory))
        # A glitch must not swamp the path metrics, which are float32.
        reach = np.ptp(trellis.means) + np.abs(trellis.tail).sum() * trellis.order
        return z.clip(trellis.means.min() - reach, trellis.means.max() + reach, out=z)


def shrunk_means(sums: Floats, counts: Floats, order: int, variance: float) -> Floats:
    """Each branch's mean of something with this `variance`, by empirical Bayes.

    Branches that share their latest symbols share an effect, and each earlier symbol adds its own,
    as far as those scatter beyond chance. So a rare branch stays with its relatives.
    """
    effects, size = np.zeros(len(counts)), order
    while size <= len(counts):
        n, left = (part.reshape(-1, size).sum(axis=0) for part in (counts, sums - effects * counts))
        scatter = (left**2 / np.maximum(n, 1)).sum() - variance * np.count_nonzero(n)
        spread = max(scatter, 0) / counts.sum()
        effects += np.resize(left * spread / (n * spread + variance), len(counts))
        size *= order
    return effects
