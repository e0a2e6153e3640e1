"""Sensitivities and penalties, for people."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import compress

from hil.present.tables.cells import aligned, show, show_value
from hil.util.jsonable import Json
from hil.util.text import printable

Rows = list[list[str]]


def curve_name(entry: Json) -> str:
    """
    >>> curve_name({"source": "b2b.zarr", "format": "PAM-4", "varied": {"sim.rin_db": -140.0}})
    'b2b.zarr, PAM-4, sim.rin_db = -140'
    """
    varied = [f"{key} = {show_value(value)}" for key, value in entry["varied"].items()]
    parts = [entry.get("source"), entry["format"], *varied, entry.get("detector")]
    return ", ".join(filter(None, parts))


def ber_text(ber: float) -> str:
    """
    >>> ber_text(2.4e-4), ber_text(0.02)
    ('2.4e-4', '2e-2')
    """
    digits, exponent = f"{ber:.5e}".split("e")
    return f"{float(digits):g}e{int(exponent)}"


def of_curves(entries: Sequence[Json]) -> list[Json]:
    """Without the entries of a single power, which is no curve."""
    return [entry for entry in entries if entry["powers"] > 1]


def by_detector(entries: Sequence[Json]) -> list[Json]:
    """Another detector's entry is followed by the slicer's, which has its `penalty_db`."""
    found = []
    for entry in entries:
        found.append(entry)
        if slicer := entry.get("slicer"):
            found.append(entry | slicer | {"detector": "slicer", "slicer": None})
    return found


def sensitivity_table(entries: Sequence[Json]) -> tuple[list[str], Rows]:
    """The header, and a row for each curve and target."""
    header = ["curve", "target BER", "sensitivity, ROP dBm", "95 %", "predicted", "floor", "95 %"]
    header += ["penalty dB", "95 %"]
    entries = by_detector(entries)
    rows = [
        [
            curve_name(entry),
            ber_text(entry["ber"]),
            show(entry["rop_dbm"], ".2f"),
            show_ends(entry["rop_dbm_interval"], ".2f"),
            show(entry["rop_dbm_predicted"], ".2f"),
            show(entry["ber_floor"], ".1e"),
            show_ends(entry["ber_floor_interval"], ".1e"),
            show(entry.get("penalty_db"), "+.2f"),
            show_ends(entry.get("penalty_db_interval"), "+.2f"),
        ]
        for entry in of_curves(entries)
    ]
    kept = [True] * 5 + [any(entry["ber_floor"] for entry in entries)] * 2
    kept += [any("penalty_db" in entry for entry in entries)] * 2
    return list(compress(header, kept)), [list(compress(row, kept)) for row in rows]


def sensitivity_rows(entries: Sequence[Json]) -> Rows:
    """A name and a text for each sensitivity that was found."""
    return [
        [
            f"ROP for {ber_text(entry['ber'])}",
            f"{entry['rop_dbm']:.2f} dBm  ({show_ends(entry['rop_dbm_interval'], '.2f')}; "
            f"{curve_name(entry)})",
        ]
        for entry in by_detector(entries)
        if entry["rop_dbm"] is not None
    ]


def penalty_table(penalties: Sequence[Json]) -> tuple[list[str], Rows]:
    rows = [
        [
            curve_name(each),
            curve_name(each["reference"]),
            ber_text(each["ber"]),
            show(each["penalty_db"], "+.2f"),
            show_ends(each["penalty_db_interval"], "+.2f"),
        ]
        for each in penalties
    ]
    return ["curve", "against", "target BER", "penalty dB", "95 %"], rows


def sensitivity_notes(entries: Sequence[Json]) -> list[str]:
    """What each curve lacks, said once for all the targets that it is about."""
    targets = defaultdict[tuple[str, str], list[str]](list)
    for entry in of_curves(by_detector(entries)):
        if entry["note"]:
            targets[curve_name(entry), entry["note"]].append(ber_text(entry["ber"]))
    return [f"{name} at {', '.join(bers)}: {note}" for (name, note), bers in targets.items()]


def sensitivity_lines(entries: Sequence[Json], penalties: Sequence[Json] = ()) -> list[str]:
    """For a terminal, each table after an empty line. Nothing where there is no curve."""
    lines = []
    for (header, rows), notes in [
        (sensitivity_table(entries), sensitivity_notes(entries)),
        (penalty_table(penalties), []),
    ]:
        lines += ["", *aligned(rows, header), *notes] if rows else []
    return [printable(line) for line in lines]


def show_ends(interval: Sequence[float | None] | None, spec: str) -> str:
    """
    >>> show_ends([-7.1, -6.9], ".1f"), show_ends([-7.1, None], ".1f"), show_ends(None, "")
    ('-7.1 to -6.9', 'above -7.1', '-')
    """
    low, high = interval or (None, None)
    if low is None:
        return "-" if high is None else f"below {high:{spec}}"
    return f"above {low:{spec}}" if high is None else f"{low:{spec}} to {high:{spec}}"
