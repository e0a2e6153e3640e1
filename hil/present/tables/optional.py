"""The columns that a table of points has only if some point has their figures."""

from collections.abc import Callable, Sequence

from hil.present.tables.cells import show
from hil.present.tables.headline import margin_cell
from hil.util.jsonable import Json

Cell = Callable[[Json], str]


def optional_columns(points: Sequence[Json]) -> dict[str, Cell]:
    """A detector's count beside the slicer's, the margin to KP4, NGMI and TDECQ."""
    columns: dict[str, Cell] = {
        "detector": lambda point: point["detector"] if point.get("slicer") else "-",
        "slicer's errors": lambda point: show((point.get("slicer") or {}).get("errors"), "d"),
        "precoded": lambda point: "yes" if point.get("precoding") else "-",
        "KP4 margin dB": lambda point: margin_cell((point.get("fec") or {}).get("kp4")),
        "NGMI": lambda point: show(point.get("ngmi"), ".4f"),
        "net Gb/s": lambda point: show((rate := point.get("net_bit_rate")) and rate / 1e9, ".1f"),
        "TDECQ dB": lambda point: tdecq_cell(point["tdecq"]) if point.get("tdecq") else "-",
    }
    return {name: cell for name, cell in columns.items() if set(map(cell, points)) - {"-"}}


def tdecq_cell(result: Json) -> str:
    """
    >>> tdecq_cell({"tdecq_db": 2.345}), tdecq_cell({"tdecq_db": None, "eye_closed": True})
    ('2.35', 'closed')
    """
    if "error" in result or result.get("eye_closed"):
        return "failed" if "error" in result else "closed"
    if (estimate := result.get("tdecq_estimate_db")) is not None:
        return f"none (estimate {estimate:.2f})"
    return show(result["tdecq_db"], ".2f")
