"""A channel with memory, as a sequence detector sees it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Counts, Floats, Signal, Symbols
from dsp.receiver.detection import kernels
from dsp.receiver.detection.filters import filtered
from dsp.theory.channel import Channel

MOST_BRANCHES = 512
_LEAST_PROB = 1e-30
_LONGEST_SURVIVOR = 17


def survivor_length(order: int) -> int:
    """How many past symbols a path remembers: the state's, then the tail's."""
    return min(kernels.SURVIVOR_BITS // (order - 1).bit_length(), _LONGEST_SURVIVOR)


@dataclass(frozen=True, eq=False)
class Trellis:
    """z[k] is Gaussian, with the mean and variance of its branch, plus the tail.

    A branch is the last `memory` + 1 level indices, numbered as the sum of x[k - j] M^j. A state is
    the last `memory` of them. Symbols are independent, with the probabilities `probs`.
    """

    probs: Floats
    means: Floats
    variances: Floats
    tail: Floats
    """Multiplies the level indices before the branch's, latest first."""

    @classmethod
    def memoryless(cls, channel: Channel) -> "Trellis":
        sent = channel.constellation
        return cls(sent.probs, sent.levels, channel.sigmas**2, np.zeros(0))

    @property
    def order(self) -> int:
        return len(self.probs)

    @property
    def states(self) -> int:
        return len(self.means) // self.order

    @property
    def memory(self) -> int:
        return round(math.log(self.states, self.order))

    @property
    def reach(self) -> int:
        """How many past symbols move z."""
        return self.memory + len(self.tail)

    def with_memory(self, least: int) -> "Trellis":
        """The same channel, with at least so many symbols in a state."""
        if self.memory >= least:
            return self
        tap = self.tail[:1].sum()
        means = np.add.outer(tap * np.arange(self.order), self.means).ravel()
        variances = np.tile(self.variances, self.order)
        return replace(self, means=means, variances=variances, tail=self.tail[1:]).with_memory(
            least
        )

    def metric(self) -> Signal:
        """Rows g, o and c: minus the logarithm of likelihood and prior is (g z + o)^2 + c."""
        priors, gains = (
            np.tile(self.probs.clip(_LEAST_PROB), self.states),
            (2 * self.variances) ** -0.5,
        )
        costs = -np.log(gains * priors)
        return np.array([gains, -gains * self.means, costs - costs.min()], np.float32)

    def tail_of(self, symbols: Symbols) -> Signal:
        """The tail's part in z, with zeros for the symbols before the first."""
        return filtered(symbols.astype(np.float32), self.tail, first_lag=self.memory + 1)


def branches(symbols: Symbols, order: int, memory: int) -> Counts:
    """The branch that ends at each symbol, with zeros for the symbols before the first.

    >>> branches(np.uint8([1, 0, 3]), order=4, memory=1).tolist()
    [1, 4, 3]
    """
    numbers = symbols.astype(np.int16)
    for lag in range(1, memory + 1):
        numbers[lag:] += symbols[:-lag] * np.int16(order**lag)
    return numbers.astype(np.int64)
