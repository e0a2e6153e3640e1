"""A batch's results as one CSV file."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from hil.analysis.power import rop_dbm
from hil.util.jsonable import Json
from hil.util.spreadsheet import write_csv

_COLUMNS = (
    *("file", "verdict", "error", "symbols", "errors"),
    *("ser_measured", "ser_low", "ser_high", "ser_predicted", "ber"),
    *("sigma_ele", "sigma_rin", "beta", "rin_db_hz", "rin_db_hz_low", "rin_db_hz_high"),
    *("thermal_a_rthz", "baud", "oma_dbm", "rlm", "mi_bits", "gmi_bits", "equalizer"),
    *("levels", "probs", "sigmas", "thresholds", "diagnosis", "warnings"),
    *("received_oma_dbm", "ser_calibrated", "noise_model"),
    *("rop_dbm", "curve", "bits", "bit_errors", "ber_low", "ber_high", "rin_band_hz"),
    *("detector", "slicer_errors", "slicer_ber", "ngmi", "net_bit_rate", "kp4_margin_db"),
)


def points(results: Iterable[Json]) -> Iterator[Json]:
    """One entry for each file, but for a sweep's store one for each of its points."""
    for result in results:
        yield from ({"file": result["file"]} | point for point in result.get("points", [result]))


def write_table(path: Path, results: Iterable[Json]) -> None:
    rows = map(_cells, points(results))
    write_csv(path, _COLUMNS, ([row.get(column) for column in _COLUMNS] for row in rows))


def detection_cells(point: Json) -> Json:
    """The detector, the slicer's count beside it, and the margin to KP4."""
    slicer = point.get("slicer", point)
    return {
        "detector": point.get("detector", "slicer"),
        "slicer_errors": slicer.get("errors"),
        "slicer_ber": slicer.get("ber"),
        "kp4_margin_db": (point.get("fec") or {}).get("kp4", {}).get("margin_db"),
    }


def _cells(point: Json) -> Json:
    cells = point | {
        "rop_dbm": rop_dbm(point),
        "equalizer": (point.get("equalizer") or {}).get("name"),
        "diagnosis": " | ".join(finding["cause"] for finding in point.get("diagnosis", [])),
        "warnings": " | ".join(point.get("warnings", [])),
    }
    cells |= {} if "error" in point else detection_cells(point)
    for name in ("ser", "ber", "rin_db_hz"):
        cells[f"{name}_low"], cells[f"{name}_high"] = point.get(f"{name}_interval") or (None, None)
    return cells
