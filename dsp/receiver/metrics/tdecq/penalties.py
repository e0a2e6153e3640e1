"""Where the penalty comes from, and how far the next capture's would differ."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Signal
from dsp.receiver.metrics.tdecq.levels import Levels
from dsp.receiver.metrics.tdecq.model import EVEN, fit_model
from dsp.receiver.metrics.tdecq.opening import (
    Histograms,
    Windows,
    error_chance,
    noise_gain,
    penalty_db,
)
from dsp.receiver.metrics.tdecq.optimize import Setting, best_setting
from dsp.receiver.metrics.tdecq.search import ROUGH, SEARCH_SYMBOLS, Scaled
from dsp.receiver.metrics.tdecq.settings import TdecqSettings

CAUSES = ("bandwidth", "level_mismatch", "distortion", "noise")

_NUDGE = 0.01


@dataclass(frozen=True, eq=False)
class Rebuilt:
    """The first symbols in the windows: as measured, and with one cause after another added."""

    measured: Windows
    stages: list[Windows]
    """With the first, the first two and the first three of `CAUSES`."""


def rebuild(scaled: Scaled, levels: Levels, offset_ui: float) -> Rebuilt:
    measured = scaled.windows(offset_ui, ROUGH, SEARCH_SYMBOLS)
    rows = measured.rows.reshape(-1, measured.rows.shape[-1])
    sent = scaled.waveform.head(SEARCH_SYMBOLS).sent_in_context
    wander = np.zeros(rows.shape[1], np.float32)
    if levels.droop:
        padded = np.pad(levels.droop.wander, scaled.margin, "edge")[levels.model.margin :]
        wander += padded[: len(wander)] / levels.oma
    model = fit_model(rows - wander, sent, scaled.margin, levels.model.levels)
    linear = model.linear()
    distorted = linear + wander + model.distortion(rows - wander - linear)
    # Even levels have another mean, which the thresholds follow.
    moved = (EVEN - model.levels) @ levels.shares * model.pulses.sum(axis=1).mean()
    even = model.linear(EVEN) - np.float32(moved)
    omas = (levels.linear_oma, levels.linear_oma, levels.noiseless_oma)
    stages = [
        Windows((each * np.float32(levels.oma / oma)).reshape(measured.rows.shape), measured.sent)
        for each, oma in zip((even, linear, distorted), omas, strict=True)
    ]
    return Rebuilt(measured, stages)


def causes_db(
    rebuilt: Rebuilt, found: Setting, tdecq_db: float | None, settings: TdecqSettings
) -> dict[str, float | None]:
    """What each cause adds to those before it; `None` from the one that closes the eye."""
    totals: list[float | None] = [0.0]
    for windows in rebuilt.stages:
        best = best_setting(windows, found.main, settings, gain_db=0.1)
        is_open = best.is_open and totals[-1] is not None
        totals.append(penalty_db(best.sigma_g, 0, settings.target_ser) if is_open else None)
    totals.append(tdecq_db)
    return {
        cause: None if before is None or after is None else after - before
        for cause, before, after in zip(CAUSES, totals, totals[1:], strict=False)
    }


def repeatability(rebuilt: Rebuilt, found: Setting, symbols: int, oma_error: float) -> float:
    """The standard deviation of ln sigma_G over captures of `symbols` that differ in noise alone.

    `oma_error` is the standard error of the OMA, as a share of it.
    """
    values, noiseless = (
        windows.equalized(found.taps, found.main)
        for windows in (rebuilt.measured, rebuilt.stages[-1])
    )
    sigma, histograms = found.sigma_g * noise_gain(found.taps), Histograms(values)

    def log_ser(thresholds: float, noise: float) -> float:
        return math.log(histograms.ser(found.thresholds * thresholds, sigma * noise).max() + 1e-300)

    def chances(each: Signal) -> Floats:
        return np.asarray(error_chance(each, found.thresholds, sigma).mean(axis=1))

    steepness = max((log_ser(1, 1 + _NUDGE) - log_ser(1, 1)) / _NUDGE, 1)
    # The noise with its sign turned over is as likely, and so stands for a second capture.
    first, second = chances(values), chances(2 * noiseless - values)
    by_noise = math.sqrt(np.mean((first - second) ** 2) / 2 / symbols) / (first.mean() + 1e-30)
    by_oma = [log_ser(scale, scale) - log_ser(1, 1) for scale in (1 - oma_error, 1 + oma_error)]
    return math.hypot(by_noise, math.hypot(*by_oma) / math.sqrt(2)) / steepness
