"""The compiled forward and backward passes, with a signal in each lane.

They multiply probabilities in float32. Each is scaled to at most `_TOP` and held above 1 / `_TOP`,
so that a product of three neither overflows nor underflows. That caps LLRs near 55.
"""

import math
from typing import Any

import numpy as np

from dsp.arrays import Counts, Signal
from dsp.jit import kernel
from dsp.jit.lanes import (
    LANES,
    load,
    masked,
    multiply_add,
    quotient,
    repeated,
    shifted_in,
    store,
    where_less,
)

_TOP_BITS = 40
_TOP = 2.0**_TOP_BITS
LARGEST_LLR = 2 * math.log(_TOP)
_ROUNDER = 1.5 * 2**23 + 127
"""Added to a float32, it leaves the nearest whole number in the low bits, as a biased exponent."""
_SERIES = tuple(math.log(2) ** n / math.factorial(n) for n in range(5, -1, -1))
_LOG2_E = 1 / math.log(2)


@kernel
def _every(value: float) -> Any:
    return repeated(np.float32(value))


@kernel
def _product(a: Any, b: Any) -> Any:
    return multiply_add(a, b, _every(0))


@kernel
def _cost(sample: Any, metric: Signal, branch: int) -> Any:
    error = multiply_add(sample, repeated(metric[0, branch]), repeated(metric[1, branch]))
    return multiply_add(error, error, repeated(metric[2, branch]))


@kernel
def _likelihoods(sample: Any, metric: Signal, out: Signal) -> None:
    """Of each branch. The power of two is a short series times a whole power, built of its bits."""
    least, one = _every(np.inf), _every(1)
    for branch in range(len(out)):
        cost = _cost(sample, metric, branch)
        least = where_less(cost, least, cost, least)
        store(out, branch * LANES, cost)
    for at in range(0, len(out) * LANES, LANES):
        excess = multiply_add(least, _every(-1), load(out, at))
        power = multiply_add(excess, _every(-_LOG2_E), _every(_TOP_BITS))
        power = where_less(_every(-_TOP_BITS), power, power, _every(-_TOP_BITS))
        rounded = multiply_add(power, one, _every(_ROUNDER))
        whole = multiply_add(masked(rounded, 255), one, _every(-127))
        rest, series = multiply_add(whole, _every(-1), power), _every(0)
        for term in _SERIES:
            series = multiply_add(series, rest, _every(term))
        store(out, at, _product(series, shifted_in(rounded, 23, 0)))


@kernel
def _rescale(shares: Signal) -> None:
    total = _every(0)
    for at in range(0, shares.size, LANES):
        total = multiply_add(load(shares, at), _every(1), total)
    scale = quotient(_every(_TOP), total)
    for at in range(0, shares.size, LANES):
        store(shares, at, multiply_add(load(shares, at), scale, _every(1 / _TOP)))


@kernel
def forward_backward(
    z: Signal,
    metric: Signal,
    ends: Counts,
    words: Counts,
    step: int,
    likelihoods: Signal,
    forward: Signal,
    backward: Signal,
    posteriors: Signal,
) -> None:
    """Add each branch's posterior to that of its word, at the last of each `step` symbols.

    `ends` and `words` have a row for each state, with the branches that leave it. `forward` has a
    row for each of `z` and one more, and `backward` has two.
    """
    states, order = ends.shape
    forward[0] = 1
    for k in range(len(z)):
        before, after = forward[k], forward[k + 1]
        _likelihoods(load(z, k * LANES), metric, likelihoods)
        after[:] = 0
        for state in range(states):
            for symbol in range(order):
                at, likelihood = (
                    ends[state, symbol] * LANES,
                    load(likelihoods, (state * order + symbol) * LANES),
                )
                store(
                    after,
                    at,
                    multiply_add(load(before, state * LANES), likelihood, load(after, at)),
                )
        _rescale(after)
    backward[:] = 1
    for k in range(len(z) - 1, -1, -1):
        before, after = backward[k & 1], backward[~k & 1]
        posterior, ends_word = posteriors[k // step], k % step == step - 1
        _likelihoods(load(z, k * LANES), metric, likelihoods)
        for state in range(states):
            reached, onward = load(forward, (k * states + state) * LANES), _every(0)
            for symbol in range(order):
                likelihood = load(likelihoods, (state * order + symbol) * LANES)
                share = _product(likelihood, load(after, ends[state, symbol] * LANES))
                onward = multiply_add(share, _every(1), onward)
                if ends_word:
                    at = words[state, symbol] * LANES
                    store(posterior, at, multiply_add(reached, share, load(posterior, at)))
            store(before, state * LANES, onward)
        _rescale(before)
