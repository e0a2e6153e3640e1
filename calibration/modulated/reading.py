"""The noise's slope, curvature and mean as densities, relative to the mean power squared."""

import math
from dataclasses import dataclass

import numpy as np

from calibration.modulated.bispectrum import (
    BLOCKS,
    FIRST_BIN,
    SEGMENT,
    Bispectrum,
    Complexes,
    clean_segments,
    measure_bispectrum,
)
from calibration.modulated.estimate import T_95, Estimate
from calibration.modulated.residual import Residual
from calibration.modulated.spectrum import Spectrum, block_moves, fit_curvature, fit_spectrum
from dsp.arrays import Floats

_LAST_BIN = SEGMENT // 4
_STRIDE = 7
# Over links of known RIN, each reading scatters by this share beyond chance.
_SLOPE_ERROR, _CURVATURE_ERROR, _MEAN_ERROR = 0.005, 0.07, 0.007
_EDGE_SHARE = 0.3  # of a bin's noise, at most, belongs to its neighbour


@dataclass(frozen=True, eq=False)
class Reading:
    """Means over the band's bins, per baud. With the power at 1 + s, the noise's density is
    floor + linear (1 + s) + RIN (1 + s)^2.

    `apparent` is RIN + `linear_share` linear, from the slope. `square_law` is RIN alone, from the
    curvature, and far rougher. `floor` is the constant at low frequency if all the slope is
    RIN's; it falls by `floor_share` of any linear term. `by_bin` is `apparent` by bin from zero.
    """

    apparent: Estimate
    square_law: Estimate
    floor: Estimate
    linear_share: float
    floor_share: float
    noise: float
    by_bin: Floats
    bin_moves: Floats
    cells: Bispectrum
    spectrum: Spectrum

    @property
    def band(self) -> slice:
        return band_of(self.cells.top)


