"""Distributions of a given entropy."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import entr

from dsp.arrays import Floats

_LOG_RANGE = 40.0
_MARGIN_BITS = 1e-12
"""Aimed for above the bound, so that rounding never leaves a result below it."""


def entropy_bits(probs: Floats) -> float:
    return float(entr(probs).sum()) / math.log(2)


def cheapest_probs(log_costs: Floats, min_entropy_bits: float) -> Floats:
    """The P that minimises the sum of P_i cost_i at that entropy or more: P ~ exp(-cost / T).

    Costs come as logarithms, because error rates span hundreds of decades. An infinite cost
    gives probability zero.
    """
    finite = log_costs[np.isfinite(log_costs)]
    with np.errstate(divide="ignore"):
        log_excess = log_costs + np.log(-np.expm1(finite.min() - log_costs))

    def probs(log_temperature: float) -> Floats:
        weights: Floats = np.exp(-np.exp(np.minimum(log_excess - log_temperature, _LOG_RANGE)))
        return weights / float(weights.sum())

    def surplus(log_temperature: float) -> float:
        return entropy_bits(probs(log_temperature)) - min_entropy_bits - _MARGIN_BITS

    cold, hot = float(finite.min()) - _LOG_RANGE, float(finite.max()) + _LOG_RANGE
    if surplus(cold) >= 0:
        return probs(cold)
    if surplus(hot) <= 0:
        return probs(hot)
    return probs(brentq(surplus, cold, hot, xtol=1e-13, maxiter=500))


def flattened(probs: Floats, min_entropy_bits: float) -> Floats:
    """`probs`, raised to a power below one if that is needed to reach the entropy. Zeros stay."""
    if entropy_bits(probs) >= min_entropy_bits:
        return probs
    with np.errstate(divide="ignore"):
        return cheapest_probs(np.log(1 - np.log(probs)), min_entropy_bits)
