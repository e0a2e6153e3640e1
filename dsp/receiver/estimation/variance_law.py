"""Fitting the paper's variance, sigma_ele^2 + (x + beta)^2 sigma_rin^2, to the measured ones."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from dsp.arrays import Floats
from dsp.receiver.estimation.moments import Moments
from dsp.receiver.names import NoiseModel

Interval = tuple[float, float]

_CHI2_95 = 3.8415
_MISFIT_CHANCE = 1e-3
_MISFIT_SIGMA = 0.04
_WIDEST_RATIO = 2.0
_GRID = 400
_TERMS = ("sigma_ele", "sigma_rin", "beta")


@dataclass(frozen=True, eq=False)
class NoiseFit:
    """A value is `None` where its 95 % interval spans more than a factor of two."""

    sigmas: Floats
    """The model's noise on each level."""
    misfit: float
    """The largest relative error of `sigmas`, or 0 where chance explains it."""
    testable: bool
    """Whether there are more levels than terms, and symbols enough to show a misfit."""
    sigma_ele: float | None = None
    sigma_rin: float | None = None
    beta: float | None = None
    sigma_ele_interval: Interval | None = None
    sigma_rin_interval: Interval | None = None
    beta_interval: Interval | None = None

    @property
    def fits(self) -> bool:
        return self.misfit < _MISFIT_SIGMA

    @property
    def noise_model(self) -> NoiseModel:
        return "misfits" if not self.fits else "fits" if self.testable else "unknown"

    @property
    def terms(self) -> dict[str, Any]:
        """The three values and their intervals, under the names that results give them."""
        names = (*_TERMS, *(f"{term}_interval" for term in _TERMS))
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class _Profile:
    """The best non-negative (sigma_ele^2, sigma_rin^2) for each of several betas."""

    betas: Floats
    squares: Floats
    """One row for each beta, before negative values are ruled out."""
    errors: Floats
    bounded: Floats
    chi2: Floats


def fit_noise(moments: Moments, beta: float | None) -> NoiseFit:
    """Weighted least squares. An unknown beta is profiled out, which takes three levels or more."""
    levels, free = moments.means, 2 if beta is not None else 3
    profile = _search_beta(moments) if beta is None else _profile(moments, np.array([beta]))
    best = int(profile.chi2.argmin())
    thermal, rin = profile.bounded[best]
    sigmas = np.sqrt(np.maximum(thermal + rin * (levels + profile.betas[best]) ** 2, 1e-12))

    chi2, spare = profile.chi2[best], max(int(moments.seen.sum()) - free, 1)
    deviations = np.abs(sigmas**2 - moments.variances) / moments.variance_errors
    telling = moments.seen & (deviations > 2)
    misfit = float(np.abs(sigmas / np.sqrt(moments.variances) - 1)[telling].max(initial=0))
    sigma_errors = (moments.variance_errors / moments.variances / 2)[moments.seen]
    testable = len(sigma_errors) > free and 2 * float(np.median(sigma_errors)) < _MISFIT_SIGMA
    misfit = misfit if special.chdtrc(spare, chi2) < _MISFIT_CHANCE else 0.0
    fit = NoiseFit(sigmas, misfit, testable, beta=beta)
    if moments.seen.sum() < free or not fit.fits:
        return fit

    # Scatter that chance does not explain widens the intervals.
    widening = chi2 / spare if special.chdtrc(spare, chi2) < 0.01 else 1.0
    allowed = _CHI2_95 * widening - (profile.chi2 - chi2)
    inside = allowed >= 0
    reach = profile.errors[inside] * np.sqrt(allowed[inside, None])
    centres = profile.bounded[inside]
    lows = np.sqrt(np.maximum(np.minimum(profile.squares[inside], centres) - reach, 0).min(axis=0))
    highs = np.sqrt((centres + reach).max(axis=0))
    ele, laser = ((float(low), float(high)) for low, high in zip(lows, highs, strict=True))
    betas = None
    if beta is None:
        betas = (float(profile.betas[inside].min()), float(profile.betas[inside].max()))
        beta = _determined(float(profile.betas[best]), betas)
        # A best beta on the edge of what is possible is set by that edge, not by the data.
        if beta is None or betas[0] <= -levels[0] * (1 + 1e-9):
            return fit
    return replace(
        fit,
        sigma_ele=_determined(math.sqrt(thermal), ele),
        sigma_rin=_determined(math.sqrt(rin), laser),
        beta=beta,
        sigma_ele_interval=ele,
        sigma_rin_interval=laser,
        beta_interval=betas,
    )


def _determined(value: float, interval: Interval) -> float | None:
    return value if interval[1] < _WIDEST_RATIO * interval[0] else None


def _search_beta(moments: Moments) -> _Profile:
    """Over the inverse of beta, from no extinction to perfect extinction; then more finely."""
    least = max(-float(moments.means[0]), 1e-6)
    shares = np.linspace(1 / _GRID, 1, _GRID)
    coarse = _profile(moments, least / shares)
    near = shares[coarse.chi2 <= coarse.chi2.min() + _CHI2_95]
    fine = np.linspace(max(near[0] - 1 / _GRID, 1 / _GRID), min(near[-1] + 1 / _GRID, 1), _GRID)
    return _profile(moments, least / np.concatenate([shares, fine]))


def _profile(moments: Moments, betas: Floats) -> _Profile:
    weights = np.where(moments.seen, 1, 1e-9) / moments.variance_errors**2
    variances, powers = moments.variances, (moments.means + betas[:, None]) ** 2
    total = weights.sum()
    mean_power, mean_variance = powers @ weights / total, variances @ weights / total
    centred = powers - mean_power[:, None]
    spread = np.maximum(centred**2 @ weights, 1e-300)
    rin = centred @ (weights * variances) / spread
    squares = np.column_stack([mean_variance - rin * mean_power, rin])
    errors = np.sqrt(np.column_stack([1 / total + mean_power**2 / spread, 1 / spread]))

    bounded = squares.copy()
    bounded[rin < 0] = mean_variance, 0
    no_thermal = squares[:, 0] < 0
    bounded[no_thermal, 0] = 0
    bounded[no_thermal, 1] = (powers @ (weights * variances) / (powers**2 @ weights))[no_thermal]
    chi2 = (bounded[:, :1] + bounded[:, 1:] * powers - variances) ** 2 @ weights
    return _Profile(betas, squares, errors, bounded, chi2)
