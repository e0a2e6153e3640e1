"""A sweep's points as a CSV table, one number to a cell."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from dsp.errors import InputError
from hil.analysis.batch.table import detection_cells
from hil.analysis.power import rop_dbm
from hil.util.spreadsheet import write_csv

_FIRST = ("pam", "oma_dbm", "photodiode_dbm")
_REST = (
    *("symbols", "errors", "ser_measured", "ser_interval", "ser_predicted", "ser_calibrated"),
    *("verdict", "ber", "sigma_ele", "sigma_rin", "beta", "rin_db_hz", "rin_db_hz_interval"),
    *("baud", "captures", "levels", "probs", "sigmas", "thresholds", "warnings", "notes", "error"),
    *("rop_dbm", "laser_dbm", "bits", "bit_errors", "ber_interval", "format", "equalizer"),
    *("noise_model", "detector", "ngmi", "slicer_errors", "slicer_ber", "net_bit_rate"),
    "kp4_margin_db",
)
_TDECQ = {
    **{key: key for key in ("tdecq_db", "ceq_db", "oma_minus_tdecq_dbm", "rin_oma_db_hz")},
    **{f"tdecq_{key}": key for key in ("outer_oma_dbm", "er_db", "rlm")},
}
_BY_LEVEL = ("levels", "probs", "sigmas", "thresholds")
_TAPS = ("ffe_taps", "feedback_taps", "volterra_taps")


def check_csv_target(path: Path) -> None:
    """A sweep's table may be replaced, since its store can make it again. Nothing else may."""
    if not path.parent.is_dir():
        raise InputError(f"{path.parent}: no such folder for {path.name}")
    if path.exists():
        with path.open("rb") as file:
            if ",".join(_FIRST).encode() not in file.read(40):
                raise InputError(f"{path} holds something else and is kept; choose another name")


def write_sweep_csv(path: str | Path, points: Sequence[dict[str, Any]]) -> None:
    """One row for each of `points`, as `sweep` returns them."""
    check_csv_target(Path(path))
    order = max((point["pam"] for point in points), default=0)
    rows = [
        dict(_cells(point | detection_cells(point) | {"rop_dbm": rop_dbm(point)}, order))
        for point in points
    ]
    if any("tdecq" in point for point in points):
        for row, point in zip(rows, points, strict=True):
            row |= {name: (point.get("tdecq") or {}).get(key) for name, key in _TDECQ.items()}
    write_csv(path, list(rows[0] if rows else _FIRST), (list(row.values()) for row in rows))


def _cells(point: dict[str, Any], order: int) -> Iterator[tuple[str, Any]]:
    yield from ((key, point.get(key)) for key in _FIRST)
    yield from point["varied"].items()
    for key in _REST:
        value = point.get(key)
        if key == "equalizer":
            yield key, (value or {}).get("name")
            yield from ((taps, (value or {}).get(taps)) for taps in _TAPS)
        elif key.endswith("_interval"):
            names = [key.replace("interval", end) for end in ("low", "high")]
            yield from zip(names, value or (None, None), strict=True)
        elif key in _BY_LEVEL:
            padded = [*(value or ()), *[None] * order][: order - (key == "thresholds")]
            yield from ((f"{key[:-1]}_{index}", item) for index, item in enumerate(padded))
        else:
            yield key, " | ".join(value) if isinstance(value, list) else value
