"""Whether the capture was sampled with no filter at half its rate, and how much noise folded in."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from calibration.modulated.bispectrum import SEGMENT, Bispectrum, Complexes, hann
from calibration.modulated.residual import Residual
from calibration.modulated.spectrum import Spectrum, fit_spectrum
from calibration.modulated.volterra import MARGIN
from dsp.arrays import Floats, Samples

_SEEN_SIGMAS = 6
_SYMBOLS, _COHERENT_SYMBOLS, _SUB_BAND = 1 << 15, 2048, 128
_SAMPLES, _SAMPLE_SEGMENT, _EDGE_BINS = 1 << 17, 128, np.arange(2, 13)
# Over the baud rate. Where the noise shows little of the receiver, the figure takes a usual one.
_BANDWIDTHS, _USUAL_BANDWIDTH, _USUAL_SPREAD = np.geomspace(0.25, 1.0, 32), 0.65, 0.15
_ALIASES = np.arange(-3, 4)
_BESSEL, _BESSEL_3_DB = np.array([1, 10, 45, 105, 105]) / 105, 2.1139
_CHI_SQUARE_95 = 4


@dataclass(frozen=True, eq=False)
class Fold:
    """By bin, the noise that was read over the noise that was there, for the likeliest receiver and
    for the widest that the data allows. It `is_shaped` if a filter shows in the noise at all."""

    likeliest: Floats
    most: Floats
    is_shaped: bool


def folded_signal(residual: Residual, samples_per_symbol: float) -> float:
    """The share of the noise that is the signal's own spectrum, folded at half the sample rate.

    That part follows the symbols shifted by the sample rate. It is zero unless beyond chance.
    """
    length, phases = _COHERENT_SYMBOLS, residual.noise.shape[1]
    count = min(len(residual.noise), _SYMBOLS) // length * length
    stop = int(min(0.47 * samples_per_symbol, 0.45 * phases) * length) // _SUB_BAND * _SUB_BAND
    if abs(samples_per_symbol - round(samples_per_symbol)) < 2 / length:
        return 0.0  # it is then part of the pulse
    shift = np.exp(2j * np.pi * (samples_per_symbol * np.arange(length) % 1))
    shifted = fft.fft(residual.symbols[MARGIN:][:count].reshape(-1, length) * shift)
    noise = fft.rfft(residual.noise[:count].reshape(-1, phases * length))
    r, x = (each[:, :stop].reshape(len(each), -1, _SUB_BAND) for each in (noise, shifted))
    power = np.vecdot(r, r).real
    coherence = np.abs(np.vecdot(x, r)) ** 2 / (power * np.vecdot(x, x).real + 1e-30)
    chance = np.vecdot(np.abs(x) ** 2, np.abs(r) ** 2) / (power * np.vecdot(x, x).real + 1e-30)
    excess = (coherence - chance).mean(axis=0)
    seen = excess > 2 * _SEEN_SIGMAS * chance.mean(axis=0) / math.sqrt(len(r))
    return float((excess * seen) @ power.mean(axis=0) / power.mean(axis=0).sum())


def noise_folds(samples: Samples) -> bool:
    """Whether noise that follows the light runs on across half the sample rate.

    If so, the bins a and b below it are also one on each side of it, a + b apart, and their
    product follows the signal at a + b. This tells only where the signal itself is weak up there.
    """
    count = min(len(samples), _SAMPLES)
    start = (len(samples) - count) // 2
    stream = np.asarray(samples[start : start + count], np.float64)
    stream = ((stream - stream.mean()) / stream.std()).astype(np.float32)
    segments = sliding_window_view(stream, _SAMPLE_SEGMENT)[:: _SAMPLE_SEGMENT // 2]
    spectra = fft.rfft(segments * hann(_SAMPLE_SEGMENT))
    edge = spectra[:, -1 - _EDGE_BINS]
    edge /= np.mean(np.abs(edge) ** 2, axis=0) + 1e-30
    products = sum(
        (edge * edge[:, [at]] * spectra[:, _EDGE_BINS + b]).real.sum(axis=1)
        for at, b in enumerate(_EDGE_BINS)
    )
    blocks = [part.mean() for part in np.array_split(np.asarray(products), 64)]
    return bool(abs(np.mean(blocks)) > _SEEN_SIGMAS * np.std(blocks) / math.sqrt(len(blocks)))


def fit_fold(cells: Bispectrum, spectrum: Spectrum, link: Complexes, rate: float) -> Fold:
    """Fits the cells with a fourth-order Bessel receiver, sampled at `rate` times the baud rate."""
    measured, weights = cells.slopes.mean(axis=0), cells.weights
    shape = spectrum.features
    floor = float(np.median(shape))
    local = (shape - floor)[cells.upper] / 2 + (shape - floor)[np.abs(cells.lower)] / 2
    measured = measured - local * spectrum.transfer

    def chi_square(model: Complexes) -> float:
        scale = (weights * model.conj() @ measured).real / (weights @ np.abs(model) ** 2)
        return float(weights @ np.abs(measured - scale * model) ** 2)

    def read(model: Complexes) -> Floats:
        fitted = fit_spectrum(cells, link, floor * model).slope / floor
        return np.asarray(np.maximum(fitted, 1))

    models = [_folded_slopes(cells, bandwidth, rate) for bandwidth in _BANDWIDTHS]
    fits = np.array([chi_square(model) for model in models])
    allowed = fits.min() + _CHI_SQUARE_95 * max(spectrum.misfit, 1)
    widest = np.flatnonzero(fits <= allowed)[-1]
    is_shaped = chi_square(np.ones(len(measured), np.complex128)) > allowed
    likeliest = np.argmin(fits + (np.log(_BANDWIDTHS / _USUAL_BANDWIDTH) / _USUAL_SPREAD) ** 2)
    return Fold(read(models[likeliest]), read(models[widest]), is_shaped)


def _folded_slopes(cells: Bispectrum, bandwidth: float, rate: float) -> Complexes:
    def response(bins: Floats) -> Complexes:
        return np.asarray(1 / np.polyval(_BESSEL, 1j * _BESSEL_3_DB * bins / SEGMENT / bandwidth))

    bins = np.arange(-cells.top, cells.top + 1.0)
    table = response(bins[:, None] + SEGMENT * rate * _ALIASES)
    folded = np.vecdot(table[cells.lower + cells.top], table[cells.upper + cells.top])
    return np.asarray(folded / response(bins)[cells.difference + cells.top])
