"""The posterior probability of each word, and from it the LLR of each bit."""

import numpy as np

from dsp.arrays import Counts, Floats, Signal, Symbols
from dsp.receiver.detection import kernels
from dsp.receiver.detection.trellis import Trellis
from dsp.theory.labelling import standard_labelling

_LEAST_LOG = -80.0
"""A branch's likelihood beside the best one's. It keeps sums finite, and caps LLRs near here."""
_MOST_BRANCHES = 1 << 18
"""Likelihoods held at once, which the processor's cache then holds too."""
_OVERLAP = 64
_SCALES = np.geomspace(1 / 8, 2, 49)
_DOUBTFUL = 30.0
_SCALE_PRIOR = 4.0
"""In nats for each squared unit of ln(scale): few errors leave the scale at 1."""


class SoftOutput:
    """Forward and backward passes over `trellis`, for the words of the standard labelling.

    With `precoding` the words are the data's. The signal starts with a word's first symbol.
    """

    def __init__(self, trellis: Trellis, precoding: bool = False) -> None:
        self.order, self.labelling = trellis.order, standard_labelling(trellis.order)
        self.step = self.labelling.symbols_per_word if self.labelling else 1
        self.trellis = trellis.with_memory(self.step - 1 + precoding)
        self.scale, self._metric = 1.0, self.trellis.metric()
        line = (
            np.arange(len(self.trellis.means))[:, None] // self.order ** np.arange(3) % self.order
        )
        data = (line[:, :-1] + line[:, 1:]) % self.order if precoding else line
        self._words: Counts = data[:, : self.step] @ self.order ** np.arange(self.step)

    def posteriors(self, z: Signal, path: Symbols) -> Floats:
        """A row for each word, on a scale of its own. The tail is cancelled from `path`."""
        z = (z - self.trellis.tail_of(path))[: len(z) // self.step * self.step]
        stretch = max(_MOST_BRANCHES // len(self._words), 16 * _OVERLAP) // 2 * 2
        parts = [np.zeros((0, self.order**self.step))]
        for start in range(0, len(z), stretch):
            early = min(start, _OVERLAP)
            found = self._exact(z[start - early : start + stretch + _OVERLAP])
            parts.append(found[early // self.step :][: stretch // self.step])
        return np.concatenate(parts)

    def _exact(self, z: Signal) -> Floats:
        gains, offsets, costs = self._metric[:, :, None]
        metrics = z * gains
        metrics += offsets
        metrics *= metrics
        metrics += costs
        logs = np.subtract(metrics.min(axis=0), metrics, out=metrics)
        likelihoods = np.exp(np.maximum(logs, _LEAST_LOG, out=logs), out=logs).T
        if self.trellis.memory == 0:
            return np.asarray(likelihoods, np.float64)
        states, found = self.trellis.states, np.zeros((len(z) // self.step, self.order**self.step))
        forward, backward = np.empty((len(z) + 1, states)), np.empty((2, states))
        kernels.forward_backward(
            likelihoods.copy(), self.order, self._words, self.step, forward, backward, found
        )
        return found

    def symbols(self, posteriors: Floats) -> Symbols:
        """The likeliest level of each symbol."""
        if self.step == 2:
            pairs = posteriors.reshape(-1, self.order, self.order)
            posteriors = np.stack([pairs.sum(axis=2), pairs.sum(axis=1)], axis=1)
        return np.asarray(posteriors.argmax(axis=-1).ravel(), np.uint8)

    def llrs(self, posteriors: Floats) -> Signal:
        """ln P(0) / P(1), given that the word is one that carries data."""
        assert self.labelling
        ones, used = self.labelling.bits, self.labelling.used[:, None]
        zero, one = (posteriors @ (used * bits) + 1e-300 for bits in (1.0 - ones, 1.0 * ones))
        return np.asarray(self.scale * (np.log(zero) - np.log(one)), np.float32)

    def calibrate(self, posteriors: Floats, data: Symbols) -> None:
        """Set the common factor on the LLRs that gives the most GMI for `data`.

        It is under 1 where the noise is not Gaussian, or a wrong decision is fed back.
        """
        if self.labelling is None:
            return
        self.scale, words = 1.0, self.labelling.words(data)
        signed = self.llrs(posteriors) * (1 - 2 * self.labelling.bits.astype(np.float32))[words]
        signed = signed[self.labelling.used[words]]
        values, counts = np.unique_counts(signed[signed < _DOUBTFUL].round(1))
        losses = np.logaddexp(0, -np.outer(_SCALES, values)) @ counts
        self.scale = float(_SCALES[np.argmin(losses + _SCALE_PRIOR * np.log(_SCALES) ** 2)])
