"""Levels, their probabilities and their noise from unlabelled samples: a Gaussian mixture."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Signal, Symbols
from dsp.errors import LockError
from dsp.receiver.estimation.moments import Moments

_BINS = 1024
_ROUNDS = 400
_FIRST_ROUNDS = 25
_SETTLED = 1e-8
_OUTLIERS = 1e-5
"""The share of samples that may belong to no level, so that one glitch does not widen any."""
_OPEN_Q = 1.4
WIDE_OPEN_Q = 8
"""Beyond this no two levels overlap."""
_COMMON = 2e-3


@dataclass(frozen=True, eq=False)
class Mixture:
    probs: Floats
    means: Floats
    sigmas: Floats
    divergence: float
    """How far the samples' histogram is from the mixture, in nats."""

    @property
    def opening(self) -> float:
        """The Q factor of the worst eye between common levels; 0 if any two share a bin."""
        means, sigmas = self.means[self.probs > _COMMON], self.sigmas[self.probs > _COMMON]
        if len(means) < 2 or not np.diff(self.means).min() > np.ptp(self.means) / _BINS:
            return 0.0
        return float((np.diff(means) / (sigmas[1:] + sigmas[:-1] + 1e-30)).min())

    @property
    def is_open(self) -> bool:
        """Whether each level is a peak of its own."""
        return self.opening > _OPEN_Q


class Unlabelled:
    """A histogram of slicer inputs, to which mixtures are fitted by expectation-maximisation."""

    def __init__(self, soft: Signal) -> None:
        if not np.isfinite(soft).all():
            raise LockError("no lock: the equaliser diverged; check the signal and the baud rate")
        low, high = np.quantile(soft[:: 1 + len(soft) // 65536], [1e-3, 1 - 1e-3]).tolist()
        # Even where all values are the same, float32 must be able to tell the bins apart.
        margin = max(0.3 * (high - low) + 1e-6, 1e-3 * abs(high))
        counts, edges = np.histogram(soft, _BINS, (low - margin, high + margin))
        self._count = int(counts.sum())
        self._shares = counts / self._count
        self._centres = np.asarray(edges[1:] + edges[:-1], np.float64) / 2
        self._width = (high - low + 2 * margin) / _BINS

    def fit(self, shape: Floats) -> Mixture:
        """As many levels as `shape` has. It, mirrored or not, and the peaks give first guesses."""
        fits = [self._refine(start, _FIRST_ROUNDS) for start in self._starts(shape)]
        best = min(fits, key=lambda fit: (not fit.is_open, fit.divergence))
        return self._refine(best, _ROUNDS) if best.is_open else best

    def moments(self, mixture: Mixture) -> Moments:
        """With standard errors from the Fisher information, which allows for the overlap."""
        parts = self._parts(mixture)
        z = (self._centres - mixture.means[:, None]) / mixture.sigmas.clip(self._width / 2)[:, None]
        scores = np.vstack([parts * z, parts * (z * z - 1) / 2, parts])
        information = self._count * (scores / self._total(parts)) @ scores.T
        errors = np.sqrt(np.diag(np.linalg.inv(information + 1e-3 * np.eye(len(scores)))))
        by_mean, by_variance, _ = errors.reshape(3, -1)
        variances = np.maximum(mixture.sigmas**2 - self._width**2 / 12, self._width**2 / 12)
        counts = mixture.probs * self._count
        return Moments(
            counts, mixture.means, variances, by_mean * mixture.sigmas, by_variance * variances
        )

    def _starts(self, shape: Floats) -> list[Mixture]:
        order, cumulative = len(shape), self._shares.cumsum()
        unit = (shape - shape[0]) / (shape[-1] - shape[0])
        guesses = [self._peaks(order)]
        for tail in (0.5 / order, 0.1 / order, 0.01 / order):
            low, high = np.interp([tail, 1 - tail], cumulative, self._centres)
            guesses += [low + (high - low) * unit, high - (high - low) * unit[::-1]]
        return [
            Mixture(np.full(order, 1 / order), means, np.full(order, np.ptp(means) / order / 4), 0)
            for means in np.unique([guess for guess in guesses if len(guess) == order], axis=0)
        ]

    def _peaks(self, order: int) -> Floats:
        """The highest maxima, under the least smoothing that leaves no more than `order`."""
        for width in (2, 3, 4, 6, 8, 12, 16, 24, 32):
            bell = np.exp(-0.5 * (np.arange(-100, 101) / width) ** 2)
            smooth = np.convolve(self._shares, bell, "same")
            inner = smooth[1:-1]
            peaks = (inner > smooth[:-2]) & (inner >= smooth[2:]) & (inner > 1e-3 * inner.max())
            if peaks.sum() <= order:
                break
        return np.asarray(self._centres[1:-1][peaks])

    def _refine(self, mixture: Mixture, rounds: int) -> Mixture:
        seen = self._shares > 0
        shares, centres = self._shares[seen], self._centres[seen]
        before = math.inf
        for _ in range(rounds):
            parts = self._parts(mixture, centres)
            ratios = shares / self._total(parts)
            divergence = float(shares @ np.log(ratios))
            weights = parts * ratios + 1e-300
            probs = weights.sum(axis=1)
            means = weights @ centres / probs
            variances = (weights * (centres - means[:, None]) ** 2).sum(axis=1) / probs
            rank = np.argsort(means)
            sigmas = np.sqrt(variances)[rank]
            mixture = Mixture(probs[rank] / probs.sum(), means[rank], sigmas, divergence)
            if before - divergence < _SETTLED:
                break
            before = divergence
        return mixture

    def _parts(self, mixture: Mixture, centres: Floats | None = None) -> Floats:
        """Each level's share of each bin."""
        sigmas = np.maximum(mixture.sigmas, self._width / 2)[:, None]
        z = ((self._centres if centres is None else centres) - mixture.means[:, None]) / sigmas
        heights = mixture.probs[:, None] * self._width / (sigmas * math.sqrt(2 * math.pi))
        return np.asarray(heights * np.exp(-0.5 * np.minimum(z * z, 1000)))

    @staticmethod
    def _total(parts: Floats) -> Floats:
        return np.asarray(parts.sum(axis=0) + _OUTLIERS / _BINS)


def blind_moments(soft: Signal, decided: Symbols, levels: Signal) -> Moments:
    """Of the mixture with as many levels as `levels`, which must have an open eye."""
    samples = Unlabelled(soft)
    mixture = samples.fit(levels.astype(np.float64))
    if not mixture.is_open:
        raise LockError(
            "no lock: the eye is open at the start of the capture but closes later, or with this "
            "equaliser; give a reference, or analyse a shorter capture"
        )
    # Where no decision is wrong, they measure noise that is finer than the histogram too.
    return (
        Moments.of(soft, decided, levels)
        if mixture.opening > WIDE_OPEN_Q
        else samples.moments(mixture)
    )
