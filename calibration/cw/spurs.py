"""What is no part of the noise: spectral lines, and narrow peaks that are not the laser's.

A line is as narrow as the finest spectrum can show: an interleaving spur, a clock, a tone on the
light. A peak that is wider, absent in the dark and as strong as the power's square is RIN.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from calibration.cw.spectrum import FINER, FIRST_BIN, Spectrum, bridged
from calibration.results import Spur
from dsp.arrays import Floats

MAX_LISTED = 64
_BACKGROUND_BINS = 15
_FALSE_ALARM = 1e-11  # a bin; far below what is wanted, because the background is noisy too
_LEAST_HEIGHT = 1.3
_LEAST_LINE_HEIGHT = 4.0
_RAISED, _TOWERING = 1.6, 30.0
_SLACK, _MOST_COMPRESSION = 1.5, 25.0
_SKIRT = 1.02
_SHOULDER = np.array([1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0]) / 3  # just outside a line's main lobe

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Spurs:
    """The highest spurs in order of frequency, and the spectra with the lines taken out.

    `peaks` marks the bins that are still to be left out, and `touched` those that any spur reached.
    """

    listed: tuple[Spur, ...]
    spectra: list[Spectrum]
    peaks: Mask
    touched: Mask


def find_spurs(spectra: Sequence[Spectrum], powers_w: Sequence[float]) -> Spurs:
    """`powers_w` has each spectrum's optical power, which is 0 for a dark one."""
    powers, bin_hz = np.array(powers_w), spectra[0].bin_hz
    lines = np.array([_line_heights(spectrum) for spectrum in spectra])
    narrow = np.zeros(lines.shape[1], dtype=bool)
    touched, peaks = np.zeros((2, len(spectra[0].density)), dtype=bool)
    found = []
    for run, peak, height in _runs(lines):
        narrow[_reach(run, peak, height)] = True
        at, coarse = round(peak / FINER), 1 + (height - 1) / FINER
        touched[_reach(slice(at, at + 1), at, coarse)] = True
        darks = (each.fine for each, power in zip(spectra, powers, strict=True) if not power)
        near = slice(peak - _BACKGROUND_BINS, peak + _BACKGROUND_BINS)
        in_dark = any(fine[peak] > _LEAST_LINE_HEIGHT * np.median(fine[near]) for fine in darks)
        found.append((peak / FINER * bin_hz, coarse, in_dark))
    cleared = [_without_lines(spectrum, narrow, touched) for spectrum in spectra]

    backgrounds = np.array([_background(spectrum.density, FIRST_BIN) for spectrum in cleared])
    heights = np.array(list(map(_peak_heights, cleared, backgrounds)))
    for run, peak, height in _runs(heights):
        in_dark = bool(heights[powers == 0, run].any())
        if in_dark or not _follows_square_law(cleared, backgrounds, powers, run):
            peaks[_reach(run, peak, height)] = True
            found.append((peak * bin_hz, height, in_dark))
    highest = sorted(found, key=lambda each: -each[1])[:MAX_LISTED]
    listed = tuple(
        Spur(frequency_hz=hz, height_db=round(float(10 * np.log10(height)), 1), in_dark=dark)
        for hz, height, dark in sorted(highest)
    )
    return Spurs(listed, cleared, peaks, touched | peaks)


def _runs(heights: Floats) -> Iterator[tuple[slice, int, float]]:
    """Each run of bins that stand out in any capture, with its highest bin and that height."""
    highest = heights.max(axis=0)
    for (run,) in ndimage.find_objects(ndimage.label(highest > 0)[0]):
        peak = run.start + int(highest[run].argmax())
        yield run, peak, float(highest[peak])


def _reach(run: slice, peak: int, height: float) -> slice:
    """The Hann window's leakage falls as the sixth power of the distance."""
    reach = max(2, round((height / (_SKIRT - 1) / np.pi**2) ** (1 / 6)) + 1)
    return slice(max(min(run.start - 1, peak - reach), 0), max(run.stop, peak + reach) + 1)


