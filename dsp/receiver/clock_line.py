"""The symbol rate, from the line that it leaves in the spectrum of the squared signal."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft

from dsp.arrays import Floats
from dsp.receiver.source import Source

_LENGTHS = (1 << 18, 1 << 22)
_BANDS = 256
_LEAST_SYMBOLS = 400
_SPUR_POWER = 12
_WHITENED_RANGE = 1e-3
_CANDIDATES = 4


def clock_lines(source: Source) -> Iterator[float]:
    """Likely symbol rates in cycles a sample, the likeliest first.

    There is no line at one sample a symbol, nor where the band ends below half the symbol rate.
    """
    for length in _LENGTHS:
        count = fft.prev_fast_len(min(length, len(source)), real=True)
        if count < 4 * _BANDS:
            return
        start = (len(source) - count) // 2
        yield from _lines(source.read(start, start + count))
        if length >= len(source):
            return


def _lines(window: np.ndarray) -> list[float]:
    count = len(window)
    spectrum = fft.rfft(window - window.mean())
    power = np.abs(spectrum) ** 2
    # A tone, squared, is a line too. Whitening then lifts the band's edge, which holds the clock.
    spectrum[power > _SPUR_POWER * _local(power, np.mean)] = 0
    typical = _local(np.abs(spectrum) ** 2, np.mean)
    spectrum /= np.sqrt(typical + _WHITENED_RANGE * typical.max() + 1e-30)
    squared = fft.irfft(spectrum, 2 * count) ** 2
    taper = np.hanning(2 * count).astype(np.float32)
    heights = np.abs(fft.rfft((squared - squared.mean()) * taper)[:count])
    floor = _local(heights, np.median) ** 2 / np.log(2) + 1e-30
    scores = heights**2 / floor
    scores[:_LEAST_SYMBOLS] = scores[-2:] = 0

    found: list[float] = []
    strength = np.where(scores > np.log(count) + 12, heights, 0)
    while len(found) < _CANDIDATES and strength.any():
        at = int(strength.argmax())
        below, peak, above = np.log(heights[at - 1 : at + 2].astype(np.float64) + 1e-30)
        found.append(float(at + (above - below) / (2 * (2 * peak - below - above))) / count)
        strength[int(at * 0.997) - 4 : int(at * 1.003) + 5] = 0
    return _fundamental_first(found)


def _local(values: np.ndarray, average: Callable[..., np.ndarray]) -> Floats:
    """The average around each value."""
    width = max(len(values) // _BANDS, 32)
    bands = average(values[: len(values) // width * width].reshape(-1, width), axis=1)
    return np.asarray(
        np.interp(np.arange(len(values)), (np.arange(len(bands)) + 0.5) * width, bands)
    )


def _fundamental_first(rates: list[float]) -> list[float]:
    """Sharp edges put lines on the symbol rate's harmonics too, which whitening may favour."""

    def harmonics(rate: float) -> int:
        ratios = np.array(rates) / rate
        return int(np.count_nonzero(np.abs(ratios - np.clip(np.rint(ratios), 1, 8)) < 1e-3))

    return sorted(rates, key=lambda rate: -harmonics(rate))
