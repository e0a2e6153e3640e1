"""A plot's layers as pyqtgraph items, and its legend as rich text."""

import html

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPen, QPolygonF
from PySide6.QtWidgets import QGraphicsItem, QGraphicsPolygonItem

from dsp.arrays import Floats
from hil.present.plot import (
    AREA_OPACITY,
    COLOUR_MAP,
    Area,
    Axis,
    Guides,
    Image,
    Keyed,
    Layer,
    Line,
    Plot,
    Points,
)
from hil.viewer.axes import INK

_PENS = {
    "solid": Qt.PenStyle.SolidLine,
    "dashed": Qt.PenStyle.DashLine,
    "dotted": Qt.PenStyle.DotLine,
}
# pyqtgraph's symbol, its size, and whether it is filled.
_SYMBOLS = {
    "dot": ("o", 6, True),
    "diamond": ("d", 11, False),
    "bound": ("t", 9, False),
    "cross": ("x", 12, True),
    "ring": ("o", 12, False),
}
_GLYPHS = {
    "solid": "&#x2501;",
    "dashed": "&#x254D;&#x254D;",
    "dotted": "&#xB7;&#xB7;&#xB7;",
    "dot": "&#x25CF;",
    "diamond": "&#x25C7;",
    "bound": "&#x25BD;",
    "cross": "&#x2715;",
    "ring": "&#x25CB;",
    "area": "&#x25A0;",
}
_DECADES_BELOW = 3


def position(values: Floats, axis: Axis) -> Floats:
    """Where the view puts `values`. Those far below a log axis stay near it, for Qt's sake."""
    return np.log10(values.clip(axis.low / 10**_DECADES_BELOW)) if axis.log else values


def items(layer: Layer, plot: Plot) -> list[QGraphicsItem]:
    match layer:
        case Image():
            lut = pg.colormap.get(COLOUR_MAP).getLookupTable(nPts=256)
            image = pg.ImageItem(layer.shades, axisOrder="row-major", levels=(0, 1), lut=lut)
            image.setRect(
                QRectF(QPointF(plot.x.low, plot.y.low), QPointF(plot.x.high, plot.y.high))
            )
            return [image]
        case Area():
            return [_area(layer, plot)]
        case Line():
            x, y = position(layer.x, plot.x), position(layer.y, plot.y)
            curve = pg.PlotCurveItem(x, y, pen=_pen(layer), connect="finite", antialias=True)
            return [curve] if np.isfinite(y).any() else []
        case Guides():
            axis, angle = (plot.x, 90) if layer.axis == "x" else (plot.y, 0)
            places = position(layer.values[np.isfinite(layer.values)], axis)
            return [_guide(layer, place, angle) for place in places.tolist()]
        case Points():
            return _points(layer, plot) if np.isfinite(layer.y).any() else []


def legend_html(plot: Plot) -> str:
    return " &nbsp; ".join(map(_key, plot.legend))


def _key(layer: Keyed) -> str:
    if isinstance(layer, Line | Guides):
        glyph = _GLYPHS[layer.style]
    else:
        glyph = _GLYPHS[layer.marker if isinstance(layer, Points) else "area"]
    label = html.escape(layer.label).replace(" ", "&nbsp;")
    return f'<nobr><b style="color: {layer.colour}">{glyph}</b>&nbsp;{label}</nobr>'


def _pen(layer: Line | Guides) -> QPen:
    width = 1.0 if isinstance(layer, Guides) else 1.4 if layer.style == "solid" else 2.0
    pen: QPen = pg.mkPen(layer.colour, width=width, style=_PENS[layer.style])
    return pen


def _guide(guides: Guides, place: float, angle: int) -> QGraphicsItem:
    line: QGraphicsItem = pg.InfiniteLine(place, angle, _pen(guides))
    if guides.tag:
        pg.InfLineLabel(line, guides.tag, position=0.0, anchors=[(0, 0.9)] * 2, color=INK)
    return line


def _area(area: Area, plot: Plot) -> QGraphicsItem:
    x = position(np.concatenate([area.x, area.x[::-1]]), plot.x)
    y = position(np.concatenate([area.high, area.low[::-1]]), plot.y)
    outline: QPolygonF = pg.functions.arrayToQPolygonF(x, y)
    item, colour = QGraphicsPolygonItem(outline), QColor(area.colour)
    colour.setAlphaF(AREA_OPACITY)
    item.setBrush(colour)
    item.setPen(QPen(Qt.PenStyle.NoPen))
    return item


def _points(points: Points, plot: Plot) -> list[QGraphicsItem]:
    x, y = position(points.x, plot.x), position(points.y, plot.y)
    symbol, size, filled = _SYMBOLS[points.marker]
    brush, pen = (points.colour, None) if filled else (None, points.colour)
    marks = pg.ScatterPlotItem(x, y, symbol=symbol, size=size, brush=brush, pen=pen, antialias=True)
    if not len(points.intervals):
        return [marks]
    ends = position(points.intervals, plot.y)
    known = np.isfinite(ends).all(axis=1)
    bars = pg.PlotCurveItem(
        np.repeat(x[known], 2), ends[known].ravel(), pen=points.colour, connect="pairs"
    )
    return [bars, marks]
