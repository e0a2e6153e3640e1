"""The average power, the outer levels and their noise, before the equaliser."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats, Signal, Symbols
from dsp.receiver.metrics.tdecq.model import (
    CONTEXT,
    Droop,
    Model,
    find_droop,
    fit_levels,
    fit_model,
)
from dsp.receiver.metrics.tdecq.waveform import GRID, Waveform

RUNS = ((0, 6), (3, 7))
"""Each outer level, and the shortest run on which it is measured."""

_MARGIN = 2
_DEPTHS_UI = (0.375, 0.875, 1.375, 2.0)
"""From the nearest transition. The last is where P0 is measured."""
_LEAST_VALUES = 20
_BEYOND_CHANCE = 2.5


@dataclass(frozen=True)
class OuterNoise:
    """The variance at the lowest and the highest level, and the standard error of each."""

    variances: Floats
    errors: Floats

    @property
    def total(self) -> float:
        return float(np.sqrt(self.variances).sum())

    @property
    def total_error(self) -> float:
        return math.hypot(*self.errors / (2 * np.sqrt(self.variances) + 1e-30))


@dataclass(frozen=True, eq=False)
class Levels:
    """On the waveform's scale."""

    p_ave: float
    shares: Floats
    """Of each level, in the symbols that `p_ave` stands for."""
    p0: float
    p3: float
    """Those two are the model's if either has no run."""
    runs: tuple[int, int]
    oma_error: float
    """The standard error of the OMA."""
    noiseless_oma: float
    """What the model reads in the same runs."""
    noise: OuterNoise | None
    model: Model
    """Of the instants of `GRID`."""
    droop: Droop | None

    @property
    def oma(self) -> float:
        return self.p3 - self.p0


def measure_levels(waveform: Waveform, pattern_shares: Floats | None) -> Levels:
    """With each level's share of the whole pattern, P_ave is that of a whole period."""
    rows, sent = waveform.at(GRID, _MARGIN), waveform.sent_in_context
    centres = rows[len(GRID) // 2 - 1 : len(GRID) // 2 + 1, _MARGIN:-_MARGIN].mean(axis=0)
    model = fit_model(rows, sent, _MARGIN, fit_levels(centres, sent))
    linear = model.linear()
    droop = find_droop(rows.mean(axis=0), linear.mean(axis=0))
    left = rows - linear - (droop.wander if droop else 0)
    left -= model.distortion(left)

    settled = float(model.pulses.sum(axis=1).mean())
    p_ave = float(rows[:, _MARGIN:-_MARGIN].mean(dtype=np.float64))
    seen = np.bincount(waveform.sent, minlength=4) / waveform.symbols
    shares = seen if pattern_shares is None else pattern_shares
    p_ave += settled * float((shares - seen) @ model.levels)

    starts, stops = _run_ends(sent)
    middles = [_middles(sent, starts, stops, *run) for run in RUNS]
    counts = len(middles[0]), len(middles[1])
    noise = _outer_noise(left[:, _MARGIN:-_MARGIN], waveform.sent, starts, stops)
    if not all(counts):
        zero = float(model.offsets.mean())
        p0, p3 = zero - settled / 2, zero + settled / 2
        return Levels(p_ave, shares, p0, p3, counts, 0.0, settled, noise, model, droop)
    p0, p3 = (float(_central(rows, each).mean()) for each in middles)
    fitted = [float(_central(linear, each).mean()) for each in middles]
    # A few runs say little of their own scatter, so it is taken from every pair of like symbols.
    pairs = [_middles(sent, starts, stops, level, 2) for level, _ in RUNS]
    scatter = [np.mean(_central(left, each) ** 2) for each in pairs]
    error = math.sqrt(np.divide(scatter, counts).sum())
    return Levels(p_ave, shares, p0, p3, counts, error, fitted[1] - fitted[0], noise, model, droop)


def _run_ends(sent: Symbols) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each run of one level starts and stops, counted from the first measured symbol."""
    edges = np.r_[0, np.flatnonzero(sent[1:] != sent[:-1]) + 1, len(sent)] - CONTEXT
    return edges[:-1], edges[1:]


def _middles(
    sent: Symbols, starts: NDArray[np.intp], stops: NDArray[np.intp], level: int, least: int
) -> NDArray[np.intp]:
    """Of the measured runs of at least `least`, in half UIs from the first symbol's start."""
    twice = (starts + stops)[(sent[starts + CONTEXT] == level) & (stops - starts >= least)]
    return np.asarray(twice[(twice >= 0) & (twice < 2 * (len(sent) - 2 * CONTEXT))])


def _central(rows: Signal, middles: NDArray[np.intp]) -> Floats:
    """The mean over the 2 UI around each."""
    per_ui = len(rows)
    at = (middles[:, None] + 2 * _MARGIN) * per_ui // 2 + np.arange(-per_ui, per_ui)
    return np.asarray(rows[at % per_ui, at // per_ui].mean(axis=1, dtype=np.float64))


def _outer_noise(
    left: Signal, sent: Symbols, starts: NDArray[np.intp], stops: NDArray[np.intp]
) -> OuterNoise | None:
    """As near to transitions as the readings deeper inside the runs bear out.

    The long runs alone are too few: one period of SSPRQ would give RIN_OMA to about 1 dB.
    """
    measured = slice(CONTEXT, CONTEXT + len(sent))
    start, stop = (np.repeat(each, stops - starts)[measured] for each in (starts, stops))
    by_level = []
    for level, _ in RUNS:
        at = np.flatnonzero(sent == level)
        since = (at - start[at]).astype(np.float32) + (GRID[:, None] + 0.5).astype(np.float32)
        depth = np.minimum(since, (stop - start)[at].astype(np.float32) - since)
        by_level.append((left[:, at] ** 2, depth, start[at] + CONTEXT))
    readings = []
    for least in _DEPTHS_UI:
        found = [_variance(squares, depth > least, runs) for squares, depth, runs in by_level]
        if found[0] and found[1]:
            readings.append(OuterNoise(*np.array(found).T))

    def differ(wide: OuterNoise, deep: OuterNoise) -> bool:
        return abs(wide.total - deep.total) > _BEYOND_CHANCE * deep.total_error

    agreed = (a for k, a in enumerate(readings) if not any(differ(a, b) for b in readings[k + 1 :]))
    return next(agreed, None)


def _variance(
    squares: Signal, taken: NDArray[np.bool_], runs: NDArray[np.intp]
) -> tuple[float, float] | None:
    """With its standard error, for which only separate runs count as independent."""
    sums, counts = (np.bincount(runs, each.sum(axis=0)) for each in (squares * taken, taken))
    if np.count_nonzero(counts) < _LEAST_VALUES:
        return None
    mean = sums.sum() / counts.sum()
    return mean, float(np.linalg.norm(sums - mean * counts) / counts.sum())
