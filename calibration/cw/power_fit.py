"""The noise that light adds, against its power: a polynomial behind a receiver that may compress.

Compression lowers the receiver's small-signal gain g as the power rises, so a capture holds
`g^2 (thermal + linear P + quadratic P^2)`. Each law and depth of compression, with each size of
error in the powers, is weighed by how well it explains the captures.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from calibration.cw import draws
from calibration.cw.inputs import MeterScatter
from dsp.arrays import Counts, Floats

_SCATTERS = np.geomspace(1e-5, 0.5, 40)
_LEAST_UNKNOWN_SCATTER = 3e-4
_DOUBT_IN_READINGS = 0.003

# A receiver is linear, or loses a share of its gain at the highest power: as some power of the
# light (2 for a cubic transfer curve, more for a sharper knee), or as a differential pair's tanh.
LEAST_LOSS_DB = 0.025
_LOSSES_DB = np.append(np.geomspace(LEAST_LOSS_DB, 2.4, 70), np.arange(2.56, 14, 0.16))
_LOSSES = 1 - 10 ** (-_LOSSES_DB / 20)
_EXPONENTS = (1, 1.5, 2, 2.5, 3, 4)
_LAW_PRIOR = (0.06, 0.03, 0.11, 0.03, 0.03, 0.03, 0.04)
_LOSS_PRIOR = np.gradient(np.log(_LOSSES_DB))
_LOG_PRIOR = np.log(
    np.append(1 - sum(_LAW_PRIOR), np.outer(_LAW_PRIOR, _LOSS_PRIOR / _LOSS_PRIOR.sum()))
)


def compressed_gain(power: Floats) -> Floats:
    """g at each `power`, as a share of the highest: a row for each way to compress."""
    loss = _LOSSES[:, None]
    laws = [np.maximum(1 - loss * power**exponent, 0.01) for exponent in _EXPONENTS]
    pair = 1 - np.tanh(np.arctanh(np.sqrt(loss)) * power) ** 2
    return np.vstack([np.ones_like(power), *laws, pair])


def mean_gain(low: float, high: float) -> Floats:
    """The large-signal gain between two powers, for each way to compress."""
    return np.asarray(compressed_gain(low + (high - low) * (np.arange(16) + 0.5) / 16).mean(axis=1))


@dataclass(frozen=True, eq=False)
class PowerFit:
    """Draws from the fit.

    `compression` indexes the rows of `compressed_gain`, `coefficients` has a column for each
    exponent, and `power_errors` are relative. `scatter` is the least size of those errors that
    explains the residuals, and `chance_positive` is that of the first coefficient.
    """

    compression: Counts
    coefficients: Floats
    power_errors: Floats
    scatter: float
    chance_positive: float


def fit_power_terms(
    power: Floats,
    excess: Floats,
    covariance: Floats,
    thermal: float,
    meter: MeterScatter | None,
    log_evidence: Floats,
    rng: np.random.Generator,
    exponents: tuple[int, ...] = (1, 2),
) -> PowerFit:
    """Fit the `excess` over the dark noise, whose own errors have `covariance`.

    The size of the errors in `power` is judged from the meter's repeated readings, where there are
    any, together with the residuals, so drift widens the intervals. `log_evidence` is what else is
    known of each way to compress.
    """
    terms = power[:, None] ** np.array(exponents)
    rough = solver(terms, covariance + np.diag((0.01 * excess) ** 2)) @ excess
    sensitivity = np.hypot(terms @ (rough * exponents), 1e-3 * np.sqrt(covariance.diagonal()))
    # In this basis both kinds of error are independent, and those of the spectra have unit size.
    ratios, basis = linalg.eigh(np.diag(sensitivity**2), covariance)
    weights = 1 / (1 + _SCATTERS[:, None] ** 2 * np.maximum(ratios, 0))
    gain2 = compressed_gain(power) ** 2
    design = basis.T @ (gain2[:, :, None] * terms)
    target = (excess + (1 - gain2) * thermal) @ basis

    products = (design[..., None] * design[:, :, None]).reshape(*target.shape, -1)
    gram = (weights @ products).reshape(len(design), len(weights), len(exponents), -1)
    moments = weights @ (design * target[..., None])
    inverse = np.linalg.inv(gram)
    best = np.einsum("csij,csj->csi", inverse, moments)
    misfit = target**2 @ weights.T - np.einsum("csi,csi->cs", best, moments)
    volume = np.linalg.slogdet(gram)[1] - np.log(weights).sum(axis=1)
    known = (_LOG_PRIOR + log_evidence)[:, None] + _log_scatter_prior(meter)
    positive = special.ndtr(best / np.sqrt(np.einsum("csii->csi", inverse)))
    # RIN below zero is no explanation, but its draws stay, so that a faint RIN is not biased up.
    belief = draws.probabilities(known + np.log(positive[..., -1] + 1e-12) - (misfit + volume) / 2)

    cells = compression, size = draws.choose(belief, rng)
    spread = np.linalg.cholesky(inverse[cells]) @ draws.errors(rng, (len(exponents), 1))
    coefficients = best[cells] + spread[..., 0]
    residuals = target[compression] - np.einsum("dki,di->dk", design[compression], coefficients)
    share = 1 - weights[size]
    from_powers = share * residuals + np.sqrt(share) * draws.errors(rng, power.shape)
    return PowerFit(
        compression,
        coefficients,
        power_errors=from_powers @ np.linalg.inv(basis) / sensitivity,
        scatter=float(np.quantile(_SCATTERS[size], 0.05)),
        chance_positive=float(np.sum(belief * positive[..., 0])),
    )


def solver(design: Floats, covariance: Floats) -> Floats:
    """The matrix that gives the coefficients of a generalised least-squares fit."""
    weighted = np.linalg.solve(covariance, design).T
    return np.asarray(np.linalg.solve(weighted @ design, weighted), dtype=np.float64)


def _log_scatter_prior(meter: MeterScatter | None) -> Floats:
    """Over the logarithm of the scatter: flat up to 1 % and falling beyond, if nothing was read."""
    vague = (_SCATTERS >= _LEAST_UNKNOWN_SCATTER) * np.minimum(1, 0.01 / _SCATTERS) ** 2
    prior = vague / vague.sum()
    if meter is not None:
        ratio = (np.clip(meter.relative, _SCATTERS[0], _SCATTERS[-1]) / _SCATTERS) ** 2
        read = draws.probabilities(meter.dof / 2 * (np.log(ratio) - ratio))
        prior = read + _DOUBT_IN_READINGS * prior
    return np.asarray(np.log(np.maximum(prior, 1e-300)))
