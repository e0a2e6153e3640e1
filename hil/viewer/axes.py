"""An axis that shows numbers as they are: no SI prefix, and 1e-4 on a log scale."""

import math

import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtGui import QFontMetrics

from hil.present.plot import Axis, log_tick

INK = "#1A1A1A"
_TICK_PIXELS = {"left": 20, "bottom": 36}
_OVERHANG = 24

Ticks = list[tuple[float, list[float]]]


class PlainAxis(pg.AxisItem):  # type: ignore[misc]
    """On a log axis the view's coordinate is the value's decimal logarithm."""

    def __init__(self, side: str) -> None:
        self.axis = Axis("", 0, 1)
        super().__init__(side, pen="#888888", textPen=INK)
        self.enableAutoSIPrefix(False)
        self.setStyle(tickLength=4)
        if side == "bottom":
            self.setHeight(2 * QFontMetrics(self.font()).height() + 9)

    def boundingRect(self) -> QRectF:
        """With room for the labels at both ends, which would otherwise be dropped."""
        rectangle: QRectF = super().boundingRect()
        return rectangle.adjusted(-_OVERHANG, -_OVERHANG, _OVERHANG, _OVERHANG)

    def tickValues(self, low: float, high: float, pixels: float) -> Ticks:
        low, high = sorted((low, high))
        if not (high > low and pixels > 0):
            return []
        least = (high - low) * _TICK_PIXELS[self.orientation] / pixels
        if self.axis.log and high - low < 1:
            values = _multiples(10**low, 10**high, _round_step((10**high - 10**low) / 5))
            return [(least, [math.log10(value) for value in values if value > 0])]
        step = _round_step(max(least, 1) if self.axis.log or self.axis.whole else least * 1.2)
        return [(step, _multiples(low, high, step))]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        if self.axis.log:
            return [log_tick(10**value) for value in values]
        return [f"{value:.8g}" for value in values]


def _round_step(least: float) -> float:
    decade = 10.0 ** math.floor(math.log10(least))
    return next(digit * decade for digit in (1, 2, 5, 10) if digit * decade >= least)


def _multiples(low: float, high: float, step: float) -> list[float]:
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    return [count * step for count in range(first, last + 1)]
