"""The timing error detector (TED): a short, fixed equaliser and the slope of its error."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from dsp.arrays import Floats, Signal, Symbols
from dsp.jit.lanes import LANES
from dsp.receiver.sync.kernels import FIRST_LAG

_RIDGE = 3e-4
_LEAST_SLOPE = 0.3
_MIN_LEVEL_COUNT = 30
INNER = slice(-FIRST_LAG, -FIRST_LAG - LANES + 1)
"""The columns on which the detector's filter has all its inputs."""


@dataclass(frozen=True, eq=False)
class TimingErrorDetector:
    """The mean of the error times the output's rate of change is `slope` times the lateness.

    That is the gradient of the squared error, so it holds for any pulse. The difference of the
    neighbouring outputs would not do: behind dispersion it says nothing of that rate.
    """

    taps: Signal
    rate_taps: Signal
    """From the same inputs to the output's derivative with respect to a delay of one symbol."""
    bias: float
    levels: Signal
    """The targets: each level where it was measured, on the nominal levels' scale."""
    slope: float
    mse: float
    explained: float
    """The share of the sent symbols' variance that the filter recovers."""
    thresholds: Signal
    jitter_ui: float = math.inf
    """The usual timing error that the loop leaves, once that has been measured."""
    most_error: float | None = None
    """The squared error that chance does not give a slot, likewise."""


def tap_inputs(rows: Signal) -> Signal:
    """The detector's inputs, one row for each of the `INNER` columns."""
    windows = sliding_window_view(rows, LANES, axis=1)
    return np.ascontiguousarray(windows.transpose(1, 0, 2)).reshape(windows.shape[1], -1)


def covariance(inputs: Signal) -> Floats:
    """Of centred inputs, loaded so that it can be inverted where the spectrum is empty."""
    matrix = np.asarray(inputs.T @ inputs, dtype=np.float64) / len(inputs)
    return matrix + np.eye(len(matrix)) * (_RIDGE * float(matrix.diagonal().mean()) + 1e-30)


def train_ted(rows: Signal, sent: Symbols, nominal: Floats) -> TimingErrorDetector:
    """Least squares from `rows` to the levels of `sent`, which has one symbol a column."""
    inputs, sent = tap_inputs(rows), sent[INNER]
    means = inputs.mean(axis=0)
    inputs -= means
    inverse = np.linalg.inv(covariance(inputs))

    def fit(levels: Floats) -> tuple[Signal, Signal, Signal]:
        wanted = levels.astype(np.float32)[sent]
        taps = (inverse @ (wanted @ inputs) / len(sent)).astype(np.float32)
        return taps, wanted, inputs @ taps + wanted.mean()

    levels = measured_levels(fit(nominal)[2], sent, nominal)
    taps, wanted, soft = fit(levels)
    mse = float(np.mean((soft - wanted) ** 2))
    gain = float(np.cov(soft, wanted)[0, 1] / max(wanted.var(), 1e-30))
    between = (levels[1:] + levels[:-1]) / 2
    rate = _rate_of_change(rows, taps)
    rate_taps = (inverse @ (rate @ inputs) / len(sent)).astype(np.float32)
    # On flat-topped pulses the slope vanishes, and its inverse would throw the loop about.
    slope = max(
        float(np.mean(rate * (inputs @ rate_taps))), _LEAST_SLOPE * float(soft.var()), 1e-30
    )
    return TimingErrorDetector(
        taps=taps.reshape(len(rows), LANES),
        rate_taps=rate_taps.reshape(len(rows), LANES),
        bias=float(wanted.mean() - means @ taps),
        levels=levels.astype(np.float32),
        slope=slope,
        mse=mse,
        explained=1 - mse / max(float(wanted.var()), 1e-30),
        thresholds=np.asarray(wanted.mean() + gain * (between - wanted.mean()), np.float32),
    )


def measured_levels(soft: Signal, sent: Symbols, nominal: Floats) -> Floats:
    """Each level's mean on the scale of `nominal`, which also stands in for rare levels."""
    counts = np.bincount(sent, minlength=len(nominal))
    means = np.bincount(sent, soft, minlength=len(nominal)) / np.maximum(counts, 1)
    common = counts >= _MIN_LEVEL_COUNT
    if common.sum() < 3:
        return nominal
    gain, offset = np.polyfit(nominal[common], means[common], 1, w=np.sqrt(counts[common]))
    return np.where(common, (means - offset) / gain, nominal) if gain > 0 else nominal


def _rate_of_change(rows: Signal, taps: Signal) -> Signal:
    """The derivative of the filter's output with respect to a delay of one symbol."""
    stream = rows.T.ravel()
    size = fft.next_fast_len(len(stream), real=True)
    turn = 2j * np.pi * fft.rfftfreq(size, 1 / len(rows)).astype(np.float32)
    rate = fft.irfft(fft.rfft(stream - stream.mean(), size) * turn, size)[: len(stream)]
    return np.asarray(tap_inputs(rate.astype(np.float32).reshape(-1, len(rows)).T) @ taps)
