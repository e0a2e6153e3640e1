"""The tables of a report, as plain text."""

import platform
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from hil.analysis.power import rop_dbm
from hil.bench.keys import flatten
from hil.present.sheet import FAILED
from hil.present.tables.cells import show, show_value
from hil.present.tables.optional import tdecq_cell
from hil.present.tables.result import reasons
from hil.present.tables.sensitivity import penalty_table, sensitivity_notes, sensitivity_table
from hil.util.jsonable import Json

_PACKAGES = ("imdd-hil", "numpy", "scipy", "numba", "matplotlib")
_CALIBRATION = ("calibration.created", "calibration.rin_db_hz", "calibration.thermal_a_rthz")

Column = tuple[str, Callable[[Json], str]]


@dataclass(frozen=True)
class Table:
    title: str
    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    folded: bool = False


def results_tables(what: str, named: Sequence[tuple[str, Json]]) -> list[Table]:
    """Numbered rows for each point or file, and then each remark with the numbers it is about."""
    about = defaultdict[str, list[str]](list)
    for number, (_, result) in enumerate(named, 1):
        for remark in _remarks(result):
            about[remark].append(str(number))
    remarks = [(f"{what} {', '.join(numbers)}", remark) for remark, numbers in about.items()]
    return [
        _table(f"{what.capitalize()}s", what, named, _link_columns()),
        _table("Count against theory", what, named, _theory_columns()),
        Table("Remarks", remarks),
    ]


def sensitivity_tables(entries: Sequence[Json], penalties: Sequence[Json]) -> list[Table]:
    header, rows = sensitivity_table(entries)
    penalty_header, penalty_rows = penalty_table(penalties)
    return [
        Table("Sensitivity", rows, header),
        Table("Penalty", penalty_rows, penalty_header),
        Table("Remarks on the curves", [[note] for note in sensitivity_notes(entries)]),
    ]


def _table(title: str, what: str, named: Sequence[tuple[str, Json]], every: list[Column]) -> Table:
    """Without the columns in which no result has anything."""
    columns = [(heading, cell) for heading, cell in every if {cell(r) for _, r in named} - {"-"}]
    rows = []
    for number, (name, result) in enumerate(named if columns else (), 1):
        cells = [cell(result) for _, cell in columns]
        blank = "-" if "error" in result else None
        rows.append([str(number), name, *("" if cell == blank else cell for cell in cells)])
    return Table(title, rows, ("", what, *(heading for heading, _ in columns)))


def _link_columns() -> list[Column]:
    return [
        ("ROP (dBm)", lambda result: show(rop_dbm(result), ".2f")),
        ("detector", lambda result: result.get("detector") or "-"),
        ("BER", _figure(".2e", "ber")),
        ("interval", _interval(".2e", "ber_interval")),
        ("slicer's BER", _figure(".2e", "slicer", "ber")),
        ("KP4 margin (dB)", _figure("+.2f", "fec", "kp4", "margin_db")),
        ("NGMI", _figure(".4f", "ngmi")),
        ("net rate (Gb/s)", _net_rate),
        ("TDECQ (dB)", lambda result: tdecq_cell(result["tdecq"]) if result.get("tdecq") else "-"),
    ]


def _theory_columns() -> list[Column]:
    return [
        ("symbols", _figure(",", "symbols")),
        ("errors", _figure(",", "errors")),
        ("SER", _figure(".2e", "ser_measured")),
        ("interval", _interval(".2e", "ser_interval")),
        ("predicted", _figure(".2e", "ser_predicted")),
        ("RIN (dB/Hz)", _figure(".2f", "rin_db_hz")),
        ("interval", _interval(".2f", "rin_db_hz_interval")),
        ("noise model", lambda result: result.get("noise_model") or "-"),
        ("verdict", lambda result: FAILED if "error" in result else result["verdict"]),
    ]


def _figure(spec: str, *keys: str) -> Callable[[Json], str]:
    def cell(result: Any) -> str:
        for key in keys:
            result = (result or {}).get(key)
        return show(result, spec)

    return cell


def _interval(spec: str, key: str) -> Callable[[Json], str]:
    return lambda result: _range(result.get(key), spec)


def _net_rate(result: Json) -> str:
    rate = result.get("net_bit_rate")
    return show(None if rate is None else rate / 1e9, ".4g")


def _range(interval: Sequence[float | None] | None, spec: str) -> str:
    low, high = interval or (None, None)
    if high is None:
        return "-"
    return f"{low:{spec}} to {high:{spec}}" if low else f"below {high:{spec}}"


def _remarks(result: Json) -> list[str]:
    if "error" in result:
        return [result["error"]]
    comparison, *findings = reasons(result)
    why = [comparison] if result["verdict"] == "disagree" else []
    return [*why, *findings, *result["warnings"], *result.get("notes", [])]


def settings_table(title: str, settings: Mapping[str, Any], folded: bool = False) -> Table:
    """Dotted keys and their values, less those that are unset, and a calibration's details."""
    rows = [
        (key, show_value(value))
        for key, value in flatten(settings).items()
        if value not in (None, []) and (not key.startswith("calibration.") or key in _CALIBRATION)
    ]
    return Table(title, rows, folded=folded)


def instruments_table(title: str, states: Mapping[str, Mapping[str, Any]]) -> Table:
    """`states` has each role's identity and settings, as a record keeps them."""
    rows = [
        (
            role,
            str(state.get("identity", "")),
            "; ".join(f"{k} = {show_value(v)}" for k, v in state.items() if k != "identity"),
        )
        for role, state in states.items()
    ]
    return Table(title, rows)


def versions_table(recorded: Sequence[tuple[str, str]]) -> Table:
    """What the data says of its origin, then what made this report."""
    packages = ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
    python = f"Python {platform.python_version()} on {platform.system()}"
    return Table("Versions", [*recorded, ("report made with", f"{packages}, {python}")])
