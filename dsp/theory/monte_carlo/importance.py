"""Importance sampling: push the noise to the decision edges, and weigh each error back.

The edges only say where to look. Errors are still decided by the rule itself, and one part of
the mixture is unshifted, so the estimate stays unbiased whatever the edges are.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtri

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.theory.channel import Channel
from dsp.theory.detection import Regions, Rule, decision_regions
from dsp.theory.error_rates import standard_bounds
from dsp.theory.monte_carlo.rivals import rivals

MIN_SYMBOLS_PER_LEVEL = 1000
_BLOCK_SYMBOLS = 1 << 15


@dataclass(frozen=True)
class WeightedCount:
    errors: int
    ser: float
    interval: tuple[float, float]


def weigh_errors(
    channel: Channel,
    rule: Rule,
    symbols: int,
    seed: int,
    progress: Callable[[float, float], None],
) -> WeightedCount:
    """An equal share of `symbols` for each level, and a 95 % interval from the weights' spread."""
    probs = channel.constellation.probs
    used = np.flatnonzero(probs).tolist()
    if symbols < MIN_SYMBOLS_PER_LEVEL * len(used):
        raise InputError(
            f"importance sampling needs {MIN_SYMBOLS_PER_LEVEL * len(used)} symbols or more "
            f"here for a sound interval, not {symbols}"
        )
    regions, rng = decision_regions(channel, rule), np.random.default_rng(seed)
    errors = done = 0
    ser = deviation = 0.0
    for rank, level in enumerate(used):
        share = (symbols + rank) // len(used)
        shifts, tests = _shifts(channel, regions, level), rivals(channel, rule, level)
        log_sums = np.full(2, -np.inf)
        for start in range(0, share, _BLOCK_SYMBOLS):
            size = min(_BLOCK_SYMBOLS, share - start)
            log_weights = _log_weights_of_errors(tests, shifts, size, rng)
            if len(log_weights):
                log_sums = np.logaddexp(log_sums, logsumexp(np.outer([1, 2], log_weights), axis=1))
            errors, done = errors + len(log_weights), done + size
            progress(done, symbols)
        mean, error = _mean_and_error(log_sums, share)
        ser, deviation = ser + probs[level] * mean, math.hypot(deviation, probs[level] * error)
    margin = float(ndtri(0.975)) * deviation
    # With no error at all, the spread says nothing about how high the SER could be.
    high = min(ser + margin, 1.0) if errors else math.nan
    return WeightedCount(errors, float(ser), (max(float(ser) - margin, 0.0), float(high)))


def _shifts(channel: Channel, regions: Regions, level: int) -> Floats:
    """Zero, and the edges of the level's own regions, in sigmas from the level."""
    own = regions.labels == level
    edges = standard_bounds(channel, regions)[level, 1:-1]
    return np.append(edges[own[:-1] | own[1:]], 0.0)


def _log_weights_of_errors(
    tests: Floats, shifts: Floats, size: int, rng: np.random.Generator
) -> Floats:
    z = rng.standard_normal(size) + rng.choice(shifts, size)
    a, b, c = tests.T[:, :, None]
    wrong = z[((a * z + b) * z + c > 0).any(axis=0)]
    log_ratios = shifts[:, None] * (wrong - shifts[:, None] / 2)
    log_weights: Floats = math.log(len(shifts)) - np.logaddexp.reduce(log_ratios, axis=0)
    return log_weights


def _mean_and_error(log_sums: Floats, count: int) -> tuple[float, float]:
    """The mean weight and its standard error, from the logs of the sums of w and of w^2."""
    if log_sums[0] == -math.inf:
        return 0.0, 0.0
    mean = math.exp(log_sums[0]) / count
    relative_variance = max(count * math.exp(log_sums[1] - 2 * log_sums[0]) - 1, 0.0)
    return mean, mean * math.sqrt(relative_variance / (count - 1))
