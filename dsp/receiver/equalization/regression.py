"""Least squares for every equaliser inside a largest one, from a single pass over the data."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Counts, Floats, Signal
from dsp.receiver.blocks import MARGIN, Block
from dsp.receiver.equalization.kernels import add_products
from dsp.receiver.equalization.structure import Structure

_RIDGE = 3e-6


@dataclass(frozen=True, eq=False)
class Regression:
    """Sums of products of all taps' inputs, the sent level among them."""

    spans: Counts
    target: int
    count: int
    sums: Floats
    products: Floats

    @classmethod
    def of(cls, blocks: Iterable[Block], largest: Structure, levels: Signal) -> "Regression":
        reads = np.vstack([largest.taps(), (largest.phases, 0)])
        lags = [reads[reads[:, 0] == row, 1] for row in range(reads[:, 0].max() + 1)]
        lengths = np.array([np.ptp(row) + 1 if len(row) else 0 for row in lags])
        firsts = [row.min(initial=0) for row in lags]
        spans = np.column_stack([firsts, lengths, np.cumsum(lengths) - lengths]).astype(np.int64)
        sums, products = np.zeros(lengths.sum()), np.zeros((lengths.sum(), lengths.sum()))
        count = 0
        for block in blocks:
            rows = largest.expand(block, levels)
            add_products(rows, spans, MARGIN, len(block), products, sums, np.empty(2 * len(sums)))
            count += len(block)
        target = int(spans[largest.phases, 2] - spans[largest.phases, 0])
        return cls(spans, target, count, sums, products + np.triu(products, 1).T)

    def __deepcopy__(self, memo: object) -> "Regression":
        return self  # it is large, and never changes

    def __add__(self, other: "Regression") -> "Regression":
        return replace(
            self,
            count=self.count + other.count,
            sums=self.sums + other.sums,
            products=self.products + other.products,
        )

    @functools.cached_property
    def _means(self) -> Floats:
        return self.sums / self.count

    @functools.cached_property
    def _covariance(self) -> Floats:
        return self.products / self.count - np.outer(self._means, self._means)

    def moments(self, structure: Structure) -> tuple[Floats, Floats]:
        """Means and covariance of the structure's inputs, with the sent level last."""
        rows, lags = structure.taps().T
        at = np.append(self.spans[rows, 2] + lags - self.spans[rows, 0], self.target)
        return self._means[at], self._covariance.take(at, axis=0).take(at, axis=1)

    def solve(self, structure: Structure) -> Floats:
        covariance = self.moments(structure)[1]
        matrix = loaded(covariance[:-1, :-1], _RIDGE)
        try:
            taps = np.linalg.solve(matrix, covariance[:-1, -1])
        except np.linalg.LinAlgError:
            taps = np.linalg.lstsq(matrix, covariance[:-1, -1])[0]
        return np.asarray(taps, dtype=np.float64)

    def mse(self, structure: Structure, taps: Floats) -> float:
        weights = np.append(taps, -1)
        return max(float(weights @ self.moments(structure)[1] @ weights), 1e-12)


def loaded(covariance: Floats, ridge: float) -> Floats:
    """With its diagonal raised, so that it can be inverted where the spectrum is empty."""
    return covariance + np.diag(ridge * covariance.diagonal() + 1e-12)
