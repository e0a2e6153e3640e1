"""How the noise at the slicer departs from white, steady and Gaussian, and what that does to SER.

The prediction assumes all three. Each is tested here, and the intervals carry what is found.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from dsp.arrays import Floats, Signal, Symbols
from dsp.receiver.estimation.moments import Moments
from dsp.receiver.estimation.slicer_model import SlicerModel
from dsp.theory.error_rates import symbol_error_rate
from dsp.theory.intervals import binomial_interval

_MOST_SYMBOLS = 1 << 18
_CORRELATED_LAGS = 32
_NEIGHBOURS = 8
_TAIL_COUNT = 60
_CHANCE_SIGMAS = 2.5
_PARTS = 8
_BURST = 1.3
_USUAL_SKEW = 0.03
_DEEPEST = 5.0
# Three points with a Gaussian's first five moments.
_NODES, _WEIGHTS = (-math.sqrt(3), 0.0, math.sqrt(3)), (1 / 6, 2 / 3, 1 / 6)


@dataclass(frozen=True)
class Misfit:
    """What the Gaussian prediction leaves out."""

    tail_factor: float = 1.0
    """The SER by the noise's measured shape, over the predicted one."""
    wander: float = 0.0
    """The standard deviation of ln(SER) that comes of the noise power changing in time."""


def tail_depth(ser: float) -> float:
    """About how many sigmas lie between a level and a threshold, at this SER with no feedback."""
    return float(-special.ndtri(min(max(ser / 1.5, 1e-300), 0.3)))


