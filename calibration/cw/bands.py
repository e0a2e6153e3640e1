"""Spectra reduced to a few dozen frequency bands, with the spurs left out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from calibration.cw.spectrum import FIRST_BIN, Spectrum
from dsp.arrays import Counts, Floats
from dsp.errors import InputError

_BANDS_IN_PASSBAND = 48
_LEAST_PASSBAND_BINS = 40
_LEAST_REFERENCE_BINS = 6


@dataclass(frozen=True, eq=False)
class Bands:
    """Adjoining runs of FFT bins, from the first usable bin to half the sample rate.

    `reference` holds the weights that average bands over the low frequencies at which gain and
    thermal noise are defined, and `figure` those for the frequencies that the RIN figure covers.
    `top` averages the highest frequencies. `light_stops` and `dark_stops` say that little is left
    there of the light's noise, and of the dark noise.
    """

    edges: Counts
    bin_hz: float
    clean: NDArray[np.bool_]
    reference: Floats
    figure: Floats
    top: Floats
    light_stops: bool
    dark_stops: bool

    @property
    def edges_hz(self) -> Floats:
        return np.asarray(np.minimum(self.edges - 0.5, self.edges[-1] - 1) * self.bin_hz)

    def span_hz(self, weights: Floats) -> tuple[float, float]:
        inside = np.flatnonzero(weights)
        return float(self.edges_hz[inside[0]]), float(self.edges_hz[inside[-1] + 1])

    def means(self, density: Floats) -> Floats:
        return np.add.reduceat(density, self.edges[:-1]) / np.diff(self.edges)

    def noise(self, spectra: Sequence[Spectrum]) -> tuple[Floats, Floats]:
        """Each spectrum's mean density in each band, and the standard error of that."""
        means = np.array([self.means(bridged(each.density, self.clean)) for each in spectra])
        bins = np.maximum(np.add.reduceat(self.clean.astype(float), self.edges[:-1]), 1)
        return means, means * np.sqrt([each.relative_variance(bins) for each in spectra])


def bridged(density: Floats, clean: NDArray[np.bool_]) -> Floats:
    """`density` with a straight line across every gap in `clean`."""
    bins = np.arange(len(density))
    return np.asarray(np.interp(bins, bins[clean], density[clean]))


def choose_bands(
    thermal: Floats,
    excess: Floats,
    bin_hz: float,
    spurious: NDArray[np.bool_],
    figure_hz: tuple[float, float] | None,
) -> Bands:
    """Bands to suit a receiver whose own noise has the density `thermal`, and light adds `excess`.

    The reference is the lowest tenth of its passband, where any usual response is flat to 0.03 dB.
    """
    clean = ~spurious
    clean[:FIRST_BIN] = False
    passband = _passband_bins(bridged(thermal, clean))
    if passband < _LEAST_PASSBAND_BINS:
        raise InputError(
            f"the dark noise falls by 3 dB within {passband * bin_hz:.3g} Hz, too few bins of "
            f"{bin_hz:.3g} Hz to resolve; lower the sample rate or take longer captures"
        )
    reference = (FIRST_BIN, max(passband // 10, FIRST_BIN + _LEAST_REFERENCE_BINS))
    figure = (FIRST_BIN, passband)
    if figure_hz is not None:
        figure = _bins_within(figure_hz, bin_hz, len(thermal))
    step = max(passband // _BANDS_IN_PASSBAND, 4)
    even = np.arange(FIRST_BIN, min(len(thermal), 3 * passband), step)
    top = (len(thermal) - max(len(thermal) // 40, 4), len(thermal))
    fixed = np.array([FIRST_BIN, *reference, *figure, *top])
    edges = _with_edges(fixed, even, step)
    if figure_hz is not None:  # a narrower band is seen in finer detail
        fine = max((figure[1] - figure[0]) // _BANDS_IN_PASSBAND, 4)
        outside = edges[(edges <= figure[0]) | (edges >= figure[1])]
        edges = _with_edges(np.union1d(fixed, outside), np.arange(*figure, fine), fine)
    light_stops, dark_stops = (
        abs(density[slice(*top)].mean()) < most * density[slice(*reference)].mean()
        for density, most in ((bridged(excess, clean), 0.01), (bridged(thermal, clean), 0.3))
    )
    weights = _weights(edges, *reference), _weights(edges, *figure), _weights(edges, *top)
    return Bands(edges, bin_hz, clean, *weights, light_stops, dark_stops)


def _with_edges(fixed: Counts, even: Counts, step: int) -> Counts:
    """`fixed`, and those of `even` that leave no sliver of a band."""
    return np.union1d(fixed, even[np.abs(even[:, None] - fixed).min(axis=1) > step // 2])


def _passband_bins(thermal: Floats) -> int:
    level = np.median(thermal[FIRST_BIN : FIRST_BIN + _LEAST_PASSBAND_BINS // 2])
    return int(np.count_nonzero(ndimage.uniform_filter1d(thermal, 15) > level / 2))


def _bins_within(band_hz: tuple[float, float], bin_hz: float, bins: int) -> tuple[int, int]:
    start = max(round(band_hz[0] / bin_hz + 0.5), FIRST_BIN)
    stop = round(band_hz[1] / bin_hz + 0.5)
    if band_hz[1] > (bins - 1) * bin_hz * (1 + 1e-6) or stop - start < 4:
        raise InputError(
            f"the band must lie between {FIRST_BIN * bin_hz:.4g} and {(bins - 1) * bin_hz:.4g} Hz "
            f"and be at least {4 * bin_hz:.4g} Hz wide for these captures"
        )
    return start, min(stop, bins)


def _weights(edges: Counts, start: int, stop: int) -> Floats:
    widths = np.diff(np.clip(edges, start, stop))
    return np.asarray(widths / widths.sum())
