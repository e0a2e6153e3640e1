"""Spectra reduced to a few dozen frequency bands, with the spurs left out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from calibration.cw.spectrum import FIRST_BIN, Spectrum, bridged
from dsp.arrays import Counts, Floats
from dsp.errors import InputError

_BANDS_IN_PASSBAND = 48
_LEAST_PASSBAND_BINS = 40
_LEAST_REFERENCE_BINS = 6


@dataclass(frozen=True, eq=False)
class Density:
    """A mean density in each band, and its standard error."""

    mean: Floats
    error: Floats


@dataclass(frozen=True, eq=False)
class Bands:
    """Adjoining runs of FFT bins, from the first usable bin to half the sample rate.

    `reference` holds the weights that average bands over the low frequencies at which gain and
    thermal noise are defined, `passband` over all that the receiver seems to pass, and `stated`
    over the band that the user chose for RIN.
    """

    edges: Counts
    bin_hz: float
    clean: NDArray[np.bool_]
    reference: Floats
    passband: Floats
    stated: Floats | None

    @property
    def edges_hz(self) -> Floats:
        return np.asarray(np.minimum(self.edges - 0.5, self.edges[-1] - 1) * self.bin_hz)

    @property
    def centres_hz(self) -> Floats:
        return (self.edges_hz[:-1] + self.edges_hz[1:]) / 2

    def lowest(self, count: int) -> Floats:
        """The weights that average over so many bands from the first."""
        return _weights(self.edges, self.edges[0], self.edges[count])

    def span_hz(self, weights: Floats) -> tuple[float, float]:
        inside = np.flatnonzero(weights)
        return float(self.edges_hz[inside[0]]), float(self.edges_hz[inside[-1] + 1])

    def means(self, density: Floats) -> Floats:
        return np.add.reduceat(density, self.edges[:-1]) / np.diff(self.edges)

    def noise(self, spectra: Sequence[Spectrum]) -> Density:
        """A row for each spectrum."""
        means = np.array([self.means(bridged(each.density, self.clean)) for each in spectra])
        bins = np.maximum(np.add.reduceat(self.clean.astype(float), self.edges[:-1]), 1)
        relative = np.sqrt([each.relative_variance(bins) for each in spectra])
        # An error in proportion to a band's own reading would give low readings more weight.
        smooth = ndimage.uniform_filter1d(means, 5, mode="nearest")
        level = np.where(np.abs(smooth - means) < 3 * relative * means, smooth, means)
        return Density(means, level * relative)


def choose_bands(
    response: Floats,
    bin_hz: float,
    spurious: NDArray[np.bool_],
    stated_hz: tuple[float, float] | None,
) -> Bands:
    """Bands to suit a receiver whose |H|^2 in each bin is about in proportion to `response`.

    The reference is the lowest tenth of its passband, where any usual response is flat to 0.03 dB.
    """
    clean = ~spurious
    clean[:FIRST_BIN] = False
    top = _passband_bins(bridged(response, clean))
    if top < _LEAST_PASSBAND_BINS:
        raise InputError(
            f"the receiver falls by 3 dB within {top * bin_hz:.3g} Hz, too few bins of "
            f"{bin_hz:.3g} Hz to resolve; lower the sample rate or take longer captures"
        )
    reference = (FIRST_BIN, max(top // 10, FIRST_BIN + _LEAST_REFERENCE_BINS))
    stated = None if stated_hz is None else _bins_within(stated_hz, bin_hz, len(response))
    step = max(top // _BANDS_IN_PASSBAND, 4)
    even = [FIRST_BIN]
    while even[-1] < len(response):  # wider bands far beyond the passband
        even.append(even[-1] + (step if even[-1] < 2 * top else even[-1] // 12))
    fixed = np.array([*reference, top, len(response), *(stated or ())])
    edges = _with_edges(fixed, np.array(even[:-1]), step)
    if stated is not None:  # a narrower band is seen in finer detail
        fine = max((stated[1] - stated[0]) // _BANDS_IN_PASSBAND, 4)
        outside = edges[(edges <= stated[0]) | (edges >= stated[1])]
        edges = _with_edges(np.union1d(fixed, outside), np.arange(*stated, fine), fine)
    weights = _weights(edges, *reference), _weights(edges, FIRST_BIN, top)
    return Bands(edges, bin_hz, clean, *weights, _weights(edges, *stated) if stated else None)


def _with_edges(fixed: Counts, even: Counts, step: int) -> Counts:
    """`fixed`, and those of `even` that leave no sliver of a band."""
    return np.union1d(fixed, even[np.abs(even[:, None] - fixed).min(axis=1) > step // 2])


def _passband_bins(response: Floats) -> int:
    level = np.median(response[FIRST_BIN : FIRST_BIN + _LEAST_PASSBAND_BINS // 2])
    return int(np.count_nonzero(ndimage.uniform_filter1d(response, 15) > level / 2))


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
