"""The noise that light adds, split into terms linear and quadratic in power."""

from dataclasses import dataclass

import numpy as np

from calibration.cw.inputs import MeterScatter
from dsp.arrays import Floats

_SCATTERS = np.geomspace(1e-5, 0.5, 240)
_LEAST_UNKNOWN_SCATTER = 3e-4
_DOUBT_IN_READINGS = 0.003


@dataclass(frozen=True, eq=False)
class PowerFit:
    """A generalised least-squares fit to a polynomial in power.

    `solver @ excess` gives the coefficients. `sensitivity` is each point's change for a relative
    error in its power, and `belief` is the posterior over `scatters`, the size of those errors.
    """

    solver: Floats
    sensitivity: Floats
    scatters: Floats
    belief: Floats

    def scatter_quantile(self, probability: float) -> float:
        return float(self.scatters[np.searchsorted(np.cumsum(self.belief), probability)])

    def power_errors(self, rng: np.random.Generator, draws: int) -> Floats:
        """Relative errors that the powers may have, a row a draw."""
        scatter = rng.choice(self.scatters, size=(draws, 1), p=self.belief)
        return np.asarray(scatter * rng.standard_normal((draws, len(self.sensitivity))))


def fit_power_terms(
    power: Floats,
    excess: Floats,
    covariance: Floats,
    meter: MeterScatter | None,
    exponents: tuple[int, ...] = (1, 2),
) -> PowerFit:
    """Fit `excess`, whose own errors have `covariance`, allowing for errors in `power` too.

    Their size is judged from the meter's repeated readings, where there are any, together with
    the residuals. So drift, or a receiver that compresses, widens the intervals.
    """
    design = power[:, None] ** np.array(exponents)
    rough = _solver(design, covariance + np.diag((0.01 * excess) ** 2)) @ excess
    sensitivity = design @ (rough * exponents)
    covariances = covariance + _SCATTERS[:, None, None] ** 2 * np.diag(sensitivity**2)
    log_belief = _restricted_log_likelihood(design, excess, covariances) + _log_prior(meter)
    belief = np.exp(log_belief - log_belief.max())
    belief /= belief.sum()
    typical = np.searchsorted(np.cumsum(belief), 0.5)
    return PowerFit(_solver(design, covariances[typical]), sensitivity, _SCATTERS, belief)


def _solver(design: Floats, covariance: Floats) -> Floats:
    weighted = np.linalg.solve(covariance, design).swapaxes(-1, -2)
    return np.asarray(np.linalg.solve(weighted @ design, weighted), dtype=np.float64)


def _restricted_log_likelihood(design: Floats, values: Floats, covariances: Floats) -> Floats:
    inverses = np.linalg.inv(covariances)
    residuals = values - (_solver(design, covariances) @ values) @ design.T
    misfit = np.einsum("si,sij,sj->s", residuals, inverses, residuals)
    volume = np.linalg.slogdet(covariances)[1] + np.linalg.slogdet(design.T @ inverses @ design)[1]
    return np.asarray(-0.5 * (misfit + volume))


def _log_prior(meter: MeterScatter | None) -> Floats:
    """Over the logarithm of the scatter: flat up to 1 % and falling beyond, if nothing was read."""
    vague = (_SCATTERS >= _LEAST_UNKNOWN_SCATTER) * np.minimum(1, 0.01 / _SCATTERS) ** 2
    prior = vague / vague.sum()
    if meter is not None:
        ratio = (np.clip(meter.relative, _SCATTERS[0], _SCATTERS[-1]) / _SCATTERS) ** 2
        log_read = meter.dof / 2 * (np.log(ratio) - ratio)
        read = np.exp(log_read - log_read.max())
        prior = read / read.sum() + _DOUBT_IN_READINGS * prior
    return np.asarray(np.log(np.maximum(prior, 1e-300)))
