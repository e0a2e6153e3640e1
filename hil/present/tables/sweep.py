"""A sweep's points, for people."""

from collections.abc import Sequence

from hil.analysis.power import is_by_rop, oma_dbm, rop_dbm
from hil.present.tables.cells import aligned, show, show_value
from hil.present.tables.optional import Cell, optional_columns
from hil.present.tables.result import equalizer_text
from hil.present.tables.sensitivity import curve_name, sensitivity_lines
from hil.util.jsonable import Json

Columns = dict[str, Cell]


def sweep_lines(results: Json) -> list[str]:
    """The summary for a terminal. `results` are as `--json` prints them."""
    header, rows = sweep_table(results["points"])
    return [*aligned(rows, header), *sensitivity_lines(results["sensitivity"])]


def sweep_table(points: Sequence[Json]) -> tuple[list[str], list[list[str]]]:
    """The header, and a row for each point."""
    if not points:
        return [], []
    places, counts = _places(points), _counts(points)
    rows = [
        [
            *(cell(point) for cell in places.values()),
            *("-" if "error" in point else cell(point) for cell in counts.values()),
            point.get("noise_model") or "-",
            "failed" if "error" in point else point["verdict"],
        ]
        for point in points
    ]
    return [*places, *counts, "noise model", "count vs theory"], rows


def point_name(point: Json) -> str:
    """
    >>> point_name({"pam": 4, "oma_dbm": -6.0, "varied": {"sim.rin_db": -140.0}})
    'PAM-4 at -6.00 dBm, sim.rin_db = -140'
    >>> point_name({"format": "shaped PAM-6", "oma_dbm": None, "rop_dbm": -9.0})
    'shaped PAM-6 at an ROP of -9.00 dBm'
    """
    order = point.get("pam") or len(point.get("levels", ()))
    name = point.get("format") or (f"PAM-{order}" if order else "Capture")
    if is_by_rop([point]):
        name += f" at an ROP of {show(rop_dbm(point), '.2f')} dBm"
    elif oma_dbm(point) is not None:
        name += f" at {oma_dbm(point):.2f} dBm"
    return curve_name({"format": name, "varied": point.get("varied", {})})


def _places(points: Sequence[Json]) -> Columns:
    def varied(key: str) -> Cell:
        return lambda point: show_value(point["varied"][key])

    columns = {key: varied(key) for key in points[0]["varied"]} | {"PAM": _number("pam", "d")}
    if len({point.get("format") for point in points}) > len({point["pam"] for point in points}):
        columns["format"] = lambda point: str(point.get("format"))
    if is_by_rop(points):
        return columns | {"ROP dBm": lambda point: show(rop_dbm(point), ".2f")}
    return columns | {"OMA dBm": _number("oma_dbm", ".2f")}


def _counts(points: Sequence[Json]) -> Columns:
    good = [point for point in points if "error" not in point]
    columns = {"symbols": _number("symbols", "d"), "errors": _number("errors", "d")}
    if is_by_rop(points):
        columns |= {"BER": _number("ber"), "95 %": _interval("ber_interval")}
        columns |= {"SER": _number("ser_measured"), "predicted": _number("ser_predicted")}
    else:
        columns |= {"SER": _number("ser_measured"), "95 %": _interval("ser_interval")}
        columns |= {"predicted": _number("ser_predicted")}
    if any(point["ser_calibrated"] is not None for point in points):
        columns["calibration"] = _number("ser_calibrated")
    if len({equalizer_text(point["equalizer"]) for point in good}) > 1:
        columns["equaliser"] = lambda point: equalizer_text(point["equalizer"])
    return columns | optional_columns(good)


def _number(key: str, spec: str = ".3e") -> Cell:
    return lambda point: show(point[key], spec)


def _interval(key: str) -> Cell:
    return lambda point: "{:.2e} to {:.2e}".format(*point[key]) if point[key] else "-"
