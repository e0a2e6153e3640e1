"""The received power of each file, from a table that the user keeps."""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from dsp.errors import InputError
from hil.analysis.batch.names import Power, checked_power, some_of
from hil.util.text import read_text

_SEPARATORS = ("\t", ";", ",", "|", " ")
_NUMBER = re.compile(r"'?([-+]?)\s*((?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)\s*(dbm|[mun]?w)?")
_UNIT = re.compile(r"(?<![a-z])(dbm|db|[mun]?w)(?![a-z])")
_POWER_HEADINGS = (r"(?<![a-z])(rop|prx|rx|received)", r"power|pwr|dbm")
_MILLIWATTS = {"w": 1e3, "mw": 1.0, "uw": 1e-3, "nw": 1e-6}
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00b5": "u", "\u03bc": "u"})
_LAYOUT = "give a row for each file, with its name and its power in dBm"


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def powers_by_table(paths: Sequence[Path], table: Path) -> tuple[dict[Path, Power], list[str]]:
    """The power of each of `paths` that the table names, and warnings.

    A file is named by its name, with or without the suffix, or by the end of its path.
    """
    index = _Index(paths)
    lines = read_text(table).splitlines()
    rows, column = _best_layout(lines, index, table)
    # Folders that agree with no file's are where the files were, before they were moved.
    has_folders = any(index.find(row.cell(column), in_folder=True) for row in rows)
    named = [
        row
        for row in rows
        if index.find(row.cell(column), has_folders and len(_parts(row.cell(column))) > 1)
    ]
    above = [row for row in rows if row.line < named[0].line and len(row.cells) > 1]
    header = next((row for row in reversed(above) if _is_header(row, column)), _Row(0, []))
    at, unit = _power_column(header, named, column, table)
    curves = [n for n, cell in enumerate(header.cells) if cell.casefold() == "curve"]

    powers: dict[Path, Power] = {}
    for row in named:
        where, (path, *others) = f"{table}, line {row.line}", index.find(row.cell(column))
        if others:
            raise InputError(
                f"{where}: {row.cell(column)!r} may be {path} or {others[0]}; give its folder and "
                "suffix too"
            )
        if len(row.cells) > len(header.cells) > 0:
            raise InputError(
                f"{where} has more cells than the heading; put a number with a decimal comma in "
                "quotes, or use a point"
            )
        if row.cell(at):
            curve = row.cell(curves[0]) if curves else ""
            power = Power(_dbm(row.cell(at), unit, where), curve or None)
            if powers.setdefault(path, power) != power:
                raise InputError(f"{where} gives {path} a second power or curve; keep one row")
    lines_named = {row.line for row in named}
    absent = [
        row.cell(column)
        for row in rows
        if row.line > header.line and row.line not in lines_named and row.cell(column)
        if _number(row.cell(at))
    ]
    return powers, [f"{table} names {some_of(absent)}, not in this batch"] if absent else []


class _Index:
    """Files by their names, whatever the case and the system that wrote the path."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._by_name = defaultdict[str, list[Path]](list)
        for path in paths:
            for name in {path.name, path.stem}:
                self._by_name[name.casefold()].append(path)

    def find(self, cell: str, in_folder: bool = False) -> list[Path]:
        """Those with this name whose folders agree furthest; `in_folder`, at least the last."""
        *folders, name = _parts(cell)
        fitting = self._by_name.get(name) or self._by_name.get(name.removeprefix("'"), [])

        def agreement(path: Path) -> int:
            own = [part.casefold() for part in path.absolute().parent.parts]
            pairs = zip(reversed(folders), reversed(own), strict=False)
            return next((n for n, (a, b) in enumerate(pairs) if a != b), len(folders))

        most = max(map(agreement, fitting), default=0)
        return [path for path in fitting if agreement(path) == most >= in_folder]


def _parts(cell: str) -> tuple[str, ...]:
    return PurePosixPath(cell.replace("\\", "/").casefold()).parts or ("",)


def _best_layout(lines: Sequence[str], index: _Index, table: Path) -> tuple[list[_Row], int]:
    """The rows by the separator that names most files beside something else, and their column."""
    best: tuple[tuple[int, bool], list[_Row], int] = ((0, True), [], 0)
    for separator in _SEPARATORS:
        rows = list(_rows(lines, separator))
        found = defaultdict[int, set[Path]](set)
        for row in rows:
            for column, cell in enumerate(row.cells if len(row.cells) > 1 else ()):
                found[column].update(index.find(cell))
        for column, files in found.items():
            # Row numbers would name 1.wfm and 2.wfm as well as their names do.
            merit = len(files), not any(_number(row.cell(column)) for row in rows)
            best = (merit, rows, column) if merit > best[0] else best
    if not best[1]:
        raise InputError(f"{table} names none of the batch's files; {_LAYOUT}")
    return best[1:]


def _rows(lines: Sequence[str], separator: str) -> Iterator[_Row]:
    for number, line in enumerate(lines, 1):
        text = line.replace("\u00a0", " ").strip(" ")
        try:
            (cells,) = csv.reader([text], delimiter=separator, skipinitialspace=True)
        except csv.Error:
            continue
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        yield _Row(number, cells)


def _is_header(row: _Row, files: int) -> bool:
    """Words over the files and over something else. A title or a comment is not, unless alike."""
    words = [cell for cell in row.cells if cell and not _number(cell)]
    is_named = any(re.search("|".join(_POWER_HEADINGS), word.casefold()) for word in words)
    is_comment = row.cells[0].startswith("#") and not is_named
    return (
        len(words) == len(list(filter(None, row.cells))) > 1
        and files < len(row.cells)
        and not is_comment
    )


def _power_column(header: _Row, rows: Sequence[_Row], files: int, table: Path) -> tuple[int, str]:
    """Which column holds the power, and the unit that its heading gives."""
    columns = sorted(
        {n for row in rows for n, cell in enumerate(row.cells) if _number(cell)} - {files}
    )
    headings = {n: header.cell(n).translate(_PLAIN).casefold() for n in columns}
    for words in _POWER_HEADINGS:
        columns = [n for n in columns if re.search(words, headings[n])] or columns
    if not columns:
        raise InputError(f"{table}, line {rows[0].line} has no power beside the file; {_LAYOUT}")
    if len(columns) > 1:
        raise InputError(
            f"{table} has {len(columns)} columns of numbers; head the received power's rop_dbm, "
            "and put a number with a decimal comma in quotes"
        )
    heading = headings[columns[0]]
    unit = found[1] if (found := _UNIT.search(heading)) else "dbm"
    if unit == "db" or re.search(r"(?<![a-z])(att|voa|oma|loss|tx|laser|launch)", heading):
        raise InputError(
            f"{table} gives {header.cell(columns[0])!r}, which is no received power; add a column "
            "rop_dbm"
        )
    return columns[0], unit


def _number(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(cell.translate(_PLAIN).casefold()) if len(cell) < 64 else None


def _dbm(cell: str, unit: str, where: str) -> float:
    if (found := _number(cell)) is None:
        raise InputError(f"{where}: {cell!r} is no power; write it like -12.5, or leave it empty")
    value, unit = float(found[1] + found[2].replace(",", ".")), found[3] or unit
    if unit != "dbm":
        if value <= 0:
            raise InputError(f"{where}: {cell!r} is no power in watts; check the column's unit")
        value = 10 * math.log10(value) + 10 * math.log10(_MILLIWATTS[unit])
    return checked_power(value, where)
