"""The likeliest path through a trellis. Each survivor cancels the tail from its own past."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Signal, Symbols
from dsp.receiver.detection import kernels
from dsp.receiver.detection.kernels import LANES
from dsp.receiver.detection.trellis import Trellis, survivor_length

STRETCH = 1024
_OVERLAP = 64
"""Symbols by which a stretch starts early and ends late, so that its ends change no decision."""


def best_paths(trellis: Trellis, z: Signal, before: Symbols) -> Symbols:
    """The path for each row of `z`, from any state to any.

    `before` has a row of earlier symbols for each, the latest last, from which the tail starts.
    """
    order, memory, states = trellis.order, trellis.memory, trellis.states
    bits, (rows, length) = (order - 1).bit_length(), z.shape
    fields = 1 << bits * np.arange(trellis.reach)
    spare = np.zeros(len(trellis.tail) % 2, int)
    masks = np.append(fields[memory:] * ((1 << bits) - 1), spare).astype(np.int32)
    taps = np.append(trellis.tail / fields[memory:], spare).astype(np.float32)
    of_states = np.arange(states)[:, None] // order ** np.arange(memory) % order @ fields[:memory]
    of_rows = before[:, ::-1][:, memory : trellis.reach] @ fields[memory:]

    metric, every = trellis.metric(), survivor_length(order) - memory
    kept = np.empty((-(-length // every), states * LANES), np.int32)
    survivors = np.empty((2, states * LANES), np.int32)
    cancelled, paths = np.empty(states * LANES, np.float32), []
    for first in range(0, rows, LANES):
        lanes = np.arange(first, first + LANES).clip(max=rows - 1)
        survivors[0] = np.add.outer(of_states, of_rows[lanes]).ravel()
        metrics = np.zeros((2, states * LANES), np.float32)
        steps = np.ascontiguousarray(z[lanes].T, np.float32)
        kernels.viterbi_steps(
            steps,
            order,
            1 << bits,
            *metric,
            masks,
            taps,
            metrics,
            survivors,
            cancelled,
            every,
            kept,
        )
        last = metrics[length % 2].reshape(states, LANES).argmin(axis=0).astype(np.int64)
        paths.append(np.empty((LANES, length), np.uint8))
        kernels.trace_back(kept, last, order, bits, memory, every, paths[-1])
    return np.concatenate(paths)[:rows]


def best_path(trellis: Trellis, z: Signal, guesses: Symbols) -> Symbols:
    """For a signal of any length, cut into stretches. `guesses` start each one's tail."""
    count, reach = len(z), trellis.reach
    # Whole rounds of lanes, so that none is idle.
    stretches = -(-count // (LANES * (STRETCH + _OVERLAP))) * LANES
    stretch = -(-count // stretches)
    length = min(stretch + 2 * _OVERLAP, count)
    wanted = np.arange(0, count, stretch)
    starts = (wanted - _OVERLAP).clip(0, count - length)
    before = sliding_window_view(np.append(guesses[:1].repeat(reach), guesses), reach)[starts]
    paths = best_paths(trellis, sliding_window_view(z, length)[starts], before)
    skips = (wanted - starts).tolist()
    return np.concatenate([path[skip:][:stretch] for path, skip in zip(paths, skips, strict=True)])
