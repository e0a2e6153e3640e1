"""A slicer: which level is decided for each received value."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats, Symbols


@dataclass(frozen=True, eq=False)
class Regions:
    """A slicer: the level that is decided in each interval of received values.

    Parameters
    ----------
    edges : ndarray
        Ascending finite edges, in the levels' unit. An edge belongs to the interval above it.
    labels : ndarray of uint8
        The level index for each of the len(edges) + 1 intervals.
    order : int
        The number of levels. One may own no interval, and another several.

    Examples
    --------
    >>> import dsp
    >>> regions = dsp.Regions(np.array([-9.0, 0.5]), np.array([2, 0, 2], np.uint8), order=3)
    >>> regions.decide([-10, 0, 1]).tolist()
    [2, 0, 2]
    >>> regions.thresholds
    array([0.5, 0.5])
    >>> regions.homes([-1, 0, 1]).tolist()
    [[-9.0, 0.5], [inf, -inf], [0.5, inf]]
    """

    edges: Floats
    labels: Symbols
    order: int

    def decide(self, y: ArrayLike) -> Symbols:
        """Slice received values.

        Parameters
        ----------
        y : array_like
            Values in the levels' unit.

        Returns
        -------
        ndarray of uint8
            The level index decided for each.
        """
        return self.labels[np.searchsorted(self.edges, np.asarray(y), side="right")]

    def homes(self, levels: ArrayLike) -> Floats:
        """The interval around each level in which that level is decided.

        Parameters
        ----------
        levels : array_like
            All `order` levels.

        Returns
        -------
        ndarray
            A row of (low, high) for each; (inf, -inf) for one that lies in another's region.
        """
        at = np.searchsorted(self.edges, np.asarray(levels), side="right")
        homes = np.column_stack([self.bounds[at], self.bounds[at + 1]])
        homes[self.labels[at] != np.arange(self.order)] = math.inf, -math.inf
        return homes

    @property
    def bounds(self) -> Floats:
        """The edges, between minus and plus infinity."""
        return np.concatenate([[-math.inf], self.edges, [math.inf]])

    @property
    def thresholds(self) -> Floats:
        """The M - 1 ascending thresholds of the ordinary slicer that follows these regions.

        Threshold i parts levels up to i from those above. An inner level that is never decided
        has two equal thresholds, and an outer one an infinite threshold. Intervals out of order,
        such as the far tail that the noisiest level wins, are left out: `decide` keeps them.
        """
        bounds, chain = self.bounds, self._ascending_chain()
        thresholds = np.full(self.order - 1, math.inf)
        thresholds[: self.labels[chain[0]]] = -math.inf
        for below, above in itertools.pairwise(chain):
            between = slice(self.labels[below], self.labels[above])
            thresholds[between] = (bounds[below + 1] + bounds[above]) / 2
        return thresholds

    def _ascending_chain(self) -> list[int]:
        """The most intervals whose labels ascend; of several such chains, the most compact."""

        def merit(chain: list[int]) -> tuple[int, int]:
            return len(chain), chain[0] - chain[-1]

        chains: list[list[int]] = []
        for index, label in enumerate(self.labels):
            longer = [[*chain, index] for chain in chains if self.labels[chain[-1]] < label]
            chains.append(max(longer, key=merit, default=[index]))
        return max(chains, key=merit)
