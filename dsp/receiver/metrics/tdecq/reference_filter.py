"""The reference filter H: a fourth-order Bessel-Thomson low-pass, 3 dB down at half the baud rate.

Frequencies are in units of the baud rate, and times in UI.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.arrays import Floats, Samples, Signal
from dsp.errors import InputError
from dsp.jit.lanes import LANES, aligned_empty

_BESSEL = (1, 10, 45, 105, 105)
_DELAY_UI = 2.113917674904216 / math.pi
"""The polynomial delays by 1 s, and is 3 dB down at 2.1139 rad/s."""
_SETTLED_UI = 3.4
_SINC_TAPS = 64
_KAISER_BETA = 6.5
_FRACTIONS_PER_UI = 2048
_FREQUENCIES = (np.arange(4096) + 0.5) / 512
_LEAST_DARK_SAMPLES = 1000
_MOST_DARK_SAMPLES = 1 << 21


def response(frequency: ArrayLike) -> NDArray[np.complex128]:
    """
    >>> (20 * np.log10(abs(response([0, 0.5, 1])))).round(1).tolist()
    [0.0, -3.0, -13.4]
    """
    s = 2j * np.pi * _DELAY_UI * np.asarray(frequency, np.float64)
    return np.asarray(_BESSEL[-1] / np.polyval(_BESSEL, s))


def noise_bandwidth() -> float:
    """
    >>> round(noise_bandwidth() / 0.5, 3)
    1.046
    """
    return float(np.sum(np.abs(response(_FREQUENCIES)) ** 2) * np.diff(_FREQUENCIES[:2])[0])


@functools.cache
def noise_correlation(taps: int) -> Floats:
    """Between the inputs of taps one UI apart, for white noise that has passed H.

    >>> noise_correlation(3)[0].round(4).tolist()
    [1.0, 0.0206, 0.0013]
    """
    power, lags = np.abs(response(_FREQUENCIES)) ** 2, np.arange(taps)
    by_lag = np.cos(2 * np.pi * lags[:, None] * _FREQUENCIES) @ power / power.sum()
    return np.asarray(by_lag[np.abs(lags[:, None] - lags)])


def interpolator(samples_per_ui: float, prefiltered: bool) -> tuple[Signal, float]:
    """A filter for each fraction of a sample, as `interpolate` takes them, and their delay in UI.

    They are flat to 93 % of the Nyquist frequency but for H, so they hide no noise and no edge.
    """
    span_ui = 0.0 if prefiltered else _SETTLED_UI
    taps = LANES * math.ceil((_SINC_TAPS + span_ui * samples_per_ui) / LANES)
    fractions = 1 << max(math.ceil(math.log2(_FRACTIONS_PER_UI / samples_per_ui)), 0)
    time = np.arange(taps * fractions) / fractions - taps // 2
    inside = np.clip(1 - (2 * time / _SINC_TAPS) ** 2, 0, None)
    pulse = np.sinc(time) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
    if not prefiltered:
        frequency = np.fft.rfftfreq(len(pulse), 1 / fractions / samples_per_ui)
        centred = response(frequency) * np.exp(1j * np.pi * frequency * span_ui)
        pulse = np.fft.irfft(np.fft.rfft(pulse) * centred, len(pulse))
    filters = pulse.reshape(taps, fractions)[::-1]
    table = aligned_empty(taps // LANES, fractions, LANES)
    table[:] = (filters / filters.sum(axis=0)).reshape(-1, LANES, fractions).swapaxes(1, 2)
    return table, 0.0 if prefiltered else _DELAY_UI - span_ui / 2


def dark_figures(samples: Samples, samples_per_ui: float) -> tuple[float, float, float]:
    """The mean of a capture with no light, and its rms noise before and after H."""
    values = np.asarray(samples[0:_MOST_DARK_SAMPLES], np.float64)
    if len(values) < _LEAST_DARK_SAMPLES or not np.isfinite(values).all():
        raise InputError(
            f"a dark capture needs at least {_LEAST_DARK_SAMPLES} samples, none of them NaN or "
            "infinite; capture it again"
        )
    mean = float(values.mean())
    gain = np.abs(response(np.fft.rfftfreq(len(values), 1 / samples_per_ui)))
    filtered = np.fft.irfft(np.fft.rfft(values - mean) * gain, len(values))
    return mean, float(values.std()), float(filtered.std())
