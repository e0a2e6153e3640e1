"""Compiled loops of the sequence detectors. `trellis.py` says how branches are numbered."""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Counts, Floats, Signal, Symbols
from dsp.jit import kernel

LANES = 64
"""Stretches of the signal that take each step side by side, which fills the vector units."""
SURVIVOR_BITS = 31
Survivors = NDArray[np.int32]
"""A path's last symbols, each in its own field of bits, with the latest lowest."""
_CACHED = 2048


@kernel
def add_filtered(values: Signal, taps: Signal, start: int, out: Signal) -> None:
    for at in range(0, len(out), _CACHED):
        part = out[at : at + _CACHED]
        for lag in range(len(taps)):
            x, tap = values[start + at - lag :], taps[lag]
            for k in range(len(part)):
                part[k] += tap * x[k]


@kernel
def viterbi_steps(
    z: Signal,
    order: int,
    radix: int,
    means: Signal,
    weights: Signal,
    costs: Signal,
    masks: Survivors,
    taps: Signal,
    metrics: Signal,
    survivors: Survivors,
    cancelled: Signal,
    every: int,
    kept: Survivors,
) -> None:
    """Add, compare and select for each row of `z`, and keep the survivors `every` so many rows.

    `metrics` and `survivors` have two rows that take turns, each holding the lanes of one state
    after another. A survivor's tail is the sum of `taps` times its `masks`, which come in pairs.
    """
    states = len(means) // order
    for step in range(len(z)):
        now, sample = step & 1, z[step]
        old_metrics, old_paths = metrics[now], survivors[now]
        for state in range(states):
            part = cancelled[state * LANES :]
            for lane in range(LANES):
                part[lane] = sample[lane]
        for pair in range(0, len(taps), 2):
            mask, tap, next_mask, next_tap = (
                masks[pair],
                taps[pair],
                masks[pair + 1],
                taps[pair + 1],
            )
            for at in range(len(cancelled)):
                first = tap * np.float32(np.int32(old_paths[at] & mask))
                cancelled[at] -= first + next_tap * np.float32(np.int32(old_paths[at] & next_mask))
        for state in range(states):
            best, chosen = metrics[1 - now, state * LANES :], survivors[1 - now, state * LANES :]
            for lane in range(LANES):
                best[lane] = np.inf
            for branch in range(state, len(means), states):
                origin = branch // order * LANES
                value, metric, path = cancelled[origin:], old_metrics[origin:], old_paths[origin:]
                mean, weight, cost = means[branch], weights[branch], costs[branch]
                for lane in range(LANES):
                    error = value[lane] - mean
                    total = error * error * weight + (metric[lane] + cost)
                    least, own, other = best[lane], path[lane], chosen[lane]
                    chosen[lane] = own if total < least else other
                    best[lane] = total if total < least else least
            symbol = state % order
            for lane in range(LANES):
                chosen[lane] = chosen[lane] * radix + symbol
        if (len(z) - 1 - step) % every == 0:
            new_paths, copy = survivors[1 - now], kept[(len(z) - 1 - step) // every]
            for at in range(len(copy)):
                copy[at] = new_paths[at]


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
            path = kept[paths, state * LANES + lane]
            for lag in range(min(every, at)):
                out[lane, at - 1 - lag] = path >> bits * lag & mask
            state, at = 0, at - every
            for lag in range(every + memory - 1, every - 1, -1):
                state = state * order + (path >> bits * lag & mask)


@kernel
def forward_backward(
    likelihoods: Signal,
    order: int,
    words: Counts,
    step: int,
    forward: Floats,
    backward: Floats,
    posteriors: Floats,
) -> None:
    """Add each branch's posterior to that of its word, at the last of each `step` symbols.

    `likelihoods` has a row for each symbol. `forward` has one more, and `backward` has two.
    """
    count, states = len(likelihoods), forward.shape[1]
    forward[0] = 1.0
    for k in range(count):
        before, after, likelihood = forward[k], forward[k + 1], likelihoods[k]
        after[:] = 0.0
        end, total = 0, 0.0
        for state in range(states):
            for symbol in range(order):
                share = before[state] * likelihood[state * order + symbol]
                after[end] += share
                total += share
                end = end + 1 if end + 1 < states else 0
        for state in range(states):
            after[state] /= total
    backward[:] = 1.0
    for k in range(count - 1, -1, -1):
        before, after, likelihood = backward[k & 1], backward[1 - (k & 1)], likelihoods[k]
        posterior, ends_word = posteriors[k // step], k % step == step - 1
        end, total = 0, 0.0
        for state in range(states):
            onward = 0.0
            for branch in range(state * order, (state + 1) * order):
                share = likelihood[branch] * after[end]
                onward += share
                if ends_word:
                    posterior[words[branch]] += forward[k, state] * share
                end = end + 1 if end + 1 < states else 0
            before[state] = onward
            total += onward
        for state in range(states):
            before[state] /= total
