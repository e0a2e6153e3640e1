"""The link's response, in magnitude and in phase."""

import numpy as np

from calibration.results import LinkResponse
from hil.present.plot import Area, Axis, Guides, Layer, Line, Plot, floats, hertz_unit, linear_axis
from hil.present.style import BLACK, BLUE, GREY

_Column = tuple[float | None, ...]


def response_plot(response: LinkResponse) -> Plot:
    pulse = "a rectangle" if response.roll_off is None else "a raised cosine or its root"
    x, layers = _curve(response, response.magnitude_db, response.magnitude_margin_db)
    if response.bandwidth_hz is not None:
        per_hz, hertz = hertz_unit(response.frequency_hz[-1])
        label = f"-3 dB at {response.bandwidth_hz / per_hz:.3g} {hertz}"
        layers.append(Guides("y", floats([-3.01]), BLACK, label, "dashed"))
    return Plot(
        "response",
        "The link's response",
        x,
        linear_axis("Magnitude (dB)", floats(response.magnitude_db), least=4),
        layers,
        "20 log10 of the gain from the drive to the scope's samples, relative to 0 Hz, with 95 % "
        f"intervals. The pulse that was sent, {pulse}, is divided out.",
    )


def phase_plot(response: LinkResponse) -> Plot:
    x, layers = _curve(response, response.phase_deg, response.phase_margin_deg)
    return Plot(
        "phase",
        "The link's phase",
        x,
        linear_axis("Phase (degrees)", floats(response.phase_deg), least=10),
        layers,
        "The phase of the link's response, with 95 % intervals, less the delay that fits best. A "
        "link that delays all frequencies alike is flat here.",
    )


def _curve(response: LinkResponse, values: _Column, margins: _Column) -> tuple[Axis, list[Layer]]:
    per_hz, hertz = hertz_unit(response.frequency_hz[-1])
    x, y, margin = floats(response.frequency_hz) / per_hz, floats(values), floats(margins)
    seen = np.flatnonzero(np.isfinite(y))
    runs = np.split(seen, np.flatnonzero(np.diff(seen) > 1) + 1)
    layers: list[Layer] = [
        *(Area(x[run], (y - margin)[run], (y + margin)[run], GREY) for run in runs if len(run) > 1),
        Line(x, y, BLUE, "measured"),
    ]
    if response.baud / 2 <= response.frequency_hz[-1]:
        layers.append(Guides("x", floats([response.baud / 2 / per_hz]), GREY, "baud / 2"))
    return Axis(f"Frequency ({hertz})", 0, x[-1]), layers
