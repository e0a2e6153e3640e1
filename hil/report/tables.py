"""The tables of a report, as plain text."""

import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from hil.bench.keys import flatten
from hil.cli.output import show
from hil.plots.series import Json, show_value
from hil.plots.sheet import FAILED, reasons

_PACKAGES = ("imdd-hil", "numpy", "scipy", "numba", "matplotlib")
_CALIBRATION = ("calibration.created", "calibration.rin_db_hz", "calibration.thermal_a_rthz")
_RESULT_HEADER = ("symbols", "errors", "SER", "95 % interval", "predicted", "RIN (dB/Hz)")


@dataclass(frozen=True)
class Table:
    title: str
    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    folded: bool = False


def results_table(what: str, named: Iterable[tuple[str, Json]]) -> Table:
    """A numbered row for each point or file."""
    rows = [[str(number), name, *_cells(result)] for number, (name, result) in enumerate(named, 1)]
    return Table(f"{what.capitalize()}s", rows, ("", what, *_RESULT_HEADER, "verdict", "remarks"))


def _cells(result: Json) -> list[str]:
    if "error" in result:
        return [*[""] * len(_RESULT_HEADER), FAILED, result["error"]]
    interval, rin = result["ser_interval"], result["rin_db_hz"]
    _, most_rin = result["rin_db_hz_interval"] or (None, None)
    why = reasons(result)[result["verdict"] != "disagree" :]
    return [
        show(result["symbols"], ","),
        show(result["errors"], ","),
        show(result["ser_measured"], ".2e"),
        "{:.2e} to {:.2e}".format(*interval) if interval else "-",
        show(result["ser_predicted"], ".2e"),
        f"< {most_rin:.1f}" if rin is None and most_rin is not None else show(rin, ".2f"),
        result["verdict"],
        "; ".join([*why, *result["warnings"], *result.get("notes", [])]),
    ]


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
