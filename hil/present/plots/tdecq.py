"""The eye on which TDECQ is measured."""

from typing import TYPE_CHECKING

import numpy as np

from hil.present.plot import Axis, Guides, Image, Layer, Plot
from hil.present.style import GREEN, SKY

if TYPE_CHECKING:
    from hil.analysis.tdecq.capture import Tdecq

NAME = "tdecq"
_GAMMA = 0.5


def tdecq_plot(measured: "Tdecq") -> Plot:
    """Two UI wide, with the windows in the middle."""
    eye, how = measured.eye, measured.settings
    counts = np.tile(np.roll(eye.counts, eye.counts.shape[1] // 2, axis=1), 2)
    layers: list[Layer] = [
        Image((counts / max(counts.max(), 1)) ** _GAMMA),
        Guides("y", eye.thresholds, SKY, "thresholds", "dashed"),
        Guides("x", eye.windows_ui.ravel(), GREEN, "windows", "solid"),
    ]
    figure = "closed" if measured.eye_closed else "no figure"
    figure = figure if measured.tdecq_db is None else f"{measured.tdecq_db:.2f} dB"
    why = f" Here {measured.warnings[0]}." if measured.tdecq_db is None else ""
    return Plot(
        NAME,
        f"TDECQ eye ({figure})",
        Axis("Time from the mean crossing (UI)", -0.5, 1.5),
        Axis("Power from the average (OMA)", -eye.reach, eye.reach),
        layers,
        f"{eye.symbols:,} symbols after the reference filter and the {how.taps}-tap reference "
        "equaliser. Brighter is denser. TDECQ is set by how near the values inside the two windows "
        f"come to the thresholds.{why}",
    )
