"""Prepared plots on a user's axes, or in a new pyplot figure. The user's own style holds."""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from dsp.errors import InputError
from hil.present.figures import draw_axes, draw_legend
from hil.present.plot import Axis, Image, Plot
from hil.present.style import BLACK, PALETTE

_ACROSS = 3
_PANEL_IN = (4.4, 4.2)
_LEGEND_ROWS_INSIDE = 7
_LEGEND_CHARACTERS = 60


def given_axes(ax: object) -> list[Axes] | None:
    if ax is None:
        return None
    axes = list(np.ravel(np.array(ax, dtype=object)))
    if not (axes and all(isinstance(each, Axes) for each in axes)):
        raise InputError(f"ax takes matplotlib axes, not {type(ax).__name__}")
    return axes


def draw_on(axes: Sequence[Axes] | None, plots: Sequence[Plot]) -> Figure:
    if axes is not None and len(axes) < len(plots):
        raise InputError(
            f"these are {len(plots)} plots that cannot share their axes, and ax has {len(axes)}; "
            "give one for each, or none"
        )
    chosen = _new_axes(len(plots)) if axes is None else axes
    for each, plot in zip(chosen, plots, strict=False):
        _draw(each, plot, is_small=axes is None and len(plots) > 1, is_ours=axes is None)
    figure = chosen[0].figure.figure
    assert isinstance(figure, Figure)
    if "IPython" in sys.modules:
        figure._repr_mimebundle_ = partial(_shown, figure)  # type: ignore[attr-defined]
    return figure


def _new_axes(count: int) -> list[Axes]:
    import matplotlib.pyplot as plt

    columns = 2 if count == 4 else min(count, _ACROSS)
    rows = math.ceil(count / columns)
    size = (_PANEL_IN[0] * columns, _PANEL_IN[1] * rows) if count > 1 else None
    figure = plt.figure(figsize=size, layout="constrained")
    axes = [figure.add_subplot(rows, columns, at + 1) for at in range(count)]
    for each in axes:
        each.set_axisbelow(True)
        each.grid(True, alpha=0.3)
    return axes


def _draw(axes: Axes, plot: Plot, is_small: bool, is_ours: bool) -> None:
    title = axes.get_title()
    draw_axes(axes, _beside(axes, plot))
    if title:
        axes.title.set_text(title)
    handles, labels = axes.get_legend_handles_labels()
    keys = dict(zip(labels, handles, strict=True))
    if keys:
        place: dict[str, Any] = {}
        if is_small or (is_ours and len(keys) > _LEGEND_ROWS_INSIDE):
            columns = max(_LEGEND_CHARACTERS // (max(map(len, keys)) + 5), 1)
            place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4}
            place |= {"ncols": columns, "frameon": False, "columnspacing": 1}
        draw_legend(axes, [(key, label) for label, key in keys.items()], fontsize="small", **place)


def _beside(axes: Axes, plot: Plot) -> Plot:
    """`plot` in colours that the axes do not have yet, and wide enough for what they have."""
    used = {to_hex(line.get_color()).upper() for line in axes.lines}
    own = [layer.colour for layer in plot.layers if not isinstance(layer, Image)]
    curves = PALETTE[: PALETTE.index(BLACK)]
    taken = [colour for colour in curves if colour in used and colour in own]
    free = [colour for colour in curves if colour not in used and colour not in own]
    colours = dict(zip(taken, free, strict=False)) | {
        BLACK: to_hex(matplotlib.rcParams["text.color"])
    }
    layers = [
        layer
        if isinstance(layer, Image)
        else replace(layer, colour=colours.get(layer.colour, layer.colour))
        for layer in plot.layers
    ]
    if not axes.has_data() or any(isinstance(layer, Image) for layer in layers):
        return replace(plot, layers=layers)
    x, y = _holding(plot.x, axes.get_xlim()), _holding(plot.y, axes.get_ylim())
    return replace(plot, layers=layers, x=x, y=y)


def _holding(axis: Axis, ends: tuple[float, float]) -> Axis:
    every = [end for end in (*ends, axis.low, axis.high) if end > 0 or not axis.log]
    return replace(axis, low=min(every), high=max(every))


def _shown(figure: Figure, **_: object) -> None:
    """IPython calls this as it shows `figure`, which the cell's end must then not show again."""
    pyplot = sys.modules.get("matplotlib.pyplot")
    if pyplot and "inline" in matplotlib.get_backend():
        pyplot.close(figure)
