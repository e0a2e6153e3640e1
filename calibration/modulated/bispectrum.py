"""How the noise at each pair of frequencies follows the signal at their difference.

Noise whose density moves with the signal y as k y(t) has E[R(f1) R*(f2)] = k Y(f1 - f2). A cell is
one such pair. Frequencies are in bins of baud / SEGMENT, and densities are one-sided and per baud.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dsp.arrays import Floats, Signal
from dsp.jit import kernel

Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

SEGMENT = 64
"""Symbols in one transform."""
FIRST_BIN = 2
"""The window keeps a wandering baseline out of this bin and those above."""
BLOCKS = 64
"""The record is measured in this many parts, whose scatter gives the errors."""

_HOP = SEGMENT // 2
# A Hann window shares each bin's noise with its neighbours, along both axes of the cells.
_CELLS_PER_READING = (35 / 18) ** 2


@dataclass(frozen=True, eq=False)
class Bispectrum:
    """Cells at bins `upper` and `lower`; the latter may be negative.

    `cross` is R(upper) R*(lower) X*(difference) by block, cell and waveform X, the signal being
    the first. `gram` is X X* by difference and two waveforms. `density` is |R|^2 by block and bin.
    """

    upper: Indices
    lower: Indices
    cross: Complexes
    gram: Complexes
    density: Floats
    segments: int

    @property
    def difference(self) -> Indices:
        return self.upper - self.lower

    @property
    def top(self) -> int:
        return len(self.gram) - 1

    @property
    def slopes(self) -> Complexes:
        """k, by block and cell."""
        return np.asarray(self.cross[..., 0] / self.gram[self.difference, 0, 0].real)

    @property
    def precision(self) -> Floats:
        """One over the variance of each cell's mean product, counted as if cells were apart."""
        density, mirrored = self.density.mean(axis=0), self.upper == np.abs(self.lower)
        variance = density[self.upper] * density[np.abs(self.lower)] * np.where(mirrored, 1, 0.5)
        return np.asarray(self.segments / _CELLS_PER_READING / variance)

    @property
    def weights(self) -> Floats:
        """The same for each cell's mean slope."""
        return np.asarray(self.precision * self.gram[self.difference, 0, 0].real)


def clean_segments(good: Mask) -> Indices:
    """The segments that hold only `good` symbols, as many as fill the blocks equally."""
    hops = np.asarray(good[: len(good) // _HOP * _HOP].reshape(-1, _HOP).all(axis=1))
    clean = np.flatnonzero(hops[1:] & hops[:-1])
    return clean[: len(clean) // BLOCKS * BLOCKS]


def measure_bispectrum(
    noise: Signal, waveforms: Sequence[Signal], segments: Indices, top: int
) -> Bispectrum:
    """Over bins up to `top`. The signals are in time order, and the waveforms have no mean.

    `noise` has a column for each phase of a symbol, as has each waveform.
    """
    bins = np.arange(FIRST_BIN, top + 1)
    upper, lower = (grid.ravel() for grid in np.meshgrid(bins, np.concatenate([-bins, bins])))
    kept = (np.abs(lower) <= upper) & (upper - lower <= top)
    upper, lower = upper[kept], lower[kept]

    phases = noise.shape[1]
    window = hann(phases * SEGMENT)
    power = float(window @ window)
    of_noise = _transformer(window * (2 / phases / power) ** 0.5, top)
    # A product of the noise is under the window squared. The waveforms take a wider one, which
    # wastes less of each segment, scaled so that k comes out the same.
    wide = np.sqrt(window)
    of_waveform = _transformer(wide * float(window**2 @ wide / (wide @ wide)) / power, top)
    cross = np.empty((BLOCKS, len(upper), len(waveforms)), np.complex128)
    gram = np.zeros((top + 1, len(waveforms), len(waveforms)), np.complex128)
    density = np.empty((BLOCKS, top + 1))
    x = np.empty((len(waveforms), 2, top + 1, len(segments) // BLOCKS), np.float32)
    r = np.empty_like(x[0])
    for block, chosen in enumerate(segments.reshape(BLOCKS, -1)):
        _transform(noise, chosen, of_noise, r)
        for waveform, out in zip(waveforms, x, strict=True):
            _transform(waveform, chosen, of_waveform, out)
        _sum_products(r, x, upper, lower, cross[block], gram, np.empty_like(r[:, 0]))
        density[block] = np.vecdot(r, r).sum(axis=0)
    each = r.shape[-1]
    return Bispectrum(
        upper, lower, cross / each, gram / len(segments), density / each, len(segments)
    )


def hann(length: int) -> Signal:
    return np.asarray(np.sin(np.pi * np.arange(length) / length) ** 2, np.float32)


def _transformer(window: Signal | Floats, top: int) -> Signal:
    """The windowed DFT as a matrix, real parts above imaginary. For so few bins it beats an FFT."""
    turns = 2 * np.pi * np.outer(np.arange(top + 1), np.arange(len(window))) / len(window)
    return np.asarray(np.vstack([np.cos(turns), -np.sin(turns)]) * window, np.float32)


def _transform(stream: Signal, chosen: Indices, matrix: Signal, out: Signal) -> None:
    length = matrix.shape[1]
    segments = sliding_window_view(stream.reshape(-1), length)[:: length // 2][chosen]
    np.matmul(matrix, segments.T, out=out.reshape(len(matrix), -1))


@kernel
def _sum_products(
    r: Signal,
    x: Signal,
    upper: Indices,
    lower: Indices,
    cross: Complexes,
    gram: Complexes,
    scratch: Signal,
) -> None:
    """`r` and each of `x` are by real or imaginary part, bin and segment."""
    real, imag = scratch[0], scratch[1]
    for cell in range(len(upper)):
        a, b = r[0, upper[cell]], r[1, upper[cell]]
        c, d = r[0, abs(lower[cell])], r[1, abs(lower[cell])]
        sign = np.float32(-1 if lower[cell] > 0 else 1)
        for k in range(len(real)):
            real[k] = a[k] * c[k] - sign * b[k] * d[k]
            imag[k] = b[k] * c[k] + sign * a[k] * d[k]
        at = upper[cell] - lower[cell]
        for n in range(len(x)):
            cross[cell, n] = _dot(real, imag, x[n, 0, at], x[n, 1, at])
    for at in range(len(gram)):
        for m in range(len(x)):
            for n in range(len(x)):
                gram[at, m, n] += _dot(x[m, 0, at], x[m, 1, at], x[n, 0, at], x[n, 1, at])


@kernel
def _dot(a: Signal, b: Signal, c: Signal, d: Signal) -> complex:
    """The sum of (a + jb)(c - jd)."""
    real = imag = np.float32(0)
    for k in range(len(a)):
        real += a[k] * c[k] + b[k] * d[k]
        imag += b[k] * c[k] - a[k] * d[k]
    return complex(real, imag)
