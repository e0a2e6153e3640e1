"""Information rates from a histogram, without the bias that few symbols give them."""

import math

import numpy as np
from scipy import special

from dsp.arrays import Counts, Floats
from dsp.theory.information import discrete_gmi_bits, discrete_information_bits
from dsp.theory.labelling import Labelling


def information_bits(counts: Counts, labelling: Labelling | None) -> tuple[float, float | None]:
    """MI and GMI in bits a symbol, from a row of even bins for each sent level."""
    totals = counts.sum(axis=1)
    probs = totals / totals.sum()
    transitions = counts[:, counts.any(axis=0)] / np.maximum(totals, 1)[:, None]
    expected = _gaussian_counts(counts)

    def shortfall(groups: np.ndarray) -> float:
        return _shortfall(groups @ counts, groups @ expected)

    of_levels, of_bins = _shortfall(totals, totals), shortfall(np.ones(len(counts), int))
    doubt = _shortfall(counts, expected) - of_bins
    mi = discrete_information_bits(probs, transitions) + of_levels - doubt
    mi = min(max(mi, 0), math.log2(len(counts)))
    if labelling is None or (gmi := discrete_gmi_bits(probs, transitions, labelling)) is None:
        return mi, None
    # Words of several symbols have no histogram. Their doubt is between neighbours, as MI's is.
    if labelling.symbols_per_word == 1:
        doubt = sum(shortfall(np.array([bit, 1 - bit])) - of_bins for bit in labelling.bits.T)
    most = min(mi, labelling.bits_per_word / labelling.symbols_per_word)
    return mi, min(max(gmi + of_levels - doubt, 0), most)


def _shortfall(counts: Counts, expected: np.ndarray) -> float:
    """By how many bits the entropy of counted shares falls short of the true one.

    Grassberger's estimator puts G(n) in place of ln n. For a Poisson count of mean m, n G(n) then
    averages m ln m + m E1(2 m). That remainder is only in the nearly empty bins of a tail, and is
    all that `expected` is used for.
    """
    n, m = counts[counts > 0].astype(np.float64), expected[expected > 0]
    g = math.log(2) + special.digamma(n // 2 + 0.5)
    return float((n @ (np.log(n) - g) + m @ special.exp1(2 * m) - 0.5) / n.sum() / math.log(2))


def _gaussian_counts(counts: Counts) -> Floats:
    bins, totals = np.arange(counts.shape[1]), counts.sum(axis=1, keepdims=True)
    shares = counts / np.maximum(totals, 1)
    offsets = bins - (shares @ bins)[:, None]
    sigmas = np.sqrt((shares * offsets**2).sum(axis=1, keepdims=True) + 1e-6)
    return np.asarray(
        totals * (special.ndtr((offsets + 0.5) / sigmas) - special.ndtr((offsets - 0.5) / sigmas))
    )
