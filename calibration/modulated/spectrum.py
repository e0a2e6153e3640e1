"""The spectrum of the noise that follows the light, with the receiver's response fitted out.

Noise that multiplies the power mean + s(t), ahead of a receiver H with H(0) = 1, has the slopes

    k(f1, f2) = mean (RIN(f1) + RIN(f2)) H(f1) H*(f2) / H(f1 - f2)

against the received signal. The cells are a plane and the unknowns two curves, so both are found.
"""

import math
from dataclasses import dataclass

import numpy as np

from calibration.modulated.bispectrum import BLOCKS, FIRST_BIN, Bispectrum, Complexes
from calibration.modulated.estimate import SEEN_SIGMAS
from dsp.arrays import Floats

_STEPS = 5
# ln H is a share of the whole link's, plus powers of frequency from the second up. These spreads
# say how far a receiver is expected from that share alone. Most are smooth; the fit for any
# receiver is less precise, and is taken when its chi-square is clearly lower.
_LINK_SHARE, _SHARE_SPREAD = 0.4, 0.4
_SMOOTH, _ANY = (0.3, 0.3, 0.08, 0.08), (1.0,) * 6
_CLEARLY = 15
# A fault of the model leaves most of itself in the misfit, and up to this share in the fit.
_CHANCE_MISFIT, _HIDDEN_SHARE = 1.35, 0.25


@dataclass(frozen=True, eq=False)
class Spectrum:
    """By bin from zero: `slope` is 2 mean RIN(f), and `log_gain` is ln |H(f)|^2.

    Their moves have a row for each source of error, the blocks first. Bins below the first repeat
    it. `transfer` is H(f1) H*(f2) / H(f1 - f2) in each cell, and `misfit` the cells' scatter
    about the fit over what chance gives.
    """

    slope: Floats
    slope_moves: Floats
    log_gain: Floats
    log_gain_moves: Floats
    transfer: Complexes
    chi_square: float
    misfit: float

    @property
    def unexplained_sigmas(self) -> float:
        """By how many of its errors a fitted value may be off, given a misfit beyond chance."""
        excess = self.chi_square * max(1 - _CHANCE_MISFIT / self.misfit, 0)
        return _HIDDEN_SHARE * math.sqrt(excess)

    @property
    def features(self) -> Floats:
        """`slope` without its scatter: flat but for the bins that stand out."""
        return _features(self.slope, np.linalg.norm(self.slope_moves, axis=0))


def fit_spectrum(cells: Bispectrum, link: Complexes, slopes: Complexes | None = None) -> Spectrum:
    """`link` is the response from symbols to capture, by bin. `slopes` replace those measured."""
    measured = cells.slopes.mean(axis=0) if slopes is None else slopes
    smooth, other = (_fit(cells, link, measured, spreads) for spreads in (_SMOOTH, _ANY))
    return other if smooth.chi_square - other.chi_square > _CLEARLY else smooth