def band_of(top: int) -> slice:
    """The bins that figures are means over. Those above help to find the receiver's response."""
    return slice(FIRST_BIN, min(_LAST_BIN, 2 * top // 3) + 1)


def toward_zero(band: slice) -> Floats:
    """The weights of the band's bins that give the value at zero of a parabola through them."""
    bins = np.arange(band.start, band.stop)
    return np.asarray(np.linalg.pinv(np.column_stack([bins**0, bins**2]))[0])


def read_noise(residual: Residual, link: Complexes) -> Reading:
    """`link` is the response from symbols to capture, in the bins to use."""
    # The square term follows the symbols' squares where most of the filtering comes after the
    # modulator, and the signal's own square where it comes before.
    signal, squares = residual.signal, residual.model.filtered(residual.symbols, 2)
    squares -= squares.mean()
    segments = clean_segments(residual.good)
    own = signal**2
    own -= own.mean()
    cells = measure_bispectrum(residual.noise, [signal, own, squares], segments, len(link) - 1)
    spectrum, band = fit_spectrum(cells, link), band_of(cells.top)
    light = _light(residual, float(cells.density[:, band].mean()), spectrum, link)
    pad = ((0, _OWN_SOURCES), (0, 0))
    lever = light.mean * 2 + light.skew
    scale_moves = light.unit(_SLOPE) * _SLOPE_ERROR - lever.moves / lever.value
    by_bin = spectrum.slope / lever.value
    chance = np.pad(spectrum.slope_moves, pad) / lever.value
    bin_moves = chance + np.outer(scale_moves, by_bin)

    features = spectrum.features / lever.value
    steps = np.diff(features, append=features[-1])[[band.start, band.stop - 1]]
    blur = _EDGE_SHARE * float(np.abs(steps).sum()) / (band.stop - band.start)
    apparent = Estimate(float(by_bin[band].mean()), bin_moves[:, band].mean(axis=1))

    # The signal moves RIN to other frequencies, where the square term and the mean then read it.
    moved = _moved(features, link)
    to_cells = float(features[band].mean() - np.average(moved, weights=_bin_weights(cells)))
    curvature, moves = fit_curvature(cells, spectrum)
    moves = np.pad(moves, pad[0]) + light.unit(_CURVATURE) * _CURVATURE_ERROR * curvature
    square_law = Estimate(curvature + to_cells, moves).or_else(-to_cells / 2, to_cells / 2)

    noise, low = _mean_noise(cells, spectrum, light), toward_zero(band)
    low_rin = Estimate(float(by_bin[band] @ low), bin_moves[:, band] @ low)
    tilt = low_rin - apparent
    if not np.ptp(features) and abs(tilt.value) < T_95 * tilt.error:
        low_rin = apparent  # flat as far as can be seen, so the whole band tells
    variance = light.variance * light.mean.value**-2
    mean_square, unmoved = (
        1 + variance.value,
        variance.value * float((features - moved)[band] @ low),
    )
    floor = noise - low_rin * mean_square - (variance - variance.value) * apparent.value
    floor = (floor + unmoved).or_else(-unmoved / 2, unmoved / 2)
    share = light.mean.value / lever.value

    def with_misfit(estimate: Estimate) -> Estimate:
        doubt = spectrum.unexplained_sigmas * float(np.linalg.norm(estimate.moves[:BLOCKS]))
        return estimate.or_else(-doubt, doubt)

    return Reading(
        apparent=with_misfit(apparent).or_else(-blur, blur),
        square_law=with_misfit(square_law),
        floor=with_misfit(floor),
        linear_share=share,
        floor_share=1 - share * mean_square,
        noise=noise.value,
        by_bin=by_bin,
        bin_moves=bin_moves,
        cells=cells,
        spectrum=spectrum,
    )


_OWN_SOURCES = 6
_MEAN, _VARIANCE, _SKEW, _SLOPE, _CURVATURE, _NOISE = range(-_OWN_SOURCES, 0)


@dataclass(frozen=True)
class _Light:
    """The optical power at the modulator, in the capture's units.

    Its `variance` and `skew` (third moment over second) lie between the received signal's and the
    symbols', according to how much of the filtering comes before the modulator. Pre-emphasis
    takes the variance beyond that.
    """

    mean: Estimate
    variance: Estimate
    skew: Estimate

    def unit(self, source: int) -> Floats:
        return _unit(source, len(self.mean.moves))


def _unit(source: int, sources: int) -> Floats:
    moves = np.zeros(sources)
    moves[source] = 1
    return moves


def _light(residual: Residual, density: float, spectrum: Spectrum, link: Complexes) -> _Light:
    def between(received: float, sent: float, source: int) -> Estimate:
        error = abs(sent - received) / math.sqrt(12)
        return Estimate((received + sent) / 2, error * _unit(source, sources))

    sources, to_mean = len(spectrum.slope_moves) + _OWN_SOURCES, residual.to_mean
    error = math.sqrt(abs(density / 2 * (to_mean @ residual.runs_covariance @ to_mean)))
    gain = float(np.ptp(residual.runs) / np.ptp(residual.outer))
    stride = _STRIDE if len(residual.signal) > 2**18 else 1
    signal, symbols = residual.signal[::stride], residual.symbols[::stride]
    variance = float(signal.var())
    skews = float(np.mean(signal * signal**2)) / variance, float(np.mean(symbols * symbols**2))
    ahead = np.abs(gain * link / link[0]) ** 2 * np.exp(-spectrum.log_gain)
    least = max(variance, float(np.trapezoid(ahead)) * 2 / SEGMENT)
    return _Light(
        mean=Estimate(residual.mean_light, error * _unit(_MEAN, sources)),
        variance=between(least, least + abs(gain**2 - least), _VARIANCE),
        skew=between(skews[0], gain * skews[1], _SKEW),
    )


def _mean_noise(cells: Bispectrum, spectrum: Spectrum, light: _Light) -> Estimate:
    """At low frequency."""
    band, mean = band_of(cells.top), light.mean
    blocks = (cells.density * np.exp(-spectrum.log_gain))[:, band] / mean.value**2
    blocks *= toward_zero(band)
    value = float(blocks.sum(axis=1).mean())
    response = spectrum.log_gain_moves[:, band] @ blocks.mean(axis=0)
    moves = block_moves(blocks.sum(axis=1), len(mean.moves)) - np.pad(response, (0, _OWN_SOURCES))
    return Estimate(
        value, moves + value * (_MEAN_ERROR * light.unit(_NOISE) - 2 * mean.moves / mean.value)
    )


def _moved(features: Floats, link: Complexes) -> Floats:
    """A spectrum convolved with the light's, which is between flat and the received signal's."""
    top = len(link) - 1
    light = np.abs(np.concatenate([link[:0:-1], link]))
    both_sides = np.concatenate([features[:0:-1], features])
    padded = np.pad(both_sides, top, constant_values=np.median(features))
    return np.asarray(np.convolve(padded, light / light.sum(), "valid")[top:])


def _bin_weights(cells: Bispectrum) -> Floats:
    middle = np.abs(cells.upper + cells.lower) // 2
    return np.bincount(middle, cells.precision, cells.top + 1).astype(np.float64)
