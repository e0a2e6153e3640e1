"""Each level's share, mean and variance at the slicer, with standard errors."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Counts, Floats, Signal, Symbols
from dsp.errors import LockError
from dsp.jit import kernel
from dsp.theory.channel import Channel
from dsp.theory.constellation import Constellation

MIN_COUNT = 8
"""A level seen less often takes its nominal place and its neighbours' noise."""
_MIN_VARIANCE = 1e-12
_ANCHOR_COUNT = 100


@kernel
def _add_powers(soft: Signal, sent: Symbols, centres: Signal, sums: Floats) -> None:
    for k in range(len(soft)):
        residual, term = np.float64(soft[k] - centres[sent[k]]), 1.0
        for power in range(5):
            sums[sent[k], power] += term
            term *= residual


@dataclass(frozen=True, eq=False)
class Moments:
    counts: Floats
    means: Floats
    variances: Floats
    mean_errors: Floats
    variance_errors: Floats

    @classmethod
    def of(cls, soft: Signal, sent: Symbols, nominal: Signal) -> Self:
        sums = np.zeros((len(nominal), 5))
        _add_powers(soft, sent, nominal, sums)
        return cls._from_sums(sums, nominal.astype(np.float64))

    @classmethod
    def of_histogram(cls, counts: Counts, centres: Floats, nominal: Floats) -> Self:
        """From one row of bins for each level, with Sheppard's correction for their width."""
        residuals = centres - nominal[:, None]
        terms, sums = counts.astype(np.float64), np.empty((len(counts), 5))
        for power in range(5):
            sums[:, power] = terms.sum(axis=1)
            terms *= residuals
        sums[:, 2] -= sums[:, 0] * (centres[1] - centres[0]) ** 2 / 12
        return cls._from_sums(sums, nominal)

    @classmethod
    def _from_sums(cls, sums: Floats, nominal: Floats) -> Self:
        counts = sums[:, 0]
        seen, n = counts >= min(MIN_COUNT, counts.max()), np.maximum(counts, 2)
        m1, m2, m3, m4 = sums[:, 1:].T / n
        means = nominal + m1
        variances = np.maximum((m2 - m1**2) * n / (n - 1), _MIN_VARIANCE)
        kurtosis = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variances**2
        if not seen.all():
            line = np.polyfit(nominal[seen], means[seen], 1) if seen.sum() > 1 else np.array([1, 0])
            means = np.where(seen, means, np.polyval(line, nominal))
            variances = np.interp(nominal, nominal[seen], variances[seen])
        spread = np.where(seen, np.maximum(kurtosis - 1, 2), 2)
        return cls(
            counts, means, variances, np.sqrt(variances / n), variances * np.sqrt(spread / n)
        )

    @property
    def seen(self) -> NDArray[np.bool_]:
        return self.counts >= MIN_COUNT

    @property
    def probs(self) -> Floats:
        return np.asarray(self.counts / self.counts.sum())

    @property
    def fault(self) -> str | None:
        """Why these are not the moments of a PAM signal, if they are not."""
        numbers = np.array([self.means, self.variances, self.mean_errors, self.variance_errors])
        if not np.isfinite(numbers).all() or self.variances.min() <= 0 or self.counts.sum() <= 0:
            return "its levels or their noise cannot be measured; check that the signal was on"
        gaps, usual = np.diff(self.means), np.ptp(self.means) / (len(self.means) - 1)
        # Levels that coincide come out in either order, by chance or by rounding.
        chance = 4 * np.hypot(self.mean_errors[1:], self.mean_errors[:-1])
        measured = self.seen[1:] & self.seen[:-1]
        least = np.where(measured, chance.clip(1e-3 * usual, usual / 4), 1e-9 * usual)
        if (gaps < -least).any():
            return (
                f"its levels come out in the order {np.argsort(self.means).tolist()}; the "
                "reference must rank the levels by amplitude, so undo any Gray or other mapping"
            )
        if (gaps <= least).any():
            low = int((gaps <= least).argmax())
            return (
                f"levels {low} and {low + 1} cannot be told apart; check the format, and that "
                "the signal is not clipped"
            )
        return None

    def checked(self) -> Self:
        if fault := self.fault:
            raise LockError(
                f"no pattern lock: the capture follows its symbols in part, but {fault}"
            )
        return self

    def channel(self, sigmas: Floats | None = None) -> Channel:
        noise = np.sqrt(self.variances) if sigmas is None else sigmas
        return Channel(Constellation(self.means, self.probs), noise)

    @property
    def _anchored(self) -> bool:
        return bool(self.counts[[0, -1]].min() >= _ANCHOR_COUNT)

    @property
    def level_errors(self) -> Floats:
        """`mean_errors`, and for the inner levels those of the outer two that set the scale."""
        errors = self.mean_errors.copy()
        if self._anchored:
            up = (self.means[1:-1] - self.means[0]) / np.ptp(self.means)
            errors[1:-1] = np.hypot(errors[1:-1], np.hypot((1 - up) * errors[0], up * errors[-1]))
        return errors

    def scale(self, nominal: Floats) -> tuple[float, float]:
        """Gain and offset that put the outer levels at +-(M - 1) or, if rare, fit `nominal`."""
        if self._anchored:
            gain = (nominal[-1] - nominal[0]) / (self.means[-1] - self.means[0])
            return float(gain), float(nominal[0] - gain * self.means[0])
        slope, start = np.polyfit(nominal, self.means, 1, w=np.sqrt(self.counts + 1e-3))
        return float(1 / slope), float(-start / slope)

    def scaled(self, gain: float, offset: float) -> Self:
        return replace(
            self.noisier(gain**2),
            means=self.means * gain + offset,
            mean_errors=self.mean_errors * gain,
        )

    def pooled(self, other: Self) -> Self:
        """Over both sets of symbols, each about its own means."""
        counts = self.counts + other.counts
        own = np.where(counts > 0, self.counts / np.maximum(counts, 1), 1)
        return type(self)(
            counts,
            own * self.means + (1 - own) * other.means,
            own * self.variances + (1 - own) * other.variances,
            np.hypot(own * self.mean_errors, (1 - own) * other.mean_errors),
            np.hypot(own * self.variance_errors, (1 - own) * other.variance_errors),
        )

    def noisier(self, factor: float) -> Self:
        return replace(
            self, variances=self.variances * factor, variance_errors=self.variance_errors * factor
        )


def gain_and_offset(values: np.ndarray, targets: np.ndarray) -> tuple[float, float]:
    """Those that put the means of `values` on the straight line through their `targets`."""
    y, x = values.astype(np.float64), targets.astype(np.float64)
    centred = x - x.mean()
    product = float(centred @ (y - y.mean()))
    # Unrelated values give a product of about this size, and then any levels at all.
    chance = np.sqrt(len(x)) * x.std() * y.std()
    if not 5 * chance < abs(product) < np.inf:
        raise LockError("no pattern lock: the soft values do not follow the sent symbols")
    gain = float(centred @ centred) / product
    return gain, float(x.mean() - gain * y.mean())
