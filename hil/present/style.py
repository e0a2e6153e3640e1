"""One look for every printed figure: colours, type, and saving as SVG, PDF or PNG.

    with print_style():
        figure = new_figure()
        figure.add_subplot().plot(x, y)
        save_figure(figure, "ser.svg")

No window is opened and no global setting is changed. Importing this does not import matplotlib.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dsp.errors import InputError
from hil.util.durable import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#777777"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)

COLUMN_IN = 3.5
"""The width of a journal's column."""

# Without dates, the same figure gives the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
    "png": {},
}
FORMATS = tuple(_METADATA)

_SETTINGS: dict[str, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#DDDDDD",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
    "legend.fontsize": 7,
    "legend.framealpha": 0.95,
    "legend.edgecolor": "#CCCCCC",
    "legend.labelspacing": 0.3,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "imdd-hil",
}


def series_colour(index: int) -> str:
    """The colour of the `index`-th curve or level; the palette repeats."""
    return PALETTE[index % len(PALETTE)]


def curve_colour(index: int) -> str:
    """The same, without the black and grey that limits and keys have."""
    return PALETTE[index % PALETTE.index(BLACK)]


def plain(text: str) -> str:
    r"""`text` for a label in which a dollar sign must not start mathematics.

    >>> plain("run $1$")
    'run \\$1\\$'
    """
    return text.replace("$", r"\$")


@contextmanager
def print_style() -> Iterator[None]:
    """Draw and save inside this. The user's own matplotlibrc has no effect in it."""
    from matplotlib import rcsetup, style

    colours = {"axes.prop_cycle": rcsetup.cycler(color=PALETTE)}
    with style.context(["default", _SETTINGS | colours]):
        yield


def new_figure(width_in: float = COLUMN_IN, height_in: float = 2.8) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(width_in, height_in), layout="constrained")


def figure_bytes(figure: "Figure", file_format: str) -> bytes:
    """The figure as the content of an `svg`, `pdf` or `png` file."""
    if file_format not in FORMATS:
        raise InputError(f"figures are saved as {', '.join(FORMATS)}, not as {file_format!r}")
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, metadata=_METADATA[file_format])
    return buffer.getvalue()


def save_figure(figure: "Figure", path: str | Path) -> None:
    """Save in the format of the suffix. Whether `path` may be replaced is the caller's decision."""
    path = Path(path)
    content = figure_bytes(figure, path.suffix.lower().lstrip("."))
    with replacing(path) as draft:
        draft.write_bytes(content)
