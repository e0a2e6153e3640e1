"""Find the symbol clock in one period of a waveform, told neither baud rate nor format.

The square of a PAM signal has a spectral line at the baud rate, whose phase gives the symbol
instants. Over one period the line falls on one bin, which is the number of symbols.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from sim_backend.link.kernels import Signal

# Of a PAM signal's power, about half lies below a quarter of the baud rate; far less under
# a pre-emphasis.
_LOW_BAND_SHARE = (0.01, 0.72)
_LEAST_SIGNIFICANCE = 10
_LEAST_LEAD = 2
_SNAP_UI = 0.05
_ROUNDING = 1e-6


@dataclass(frozen=True)
class SymbolClock:
    """Symbol k of `symbols` is at (k + `delay_ui`) / `symbols` of the period."""

    symbols: int
    delay_ui: float


def find_symbol_clock(period: Signal) -> SymbolClock | None:
    """The clock, or None for a waveform that shows none, such as a tone or a square wave."""
    if np.ptp(period) == 0 or len(period) < 4 * _LEAST_SIGNIFICANCE:
        return None
    spectrum = fft.rfft((period - period.mean()) / np.ptp(period), norm="ortho")
    power = np.abs(spectrum) ** 2
    size = fft.next_fast_len(2 * len(spectrum), real=True)
    lines = fft.ifft(fft.fft(spectrum, size) ** 2)[: len(period)]
    # What each bin of the square would hold if the phases of the spectrum were random.
    by_chance = 2 * fft.irfft(fft.rfft(power, size) ** 2, size)[: len(period)]
    significance = np.abs(lines) ** 2 / (np.abs(by_chance) + _ROUNDING * by_chance.max())

    below = np.cumsum(power, dtype=np.float64)
    fewest, most = 4 * np.searchsorted(below, below[-1] * np.array(_LOW_BAND_SHARE))
    significance[:fewest] = significance[most:] = 0
    best = int(significance.argmax())
    runner_up = np.delete(significance, best).max()
    if significance[best] < max(_LEAST_SIGNIFICANCE, _LEAST_LEAD * runner_up):
        return None
    delay_ui = float(-np.angle(lines[best]) / (2 * np.pi))
    return SymbolClock(best, delay_ui if abs(delay_ui) > _SNAP_UI else 0.0)
