"""Endless streams on a uniform grid, real or complex, filtered a chunk at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sim_backend.link.filters import cosine_edge
from sim_backend.link.kernels import Floats

Samples = NDArray[Any]
Stream = Callable[[int, int], Samples]
"""Gives samples `start` to `stop`. Each call starts where the last one stopped."""

_MARGIN = 32


def with_past(stream: Stream, count: int) -> Stream:
    """Gives the `count` samples before `start` too."""
    past: Samples | None = None

    def read(start: int, stop: int) -> Samples:
        nonlocal past
        if past is None:
            samples = stream(start - count, stop)
        else:
            samples = np.concatenate([past, stream(start, stop)])
        past = samples[stop - start :]
        return samples

    return read


def filtered(stream: Stream, taps: Samples) -> Stream:
    """`stream` through a filter whose middle tap is at no delay. It has no start-up transient."""
    from scipy.signal import oaconvolve  # slow to import, and most links need no such filter

    read, ahead = with_past(stream, len(taps) - 1), len(taps) // 2
    return lambda start, stop: oaconvolve(read(start + ahead, stop + ahead), taps, "valid")


def complex_taps(response: Callable[[Floats], Samples], rate_hz: float, reach_s: float) -> Samples:
    """The taps of a response, given at frequencies of both signs, that dies within `reach_s`."""
    reach = math.ceil(reach_s * rate_hz) + _MARGIN
    half = reach + reach // 4 + _MARGIN
    frequency_hz = np.asarray(fft.fftfreq(fft.next_fast_len(8 * half), 1 / rate_hz), np.float64)
    lags = np.arange(-half, half + 1)
    taps = fft.ifft(response(frequency_hz))[lags] * cosine_edge(np.abs(1.0 * lags), reach, half + 1)
    return np.asarray(taps, np.complex64)


def real_taps(response: Callable[[Floats], Samples], rate_hz: float, reach_s: float) -> Samples:
    """The same for a filter of real signals."""
    return np.ascontiguousarray(complex_taps(response, rate_hz, reach_s).real)


def sharp_taps(cutoff_hz: float, rate_hz: float) -> Samples:
    """A low-pass that falls from 1 to 0 within 1 % either side of `cutoff_hz`."""
    edges = 0.99 * cutoff_hz, 1.01 * cutoff_hz
    return real_taps(lambda hz: cosine_edge(np.abs(hz), *edges), rate_hz, 150 / cutoff_hz)
