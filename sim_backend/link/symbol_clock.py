"""Find the symbol clock in one period of a waveform, told neither baud rate nor format.

The square of a PAM signal has a spectral line at the baud rate, whose phase gives the symbol
instants. Over one period the line falls on one bin, which is the number of symbols.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from sim_backend.link.kernels import Floats

# Of a PAM signal's power, about half lies below a quarter of the baud rate.
_LOW_BAND_SHARE = (0.2, 0.72)
_LEAST_SIGNIFICANCE = 10
_LEAST_LEAD = 2
_SNAP_UI = 0.05


@dataclass(frozen=True)
class SymbolClock:
    """Symbol k of `symbols` is at (k + `delay_ui`) / `symbols` of the period."""

    symbols: int
    delay_ui: float


def find_symbol_clock(period: Floats) -> SymbolClock | None:
    """The clock, or None for a waveform that shows none, such as a tone or a square wave."""
    spectrum = fft.rfft(period - period.mean())
    power = np.abs(spectrum) ** 2
    if np.ptp(period) == 0 or len(power) < 2 * _LEAST_SIGNIFICANCE:
        return None
    size = fft.next_fast_len(2 * len(spectrum), real=True)
    lines = fft.ifft(fft.fft(spectrum, size) ** 2)[: len(period)]
    # What each bin of the square would hold if the phases of the spectrum were random.
    by_chance = 2 * fft.irfft(fft.rfft(power, size) ** 2, size)[: len(period)]
    significance = np.abs(lines) ** 2 / (np.abs(by_chance) + 1e-12 * by_chance.max())

    share = np.repeat(np.cumsum(power) / power.sum(), 4)[: len(period)]
    significance[(share < _LOW_BAND_SHARE[0]) | (share > _LOW_BAND_SHARE[1])] = 0
    runner_up, best = np.argpartition(significance, -2)[-2:]
    if significance[best] < max(_LEAST_SIGNIFICANCE, _LEAST_LEAD * significance[runner_up]):
        return None
    delay_ui = float(-np.angle(lines[best]) / (2 * np.pi))
    return SymbolClock(int(best), delay_ui if abs(delay_ui) > _SNAP_UI else 0.0)
