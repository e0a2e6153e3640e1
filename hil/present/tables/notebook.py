"""Results, calibrations and stores as short tables, in HTML or as text.

`dsp.notebook.Shown` finds this module by its name.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from dsp.errors import InputError
from dsp.receiver.reception import Reception
from dsp.theory.constellation import Constellation
from dsp.theory.prediction import Prediction
from hil.analysis.batch.table import points as batch_points
from hil.analysis.power import rop_dbm
from hil.analysis.result import Result
from hil.files.calibration import Calibration
from hil.present.tables.batch import batch_table
from hil.present.tables.calibration import HEADER, calibration_rows
from hil.present.tables.cells import aligned, show, show_value
from hil.present.tables.contents import channel_table
from hil.present.tables.prediction import prediction_rows
from hil.present.tables.result import level_table, summary_rows
from hil.present.tables.sensitivity import sensitivity_notes, sensitivity_table
from hil.present.tables.sweep import sweep_table
from hil.present.tables.tdecq import tdecq_rows, tdecq_table
from hil.readers.summary import Summary
from hil.store import Store
from hil.util.jsonable import Json, jsonable
from hil.util.text import printable

_MOST_ROWS = 30
_MOST_NUMBERS = 16
_LEFT = ' style="text-align: left"'


@dataclasses.dataclass(frozen=True)
class Table:
    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    remarks: Sequence[str] = ()


def as_html(thing: object) -> str:
    """The classes keep a notebook from reading text between dollar signs as TeX."""
    parts = []
    for table in _short_tables(thing):
        head = f"<thead>{_html_row(table.header, 'th')}</thead>" if table.header else ""
        body = "".join(_html_row(row, "td") for row in table.rows)
        parts += [f"<table>{head}<tbody>{body}</tbody></table>"] if body else []
        parts += [f"<div><small>{escape(remark)}</small></div>" for remark in table.remarks]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def as_text(thing: object) -> str:
    return "\n\n".join(
        "\n".join([*aligned(table.rows, table.header), *table.remarks])
        for table in _short_tables(thing)
    )


def _html_row(cells: Sequence[str], tag: str) -> str:
    return f"<tr>{''.join(f'<{tag}{_LEFT}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _short_tables(thing: object) -> list[Table]:
    try:
        tables = _tables(thing)
    except (LookupError, TypeError, ValueError, AttributeError):
        if not isinstance(thing, dict | list):
            raise
        tables = [_plain(thing)]  # its owner has changed it
    return [
        Table(
            [list(map(printable, row)) for row in _ends(table.rows, lambda text: [text])],
            list(map(printable, table.header)) if table.rows else (),
            list(map(printable, _ends(table.remarks, str))),
        )
        for table in tables
        if table.rows or table.remarks
    ] or [Table([], remarks=["empty"])]


def _ends(items: Sequence[Any], item_of: Any) -> Sequence[Any]:
    if len(items) <= _MOST_ROWS:
        return items
    each = _MOST_ROWS // 3
    return [*items[:each], item_of(f"... {len(items) - 2 * each:,} more"), *items[-each:]]


def _tables(thing: Any) -> list[Table]:
    match thing:
        case Result():
            return _tables(thing.to_json())
        case Reception():
            return [Table(summary_rows(_flat(thing)), remarks=_marked("warning", thing.warnings))]
        case Calibration():
            return [Table(calibration_rows(thing), HEADER, _marked("warning", thing.warnings))]
        case Prediction():
            header, levels = level_table(vars(thing), ".4g")
            warnings = _marked("warning", thing.warnings)
            return [Table(prediction_rows(thing)), Table(levels, header, warnings)]
        case Constellation():
            pairs = enumerate(zip(thing.levels, thing.probs, strict=True))
            levels = [[str(at), show(level, ".4f"), show(prob)] for at, (level, prob) in pairs]
            entropy = f"entropy {thing.entropy_bits:.4f} bit/symbol"
            return [Table(levels, ["level", "x", "P(x)"], [entropy])]
        case Summary():
            header, channels = channel_table(thing)
            remarks = _marked("warning", thing.warnings) + _marked("not listed", thing.skipped)
            return [Table(channels, header, [f"format: {thing.format}", *remarks])]
        case Store():
            return _store(thing)
        case {"tdecq_db": _, "definitions": _}:
            rows = [row[:2] for row in tdecq_rows(thing)]
            return [Table(rows, remarks=[*_remarks(thing), thing["unconfirmed"]])]
        case {"points": list(points)} if any("definitions" in point for point in points):
            said = {point["unconfirmed"]: None for point in points if "unconfirmed" in point}
            return [*_curves(tdecq_table(points), points, thing), Table([], remarks=[*said])]
        case {"points": list(points)}:
            return _curves(sweep_table(points), points, thing)
        case {"results": list(results)}:
            points = list(batch_points(results))
            return _curves(batch_table(points), points, thing)
        case {"verdict": _}:
            eye = [row[:2] for row in tdecq_rows(thing["tdecq"])[:1]] if thing.get("tdecq") else []
            return [Table([*summary_rows(thing), *eye], remarks=_remarks(thing))]
        case [{"file": _}, *_]:
            return _tables({"results": thing})
        case [{"varied": _}, *_]:
            return _tables({"points": thing})
    return [_plain(thing)]


def _flat(reception: Reception) -> Json:
    names = [field.name for field in dataclasses.fields(reception) if field.repr]
    plain: Json = jsonable({name: getattr(reception, name) for name in names})
    return plain | (plain.pop("counted") or {})


def _curves(
    table: tuple[list[str], list[list[str]]], points: Sequence[Json], whole: Mapping[str, Any]
) -> list[Table]:
    entries = whole.get("sensitivity", [])
    header, rows = sensitivity_table(entries)
    remarks = [*sensitivity_notes(entries), *_remarks(whole)]
    notes = dict.fromkeys(note for point in points for note in point.get("notes", ()))
    remarks += _marked("note", [*notes])
    if len(points) < whole.get("planned", 0):
        remarks.append(f"{len(points)} of {whole['planned']} points are finished")
    failures = dict.fromkeys(point["error"] for point in points if "error" in point)
    if doubted := sum(bool(point.get("warnings")) for point in points):
        remarks.append(f"{doubted} of these have warnings of their own")
    return [Table(table[1], table[0], _marked("failed", [*failures])), Table(rows, header, remarks)]


def _remarks(result: Mapping[str, Any]) -> list[str]:
    kept = [f"stored in {result[key]}" for key in ("store", "table") if result.get(key)]
    said = _marked("warning", result.get("warnings", ())) + _marked("note", result.get("notes", ()))
    return said + kept


def _marked(mark: str, remarks: Sequence[str]) -> list[str]:
    return [f"{mark}: {remark}" for remark in remarks]


def _store(store: Store) -> list[Table]:
    """Only the records that are shown are read."""
    names = store.names
    shown = _ends(names, lambda text: [text])
    rows = [name if isinstance(name, list) else _record(store, name) for name in shown]
    header = ["record", "samples", "GSa/s", "ROP dBm", "errors", "BER"]
    count = f"{len(names)} record{'s' * (len(names) != 1)}"
    return [Table(rows, header, [f"{store.path}: {store.kind}, {count}"])]


def _record(store: Store, name: str) -> list[str]:
    try:
        record = store.read(name)
    except InputError:
        return [name, "damaged"]
    rate_hz, result = record.capture.sample_rate_hz, record.result or {}
    return [
        name,
        f"{len(record.capture.samples):,}",
        show(rate_hz and rate_hz / 1e9, ".6g"),
        show(rop_dbm(result), ".2f"),
        "failed" if "error" in result else show(result.get("errors"), ","),
        show(result.get("ber"), ".3e"),
    ]


def _plain(thing: object) -> Table:
    """A row for each key or field of anything else, or for each item of a list."""
    value = jsonable(thing)
    if not isinstance(value, list):
        rows = [[key, _cell(item)] for key, item in value.items() if key != "warnings"]
        warnings = value.get("warnings")
        return Table(rows, remarks=_marked("warning", warnings) if warnings else ())
    if all(isinstance(item, dict) for item in value):
        header = list(dict.fromkeys(key for item in value for key in item))
        return Table([[_cell(item.get(key)) for key in header] for item in value], header)
    return Table([[_cell(item)] for item in value])


def _cell(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_cell(item)}" for key, item in value.items())
    if isinstance(value, list):
        short = len(value) <= _MOST_NUMBERS
        return ", ".join(map(_cell, value)) if short else f"{len(value):,} values"
    return (
        "-" if value is None else show(value, ".6g") if type(value) is float else show_value(value)
    )
