"""Compiled loops of the Viterbi detector."""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Counts, Signal, Symbols
from dsp.jit import kernel
from dsp.jit.lanes import LANES, load, masked, multiply_add, repeated, shifted_in, store, where_less

SURVIVOR_BITS = 31
Survivors = NDArray[np.int32]
"""A path's last symbols, each in its own field of bits, with the latest lowest."""


@kernel
def viterbi_steps(
    z: Signal,
    origins: Counts,
    metric: Signal,
    symbols: Counts,
    bits: int,
    masks: Counts,
    taps: Signal,
    paths: Signal,
    every: int,
    kept: Signal,
) -> None:
    """Add, compare and select for each row of `z`, which has a signal in each lane.

    `origins` and `metric` have a row for each state, with the branches that lead to it, and
    `symbols` has its latest symbol. A branch costs (g z + o)^2 + c for its g, o and c.

    `paths` has two halves that take turns. For each state they hold three vectors: the metric, the
    bits of the survivor, and z plus `taps` times the survivor's `masks`. The survivors are `kept`
    `every` so many rows, counting back from the last.
    """
    states, order = origins.shape
    half, one, due = 3 * LANES * states, repeated(np.float32(1)), (len(z) - 1) % every
    for step in range(len(z)):
        old, new, sample = (step & 1) * half, (~step & 1) * half, load(z, step * LANES)
        for at in range(old, old + half, 3 * LANES):
            value, survivor = sample, load(paths, at + LANES)
            for t in range(len(taps)):
                value = multiply_add(masked(survivor, masks[t]), repeated(taps[t]), value)
            store(paths, at + 2 * LANES, value)
        for state in range(states):
            best = survivor = repeated(np.float32(np.inf))
            for branch in range(order):
                at, terms = old + 3 * LANES * origins[state, branch], metric[state, branch]
                gain, offset, cost = terms[0], terms[1], terms[2]
                error = multiply_add(load(paths, at + 2 * LANES), repeated(gain), repeated(offset))
                total = multiply_add(
                    error, error, multiply_add(load(paths, at), one, repeated(cost))
                )
                survivor = where_less(total, best, load(paths, at + LANES), survivor)
                best = where_less(total, best, total, best)
            survivor = shifted_in(survivor, bits, symbols[state])
            store(paths, new + 3 * LANES * state, best)
            store(paths, new + 3 * LANES * state + LANES, survivor)
            if step == due:
                store(kept, ((len(z) - 1 - step) // every * states + state) * LANES, survivor)
        due += every * (step == due)


@kernel
def into_lanes(z: Signal, starts: Counts, out: Signal) -> None:
    for step in range(len(out)):
        for lane in range(LANES):
            out[step, lane] = z[starts[lane] + step]


@kernel
def trace_back(
    kept: Survivors,
    last_states: Counts,
    order: int,
    bits: int,
    memory: int,
    every: int,
    out: Symbols,
) -> None:
    """Fill each lane's row of `out` from its end. A survivor names the state of the one before."""
    mask = (1 << bits) - 1
    for lane in range(LANES):
        state, at = last_states[lane], out.shape[1]
        for paths in range(len(kept)):
            path = kept[paths, state, lane]
            for lag in range(min(every, at)):
                out[lane, at - 1 - lag] = path >> bits * lag & mask
            state, at = 0, at - every
            for lag in range(every + memory - 1, every - 1, -1):
                state = state * order + (path >> bits * lag & mask)
