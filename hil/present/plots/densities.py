"""One-sided power spectral densities, from a bounded part of a capture."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from dsp.arrays import Floats, Samples
from dsp.receiver.reception import Reception

_BLOCKS, _BLOCK_SAMPLES = 4, 1 << 17
_SEGMENT_SAMPLES = 1024
_SEGMENT_SYMBOLS = 1024
_LEAST_SEGMENTS = 8
_MERGED_BINS = 8


@dataclass(frozen=True, eq=False)
class Spectrum:
    frequency_hz: Floats
    density: Floats


@dataclass(frozen=True, eq=False)
class NoiseSpectrum(Spectrum):
    gain: float
    """At low frequency, from the level scale to the snapshot's."""


def sample_spectrum(samples: Samples, sample_rate_hz: float) -> Spectrum:
    """Welch's estimate in the samples' unit² per hertz, from blocks spread over the record."""
    blocks = min(max(len(samples) // _BLOCK_SAMPLES, 1), _BLOCKS)
    starts = np.linspace(0, max(len(samples) - _BLOCK_SAMPLES, 0), blocks).astype(int).tolist()
    length = min(_SEGMENT_SAMPLES, len(samples))
    rows = [_transforms(samples[start : start + _BLOCK_SAMPLES], length) for start in starts]
    density = 2 * np.mean(np.abs(np.concatenate(rows)) ** 2, axis=0) / sample_rate_hz
    return Spectrum(fft.rfftfreq(length, 1 / sample_rate_hz)[1:-1], density[1:-1])


def noise_spectrum(reception: Reception) -> NoiseSpectrum:
    """What no linear filter makes of the symbols, before the equaliser and up to half the baud.

    It is in level units² per hertz, by the link's gain at low frequency.
    """
    snapshot = reception.snapshot
    phases, count = len(snapshot.aligned), len(snapshot.soft)
    symbols = min(_SEGMENT_SYMBOLS, count // _LEAST_SEGMENTS) // 32 * 32
    pulses = np.zeros((count, phases))
    sent = reception.levels[snapshot.sent[:count]]
    pulses[:, 0] = phases * (sent - sent.mean())
    x = _transforms(pulses.ravel(), phases * symbols)[:, 1 : symbols // 2 + 1]
    y = _transforms(snapshot.aligned[:, :count].T.ravel(), phases * symbols)[
        :, 1 : symbols // 2 + 1
    ]

    drive = np.sum(np.abs(x) ** 2, axis=0) + 1e-30
    response = np.sum(y * x.conj(), axis=0) / drive
    left = np.sum(np.abs(y - response * x) ** 2, axis=0) / (len(y) - 1)
    lowest = slice(1, 1 + _MERGED_BINS)
    gain = np.average(np.abs(response[lowest]), weights=drive[lowest])
    frequency_hz = np.arange(1, symbols // 2 + 1) * reception.baud / symbols
    density = 2 * left / (phases * reception.baud * gain**2)
    frequency_hz, density = (v.reshape(-1, _MERGED_BINS).mean(1) for v in (frequency_hz, density))
    return NoiseSpectrum(frequency_hz, density, float(gain))


def _transforms(values: np.ndarray, length: int) -> np.ndarray:
    """Of consecutive segments, under a Hann window of unit energy."""
    segments = values[: len(values) // length * length].reshape(-1, length).astype(np.float64)
    window = np.hanning(length + 2)[1:-1]
    return np.asarray(fft.rfft((segments - segments.mean()) * (window / np.linalg.norm(window))))