def _fit(
    cells: Bispectrum, link: Complexes, measured: Complexes, power_spreads: tuple[float, ...]
) -> Spectrum:
    blocks, weights = cells.slopes, cells.weights
    pairs = _pairs(cells)
    curves = _response_curves(link[: cells.top + 1], len(power_spreads))
    spreads = np.array([_SHARE_SPREAD, *power_spreads])
    centre = np.pad([_LINK_SHARE], (0, len(power_spreads)))
    signed = np.concatenate([curves, curves[:0:-1].conj()])
    in_cells = signed[cells.upper] + signed[cells.lower].conj() - signed[cells.difference]
    count = pairs.shape[1]
    prior = np.concatenate([np.zeros(count), spreads**-2.0])

    slope, shape, smooth = np.zeros(count), centre.copy(), np.zeros(count)
    for _ in range(_STEPS):
        transfer = np.exp(in_cells @ shape)
        left = measured - transfer * (pairs @ slope)
        jacobian = transfer[:, None] * np.hstack([pairs, (pairs @ smooth)[:, None] * in_cells])
        weighted = jacobian.conj().T * weights
        covariance = np.linalg.inv((weighted @ jacobian).real + np.diag(prior))
        pull = prior * np.concatenate([slope, centre - shape])
        step = covariance @ ((weighted @ left).real + pull)
        step /= max(1, np.abs(in_cells @ step[count:]).max())
        slope, shape = slope + step[:count], shape + step[count:]
        smooth = _features(slope, np.sqrt(np.diag(covariance)[:count])).clip(0)

    scatter = (blocks - blocks.mean(axis=0)) / math.sqrt(BLOCKS * (BLOCKS - 1))
    chi_square = float(weights @ np.abs(left) ** 2)
    misfit = float(chi_square / (weights @ (np.abs(scatter) ** 2).sum(axis=0)))
    moves = np.vstack([(scatter @ weighted.T).real, np.diag(np.sqrt(prior))[count:]]) @ covariance
    by_bin = np.maximum(np.arange(cells.top + 1) - FIRST_BIN, 0)
    gains = 2 * curves.real.T
    return Spectrum(
        slope[by_bin],
        moves[:, by_bin],
        shape @ gains,
        moves[:, count:] @ gains,
        transfer,
        chi_square,
        misfit,
    )


def fit_curvature(cells: Bispectrum, spectrum: Spectrum) -> tuple[float, Floats]:
    """How the noise follows the other waveforms, summed, beyond what it does with the signal.

    Returns that, and its move with each source of error.
    """
    weights, gram = cells.precision * spectrum.transfer.conj(), cells.gram[cells.difference]
    expected = spectrum.transfer * (_pairs(cells) @ spectrum.slope[FIRST_BIN:])
    left = cells.cross - expected[:, None] * gram[:, 0]
    # Each waveform less its part along the signal, whose slopes the spectrum has taken up.
    normal = np.tensordot(weights * spectrum.transfer, gram, 1).real
    apart = normal[1:, 1:] - np.outer(normal[0, 1:], normal[0, 1:]) / normal[0, 0]
    sums = np.tensordot(weights, left, (0, 1)).real
    sums = sums[:, 1:] - np.outer(sums[:, 0], normal[0, 1:] / normal[0, 0])
    blocks = (sums @ np.linalg.pinv(apart, 1e-5)).sum(axis=1)
    return float(blocks.mean()), block_moves(blocks, len(spectrum.slope_moves))


def block_moves(blocks: Floats, sources: int) -> Floats:
    """The moves of a mean over the blocks, padded to all `sources` of error."""
    moves = np.zeros(sources)
    moves[:BLOCKS] = (blocks - blocks.mean()) / math.sqrt(BLOCKS * (BLOCKS - 1))
    return moves


def _pairs(cells: Bispectrum) -> Floats:
    """From a value in each bin, starting at the first, to the mean of each cell's two."""
    bins = np.arange(FIRST_BIN, cells.top + 1)
    return np.asarray(
        0.5 * (cells.upper[:, None] == bins) + 0.5 * (abs(cells.lower)[:, None] == bins)
    )


def _response_curves(link: Complexes, powers: int) -> Complexes:
    """The curves whose weighted sum is ln H, a column each. Odd powers are phase."""
    x = np.linspace(0, 1, len(link))
    turns = np.angle(link[1:] * link[:-1].conj())
    phase = np.cumsum(np.angle(np.exp(1j * (turns - turns[0]))))
    whole = np.log(np.abs(link / link[0])) + 1j * np.concatenate([[0], phase])
    return np.column_stack([whole, *(x**n * 1j ** (n % 2) for n in range(2, powers + 2))])


def _features(values: Floats, errors: Floats) -> Floats:
    apart = np.abs(values - np.median(values)) > SEEN_SIGMAS * errors
    if apart.all():
        return values
    return np.where(apart, values, np.average(values[~apart], weights=errors[~apart] ** -2.0))
