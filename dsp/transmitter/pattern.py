"""Random patterns that follow P_X."""

import numpy as np

from dsp.arrays import Symbols
from dsp.errors import InputError
from dsp.theory.constellation import Constellation


def draw_pattern(constellation: Constellation, length: int, seed: int) -> Symbols:
    """A random pattern in which each level's count is within one of its share of P_X.

    Parameters
    ----------
    constellation : Constellation
        The levels and their probabilities.
    length : int
        The number of symbols.
    seed : int
        The same seed gives the same pattern.

    Returns
    -------
    ndarray of uint8
        Level indices, 0 for the lowest optical power.

    Examples
    --------
    >>> import dsp
    >>> np.bincount(dsp.draw_pattern(dsp.Constellation.pam(4, [0.4, 0.3, 0.2, 0.1]), 10, seed=1))
    array([4, 3, 2, 1])
    """
    if length < 1:
        raise InputError(f"a pattern needs at least one symbol, not {length}")
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    counts, remainders = np.divmod(constellation.probs * length, 1)
    short = length - int(counts.sum())
    counts[np.argsort(-remainders, kind="stable")[:short]] += 1
    pattern = np.repeat(np.arange(constellation.order, dtype=np.uint8), counts.astype(np.int64))
    np.random.default_rng(seed).shuffle(pattern)
    return pattern
