"""How plausible a laser's noise spectrum is: a floor with resonances, give or take a smooth misfit.

Light's noise over the receiver's response is that spectrum. So a response is believed as far as
what it leaves looks like a laser's, and hardly tested at all by a laser that looks like none.
"""

import numpy as np
from scipy import optimize, special

from dsp.arrays import Floats

_MOST_PEAKS = 3
_PEAK_CHI2 = 25.0
_PEAK_SPREAD = np.array([1.5, 0.3, 1.2])  # of log height, centre and log width, before the data
_RIPPLES = np.arange(1, 13)
_MISFITS = np.array([0.001, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0])  # rms, of the logarithm
_MISFIT_PRIOR = np.array([0.4, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1])


def log_likelihoods(
    edges: Floats, over_dark: Floats, variances: Floats, log_rises: Floats
) -> Floats:
    """Of the spectra `over_dark[j] + log_rises[i]`, as a row for each i and a column for each j.

    These are logarithms, with a column for each band, and `variances` belong to `over_dark`.
    `edges` has the bands' lower and upper frequencies as two rows.
    """
    edges = edges / edges.max()
    peaks, slopes = _fit_peaks(edges, over_dark, variances, log_rises)
    ripples = np.cos(np.pi * edges.mean(axis=0)[:, None] * _RIPPLES) / _RIPPLES
    free = np.column_stack([np.full(len(peaks), 10.0), slopes, ripples])
    scales = np.ones((len(_MISFITS), 1, free.shape[1]))
    scales[..., -len(_RIPPLES) :] = _MISFITS[:, None, None]
    columns = []
    for spectrum, variance in zip(over_dark - peaks, variances, strict=True):
        left = spectrum + log_rises
        left -= np.average(left, axis=1, weights=1 / variance, keepdims=True)
        weighted = free / variance[:, None]
        gram = np.eye(free.shape[1]) + scales * (free.T @ weighted) * scales.swapaxes(1, 2)
        moments = left @ weighted * scales
        chi2 = left**2 @ (1 / variance) - np.vecdot(moments @ np.linalg.inv(gram), moments)
        # What is rougher than the ripples counts as more noise in every band.
        rough = np.maximum(chi2 / len(peaks), 1)
        volume = np.linalg.slogdet(gram)[1][:, None]
        each = -(chi2 / rough + len(peaks) * np.log(rough) + volume) / 2
        columns.append(each + np.log(_MISFIT_PRIOR)[:, None])
    return np.asarray(special.logsumexp(columns, axis=1)).T


def _resonances(edges: Floats, peaks: Floats) -> Floats:
    """The mean in each band of Lorentzians, each a row of log height, centre and log half width."""
    height, centre, width = np.exp(peaks[:, :1]), peaks[:, 1:2], np.exp(peaks[:, 2:])
    low, high = (np.arctan((edge - centre) / width) for edge in edges)
    return np.asarray(height * width * (high - low) / (edges[1] - edges[0]))


def _fit_peaks(
    edges: Floats, over_dark: Floats, variances: Floats, log_rises: Floats
) -> tuple[Floats, Floats]:
    """The logarithm of the resonances over the floor, and the ways in which it may be off."""
    # Start from the floor and rise that leave most of the bands flattest.
    coarse = over_dark[::3, None] + log_rises[::4]
    coarse -= np.median(coarse, axis=2, keepdims=True)
    cost = np.log1p(coarse**2 / variances[::3, None] / 4).sum(axis=2)
    floor, rise = np.unravel_index(cost.argmin(), cost.shape)
    spectrum, error = coarse[floor, rise], np.sqrt(variances[3 * floor])
    # That start may be off: these are the directions.
    trends = np.column_stack(
        [
            np.ones_like(spectrum),
            edges.mean(axis=0) ** 2,
            log_rises[4 * rise],
            np.gradient(over_dark, axis=0)[3 * floor] if floor else np.zeros_like(spectrum),
        ]
    )
    basis, sizes, _ = np.linalg.svd(trends / error[:, None], full_matrices=False)
    basis = basis[:, sizes > 1e-9 * sizes[0]]

    def detrended(values: Floats) -> Floats:
        return np.asarray(values / error - values / error @ basis @ basis.T)

    def shape(parameters: Floats) -> Floats:
        return np.asarray(np.log1p(_resonances(edges, parameters.reshape(-1, 3)).sum(axis=0)))

    def residuals(parameters: Floats) -> Floats:
        return detrended(spectrum - shape(parameters))

    narrowest = np.log(np.min(edges[1] - edges[0]) / 4)
    widths = np.linspace(narrowest, np.log(0.15), 8)
    guesses = np.array([(0, at, width) for at in edges.mean(axis=0) for width in widths])
    templates = detrended(_resonances(edges, guesses))
    norms = np.linalg.norm(templates, axis=1)
    found = np.empty(0)
    for count in range(1, _MOST_PEAKS + 1):
        left = residuals(found)
        scores = templates @ left / norms
        best = scores.argmax()
        if scores[best] < np.sqrt(_PEAK_CHI2 * max(np.median(left**2) / 0.455, 1)):
            break
        height = np.log(np.expm1(np.clip(scores[best] / norms[best], 0.01, 5)))
        bounds = np.tile([[-6, 0, narrowest - 2], [12, 1, np.log(0.2)]], count)
        start = np.append(found, [height, *guesses[best, 1:]])
        found = optimize.least_squares(residuals, start, bounds=tuple(bounds), max_nfev=40).x
    steps = 1e-6 * np.eye(len(found))
    slopes = np.array([shape(found + step) - shape(found) for step in steps]) / 1e-6
    slopes = slopes.reshape(len(found), len(spectrum))
    return shape(found), slopes.T * np.tile(_PEAK_SPREAD, len(found) // 3)
