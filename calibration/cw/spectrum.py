"""The noise spectrum of one capture, computed a slice at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

from dsp.arrays import Floats, Samples
from dsp.errors import InputError

FIRST_BIN = 3
"""Lower bins hold the window's leakage from DC."""

FINER = 16
"""How much finer the spectrum is in which lines are told from narrow peaks."""

MIN_SAMPLES = 16_384
MAX_SEGMENT = 4096
_SLICE = 2**19
_OVERLAP_PENALTY = 19 / 18  # half-overlapped Hann windows weigh the samples unevenly
_CLIPPED_FRACTION = 2e-4  # clipping a Gaussian this often takes 0.04 % off its variance
_LEAST_KURTOSIS = -0.06  # compression that does this takes up to 1.5 % off the variance


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Welch's one-sided density in V^2/Hz, from 0 Hz to half the sample rate.

    `kurtosis` is the samples' excess over a Gaussian's. `fine` has `FINER` bins for each of those
    in `density`, from fewer segments.
    """

    density: Floats
    bin_hz: float
    segments: int
    mean_v: float
    kurtosis: float
    fine: Floats
    fine_segments: int

    @property
    def frequency_hz(self) -> Floats:
        return self.bin_hz * np.arange(len(self.density), dtype=np.float64)

    def relative_variance(self, bins: Floats) -> Floats:
        """Of the mean over so many neighbouring bins: about 1 / (bandwidth x duration)."""
        return _OVERLAP_PENALTY * 2 / (self.segments * bins)


def segment_length(samples: int) -> int:
    """The FFT length for a set of captures whose shortest has so many samples."""
    if samples < MIN_SAMPLES:
        raise InputError(
            f"a capture of {samples} samples is too short to calibrate from; "
            f"take at least {MIN_SAMPLES}, and about a million for 0.1 dB"
        )
    return min(MAX_SEGMENT, 1 << (samples // 64).bit_length() - 1)


def measure_spectrum(
    samples: Samples, sample_rate_hz: float, segment: int, scale: float = 1.0, offset: float = 0.0
) -> Spectrum:
    """The spectrum of `samples * scale + offset`, in memory that does not grow with its length."""
    power, segments, mean, kurtosis = _welch(samples, segment)
    fine, fine_segments, _, _ = _welch(samples, FINER * segment)
    to_density = 2 * scale**2 / sample_rate_hz
    return Spectrum(
        power * to_density,
        sample_rate_hz / segment,
        segments,
        mean * scale + offset,
        kurtosis,
        fine * to_density,
        fine_segments,
    )


def _welch(samples: Samples, segment: int) -> tuple[Floats, int, float, float]:
    """The mean periodogram, the number of segments, and the samples' mean and excess kurtosis."""
    hop = segment // 2
    segments, step = len(samples) // hop - 1, max(_SLICE // hop, 1)
    window = np.sin(np.pi * np.arange(segment) / segment) ** 2
    power, total, moments = np.zeros(hop + 1), 0.0, np.zeros(3)
    for first in range(0, segments, step):
        stop = min(first + step, segments)
        values = np.asarray(samples[first * hop : (stop + 1) * hop], dtype=np.float64)
        if not np.isfinite(values).all():
            raise InputError("it holds NaN or infinite samples; capture it again")
        frames = sliding_window_view(values, segment)[::hop]
        means = frames.mean(axis=1, keepdims=True)
        frames = frames - means
        squares = frames[::2].ravel() ** 2
        moments += len(squares), squares.sum(), squares @ squares
        lines = fft.rfft(frames * window)
        power += (lines.real**2 + lines.imag**2).sum(axis=0)
        total += means.sum()
    count, second, fourth = moments.tolist()
    kurtosis = count * fourth / second**2 - 3 if second**2 else 0.0
    return power / (segments * (window @ window)), segments, total / segments, kurtosis


def bridged(density: Floats, clean: NDArray[np.bool_]) -> Floats:
    """`density` with a straight line across every gap in `clean`."""
    bins = np.arange(len(density))
    return np.asarray(np.interp(bins, bins[clean], density[clean]))


def is_compressed(spectrum: Spectrum) -> bool:
    """Whether noise has lost its Gaussian tails, as it does in an amplifier that saturates.

    Tones do that too, by a known amount: their kurtosis is -2 at the least.
    """
    density = spectrum.density[1:]
    smooth = np.minimum(density, 1.5 * ndimage.median_filter(density, 31, mode="mirror"))
    tones = 1 - smooth.sum() / density.sum()
    independent = spectrum.segments * smooth.sum() ** 2 / (smooth @ smooth)
    chance = 4 * np.sqrt(24 / independent)
    return bool(spectrum.kurtosis + 2 * tones**2 < _LEAST_KURTOSIS - chance)


def vertical_fault(samples: Samples) -> str | None:
    """What is wrong with the scope range at which noise was captured, if anything."""
    values, counts = _outer_values(samples)
    if len(values) < 5:
        return f"spans only {len(values)} of the ADC's levels; choose a smaller scope range"
    piled = sum(
        int(counts[end]) for end, inner in ((0, 1), (-1, -2)) if counts[end] > counts[inner]
    )
    if piled >= max(16, _CLIPPED_FRACTION * len(samples)):
        return (
            f"is clipped ({100 * piled / len(samples):.2g} % of its samples lie on a rail); "
            "choose a larger scope range"
        )
    return None


def _outer_values(samples: Samples) -> tuple[Floats, NDArray[np.int64]]:
    """The three lowest and three highest values, and how often each occurs."""
    values, counts = np.empty(0), np.empty(0, dtype=np.int64)
    step = 1 << 20
    for start in range(0, len(samples), step):
        new_values, new_counts = np.unique(samples[start : start + step], return_counts=True)
        values, index = np.unique(np.append(values, _ends(new_values)), return_inverse=True)
        counts = np.bincount(index, np.append(counts, _ends(new_counts))).astype(np.int64)
        values, counts = _ends(values), _ends(counts)
    return values, counts


def _ends(array: NDArray[Any]) -> NDArray[Any]:
    return array if len(array) <= 6 else np.concatenate([array[:3], array[-3:]])
