"""Frequency responses, and reading a filtered stream at arbitrary times."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sim_backend.link.kernels import Floats, Signal, interpolate

Gains = NDArray[np.complex128]
Source = Callable[[int, int], Signal]
"""Gives samples `start` to `stop` of a stream. Each call starts where the last one stopped."""

_BESSEL = (1, 10, 45, 105, 105)
_BESSEL_3_DB = 2.113917674904
_PHASES = 1024
_TABLE_SIZE = 2**19
_VECTOR = 32


def bessel(frequency_hz: Floats, bandwidth_hz: float) -> Gains:
    """A fourth-order Bessel low-pass without its delay. A bandwidth of 0 is no filter."""
    if not bandwidth_hz:
        return np.ones(len(frequency_hz), np.complex128)
    s = 1j * _BESSEL_3_DB * frequency_hz / bandwidth_hz
    return np.asarray(_BESSEL[-1] * np.exp(s) / np.polyval(_BESSEL, s), np.complex128)


def cosine_edge(frequency_hz: Floats, pass_hz: float, stop_hz: float) -> Floats:
    """One up to `pass_hz`, then half a cosine down to zero at `stop_hz`."""
    along = np.clip((frequency_hz - pass_hz) / (stop_hz - pass_hz), 0, 1)
    return np.asarray((1 + np.cos(np.pi * along)) / 2)


def tabulate(response: Callable[[Floats], Gains | Floats], rate_hz: float, span: float) -> Signal:
    """The impulse response over at least `span` samples, one row for each fraction of a sample."""
    taps = _VECTOR * math.ceil(span / _VECTOR)
    phases = min(_PHASES, max(_TABLE_SIZE // taps, 4))
    period = 4 * taps
    frequency = np.arange(2 * period) / period
    # Each row serves the positions on both sides of its own fraction.
    centred = response(frequency * rate_hz) * np.exp(1j * np.pi * frequency / phases)
    pulse = fft.irfft(centred, period * phases) * phases
    lags = np.arange(phases)[:, None] + phases * (taps // 2 - 1 - np.arange(taps))
    return np.ascontiguousarray(pulse[lags], np.float32)


class Resampler:
    """A stream at `rate_hz` behind a tabulated filter, read in chunks that move on in time."""

    def __init__(self, source: Source, rate_hz: float, pulses: Signal, slack_s: float) -> None:
        """A chunk may reach up to `slack_s` further back than the one before it."""
        self._source = source
        self._rate_hz = rate_hz
        self._pulses = pulses
        self._slack = math.ceil(slack_s * rate_hz)
        self._held = np.empty(0, np.float32)
        self._stop: int | None = None

    def __call__(self, times_s: Floats) -> Signal:
        taps = self._pulses.shape[1]
        positions = times_s * self._rate_hz
        start = math.floor(positions.min()) - self._slack - taps // 2
        stop = math.floor(positions.max()) + taps // 2 + 2
        if self._stop is None:
            self._stop = start
        if stop > self._stop:
            kept = self._held[max(start - self._stop + len(self._held), 0) :]
            self._held = np.concatenate([kept, self._source(self._stop, stop)])
            self._stop = stop
        positions -= self._stop - len(self._held) + taps // 2 - 1
        if positions.min() < 0:
            raise ValueError("the stream was read further back than its slack")
        return interpolate(self._held, self._pulses, positions)
