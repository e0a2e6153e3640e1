"""CSV files that are safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from hil.util.durable import replacing
from hil.util.jsonable import jsonable

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
# A spreadsheet set to another list separator begins a new cell at these, quoted or not.
_OTHER_SEPARATORS = ";\t\r\n"


def _defuse(text: str) -> str:
    safe, cell_begins = [], True
    for character in text:
        if cell_begins and character in _FORMULA_STARTS:
            safe.append("'")
        if character in _OTHER_SEPARATORS:
            cell_begins = True
        elif not character.isspace() and character != '"':
            cell_begins = False
        safe.append(character)
    return "".join(safe)


def safe_cell(value: object) -> str:
    """Numbers as they are; text with an apostrophe wherever a formula could begin.

    Lists are joined by spaces, and what is not determined is left empty.

    >>> [safe_cell(value) for value in (-2.5, "=1+1", None, [-1, 1])]
    ['-2.5', "'=1+1", '', "'-1 1"]
    """
    value = jsonable(value)
    if value is None:
        return ""
    if isinstance(value, int | float):
        return str(value)
    return _defuse(" ".join(map(str, value)) if isinstance(value, list) else str(value))


def csv_line(cells: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(safe_cell, cells))
    return line.getvalue()


def write_csv(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table in one atomic step. Whether `path` may be replaced is the caller's decision.

    The byte-order mark makes Excel read the file as UTF-8.
    """
    with (
        replacing(Path(path)) as draft,
        draft.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file,
    ):
        file.write(csv_line(header))
        file.writelines(map(csv_line, rows))
