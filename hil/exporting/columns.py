"""Results as a table with one number or text to a cell, and each column's unit."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.present.tables.cells import show_value
from hil.util.jsonable import Json

Columns = dict[str, NDArray[Any]]

_FIRST = (
    *("status", "format", "pam", "rop_dbm", "oma_dbm"),
    *("ber", "ber_low", "ber_high", "rin_db_hz", "rin_db_hz_low", "rin_db_hz_high"),
    *("symbols", "errors", "ser_measured", "ser_low", "ser_high", "ser_predicted", "verdict"),
)
_BY_LEVEL = {"levels": "level", "probs": "prob", "sigmas": "sigma", "thresholds": "threshold"}
_REMARKS = ("warnings", "notes")
_LEFT_OUT = (
    "rin_spectrum",
    "power_series",
    "before",
    "store",
    "exit_code",
    "definitions",
    "settings",
)
_OF_TDECQ = ("tdecq_db", "tdecq_db_interval", "ceq_db", "rin_oma_db_hz", "rin_oma_db_hz_interval")
_OF_TDECQ_PREFIXED = ("rlm", "er_db", "outer_oma_dbm", "eye_closed", "warnings", "error")
_UNITS = {
    r"(.*_)?dbm(_measured|_predicted)?": "dBm",
    r"(.*[_.])?rin_db|.*_db_hz": "dB/Hz",
    r".*_a_rthz": "A/sqrt(Hz)",
    r".*_w_rthz": "W/sqrt(Hz)",
    r".*_db(_measured)?|penalties_db_.*": "dB",
    r".*_hz": "Hz",
    r"(.*[_.])?baud": "Bd",
    r".*_(bps|bit_rate)": "bit/s",
    r".*(mi|entropy)_bits": "bit/symbol",
    r".*_v_w": "V/W",
    r".*_a_w": "A/W",
    r".*_w": "W",
    r".*_(v|vpp)": "V",
    r".*_ps_nm": "ps/nm",
    r".*_ohm": "ohm",
    r".*_ppm": "ppm",
    r".*_km": "km",
    r".*_nm": "nm",
    r".*_s": "s",
    r".*_a": "A",
}
_IN_THE_CAPTURES_UNIT = ("swing", "outer_oma", "average_power", "sigma_g", "sigma_s")


def columns_of(results: Sequence[Json]) -> Columns:
    """A row for each result. What it lacks is NaN, or empty text.

    >>> columns = columns_of([{"ser_interval": [0.1, 0.2], "kp4": {"worst": 3}}, {"kp4": None}])
    >>> {name: column.tolist() for name, column in columns.items()}
    {'ser_low': [0.1, nan], 'ser_high': [0.2, nan], 'kp4_worst': [3.0, nan]}
    """
    rows = [dict(_cells(result)) for result in results]
    groups = {key for result in results for key, value in result.items() if isinstance(value, dict)}
    names = dict.fromkeys(name for row in rows for name in row if name not in groups)
    first = ["point", "file", *(key for row in results for key in row.get("varied", ())), *_FIRST]
    ordered = dict.fromkeys([*(name for name in first if name in names), *names])
    return {name: column([row.get(name) for row in rows]) for name in ordered}


def column(values: Sequence[Any]) -> NDArray[Any]:
    """Whole numbers and truth values keep their type unless there is a gap."""
    if not all(isinstance(value, int | float | None) for value in values):
        return np.array(["" if value is None else show_value(value) for value in values], object)
    array = np.array(values)
    return array if array.dtype.kind in "bi" else np.array(values, np.float64)


def units_of(columns: Columns) -> dict[str, str]:
    """Of each column of numbers, as its name gives it. Counts and ratios have "1".

    >>> units_of({"rin_db_hz_low": np.zeros(1), "ber": np.zeros(1), "signal.baud": np.zeros(1)})
    {'rin_db_hz_low': 'dB/Hz', 'ber': '1', 'signal.baud': 'Bd'}
    """
    own = ", ".join(sorted(set(filter(None, columns.get("unit", ())))))
    return {name: _unit(name, own) for name, cells in columns.items() if cells.dtype.kind in "if"}


def _unit(name: str, of_capture: str) -> str:
    stem = re.sub("_(low|high)$", "", name)
    if stem in _IN_THE_CAPTURES_UNIT:
        return of_capture
    return next((unit for pattern, unit in _UNITS.items() if re.fullmatch(pattern, stem)), "1")


def _cells(result: Json, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in result.items():
        name, stem = prefix + key, key.removesuffix("_interval")
        if key in _LEFT_OUT or (stem != key and stem.startswith((*_BY_LEVEL,))):
            continue
        if stem != key or key.endswith("band_hz"):
            ends = (f"{prefix}{stem}_low", f"{prefix}{stem}_high")
            yield from zip(ends, value or (None, None), strict=True)
        elif key == "varied":
            yield from value.items()
        elif key == "tdecq" and value:
            yield from _cells({inner: value.get(inner) for inner in _OF_TDECQ})
            yield from _cells({k: value[k] for k in _OF_TDECQ_PREFIXED if k in value}, "tdecq_")
        elif key in _BY_LEVEL:
            yield from ((f"{prefix}{_BY_LEVEL[key]}_{at}", v) for at, v in enumerate(value or ()))
        elif key in _REMARKS:
            yield name, " | ".join(value)
        elif key == "diagnosis":
            yield name, " | ".join(finding["cause"] for finding in value)
        elif isinstance(value, dict):
            named = {inner: item for inner, item in value.items() if not inner.isdigit()}
            yield from _cells(named, f"{name}_")
        elif not isinstance(value, list):
            yield name, value