def _background(density: Floats, first: int, bins: int = _BACKGROUND_BINS) -> Floats:
    mirrored = np.concatenate([density[first:], density[-2 : -bins - 2 : -1]])
    median = ndimage.median_filter(mirrored, bins, mode="nearest")[: len(density) - first]
    return np.concatenate([np.full(first, np.inf), np.maximum(median, 1e-20 * density.max())])


def _by_chance(segments: int, bins: int) -> Floats:
    """How high a bin of plain noise may stand."""
    averages = np.array([0.9, 0.45]) * segments  # lines at half the rate are real, and scatter more
    return np.repeat(special.gammainccinv(averages, _FALSE_ALARM) / averages, [bins - 2, 2])


def _peak_heights(spectrum: Spectrum, background: Floats) -> Floats:
    """Each bin over its neighbours' median, where chance cannot explain it; elsewhere 0."""
    height = spectrum.density / background
    least = np.maximum(_by_chance(spectrum.segments, len(height)), _LEAST_HEIGHT)
    return np.where(height > least, height, 0.0)


def _line_heights(spectrum: Spectrum) -> Floats:
    """The same in the fine spectrum, where the bin also stands above a shoulder beside it."""
    fine, first = spectrum.fine, FINER * (FIRST_BIN - 1)
    background = _background(fine, first, 2 * _BACKGROUND_BINS + 1)
    left, right = (ndimage.correlate1d(fine, _SHOULDER[::way], mode="mirror") for way in (1, -1))
    least = np.maximum(_by_chance(spectrum.fine_segments, len(fine)), _LEAST_LINE_HEIGHT)
    shoulder = np.minimum(left, right)
    stands_out = fine > least * np.maximum(background, shoulder)
    # Shoulders above the background belong to a narrow peak, unless the bin towers over them.
    stands_out &= ((left + right) / 2 < _RAISED * background) | (fine > _TOWERING * shoulder)
    # The flank of a peak stands above one shoulder, but a line is the top of its own lobe.
    is_top = fine == ndimage.maximum_filter1d(fine, 5, mode="mirror")
    return np.where(stands_out & is_top, fine / background, 0.0)


def _without_lines(spectrum: Spectrum, narrow: Mask, touched: Mask) -> Spectrum:
    """Near a line, the fine spectrum is bridged and then blurred as the window would blur it."""
    if not narrow.any():
        return spectrum
    offsets = np.arange(-2 * FINER, 2 * FINER + 1) / FINER
    window = (np.sinc(offsets) + (np.sinc(offsets - 1) + np.sinc(offsets + 1)) / 2) ** 2
    blurred = ndimage.correlate1d(
        bridged(spectrum.fine, ~narrow), window / window.sum(), mode="mirror"
    )
    density = np.where(touched, blurred[::FINER], spectrum.density)
    return dataclasses.replace(spectrum, density=density)


def _follows_square_law(
    spectra: Sequence[Spectrum], backgrounds: Floats, powers: Floats, run: slice
) -> bool:
    """Compression lowers the peak at high powers, but never against the noise beside it."""
    total = np.array([spectrum.density[run].mean() for spectrum in spectra])
    width = np.array(float(run.stop - run.start))
    error = 4 * total * np.sqrt([spectrum.relative_variance(width) for spectrum in spectra])
    beside = backgrounds[:, run].mean(axis=1)
    lit = np.argsort(powers)[np.count_nonzero(powers == 0) :]
    low, high = ((total - beside + sign * error)[lit] for sign in (-1, 1))
    squares, beside = powers[lit] ** 2, beside[lit]
    return bool(
        (low / squares < _SLACK * np.minimum.accumulate(high / squares)).all()
        and (np.maximum.accumulate(low / beside) < _SLACK * high / beside).all()
        and (low / squares).max() < _MOST_COMPRESSION * (high / squares).min()
    )
