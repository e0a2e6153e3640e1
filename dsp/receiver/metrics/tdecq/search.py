"""The place of the windows and of the main tap that give the least TDECQ."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Signal
from dsp.receiver.metrics.tdecq.opening import WINDOW_CENTRES_UI, WINDOW_UI, Windows
from dsp.receiver.metrics.tdecq.optimize import Setting, best_setting, least_squares
from dsp.receiver.metrics.tdecq.settings import TdecqSettings
from dsp.receiver.metrics.tdecq.waveform import Waveform

SEARCH_SYMBOLS = 65535
FINE = np.array([-0.794654, -0.187592, 0.187592, 0.794654]) * WINDOW_UI / 2
ROUGH = np.array([-1, 1]) / math.sqrt(3) * WINDOW_UI / 2
"""Chebyshev's nodes: a plain mean over them is the mean over a window, to degree 5 and 3."""

_STEP_UI = 0.025
_STEPS = 20
_SCAN_SYMBOLS = 1 << 13
_RIVAL_SIGMA = 1e-3
"""In units of OMA: 0.1 dB for a good transmitter, and more for a poor one."""


@dataclass(frozen=True, eq=False)
class Scaled:
    """A waveform in units of its OMA, from P_ave."""

    waveform: Waveform
    p_ave: float
    oma: float
    margin: int

    def at(self, instants_ui: Floats, symbols: int) -> Signal:
        rows = self.waveform.head(symbols).at(instants_ui, self.margin)
        rows -= self.p_ave
        rows /= self.oma
        return rows

    def windows(self, offset_ui: float, nodes: Floats, symbols: int) -> Windows:
        rows = self.at((offset_ui + WINDOW_CENTRES_UI[:, None] + nodes).ravel(), symbols)
        return Windows(rows.reshape(2, len(nodes), -1), self.waveform.sent[:symbols])


def least_tdecq(scaled: Scaled, settings: TdecqSettings) -> tuple[float, Setting]:
    """How far from the centre of the eye the windows are best placed, in UI, and what is found.

    The place is searched on the first symbols. The taps are then set on all.
    """
    search = _Search(scaled, settings)
    starts = _least_squares_places(scaled, settings)
    best = max((search.at(*start) for start in starts), key=lambda each: each.merit)
    rivals = [start for start in starts if _is_rival(search.at(*start), best)]
    offset_ui, found = max((search.climb(*each) for each in rivals), key=lambda p: p[1].merit)
    windows = scaled.windows(offset_ui, FINE, scaled.waveform.symbols)
    return offset_ui, best_setting(windows, found.main, settings, found)


def _least_squares_places(scaled: Scaled, settings: TdecqSettings) -> list[tuple[int, int]]:
    """For each main tap, the step at which least squares does best."""
    apart = round(float(np.ptp(WINDOW_CENTRES_UI)) / _STEP_UI)
    steps = np.arange(-_STEPS, _STEPS + apart + 1, 2)
    rows = scaled.at(steps * _STEP_UI + WINDOW_CENTRES_UI[0], _SCAN_SYMBOLS)
    sent = scaled.waveform.sent[:_SCAN_SYMBOLS]
    pairs = [Windows(rows[[k, k + apart // 2], None], sent) for k in range(_STEPS + 1)]
    places = []
    for main in range(min(settings.precursors + 1, settings.taps)):
        sigmas = [least_squares(windows, main, settings)[1] for windows in pairs]
        places.append((int(steps[np.argmax(sigmas)]), main))
    return places


def _is_rival(one: Setting, best: Setting) -> bool:
    if best.is_open:
        return one.is_open and one.sigma_g > best.sigma_g - _RIVAL_SIGMA
    return one.wrong <= 2 * best.wrong


class _Search:
    def __init__(self, scaled: Scaled, settings: TdecqSettings) -> None:
        self._scaled, self._settings = scaled, settings
        self._windows: dict[int, Windows] = {}
        self._found: dict[tuple[int, int], Setting] = {}

    def at(self, step: int, main: int) -> Setting:
        if step not in self._windows:
            self._windows[step] = self._scaled.windows(step * _STEP_UI, ROUGH, SEARCH_SYMBOLS)
        if (step, main) not in self._found:
            found = best_setting(self._windows[step], main, self._settings, gain_db=0.1)
            self._found[step, main] = found
        return self._found[step, main]

    def climb(self, step: int, main: int) -> tuple[float, Setting]:
        """Uphill step by step, and then to the top of the parabola through the last three."""
        while True:
            near = [self.at(step + move, main) for move in (-1, 0, 1)]
            move = max((0, -1, 1), key=lambda k: near[k + 1].merit)
            if not move or abs(step + move) > _STEPS:
                break
            step += move
        early, top, late = (each.sigma_g for each in near)
        is_peak = not move and all(each.is_open for each in near) and 2 * top > early + late
        between = (late - early) / (2 * top - early - late) / 2 if is_peak else 0
        return (step + between) * _STEP_UI, near[1]
