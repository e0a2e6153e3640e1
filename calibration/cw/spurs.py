"""Narrow lines in noise spectra: interleaving spurs, clocks, pickup."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from calibration.cw.spectrum import FIRST_BIN, Spectrum
from calibration.results import Spur
from dsp.arrays import Floats

MAX_LISTED = 64
_BACKGROUND_BINS = 15
_FALSE_ALARM = 1e-11  # a bin; far below what is wanted, because the background is noisy too
_LEAST_HEIGHT = 1.3
_SKIRT = 1.02


def find_spurs(
    darks: Sequence[Spectrum], lit: Sequence[Spectrum]
) -> tuple[tuple[Spur, ...], NDArray[np.bool_]]:
    """The highest spurs in order of frequency, and which bins any spur touches in any capture."""
    heights = np.array([_spur_heights(spectrum) for spectrum in (*darks, *lit)])
    highest = heights.max(axis=0)
    touched = np.zeros(len(highest), dtype=bool)
    spurs = []
    for (run,) in ndimage.find_objects(ndimage.label(highest > 0)[0]):
        peak = run.start + int(highest[run].argmax())
        # The Hann window's leakage falls as the sixth power of the distance.
        reach = max(2, round((highest[peak] / (_SKIRT - 1) / np.pi**2) ** (1 / 6)) + 1)
        touched[max(min(run.start - 1, peak - reach), 0) : max(run.stop, peak + reach) + 1] = True
        spurs.append(
            Spur(
                frequency_hz=peak * darks[0].bin_hz,
                height_db=round(float(10 * np.log10(highest[peak])), 1),
                in_dark=bool(heights[: len(darks), run].any()),
            )
        )
    listed = sorted(spurs, key=lambda spur: -spur.height_db)[:MAX_LISTED]
    return tuple(sorted(listed, key=lambda spur: spur.frequency_hz)), touched


def _spur_heights(spectrum: Spectrum) -> Floats:
    """Each bin over its neighbours' median, where chance cannot explain it; elsewhere 0."""
    density = spectrum.density[FIRST_BIN:]
    mirrored = np.concatenate([density, density[-2 : -_BACKGROUND_BINS - 2 : -1]])
    background = ndimage.median_filter(mirrored, _BACKGROUND_BINS, mode="nearest")[: len(density)]
    height = density / np.maximum(background, 1e-20 * density.max())
    averages = np.full(len(density), 0.9 * spectrum.segments)
    averages[-2:] /= 2  # lines at half the sample rate are real, so they scatter more
    chance = special.gammainccinv(averages, _FALSE_ALARM) / averages
    spurious = np.where(height > np.maximum(chance, _LEAST_HEIGHT), height, 0.0)
    return np.concatenate([np.zeros(FIRST_BIN), spurious])
