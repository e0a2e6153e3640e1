"""Where to start from. The SER's local minima differ in which levels they all but give up."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from dsp.arrays import Floats
from dsp.theory.channel import Noise
from dsp.theory.constellation import Constellation

_EXHAUSTIVE_ORDER = 8
_FAINT = 1e-3


def evenly_noisy_levels(noise: Noise, outer: Floats, count: int) -> Floats:
    """`count` levels between the outer ones, equally many local sigmas apart."""
    low, high = outer[[0, -1]]
    x = low + (high - low) * np.linspace(0, 1, 513) ** 2
    sigmas = np.sqrt(noise.variances(x))
    distance = np.cumsum(np.gradient(x) / np.maximum(sigmas, 1e-3 * sigmas.max() + 1e-12))
    inner = np.interp(np.linspace(distance[0], distance[-1], count)[1:-1], distance, x)
    return np.concatenate([[low], inner, [high]])


def level_starts(given: Constellation, noise: Noise) -> Iterator[Constellation]:
    """For `gs`: all levels spread out, and then without room for the rarest, one by one."""
    yield given
    yield Constellation(np.linspace(given.levels[0], given.levels[-1], given.order), given.probs)
    rare = [i for i in np.argsort(given.probs) if given.probs[i] < 0.5 / given.order]
    for count in range(min(len(rare), given.order - 2) + 1):
        yield _spread(given, noise, np.delete(np.arange(given.order), rare[:count]))


def prob_starts(given: Constellation, noise: Noise, entropy_bits: float) -> Iterator[Constellation]:
    """For `ps`: every large enough set of levels; above 8 levels, one well-spread set a size."""
    for size in range(max(2, math.floor(2**entropy_bits)), given.order + 1):
        if given.order <= _EXHAUSTIVE_ORDER:
            sets = [list(kept) for kept in itertools.combinations(range(given.order), size)]
        else:
            ideal = evenly_noisy_levels(noise, given.levels, size)
            sets = [_nearest_distinct(ideal, given.levels)]
        for kept in sets:
            yield Constellation(given.levels, _favouring(kept, given.order))


def joint_starts(
    given: Constellation, noise: Noise, entropy_bits: float
) -> Iterator[Constellation]:
    """For `joint`: as many levels spread out as the entropy needs, or more; the rest are spare."""
    needed = min(max(2, math.ceil(2**entropy_bits - 1e-9)), given.order)
    for size in range(max(2, needed - 1), given.order + 1):
        evenly = np.linspace(0, given.order - 1, size).round().astype(int).tolist()
        at_top = [*range(size - 1), given.order - 1]
        for kept in [evenly] if evenly == at_top else [evenly, at_top]:
            favoured = Constellation(given.levels, _favouring(kept, given.order))
            yield _spread(favoured, noise, np.array(kept))
            if size == needed:
                for weak in kept:
                    others = [index for index in kept if index != weak]
                    weakened = Constellation(given.levels, _favouring(others, given.order))
                    yield _spread(weakened, noise, np.array(kept))


def prob_neighbours(constellation: Constellation) -> Iterator[Constellation]:
    """One level given up, one taken back, or the probabilities of two exchanged."""
    levels, probs = constellation.levels, constellation.probs
    for index, share in itertools.product(range(len(probs)), (_FAINT, 1.0)):
        changed = probs.copy()
        changed[index] = share * probs.max()
        yield Constellation(levels, changed / changed.sum())
    for first, second in itertools.combinations(range(len(probs)), 2):
        pair = probs[[first, second]]
        if second == first + 1 or pair.min() < pair.max() / 2:
            changed = probs.copy()
            changed[[second, first]] = pair
            yield Constellation(levels, changed)


def _favouring(kept: list[int], order: int) -> Floats:
    weights: Floats = np.full(order, _FAINT)
    weights[kept] = 1
    return weights / float(weights.sum())


def _nearest_distinct(wanted: Floats, levels: Floats) -> list[int]:
    from scipy.optimize import linear_sum_assignment

    return [int(index) for index in linear_sum_assignment((wanted[:, None] - levels) ** 2)[1]]


def _spread(given: Constellation, noise: Noise, kept: np.ndarray) -> Constellation:
    """The `kept` levels and the outer ones evenly apart, with the others in between."""
    anchors = np.union1d(kept, [0, given.order - 1])
    spread = evenly_noisy_levels(noise, given.levels, len(anchors))
    return Constellation(np.interp(np.arange(given.order), anchors, spread), given.probs)
