"""The part of a waveform that the pattern explains. What is left is noise."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Floats, Signal, Symbols

EVEN = np.linspace(-0.5, 0.5, 4)
BEFORE, AFTER = 7, 55
"""How far a symbol's pulse reaches, in UI."""
CONTEXT = 128
"""Sent symbols that are kept on each side of those that are measured."""

_CHUNK = 1 << 14


@dataclass(frozen=True, eq=False)
class Model:
    """Rows of a waveform, each fitted as `offsets + pulses * levels[sent]`."""

    sent: Symbols
    """With `CONTEXT` more on each side than the rows have beside their margins."""
    margin: int
    levels: Floats
    """The outer ones are -1/2 and 1/2, so a pulse's sum is the settled OMA."""
    pulses: Floats
    offsets: Floats

    def linear(self, levels: Floats | None = None) -> Signal:
        """The rows as the pulses alone would make them, of the fitted levels or of others."""
        sequence = _sequence(self.sent, self.margin, self.levels if levels is None else levels)
        weights = np.c_[self.pulses[:, ::-1], self.offsets].astype(np.float32)
        return np.hstack([weights @ inputs.T for _, inputs in _inputs(sequence)])

    def distortion(self, left: Signal) -> Signal:
        """The mean of `left` for each symbol and its two neighbours, such as an eye's skew."""
        start = CONTEXT - self.margin - 1
        around = self.sent[start : start + left.shape[1] + 2].astype(np.intp)
        cells = 16 * around[:-2] + 4 * around[1:-1] + around[2:]
        counts = np.maximum(np.bincount(cells, minlength=64), 1)
        means = np.array([np.bincount(cells, row, 64) / counts for row in left], np.float32)
        return np.take(means, cells, axis=1)


def fit_model(rows: Signal, sent: Symbols, margin: int, levels: Floats) -> Model:
    """Least squares, for given levels."""
    size = BEFORE + AFTER + 2
    gram, cross = np.zeros((size, size)), np.zeros((size, len(rows)))
    for span, inputs in _inputs(_sequence(sent, margin, levels)):
        gram += inputs.T @ inputs
        cross += (rows[:, span] @ inputs).T
    weights = np.asarray(np.linalg.lstsq(gram, cross, rcond=1e-6)[0].T, np.float64)
    return Model(sent, margin, levels, weights[:, -2::-1], weights[:, -1])


def fit_levels(row: Signal, sent: Symbols) -> Floats:
    """From one value of each symbol, free of the ISI that would bias each level's plain mean."""
    levels = EVEN
    for _ in range(2):
        pulse = fit_model(row[None], sent, 0, levels).pulses[0]
        parts = [np.convolve(_sequence(sent, 0, alone), pulse, "valid") for alone in np.eye(4)]
        terms = np.array(parts)
        found = np.linalg.lstsq(terms @ terms.T, terms @ row, rcond=None)[0]
        levels = (found - found[0]) / (found[3] - found[0]) - 0.5
    return levels


def low_passed(values: Floats, constant: float, before: float = 0.0) -> Floats:
    """By a first-order filter whose time constant is `constant` values, and that held `before`.

    >>> low_passed(np.ones(3), 1 / math.log(2)).round(6).tolist()
    [0.5, 0.75, 0.875]
    """
    size = 1 << (2 * len(values)).bit_length()
    pulse = -math.expm1(-1 / constant) * np.exp(-np.arange(len(values)) / constant)
    spectrum = np.fft.rfft(values - before, size) * np.fft.rfft(pulse, size)
    return np.fft.irfft(spectrum, size)[: len(values)] + before


def _sequence(sent: Symbols, margin: int, levels: Floats) -> Signal:
    """The levels that reach into the rows."""
    reaching = sent[CONTEXT - margin - AFTER : len(sent) - CONTEXT + margin + BEFORE]
    return np.asarray(levels, np.float32)[reaching]


def _inputs(sequence: Signal) -> Iterator[tuple[slice, Signal]]:
    """For each column, the levels that reach it, earliest first, and a 1."""
    windows = sliding_window_view(sequence, BEFORE + AFTER + 1)
    for start in range(0, len(windows), _CHUNK):
        part = windows[start : start + _CHUNK]
        inputs = np.ones((len(part), part.shape[1] + 1), np.float32)
        inputs[:, :-1] = part
        yield slice(start, start + len(part)), inputs