class NoiseShape:
    """From training symbols: `soft`, with the `sent` ones fed back if there is a DFE."""

    def __init__(self, soft: Signal, sent: Symbols, model: SlicerModel) -> None:
        soft, self._sent, self._model = soft[:_MOST_SYMBOLS], sent[:_MOST_SYMBOLS], model
        self._own = Moments.of(soft, self._sent, model.moments.means.astype(np.float32))
        self._means = self._own.means.astype(np.float32)[self._sent]
        self._noise = soft - self._means
        self._standard = self._noise / np.sqrt(self._own.variances, dtype=np.float32)[self._sent]
        self._ser = model.ser / model.propagation.factor
        self._spread, self._skews = self._variance_spread(), self._outer_skews()

    def dispersion(self) -> float:
        """The error count's variance over its mean, from a DFE's events and correlated noise.

        A linear equaliser that lifts a weak band leaves noise that crosses thresholds in runs.
        """
        z, propagation = self._standard, self._model.propagation
        lags = range(1, min(_CORRELATED_LAGS, len(z) // 2))
        rho = np.array([z[lag:] @ z[:-lag] for lag in lags], np.float64) / len(z)
        rho = rho[np.abs(rho) > 4 / math.sqrt(len(z))].clip(-0.999, 0.999)
        depth, slope = tail_depth(self._ser), np.sqrt((1 - rho) / (1 + rho))
        tail, exposed = special.ndtr(-depth), 1 - 1 / len(self._own.means)
        # Owen's T gives the chance that two Gaussians both lie beyond `depth`, on any side.
        both = 2 * tail - 2 * (special.owens_t(depth, slope) + special.owens_t(depth, 1 / slope))
        companions = 2 * exposed * float((both / tail - 2 * tail).sum())
        return propagation.dispersion + propagation.factor * max(companions, 0.0)

    def tail_factor(self) -> float:
        """The SER with each level's own variance and the noise's own tails, over the prediction."""
        if self._ser <= 0:
            return 1.0
        ser = self._mixture_ser(self._model.moments, 1.0)
        if surplus := self._surplus():
            # The training symbols' own errors limit what may be extrapolated.
            errors, count = self._crossings(1.0), len(self._sent)
            least = max(binomial_interval(errors, count)[0], ser * 1e-6)
            extrapolated = math.exp(min(math.log(max(ser, 1e-300)) + surplus, 0))
            ser = min(max(extrapolated, least), max((errors + 1) / count, ser))
        return ser / self._ser if ser else 1.0

    def _variance_spread(self) -> float:
        """The relative rms by which neighbours move a symbol's variance, as their RIN does."""
        excess, x = self._standard**2 - 1, self._means - self._means.mean()
        count, lags = len(x), range(1, _NEIGHBOURS + 1)
        sums = [a[lag:] @ b[:-lag] for a, b in ((excess, x), (x, excess)) for lag in lags]
        squares = np.square(sums, dtype=np.float64) / (count * max(float(x @ x), 1e-30))
        return math.sqrt(max(float((squares - excess.var() / count).sum()), 0.0))

    def _outer_skews(self) -> Floats:
        """Of the lowest and highest level, towards the others, as compression or a beat leaves it.

        At the levels between, what a skew adds on one side it takes from the other. Each is drawn
        towards zero as far as it is uncertain.
        """
        z, skews = self._standard, np.zeros(len(self._own.means))
        cubes = np.bincount(self._sent, z * z * z, len(skews))
        skews[[0, -1]] = (cubes / (self._own.counts + 6 / _USUAL_SKEW**2))[[0, -1]] * [1, -1]
        return skews

    def _mixture_ser(self, moments: Moments, gain: float) -> float:
        """With the noise amplified by `gain`, and near Gaussian once the neighbours are given."""
        scales = gain**2 * (1 + self._spread * np.array(_NODES)).clip(0.05)
        depth = min(tail_depth(self._ser) / gain, _DEEPEST)
        # Cornish and Fisher: this far out, a skew stretches the tail as a larger sigma would.
        sigmas = np.sqrt(moments.variances) * np.exp(self._skews * (depth - 1 / depth) / 6)
        channels = (moments.channel(sigmas * math.sqrt(scale)) for scale in scales)
        rates = [symbol_error_rate(channel, self._model.regions) for channel in channels]
        return float(np.dot(_WEIGHTS, rates))

    def _crossings(self, gain: float) -> int:
        homes = self._model.regions.homes(self._own.means).astype(np.float32)
        values = self._means + np.float32(gain) * self._noise
        low, high = homes[:, 0][self._sent], homes[:, 1][self._sent]
        return int(np.count_nonzero((values < low) | (values >= high)))

    def _surplus(self) -> float:
        """ln(real tail / the mixture's) at the thresholds, or 0 if chance explains what is seen.

        The noise is amplified until enough of it crosses them to be counted. The logarithm is
        carried back as a kurtosis would have it, with the fourth power of the distance.
        """
        count = len(self._sent)
        gain = max(tail_depth(self._ser) / tail_depth(_TAIL_COUNT / count), 1.0)
        found, expected = self._crossings(gain), count * self._mixture_ser(self._own, gain)
        surprise = 2 * float(special.kl_div(found, expected + 1e-9))
        if surprise <= _CHANCE_SIGMAS**2:
            return 0.0
        beyond_chance = math.sqrt(1 - _CHANCE_SIGMAS**2 / surprise)
        return beyond_chance * math.log((found + 0.5) / (expected + 0.5)) * gain**4


def wander(powers: Floats, symbols_each: int, model: SlicerModel) -> float:
    """`Misfit.wander`, from the noise power in consecutive stretches of the whole capture.

    What is slow enough to show between eighths of it does not average out in the training symbols.
    """
    powers = powers[powers < _BURST * np.median(powers)] if len(powers) else powers
    if len(powers) < 4:
        return 0.0
    parts, moments = np.array_split(powers, min(_PARTS, len(powers))), model.moments
    free, mean_variance = len(parts) - 1, moments.probs @ moments.variances
    scatter = sum(len(part) * (part.mean() / powers.mean() - 1) ** 2 for part in parts)
    of_one = (3 * moments.probs @ moments.variances**2 / mean_variance**2 - 1) / symbols_each
    excess = max(scatter - of_one * special.chdtri(free, 0.1), 0) / free * len(parts) / len(powers)
    return math.sqrt(excess) * (tail_depth(model.ser / model.propagation.factor) ** 2 + 1) / 2
