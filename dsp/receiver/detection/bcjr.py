"""The posterior probability of each word, and from it the LLR of each bit."""

import numpy as np

from dsp.arrays import Signal, Symbols
from dsp.jit.lanes import LANES, aligned_empty
from dsp.receiver.detection.bcjr_kernels import LARGEST_LLR, forward_backward
from dsp.receiver.detection.kernels import into_lanes
from dsp.receiver.detection.llr_tally import LlrTally
from dsp.receiver.detection.stretches import Stretches, in_rounds
from dsp.receiver.detection.trellis import Trellis
from dsp.theory.labelling import standard_labelling

_LONGEST_STRETCH = 1100


class SoftOutput:
    """Forward and backward passes over `trellis`, for the words of the standard labelling.

    With `precoding` the words are the data's. The signal starts with a word's first symbol.
    """

    def __init__(self, trellis: Trellis, precoding: bool = False) -> None:
        self.order, self.labelling = trellis.order, standard_labelling(trellis.order)
        self.step = self.labelling.symbols_per_word if self.labelling else 1
        self.trellis = trellis.with_memory(self.step - 1 + precoding)
        self._scale, self._cap, self._metric = 1.0, np.inf, self.trellis.metric()
        branches = np.arange(len(self.trellis.means)).reshape(-1, self.order)
        line = branches[..., None] // self.order ** np.arange(3) % self.order
        data = (line[..., :-1] + line[..., 1:]) % self.order if precoding else line
        self._ends = branches % self.trellis.states
        self._words = data[..., : self.step] @ self.order ** np.arange(self.step)

    def posteriors(self, z: Signal, path: Symbols) -> Signal:
        """A column for each word, on a scale of its own. The tail is cancelled from `path`."""
        z = z - self.trellis.tail_of(path) if len(self.trellis.tail) else z
        if self.trellis.states == 1:  # there is nothing to pass on, nor to compile
            gains, offsets, costs = self._metric[..., None]
            nats = (z * gains + offsets) ** 2 + costs
            return np.asarray(np.exp((nats.min(axis=0) - nats).clip(-LARGEST_LLR)), np.float32)
        cut = Stretches.of(len(z) // self.step * self.step, _LONGEST_STRETCH)
        states, found = self.trellis.states, []
        steps, likelihoods = aligned_empty(cut.length, LANES), aligned_empty(self._ends.size, LANES)
        passes = aligned_empty(cut.length + 1, states, LANES), aligned_empty(2, states, LANES)
        for lanes in in_rounds(len(cut.starts)):
            sums = aligned_empty(cut.length // self.step, self.order**self.step, LANES)
            sums[:] = 0
            into_lanes(z, cut.starts[lanes], steps)
            tables = self._metric, self._ends, self._words
            forward_backward(steps, *tables, self.step, likelihoods, *passes, sums)
            found += list(sums.T)
        return cut.joined(found[: len(cut.starts)], self.step)

    def symbols(self, posteriors: Signal) -> Symbols:
        """The likeliest level of each symbol."""
        if self.step == 2:
            pairs = posteriors.reshape(self.order, self.order, -1)
            posteriors = np.stack([pairs.sum(axis=1), pairs.sum(axis=0)], -1).reshape(
                self.order, -1
            )
        best, most = np.zeros(posteriors.shape[1], np.uint8), posteriors[0]
        for level, row in enumerate(posteriors[1:], 1):  # far quicker than argmax over so few
            best, most = np.maximum(best, (row > most) * np.uint8(level)), np.maximum(most, row)
        return best

    def llrs(self, posteriors: Signal) -> Signal:
        """ln P(0) / P(1), given that the word is one that carries data."""
        assert self.labelling
        ones, used = self.labelling.bits.T, self.labelling.used
        zero, one = ((used * bits).astype(np.float32) @ posteriors for bits in (1 - ones, ones))
        llrs = self._scale * (np.log(zero) - np.log(one))
        return np.stack(list(llrs.clip(-self._cap, self._cap)), axis=1)

    def calibrate(self, posteriors: Signal, data: Symbols) -> None:
        """Once: set the common factor and the cap on the LLRs that give the most GMI for `data`.

        They matter where the noise is not Gaussian, or where a wrong decision is fed back.
        """
        if self.labelling is None:
            return
        words, signs = self.labelling.words(data), 1 - 2 * self.labelling.bits.astype(np.float32)
        signed = self.llrs(posteriors) * signs.take(words, axis=0)
        tally = LlrTally()
        tally.add(signed.compress(self.labelling.used.take(words), axis=0).ravel())
        self._scale, self._cap = tally.calibration()
