"""The symbol rate, from the line that it leaves in the spectrum of the squared signal."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from dsp.arrays import Floats
from dsp.receiver.sync.source import Source

_LENGTHS = (1 << 18, 1 << 22)
_BANDS = 256
_LEAST_SYMBOLS = 400
_TONE_BANDS = 64
_TONE_POWER = 8
_WEAK, _COMPARABLE = 0.1, 0.5
_WHITENED_RANGE = 1e-3
_CANDIDATES = 4


def clock_lines(source: Source) -> list[float]:
    """Likely symbol rates in cycles a sample, the likeliest first.

    There is no line at one sample a symbol, nor where the band ends below half the symbol rate.
    """
    for length in _LENGTHS:
        count = fft.prev_fast_len(min(length, len(source)), real=True)
        start = (len(source) - count) // 2
        lines = _lines(source.read(start, start + count)) if count >= 4 * _BANDS else []
        if lines or length >= len(source):
            break
    return lines


def _lines(window: np.ndarray) -> list[float]:
    count = len(window)
    spectrum = fft.rfft(window - window.mean())
    # A tone, squared, is a line too. Whitening then lifts the band's edge, which holds the clock.
    spectrum[_tones(np.abs(spectrum) ** 2)] = 0
    typical = _local(np.abs(spectrum) ** 2, np.mean)
    spectrum /= np.sqrt(typical + _WHITENED_RANGE * typical.max() + 1e-30)
    squared = fft.irfft(spectrum, 2 * count) ** 2
    taper = np.hanning(2 * count).astype(np.float32)
    heights = np.abs(fft.rfft((squared - squared.mean()) * taper)[:count])
    floor = _local(heights, np.median) ** 2 / np.log(2) + 1e-30
    scores = heights**2 / floor
    scores[:_LEAST_SYMBOLS] = scores[-2:] = 0

    found: dict[float, float] = {}
    strength = np.where(scores > np.log(count) + 12, heights, 0)
    strongest = strength.max()
    while len(found) < _CANDIDATES and strength.max() > _WEAK * strongest:
        at = int(strength.argmax())
        below, peak, above = np.log(heights[at - 1 : at + 2].astype(np.float64) + 1e-30)
        rate = float(at + (above - below) / (2 * (2 * peak - below - above))) / count
        found[rate] = strength[at] / strongest
        strength[int(at * 0.997) - 4 : int(at * 1.003) + 5] = 0
    return _fundamental_first(found)


def _tones(power: np.ndarray) -> np.ndarray:
    """Bins far above the peaks nearby. The comb of a repeating pattern is peaks throughout."""
    width = len(power) // _TONE_BANDS + 1
    peaks = np.pad(np.maximum.reduceat(power, np.arange(0, len(power), width)), 2, "edge")
    typical = np.median(sliding_window_view(peaks, 5), axis=1)
    return np.asarray(power > _TONE_POWER * np.repeat(typical, width)[: len(power)])


def _local(values: np.ndarray, average: Callable[..., np.ndarray]) -> Floats:
    """The average around each value."""
    width = max(len(values) // _BANDS, 32)
    bands = average(values[: len(values) // width * width].reshape(-1, width), axis=1)
    return np.asarray(
        np.interp(np.arange(len(values)), (np.arange(len(bands)) + 0.5) * width, bands)
    )


def _fundamental_first(strengths: dict[float, float]) -> list[float]:
    """Sharp edges make harmonics about as strong as the symbol rate's own line."""
    rates = list(strengths)

    def is_fundamental(rate: float) -> bool:
        ratio = rates[0] / rate
        return (
            strengths[rate] > _COMPARABLE and 1.5 < ratio < 8.5 and abs(ratio - round(ratio)) < 1e-3
        )

    return sorted(rates, key=lambda rate: rate if is_fundamental(rate) else 1.0)
