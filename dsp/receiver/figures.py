"""Figures that link engineers expect beside the SER, all of them counted or measured."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Counts, Floats
from dsp.receiver.bit_errors import Kp4
from dsp.receiver.scoring import Score
from dsp.receiver.tally import Histogram
from dsp.theory.information import discrete_gmi_bits, discrete_information_bits

_BINS_PER_SIGMA = 5
_MOST_BINS_PER_LEVEL = 64


@dataclass(frozen=True, eq=False)
class Counted:
    """From the scored symbols. Bits need a labelling: Gray, or 5 bits on 2 symbols of PAM-6."""

    confusion: Counts
    """How often the row's level was decided as the column's."""
    rule_errors: dict[str, int]
    """What each threshold rule makes of the same slicer input."""
    best_thresholds: Floats
    best_errors: int
    """With `best_thresholds`, which are chosen in hindsight on the scored symbols themselves."""
    burst_lengths: dict[int, int]
    """How many runs of consecutive errors there were of each length."""
    mi_bits: float
    gmi_bits: float | None = None
    bits: int | None = None
    bit_errors: int | None = None
    ber: float | None = None
    ber_interval: tuple[float, float] | None = None
    kp4: Kp4 | None = None


def count_figures(score: Score, sigmas: Floats) -> Counted:
    tally, labelling = score.tally, score.labelling
    probs, transitions = _transitions(tally.histogram, sigmas)
    best_thresholds, best_errors = tally.histogram.best_thresholds()
    bits = score.bits if score.bits and score.bits.bits else None
    return Counted(
        confusion=tally.confusion,
        rule_errors={str(rule): errors for rule, errors in tally.rival_errors.items()},
        best_thresholds=best_thresholds,
        best_errors=best_errors,
        burst_lengths=score.pattern.run_lengths,
        mi_bits=discrete_information_bits(probs, transitions),
        gmi_bits=discrete_gmi_bits(probs, transitions, labelling) if labelling else None,
        bits=bits.bits if bits else None,
        bit_errors=bits.errors if bits else None,
        ber=bits.errors / bits.bits if bits else None,
        ber_interval=score.interval(bits.errors, bits.bits) if bits else None,
        kp4=bits.kp4 if bits else None,
    )


def _transitions(histogram: Histogram, sigmas: Floats) -> tuple[Floats, Floats]:
    """The measured channel as a discrete one, so that no shape of noise is assumed."""
    counts, width = histogram.counts, histogram.edges[1] - histogram.edges[0]
    merged = max(sigmas.min() / _BINS_PER_SIGMA, 2 / _MOST_BINS_PER_LEVEL) / width
    coarse = np.add.reduceat(counts, np.arange(0, counts.shape[1], math.ceil(merged)), axis=1)
    totals = coarse.sum(axis=1)
    return totals / totals.sum(), coarse[:, coarse.any(axis=0)] / np.maximum(totals, 1)[:, None]


def level_mismatch_ratio(levels: Floats) -> float | None:
    """R_LM of PAM-4 as in IEEE 802.3 equation 120D-5: min(3 ES1, 3 ES2, 2 - 3 ES1, 2 - 3 ES2).

    >>> round(level_mismatch_ratio(np.array([-3, -0.9, 1, 3])), 6)
    0.9
    """
    if len(levels) != 4:
        return None
    centred = levels - (levels[0] + levels[3]) / 2
    ratios = 3 * centred[[1, 2]] / centred[[0, 3]]
    return float(min(ratios.min(), 2 - ratios.max()))
