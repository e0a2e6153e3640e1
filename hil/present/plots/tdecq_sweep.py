"""TDECQ at each point of a sweep."""

import math
from collections.abc import Sequence

from hil.present.plot import Guides, Layer, Plot, Points, floats, linear_axis
from hil.present.plots.error_rates import Placing
from hil.present.series import Measurement, named_series
from hil.present.style import BLACK, GREY, curve_colour


def tdecq_sweep_plots(
    measurements: Sequence[Measurement], shown: Measurement | None = None
) -> list[Plot]:
    """One, if several of `measurements` have a `tdecq`. It is placed as their SER is."""
    having = [each for each in measurements if "tdecq" in each.result]
    if len(having) < 2:
        return []
    placing, none = Placing(having), floats([])
    layers: list[Layer] = []
    for index, (name, members) in enumerate(named_series(having, placing.key).items()):
        x, colour = floats([placing(each) for each in members]), curve_colour(index)
        figures = [each.result["tdecq"] for each in members]
        y = floats([each["tdecq_db"] for each in figures])
        ends = floats([each.get("tdecq_db_interval") or (math.nan,) * 2 for each in figures])
        estimates = floats([each.get("tdecq_estimate_db") for each in figures])
        layers += [
            Points(x, y, colour, name, intervals=ends),
            Points(x, estimates, colour, "", "ring"),
        ]
    values = [layer.y for layer in layers if isinstance(layer, Points)]
    figures = [each.result["tdecq"] for each in having]
    if any(each.get("tdecq_estimate_db") is not None for each in figures):
        layers.append(Points(none, none, BLACK, "estimate", "ring"))
    if shown:
        layers.append(Guides("x", floats([placing(shown)]), GREY, "this point"))
    closed = sum(bool(each.get("eye_closed")) for each in figures)
    failed = sum("error" in each for each in figures)
    lacks = [f"The eye is closed at {closed} of {len(having)} points."] * bool(closed)
    lacks += [f"It failed at {failed} of {len(having)} points."] * bool(failed)
    if any(each.get("tdecq_db") and not each["scope_noise_source"] for each in figures):
        lacks.append("The scope's noise is not taken out.")
    return [
        Plot(
            "tdecq-sweep",
            f"TDECQ against {placing.name}",
            placing.axis(),
            linear_axis("TDECQ (dB)", *values, least=1, margin=0.15),
            layers,
            "Of each point's first capture, with 95 % intervals. A ring is an estimate, where the "
            "capture cannot support the figure. No compliance is claimed.",
            " ".join(lacks),
        )
    ]
