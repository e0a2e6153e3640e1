"""Drawing prepared plots with matplotlib."""

import math
import re
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis as MatplotlibAxis
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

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
    log_tick,
)
from hil.present.style import COLUMN_IN, GREY, figure_bytes, new_figure, print_style

_HEIGHT_IN, _LEGEND_LINE_IN = 2.9, 0.14
_COLUMNS = 3
_SMALL_PT = 6.5
_VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}
_LEGEND_CHARACTERS, _NOTE_CHARACTERS = 66, 56
_MARKERS: dict[str, dict[str, Any]] = {
    "dot": {"marker": "o", "markersize": 3},
    "diamond": {"marker": "D", "markerfacecolor": "none"},
    "bound": {"marker": "v", "markerfacecolor": "none", "markersize": 5},
    "cross": {"marker": "x", "markersize": 6, "markeredgewidth": 1.1},
    "ring": {"marker": "o", "markerfacecolor": "none", "markersize": 6.5},
}


def render(plots: Sequence[Plot], formats: Sequence[str]) -> dict[str, bytes]:
    """A file's content in each of `formats`. One plot is a journal's column wide."""
    with print_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # of a user's text
        figure = draw_figure(plots)
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        figure.set_layout_engine(None)  # or each format would be laid out again, and drawn twice
        return {file_format: figure_bytes(figure, file_format) for file_format in formats}


def draw_figure(plots: Sequence[Plot]) -> Figure:
    """Call it inside `print_style`."""
    columns, rows = min(len(plots), _COLUMNS), math.ceil(len(plots) / _COLUMNS)
    figure = new_figure(COLUMN_IN * columns, max(map(_height_in, plots)) * rows)
    cells = figure.subfigures(rows, columns, squeeze=False)
    for cell, plot in zip(np.ravel(cells), plots, strict=False):
        _draw_plot(cell, plot)
    return figure


def _legend_columns(plot: Plot) -> int:
    longest = max((len(key.label) for key in plot.legend), default=0)
    return max(_LEGEND_CHARACTERS // (longest + 5), 1)


def _height_in(plot: Plot) -> float:
    """A long legend makes the figure taller, not the axes smaller."""
    lines = math.ceil(len(plot.legend) / _legend_columns(plot))
    return _HEIGHT_IN + _LEGEND_LINE_IN * max(lines - 1, 0)


def _draw_plot(cell: SubFigure, plot: Plot) -> None:
    draw_axes(cell.add_subplot(), plot, _SMALL_PT)
    if keys := plot.legend:
        place = {"loc": "outside lower center", "ncols": _legend_columns(plot), "frameon": False}
        spacing = {"columnspacing": 1.0, "handlelength": 1.8, "handletextpad": 0.4}
        draw_legend(cell, [_key(_handle(key), key) for key in keys], **place, **spacing)


def draw_axes(axes: Axes, plot: Plot, small: float | str = "x-small") -> None:
    """All but the legend, whose keys are the labelled artists. `small` is the notes' type size."""
    axes.set_title("\n".join(map(_text, plot.title.split("\n"))), **_VERBATIM)
    axes.set(xscale="log" if plot.x.log else "linear", yscale="log" if plot.y.log else "linear")
    axes.set(xlim=(plot.x.low, plot.x.high), ylim=(plot.y.low, plot.y.high), autoscale_on=False)
    _label(axes.xaxis, plot.x)
    _label(axes.yaxis, plot.y)
    keys, note = plot.legend, {"fontsize": small, **_VERBATIM}
    for layer in plot.layers:
        drawn = _draw_layer(axes, layer, plot, note)
        if not isinstance(layer, Image) and layer in keys:
            _key(drawn, layer)
    if plot.lack:
        place: dict[str, Any] = {"transform": axes.transAxes, "ha": "center", "va": "top"}
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        lines = [textwrap.fill(line, _NOTE_CHARACTERS) for line in re.split(r"(?<=\.) ", plot.lack)]
        axes.text(0.5, 0.98, "\n".join(lines), color=GREY, bbox=backing, **place, **note)


def draw_legend(owner: Axes | SubFigure, keys: Sequence[tuple[Any, str]], **look: Any) -> None:
    """Of `keys`, those that the user drew may hold mathematics."""
    legend = owner.legend([handle for handle, _ in keys], [label for _, label in keys], **look)
    for text, (handle, _) in zip(legend.get_texts(), keys, strict=True):
        if getattr(handle, "is_verbatim", False):
            text.set(**_VERBATIM)


def _key(artist: Any, layer: Keyed) -> tuple[Artist, str]:
    """Matplotlib leaves out a label that begins with an underscore."""
    artist.set_label(" " * layer.label.startswith("_") + _text(layer.label))
    artist.is_verbatim = True
    return artist, artist.get_label()


def _label(drawn: MatplotlibAxis, axis: Axis) -> None:
    drawn.set_label_text(_text(axis.label), **_VERBATIM)
    if axis.log:
        drawn.set_major_locator(LogLocator(numticks=12))
        drawn.set_major_formatter(FuncFormatter(_log_tick))
        drawn.set_minor_formatter(NullFormatter())
    else:
        ticks = MaxNLocator(7, steps=[1, 2, 5, 10], integer=axis.whole, min_n_ticks=1)
        drawn.set_major_locator(ticks)


def _log_tick(value: float, position: int | None) -> str:
    return log_tick(value)


def _draw_layer(axes: Any, layer: Layer, plot: Plot, note: dict[str, Any]) -> Any:
    """Returns the artist that stands for it in a legend."""
    match layer:
        case Image():
            extent = (plot.x.low, plot.x.high, plot.y.low, plot.y.high)
            look = {"cmap": COLOUR_MAP, "vmin": 0, "vmax": 1, "interpolation": "none"}
            axes.grid(False)
            return axes.imshow(layer.shades, extent=extent, origin="lower", aspect="auto", **look)
        case Area():
            fill = {"color": layer.colour, "alpha": AREA_OPACITY, "linewidth": 0}
            return axes.fill_between(layer.x, layer.low, layer.high, **fill)
        case Guides():
            for value in layer.values[np.isfinite(layer.values)]:
                (axes.axvline if layer.axis == "x" else axes.axhline)(value, **_look(layer))
                if layer.tag and all(layer.tag != text.get_text() for text in axes.texts):
                    place = {"transform": axes.get_yaxis_transform(), "ha": "left", "va": "bottom"}
                    axes.text(0.01, value, _text(layer.tag), clip_on=True, **place, **note)
            return axes.plot([], [], **_look(layer))[0]
        case Points() if len(layer.intervals):
            axes.vlines(layer.x, *layer.intervals.T, color=layer.colour, linewidth=0.8)
    return axes.plot(layer.x, layer.y, **_look(layer))[0]


def _look(layer: Line | Points | Guides) -> dict[str, Any]:
    if isinstance(layer, Points):
        return {"color": layer.colour, "linestyle": "none", **_MARKERS[layer.marker]}
    width = 0.8 if isinstance(layer, Guides) else 1.0
    return {"color": layer.colour, "linestyle": layer.style, "linewidth": width}


def _handle(layer: Keyed) -> Artist:
    if isinstance(layer, Area):
        return Patch(facecolor=layer.colour, alpha=AREA_OPACITY)
    return Line2D([], [], **_look(layer))


def _text(text: str) -> str:
    """Free of characters that XML forbids."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
