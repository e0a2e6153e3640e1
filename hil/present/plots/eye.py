"""The eye diagram as a density."""

import numpy as np

from dsp.arrays import Floats, Signal
from dsp.receiver.reception import Reception
from hil.present.plot import Axis, Guides, Image, Layer, Plot, linear_axis
from hil.present.style import SKY

AMPLITUDE = "Amplitude (level units)"

_ROWS, _PER_SYMBOL = 200, 64
_OUTSIDE = 1e-3
_GAMMA = 0.6


def eye_plots(reception: Reception) -> list[Plot]:
    """Before and after the equaliser, on one scale."""
    waves = [reception.snapshot.waveform(after, per_symbol=_PER_SYMBOL) for after in (False, True)]
    reach = [np.quantile(wave[:, ::8], [_OUTSIDE, 1 - _OUTSIDE]) for wave in waves]
    x, y = Axis("Time (UI)", -1, 1), linear_axis(AMPLITUDE, *reach)
    before: list[Layer] = [Image(_shades(waves[0], y))]
    after: list[Layer] = [Image(_shades(waves[1], y)), Guides("y", reception.thresholds, SKY)]
    common = (
        f"{len(waves[0]):,} symbols on the recovered clock; one UI is "
        f"{1e12 / reception.baud:.4g} ps. Brighter is denser."
    )
    held = "Feedback, Volterra terms and tracking are held over each symbol."
    return [
        Plot("eye-before", "Eye before the equaliser", x, y, before, common),
        Plot(
            "eye-after",
            f"Eye after the equaliser ({reception.equalizer.name})",
            x,
            y,
            after,
            f"{common} Dotted lines are the thresholds. {held}",
        ),
    ]


def _shades(wave: Signal, y: Axis) -> Floats:
    """Two symbols wide, with a sampling instant in the middle."""
    rows = np.floor((wave - y.low) * (_ROWS / (y.high - y.low))).astype(np.intp).clip(-1, _ROWS)
    cells = (rows + 1) * _PER_SYMBOL + np.arange(_PER_SYMBOL)
    counts = np.bincount(cells.ravel(), minlength=(_ROWS + 2) * _PER_SYMBOL)
    symbol = np.roll(counts.reshape(-1, _PER_SYMBOL)[1:-1], -_PER_SYMBOL // 2, axis=1)
    # A pixel's centre lies between two instants.
    pixels = np.tile(symbol + np.roll(symbol, -1, axis=1), 2)
    return np.asarray((pixels / max(pixels.max(), 1)) ** _GAMMA)
