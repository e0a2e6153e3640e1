"""The same plot of several captures, as one."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from hil.present.plot import Area, Axis, Guides, Layer, Line, Plot, Points, floats
from hil.present.style import BLACK, curve_colour

_MEASURED = ("measured", "capture")
_KEYED = (
    *("laser, mean", "laser, at most", "laser, this capture", "upper bound"),
    *("laser, calibrated", "calibrated upper bound", "independent"),
)
"""Also each source's own, but in need of a key."""
_SHARED = ("KP4 limit",)


def overlaid(plots: Mapping[str, Plot]) -> Plot | None:
    """What each plot measured, under its name. `None` if they cannot share their axes."""
    first = next(iter(plots.values()))
    if len({(plot.x.label, plot.y.label, plot.y.log) for plot in plots.values()}) > 1:
        return None
    layers: list[Layer] = []
    keys: list[Layer] = [g for g in first.layers if isinstance(g, Guides) and g.label in _SHARED]
    for index, (name, plot) in enumerate(plots.items()):
        if not (own := list(_own_layers(plot))):
            return None
        own.sort(key=lambda layer: layer.label in _KEYED)
        for layer in own:
            label = name if layer is own[0] else ""
            layers.append(replace(layer, colour=curve_colour(index), label=label))
        keys += [_key(layer) for layer in own if layer.label in _KEYED]
    x, y = _wide([plot.x for plot in plots.values()]), _wide([plot.y for plot in plots.values()])
    return Plot(first.name, first.title, x, y, [*layers, *keys], "As measured, for each source.")


def _own_layers(plot: Plot) -> Iterator[Line | Points]:
    """An area would hide the others, so its outline stands for it."""
    for layer in plot.layers:
        if isinstance(layer, Line | Points) and layer.label in (*_MEASURED, *_KEYED):
            yield layer
        elif isinstance(layer, Area) and layer.label in _MEASURED:
            yield Line(layer.x, layer.high, layer.colour, layer.label)


def _key(layer: Line | Points) -> Layer:
    none = floats([])
    if isinstance(layer, Line):
        return Line(none, none, BLACK, layer.label, layer.style)
    return Points(none, none, BLACK, layer.label, layer.marker)


def _wide(axes: list[Axis]) -> Axis:
    return replace(axes[0], low=min(a.low for a in axes), high=max(a.high for a in axes))
