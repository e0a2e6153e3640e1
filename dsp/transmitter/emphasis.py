"""Pre-emphasis: a filter on the drive, with taps a symbol apart, and its design from a response."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.transmitter.waveform import Waveform, pulse_gain

MAX_TAPS = 1025

_REACH = 24
_GRID = 256
_MOST_BOOST_DB = 20.0
_MOST_GAIN = 1e3


@dataclass(frozen=True)
class Fir:
    """The drive becomes the sum of `values[k]` times itself, `k - cursor` symbols later.

    They are scaled to a sum of 1 when used, so that a held level, and with it the OMA, stays.

    >>> np.abs(Fir((-0.25, 1.0, -0.25), cursor=1).gain(np.array([0, 0.5]))).round(3)
    array([1., 3.])
    """

    values: tuple[float, ...] = (1.0,)
    cursor: int = 0

    def __post_init__(self) -> None:
        if not 1 <= len(self.values) <= MAX_TAPS or not all(map(math.isfinite, self.values)):
            raise InputError(f"a filter has 1 to {MAX_TAPS} taps, each a finite number")
        if not 0 <= self.cursor < len(self.values):
            raise InputError(f"the cursor must be from 0 to {len(self.values) - 1}")
        if not sum(map(abs, self.values)) < _MOST_GAIN * sum(self.values):
            raise InputError("the taps must add up to more than 0, or a held level gives no drive")

    @property
    def is_flat(self) -> bool:
        """Whether it leaves the drive as it is."""
        return sum(value != 0 for value in self.values) == 1

    @property
    def boost_db(self) -> float:
        """The highest gain, over that at 0 Hz."""
        return 20 * math.log10(np.abs(self.gain(np.linspace(0, 0.5, _GRID + 1))).max())

    def gain(self, frequency: Floats) -> NDArray[np.complex128]:
        """At frequencies over the baud rate."""
        delay = np.exp(-2j * np.pi * frequency)
        values = np.divide(self.values[::-1], sum(self.values))
        return np.asarray(np.polyval(values, delay) / delay**self.cursor)


def design(frequency: Floats, link: NDArray[np.complex128], roll_off: float, share: float) -> Fir:
    """Taps that undo `share` of a link's loss in dB, and up to all of its phase.

    `link` is relative to 0 Hz, at frequencies over the baud rate, and NaN where it is unknown. A
    receiver joins each frequency with its mirror image about half the baud rate, so the loss is
    that of their summed power; a `link` that ends there is taken as joined already. Where little
    gets through, the gain falls back rather than spend the drive on it.
    """
    grid, known = np.linspace(0, 0.5, _GRID + 1), np.isfinite(link)
    power = np.where(known, np.abs(link), 0) ** 2
    folded = np.interp(grid, frequency, power)
    if frequency[-1] > 0.5 + 1e-6:
        power *= pulse_gain(frequency, roll_off) ** 2
        folded = np.interp(grid, frequency, power) + np.interp(1 - grid, frequency, power, right=0)
    floor = 10 ** (-_MOST_BOOST_DB / 10) / 4
    inverse = np.maximum(np.sqrt(folded) / (folded + floor), np.minimum(1, 1 / (folded + floor)))

    # Such taps are real at half the baud rate. A delay makes the link so too.
    passed = power > floor
    phase = np.interp(grid, frequency[passed], np.unwrap(np.angle(link[passed])))
    phase -= phase[-1] * grid / grid[-1]
    pulse = fft.irfft(inverse**share * np.exp(-1j * min(share, 1) * phase))
    lags = np.arange(-_REACH, _REACH + 1)
    taper = np.clip(2 - 2 * np.abs(lags) / (_REACH + 1), 0, 1)
    values = pulse[lags] * taper
    return Fir(tuple(np.round(values / values.sum(), 6).tolist()), _REACH)


def emphasized(wave: Waveform, fir: Fir) -> Waveform:
    """One seamless period through the filter, at whatever amplitude that takes."""
    if fir.is_flat:
        return wave
    count = len(wave.samples)
    frequency = np.asarray(fft.rfftfreq(count, wave.baud / wave.sample_rate_hz), np.float64)
    drive = fft.irfft(fft.rfft(wave.samples) * fir.gain(frequency), count)
    peak = max(float(np.abs(drive).max()), 1.0)
    samples = np.asarray(drive / peak, np.float32)
    return replace(wave, samples=samples, amplitude_vpp=wave.amplitude_vpp * peak)
