"""A search for pre-emphasis: its trials, and the SER before and after."""

from collections.abc import Sequence

from hil.present.plot import Layer, Plot, Points, floats, linear_axis, log_axis
from hil.present.style import BLUE, GREY, VERMILION
from hil.util.jsonable import Json


def preemphasis_plots(results: Sequence[Json]) -> list[Plot]:
    """One, if these are the two results of such a run."""
    if len(results) != 2 or any("error" in result for result in results):
        return []
    before, after = results
    if not (found := after.get("preemphasis")):
        return []
    trials = [trial for trial in found["trials"] if trial.get("ser")]
    shares, sers = (floats([trial[key] for trial in trials]) for key in ("share", "ser"))
    layers: list[Layer] = [
        Points(100 * shares, sers, GREY, "trials", "ring"),
        _measured(before, 0.0, BLUE, "before"),
        _measured(after, found["share"], VERMILION, "after"),
    ]
    ends = floats([*before["ser_interval"], *after["ser_interval"]])
    return [
        Plot(
            "preemphasis",
            f"Pre-emphasis, at {found['compared_at']}"
            if found["kept"]
            else "Pre-emphasis, not kept",
            linear_axis("Share of the link's loss undone (%)", [0], 100 * shares, least=50),
            log_axis("SER", ends, sers.clip(ends[ends > 0].min() / 1000)),
            layers,
            f"{preemphasis_text(found)} Dots are counted, with 95 % intervals, and a triangle is "
            "the upper bound where there was no error. Rings are the short trials that chose the "
            "filter: each one's prediction, as far as its count allows it.",
        )
    ]


def preemphasis_text(found: Json) -> str:
    if not found["kept"]:
        return "No filter did better, so the plain waveform was kept and measured again."
    return (
        f"A boost of up to {found['boost_db']:.1f} dB was kept. Before and after are compared at "
        f"{found['compared_at']}: the OMA changes by {found['oma_change_db']:+.2f} dB, and the "
        f"drive goes from {found['drive_vpp_before']:.3g} to {found['drive_vpp']:.3g} Vpp."
    )


def _measured(result: Json, share: float, colour: str, name: str) -> Points:
    x, interval = floats([100 * share]), floats([result["ser_interval"]])
    if result["errors"]:
        return Points(x, floats([result["ser_measured"]]), colour, name, intervals=interval)
    return Points(x, interval[:, 1], colour, name, "bound")
