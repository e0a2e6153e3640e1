"""The GMI of a detector's LLRs."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from dsp.arrays import Counts, Floats
from dsp.receiver.detection.bcjr import SoftOutput
from dsp.receiver.detection.choice import Validation
from dsp.receiver.detection.llr_tally import LlrTally
from dsp.receiver.detection.slicer import Slicer
from dsp.receiver.detection.trellis import Trellis
from dsp.receiver.metrics.histogram import Histogram
from dsp.receiver.stages import DecidedBlock, DetectorTraining
from dsp.theory.labelling import Labelling

_SURE = 20.0
"""An LLR this large and of the right sign loses under 3e-9 bit."""
_PAIR_BINS = 128
_NOTABLE_BITS, _BEYOND_CHANCE_NATS = 0.01, 50.0
"""What a common factor on the LLRs must gain, for a symbol and in all, to be worth a warning."""


@dataclass(frozen=True)
class SoftRates:
    """`gmi_bits` is for a symbol."""

    ngmi: float
    gmi_bits: float
    warnings: tuple[str, ...]

    @classmethod
    def of(
        cls, nats: float, tally: LlrTally, word_counts: Floats | Counts, labelling: Labelling
    ) -> "SoftRates":
        """From the sum of ln(1 + exp(-s L)) over all the bits of so many of each word."""
        words, (factor, saved) = float(word_counts.sum()), tally.best_factor()
        lost, regained = (value / words / math.log(2) for value in (nats, saved))
        entropy = float(special.entr(word_counts / words).sum()) / math.log(2)
        gmi = max(entropy - lost, 0) / labelling.symbols_per_word
        ngmi, best = (1 - bits / labelling.bits_per_word for bits in (lost, lost - regained))
        warning = (
            f"the NGMI understates the link: it would be {best:.3f}, not {ngmi:.3f}, with the LLRs "
            f"multiplied by {factor:.2g}. They were calibrated on training symbols that were too "
            "few, or unlike the counted ones, as with drift or a dropout"
        )
        is_off = regained > _NOTABLE_BITS * labelling.symbols_per_word
        return cls(float(ngmi), float(gmi), (warning,) * (is_off and saved > _BEYOND_CHANCE_NATS))


class LlrCounter:
    """A `Sink`. Words that carry no data are left out."""

    def __init__(self, labelling: Labelling) -> None:
        self._labelling, self._nats, self._tally = labelling, 0.0, LlrTally()
        self._signs = (1 - 2 * labelling.bits).astype(np.float32)
        self._counts = np.zeros(len(labelling.labels), np.int64)

    def add(self, block: DecidedBlock) -> None:
        if block.training or block.sent is None or block.llrs is None:
            return
        words, llrs, used = self._labelling.words(block.sent), block.llrs, self._labelling.used
        if not used.all():
            words, llrs = words[used[words]], llrs[used[words]]
        signed = (llrs * self._signs.take(words, axis=0)).ravel()
        self._tally.add(signed)
        doubtful = signed[signed < _SURE]
        self._nats += np.log1p(np.exp(-np.abs(doubtful))).sum(dtype=float)
        self._nats -= doubtful.clip(max=0).sum(dtype=float)
        self._counts += np.bincount(words, minlength=len(used))

    @property
    def rates(self) -> SoftRates | None:
        if not (self._counts.any() and math.isfinite(self._nats)):
            return None
        return SoftRates.of(self._nats, self._tally, self._counts, self._labelling)


def slicer_rates(histogram: Histogram, training: DetectorTraining) -> SoftRates | None:
    """What the slicer's LLRs would give, from the histogram of its input, which is far quicker.

    The two symbols of a PAM-6 word are taken as independent.
    """
    output, slicer = SoftOutput(Trellis.memoryless(training.channel)), Slicer()
    if (labelling := output.labelling) is None:
        return None
    slicer.train(training)
    validation = Validation.of(training, slicer, whole=True)
    output.calibrate(output.posteriors(validation.soft, validation.sliced), validation.data)

    filled = np.flatnonzero(histogram.counts.any(axis=0))
    counts, values = histogram.counts[:, filled].astype(np.float64), histogram.centres[filled]
    if output.step == 2:
        starts, totals = (
            np.arange(0, len(filled), -(-len(filled) // _PAIR_BINS)),
            counts.sum(axis=0),
        )
        values = np.add.reduceat(values * totals, starts) / np.add.reduceat(totals, starts)
        counts = np.add.reduceat(counts, starts, axis=1)
        counts = np.kron(counts, counts) * labelling.used[:, None]
        values = np.stack(np.meshgrid(values, values, indexing="ij"), axis=-1).ravel()
    if not counts.any():
        return None
    llrs = output.llrs(
        output.posteriors(values.astype(np.float32), np.zeros(len(values), np.uint8))
    )
    ones, zeros = counts.T @ labelling.bits, counts.T @ (1 - labelling.bits)
    nats = (ones * np.logaddexp(0, llrs) + zeros * np.logaddexp(0, -llrs)).sum()
    tally = LlrTally()
    tally.add(llrs.ravel(), zeros.ravel())
    tally.add(-llrs.ravel(), ones.ravel())
    return SoftRates.of(float(nats), tally, counts.sum(axis=1), labelling)
