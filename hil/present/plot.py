"""What a plot consists of. Values are in the axes' units, on log axes too; NaN is a gap."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats

Style = Literal["solid", "dashed", "dotted"]
Marker = Literal["dot", "ring", "diamond", "bound", "cross"]

AREA_OPACITY = 0.55
COLOUR_MAP = "inferno"
"""Its lightness rises steadily, so it reads in grey and under colour blindness."""


@dataclass(frozen=True)
class Axis:
    """`label` ends in the unit. `whole` keeps the ticks to whole numbers."""

    label: str
    low: float
    high: float
    log: bool = False
    whole: bool = False


@dataclass(frozen=True, eq=False)
class Line:
    x: Floats
    y: Floats
    colour: str
    label: str = ""
    style: Style = "solid"


@dataclass(frozen=True, eq=False)
class Points:
    """With `intervals`, each has a bar: they hold a row of (low, high) for each point."""

    x: Floats
    y: Floats
    colour: str
    label: str = ""
    marker: Marker = "dot"
    intervals: Floats = field(default_factory=lambda: np.empty((0, 2)))


@dataclass(frozen=True, eq=False)
class Area:
    """Filled, translucently, from `low` to `high`. It has no gaps."""

    x: Floats
    low: Floats
    high: Floats
    colour: str
    label: str = ""


@dataclass(frozen=True, eq=False)
class Guides:
    """Straight lines across the whole plot, at these values of one axis.

    A `tag` is written at the right end of a level line.
    """

    axis: Literal["x", "y"]
    values: Floats
    colour: str
    label: str = ""
    style: Style = "dotted"
    tag: str = ""


@dataclass(frozen=True, eq=False)
class Image:
    """Shades from 0 to 1 that fill both axes' ranges, bottom row first."""

    shades: Floats


Layer = Line | Points | Area | Guides | Image
Keyed = Line | Points | Area | Guides

_MOST_KEYS = 14


@dataclass(frozen=True, eq=False)
class Plot:
    """`name` suits a file. `caption` says how to read it, and `lack` what is missing and why."""

    name: str
    title: str
    x: Axis
    y: Axis
    layers: list[Layer]
    caption: str
    lack: str = ""

    @property
    def legend(self) -> list[Keyed]:
        """The first layer with each label, as far as there is room."""
        keys: dict[str, Keyed] = {}
        for layer in self.layers:
            if not isinstance(layer, Image) and layer.label:
                keys.setdefault(layer.label, layer)
        return list(keys.values())[:_MOST_KEYS]


def floats(values: ArrayLike | list[float | None] | tuple[float | None, ...]) -> Floats:
    """`values` with NaN for `None`."""
    return np.asarray(values, np.float64)


def linear_axis(label: str, *values: ArrayLike, least: float = 0.0, margin: float = 0.05) -> Axis:
    """Wide enough for the finite `values`, and for `least`. Round ends keep live plots still.

    >>> linear_axis("x", [-2.9, 3.1])
    Axis(label='x', low=-3.5, high=3.5, log=False, whole=False)
    """
    known = _finite(values)
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
    span = max(high - low, least) or abs(high) or 1.0
    reach, middle = span * (0.5 + margin), (low + high) / 2
    step = 5 * 10.0 ** math.floor(math.log10(span / 50))
    return Axis(
        label, math.floor((middle - reach) / step) * step, math.ceil((middle + reach) / step) * step
    )


def log_axis(label: str, *values: ArrayLike) -> Axis:
    """Whole decades around the positive `values`.

    >>> log_axis("SER", [0, 3e-4, 0.02])
    Axis(label='SER', low=0.0001, high=0.1, log=True, whole=False)
    """
    known = _finite(values)
    decades = np.log10(known[known > 0]) if (known > 0).any() else np.zeros(1)
    high = math.ceil(decades.max())
    return Axis(label, 10.0 ** min(math.floor(decades.min()), high - 1), 10.0**high, log=True)


def log_tick(value: float) -> str:
    """
    >>> [log_tick(value) for value in (1e-4, 2.5e-3, 1, 100)]
    ['1e-4', '2.5e-3', '1', '1e2']
    """
    digits, exponent = f"{value:.5e}".split("e")
    return f"{float(digits):g}" + (f"e{int(exponent)}" if int(exponent) else "")


def hertz_unit(top_hz: float) -> tuple[float, str]:
    """
    >>> hertz_unit(125e6)
    (1000000.0, 'MHz')
    """
    units = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"))
    return next((unit for unit in units if top_hz >= unit[0]), (1.0, "Hz"))


def _finite(values: tuple[ArrayLike, ...]) -> Floats:
    flat = np.concatenate([floats(each).ravel() for each in (*values, ())])
    return floats(flat[np.isfinite(flat)])
