"""The same plot of several captures, as one."""

from collections.abc import Mapping
from dataclasses import replace

from hil.present.plot import Axis, Layer, Line, Plot, Points
from hil.present.style import curve_colour


def overlaid(plots: Mapping[str, Plot]) -> Plot | None:
    """What each plot measured, under its name. `None` if their axes are of different things."""
    first = next(iter(plots.values()))
    if len({(plot.x.label, plot.y.label, plot.y.log) for plot in plots.values()}) > 1:
        return None
    layers: list[Layer] = [
        replace(layer, colour=curve_colour(index), label=name)
        for index, (name, plot) in enumerate(plots.items())
        for layer in plot.layers
        if isinstance(layer, Line | Points) and layer.label in ("measured", "capture")
    ]
    x, y = _wide([plot.x for plot in plots.values()]), _wide([plot.y for plot in plots.values()])
    return Plot(first.name, first.title, x, y, layers, "As measured, for each source.")


def _wide(axes: list[Axis]) -> Axis:
    return replace(axes[0], low=min(a.low for a in axes), high=max(a.high for a in axes))
