"""The average power, the outer levels and their noise, before the equaliser."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats, Signal, Symbols
from dsp.receiver.metrics.tdecq.droop import Droop, find_droop
from dsp.receiver.metrics.tdecq.model import CONTEXT, Model, fit_levels, fit_model
from dsp.receiver.metrics.tdecq.noise import OuterNoise, outer_noise
from dsp.receiver.metrics.tdecq.waveform import GRID, Waveform

RUNS = ((0, 6), (3, 7))
"""Each outer level, and the shortest run on which it is measured."""

_MARGIN = 2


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
    linear_oma: float
    noiseless_oma: float
    """What the same runs read by the pulse alone, and with distortion and droop too."""
    noise: OuterNoise
    repeating: float | None
    """The share of that noise which is the same in each period, if there are two or more."""
    model: Model
    """Of the instants of `GRID`."""
    droop: Droop | None

    @property
    def oma(self) -> float:
        return self.p3 - self.p0


def measure_levels(waveform: Waveform, pattern_shares: Floats | None, period: int | None) -> Levels:
    """With each level's share of the whole pattern, P_ave is that of a whole period."""
    rows, sent = waveform.at(GRID, _MARGIN), waveform.sent_in_context
    spacing = fit_levels(_centres(rows), sent)
    droop = find_droop(rows.mean(axis=0), sent, _MARGIN, spacing)
    steady = rows - droop.wander if droop else rows
    model = fit_model(
        steady, sent, _MARGIN, fit_levels(_centres(steady), sent) if droop else spacing
    )
    linear = model.linear()
    left = steady - linear
    left -= model.distortion(left)

    settled = float(model.pulses.sum(axis=1).mean())
    p_ave = float(rows[:, _MARGIN:-_MARGIN].mean(dtype=np.float64))
    seen = np.bincount(waveform.sent, minlength=4) / waveform.symbols
    shares = seen if pattern_shares is None else pattern_shares
    p_ave += settled * float((shares - seen) @ model.levels)

    starts, stops = _run_ends(sent)
    middles = [_middles(sent, starts, stops, *run) for run in RUNS]
    counts = len(middles[0]), len(middles[1])
    if all(counts):
        p0, p3, linear_0, linear_3, left_0, left_3 = (
            float(_central(values, each).mean())
            for values in (rows, linear, left)
            for each in middles
        )
        linear_oma, noiseless_oma = linear_3 - linear_0, p3 - p0 - (left_3 - left_0)
        # A few runs say little of their own scatter, so it is taken from all runs of two or more.
        pairs = [_middles(sent, starts, stops, level, 2) for level, _ in RUNS]
        error = math.sqrt(np.divide([np.mean(_central(left, k) ** 2) for k in pairs], counts).sum())
    else:
        p0, p3 = (float(model.offsets.mean()) + side * settled / 2 for side in (-1, 1))
        linear_oma, noiseless_oma, error = settled, settled, 0.0
    squares = _centres(left**2) / np.float32((p3 - p0) ** 2)
    values = (_centres(steady - left) - np.float32(model.offsets.mean())) / np.float32(settled)
    return Levels(
        p_ave=p_ave,
        shares=shares,
        p0=p0,
        p3=p3,
        runs=counts,
        oma_error=error,
        linear_oma=linear_oma,
        noiseless_oma=noiseless_oma,
        noise=outer_noise(squares, values, model.levels[sent[CONTEXT - 1 : 1 - CONTEXT]]),
        repeating=_repeating_share(_centres(left), period),
        model=model,
        droop=droop,
    )


def _centres(rows: Signal) -> Signal:
    return np.asarray(rows[len(GRID) // 2 - 1 : len(GRID) // 2 + 1, _MARGIN:-_MARGIN].mean(axis=0))


def _repeating_share(left: Signal, period: int | None) -> float | None:
    if period is None or len(left) < 2 * period:
        return None
    return float(left[period:] @ left[:-period] / (left[period:] @ left[period:] + 1e-30))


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
