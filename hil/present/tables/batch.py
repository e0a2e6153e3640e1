"""A batch's files, for people."""

from collections.abc import Sequence

from hil.analysis.power import rop_dbm
from hil.present.tables.cells import aligned, show
from hil.present.tables.optional import Cell, optional_columns
from hil.present.tables.sensitivity import sensitivity_lines
from hil.util.jsonable import Json
from hil.util.text import printable


def batch_lines(points: Sequence[Json], sensitivities: Sequence[Json]) -> list[str]:
    """The summary for a terminal."""
    header, rows = batch_table(points)
    return [*aligned(rows, header), *sensitivity_lines(sensitivities)]


def batch_table(points: Sequence[Json]) -> tuple[list[str], list[list[str]]]:
    """The header, and a row for each file. It has ROP and BER if any file has a power."""
    has_power = any(rop_dbm(point) is not None for point in points)
    more = optional_columns(points)
    rows = [_cells(point, has_power, more) for point in points]
    return list(_cells({"file": ""}, has_power, more)), [list(row.values()) for row in rows]


def _cells(point: Json, has_power: bool, more: dict[str, Cell]) -> dict[str, str]:
    curve = {"ROP (dBm)": show(rop_dbm(point), ".2f"), "BER": show(point.get("ber"), ".3e")}
    return {
        "File": printable(point["file"]),
        **(curve if has_power else {}),
        "Symbols": show(point.get("symbols"), ","),
        "Errors": show(point.get("errors"), ","),
        "SER": show(point.get("ser_measured"), ".3e"),
        "Predicted": show(point.get("ser_predicted"), ".3e"),
        **{name[0].upper() + name[1:]: cell(point) for name, cell in more.items()},
        "RIN (dB/Hz)": show(point.get("rin_db_hz"), ".1f"),
        "Noise model": point.get("noise_model") or "-",
        "Count vs theory": "failed" if "error" in point else point.get("verdict") or "-",
    }
