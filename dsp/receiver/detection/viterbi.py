"""The likeliest path through a trellis. Each survivor cancels the tail from its own past."""

import numpy as np

from dsp.arrays import Counts, Signal, Symbols
from dsp.jit.lanes import LANES, aligned_empty
from dsp.receiver.detection import kernels
from dsp.receiver.detection.stretches import Stretches, in_rounds
from dsp.receiver.detection.trellis import Trellis, survivor_length

_LONGEST_STRETCH = 8192


class Viterbi:
    """It steps through many stretches of the signal side by side, which fills the vector units."""

    def __init__(self, trellis: Trellis) -> None:
        self._order, self._memory, self._states = trellis.order, trellis.memory, trellis.states
        order, memory, every_state = self._order, self._memory, np.arange(self._states)
        self._bits, self._reach = (order - 1).bit_length(), trellis.reach
        self._every = survivor_length(order) - memory
        self._fields = fields = 1 << self._bits * np.arange(self._reach)
        self._of_states = (
            every_state[:, None] // order ** np.arange(memory) % order @ fields[:memory]
        )
        arriving = every_state[:, None] + self._states * np.arange(order)
        self._tables = (
            arriving // order,
            np.ascontiguousarray(trellis.metric().T[arriving]),
            every_state % order,
            self._bits,
            fields[memory:] * ((1 << self._bits) - 1),
            (-trellis.tail / fields[memory:]).astype(np.float32),
        )

    def paths(self, z: Signal, starts: Counts, length: int, before: Symbols) -> Symbols:
        """The path through `length` of `z` from each of `starts`, from any state to any.

        `before` has a row of earlier symbols for each, the latest last, from which the tail starts.
        """
        order, memory, every, count = self._order, self._memory, self._every, len(starts)
        tails = before[:, ::-1][:, memory : self._reach] @ self._fields[memory:]
        steps, paths = aligned_empty(length, LANES), aligned_empty(2, self._states, 3, LANES)
        kept = aligned_empty(-(-length // every), self._states, LANES)
        rounds = in_rounds(count)
        found = np.empty((*rounds.shape, length), np.uint8)
        for lanes, out in zip(rounds, found, strict=True):
            paths[0, :, 0] = 0
            paths.view(np.int32)[0, :, 1] = self._of_states[:, None] + tails[lanes]
            kernels.into_lanes(z, starts[lanes], steps)
            kernels.viterbi_steps(steps, *self._tables, paths, every, kept)
            last = paths[length % 2, :, 0].argmin(axis=0)
            kernels.trace_back(kept.view(np.int32), last, order, self._bits, memory, every, out)
        return found.reshape(-1, length)[:count]

    def path(self, z: Signal, guesses: Symbols) -> Symbols:
        """For a signal of any length. `guesses` start the tail of each stretch."""
        cut = Stretches.of(len(z), _LONGEST_STRETCH)
        before = guesses.take(cut.starts[:, None] + np.arange(-self._reach, 0), mode="clip")
        return cut.joined(self.paths(z, cut.starts, cut.length, before))
