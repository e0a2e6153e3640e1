"""The equalised eye, as counts that can be drawn."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Counts, Floats
from dsp.receiver.metrics.tdecq.opening import WINDOW_CENTRES_UI, WINDOW_UI, Windows
from dsp.receiver.metrics.tdecq.optimize import Setting
from dsp.receiver.metrics.tdecq.search import Scaled

_SYMBOLS = 1 << 13
_ROWS, _COLUMNS = 160, 50
_REACH = 0.8


@dataclass(frozen=True, eq=False)
class EqualizedEye:
    """Values are in units of OMA from P_ave, and times in UI from the mean crossing of P_ave."""

    counts: Counts
    """One UI from left to right, and from `-reach` to `reach` with the bottom row first."""
    reach: float
    thresholds: Floats
    windows_ui: Floats
    """A row with the start and the end of each."""
    symbols: int


def equalized_eye(scaled: Scaled, offset_ui: float, found: Setting) -> EqualizedEye:
    sent = scaled.waveform.sent[:_SYMBOLS]
    rows = scaled.at((np.arange(_COLUMNS) + 0.5) / _COLUMNS - 0.5, _SYMBOLS)
    values = Windows(rows[None], sent).equalized(found.taps, found.main)[0]
    heights = np.floor((values + _REACH) * (_ROWS / 2 / _REACH)).astype(np.intp).clip(-1, _ROWS) + 1
    counts = np.array([np.bincount(column, minlength=_ROWS + 2)[1:-1] for column in heights]).T
    windows = 0.5 + offset_ui + WINDOW_CENTRES_UI[:, None] + np.array([-0.5, 0.5]) * WINDOW_UI
    return EqualizedEye(counts, _REACH, found.thresholds, windows, len(sent))
