"""The tables of a report, as plain text."""

import platform
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from hil.analysis.power import rop_dbm
from hil.bench.keys import flatten
from hil.present.sheet import FAILED
from hil.present.tables.cells import show, show_value
from hil.present.tables.result import reasons
from hil.present.tables.sensitivity import penalty_table, sensitivity_notes, sensitivity_table
from hil.util.jsonable import Json

_PACKAGES = ("imdd-hil", "numpy", "scipy", "numba", "matplotlib")
_CALIBRATION = ("calibration.created", "calibration.rin_db_hz", "calibration.thermal_a_rthz")
_HEADER = (
    *("symbols", "errors", "SER", "interval", "predicted"),
    *("RIN (dB/Hz)", "interval", "noise model", "verdict"),
)
_BER_HEADER = ("ROP (dBm)", "BER", "interval")


@dataclass(frozen=True)
class Table:
    title: str
    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    folded: bool = False


def results_tables(what: str, named: Sequence[tuple[str, Json]]) -> list[Table]:
    """A numbered row for each point or file, and then each remark with the numbers it is about."""
    rows, about = [], defaultdict[str, list[str]](list)
    has_power = any(rop_dbm(result) is not None for _, result in named)
    for number, (name, result) in enumerate(named, 1):
        cells = _cells(result)
        rows.append([str(number), name, *cells[:2], *_ber_cells(result) * has_power, *cells[2:]])
        for remark in _remarks(result):
            about[remark].append(str(number))
    remarks = [(f"{what} {', '.join(numbers)}", remark) for remark, numbers in about.items()]
    header = ("", what, *_HEADER[:2], *_BER_HEADER * has_power, *_HEADER[2:])
    return [Table(f"{what.capitalize()}s", rows, header), Table("Remarks", remarks)]


def sensitivity_tables(entries: Sequence[Json], penalties: Sequence[Json]) -> list[Table]:
    header, rows = sensitivity_table(entries)
    penalty_header, penalty_rows = penalty_table(penalties)
    return [
        Table("Sensitivity", rows, header),
        Table("Penalty", penalty_rows, penalty_header),
        Table("Remarks on the curves", [[note] for note in sensitivity_notes(entries)]),
    ]


def _ber_cells(result: Json) -> list[str]:
    ber, interval = result.get("ber"), result.get("ber_interval")
    return [show(rop_dbm(result), ".2f"), show(ber, ".2e"), _range(interval, ".2e")]


def _cells(result: Json) -> list[str]:
    if "error" in result:
        return [*[""] * (len(_HEADER) - 1), FAILED]
    return [
        show(result["symbols"], ","),
        show(result["errors"], ","),
        show(result["ser_measured"], ".2e"),
        _range(result["ser_interval"], ".2e"),
        show(result["ser_predicted"], ".2e"),
        show(result["rin_db_hz"], ".2f"),
        _range(result["rin_db_hz_interval"], ".2f"),
        result.get("noise_model") or "-",
        result["verdict"],
    ]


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
