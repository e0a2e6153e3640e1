"""The numbers of a text file, parsed a block at a time into columns that can be sliced."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from hil.readers.common.columns import MAX_COLUMNS
from hil.readers.common.samples import BinarySamples, Spool
from hil.readers.text.gaps import Gaps
from hil.readers.text.layout import (
    END_OF_HEADER,
    Layout,
    find_layout,
    is_phrase,
    split_cells,
    stands_for_a_value,
    to_number,
)
from hil.readers.text.spans import Spans
from hil.util.text import open_text

MAX_LINE_CHARS = 2**20
MAX_HEADER_CHARS = 2**23
_BLOCK_CHARS = 2**18
_FIRST_LINES = 20_000
_FLOAT64 = np.dtype(np.float64)
_COMMENT = re.compile(r"[#%](\s|$)")
_LABEL = re.compile(r"[^\W\d][^=:]*:?")
_WORD = re.compile(r"[^\W\d]{2}")


@dataclass(frozen=True, eq=False)
class Table:
    layout: Layout
    first_lines: Sequence[str]
    columns: Sequence[BinarySamples]
    warnings: tuple[str, ...]
    spans: Sequence[range] | None = None
    """The rows in which each column has values, if the layout is ragged."""


def read_table(path: Path) -> Table:
    with open_text(path) as file:
        layout, lines = _survey(file)
    with open_text(path) as file:
        for _ in layout.header:
            file.readline()
        text = _row_as_column(file, layout) if layout.is_one_row else _blocks(file)
        parser = _Parser(layout)
        spool = Spool(block.tobytes() for block in parser.blocks(text))
    width = len(layout.columns)
    cells = BinarySamples(spool, 0, spool.size // _FLOAT64.itemsize, _FLOAT64)
    columns = [cells.part(at, len(cells) // width, every=width) for at in range(width)]
    spans = parser.spans.ranges() if layout.is_ragged else None
    return Table(layout, lines[:_FIRST_LINES], columns, parser.gaps.warnings(), spans)


def _blocks(file: TextIO) -> Iterator[str]:
    while block := file.read(_BLOCK_CHARS):
        yield block.replace("\x1a", "").replace("\ufeff", "")


def _survey(file: TextIO) -> tuple[Layout, list[str]]:
    text = ""
    while len(text) < MAX_HEADER_CHARS:
        wanted = max(_BLOCK_CHARS, len(text))
        more = file.read(wanted)
        text += more.replace("\x1a", "").replace("\ufeff", "")
        *lines, last = text.split("\n")
        if len(more) < wanted or len(last) > _BLOCK_CHARS // 2:
            lines.append(last)
        if layout := find_layout(lines):
            return layout, lines
        if max(map(len, lines), default=0) > MAX_LINE_CHARS:
            raise _line_too_long()
        if len(more) < wanted:
            raise InputError("is text with no table of numbers; is it the right file?")
    raise InputError(
        f"has no table of numbers in its first {MAX_HEADER_CHARS >> 20} MiB; is it the right file?"
    )


def _line_too_long() -> InputError:
    return InputError(
        f"has a line of more than {MAX_LINE_CHARS:,} characters; save one sample to a line"
    )


def _row_as_column(file: TextIO, layout: Layout) -> Iterator[str]:
    ended, delimiter = False, layout.delimiter or " "
    for number, block in enumerate(_blocks(file)):
        row, line_end, rest = ("", "\n", block) if ended else block.partition("\n")
        label, _, values = row.partition(delimiter)
        if number == 0 and _is_label(label.strip(' "')):
            row = values
        ended = bool(line_end)
        if rest.strip(" \t\n,;"):
            raise InputError(
                f"has several rows of more than {MAX_COLUMNS} columns; save it transposed, with "
                "one sample to a line"
            )
        yield row.replace(delimiter, "\n")


def _is_note(text: str) -> bool:
    return bool(_WORD.match(text)) or is_phrase(text)


def _is_label(cell: str) -> bool:
    return bool(_LABEL.fullmatch(cell)) and to_number(cell) is None and not stands_for_a_value(cell)


class _Parser:
    """numpy parses clean blocks; others are gone through by line, to tidy them or say why not."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._lines_before = len(layout.header)
        self._footer: InputError | None = None
        self.gaps = Gaps(layout)
        self.spans = Spans(len(layout.columns))
        self._is_whole_line = True

    def blocks(self, text: Iterator[str]) -> Iterator[Floats]:
        unfinished = ""
        for block in text:
            whole, line_end, unfinished = (unfinished + block).rpartition("\n")
            if max(len(unfinished), whole.find("\n") % (len(whole) + 1)) > MAX_LINE_CHARS:
                raise _line_too_long()
            if line_end:
                yield self._parse(whole)
        self._is_whole_line = False
        yield self._parse(unfinished)

    def _parse(self, text: str) -> Floats:
        values = None if self._footer else self._quickly(text)
        if values is not None:
            self.spans.add_full(len(values))
        elif END_OF_HEADER in text:
            raise InputError(
                "holds several LabVIEW segments, each under its own header; write it with one "
                "header only, or keep one segment"
            )
        else:
            numbered = enumerate(text.split("\n"), self._lines_before + 1)
            rows = (self._row(line, number) for number, line in numbered)
            values = np.array([row for row in rows if row], np.float64)
        self.gaps.add(text, self._lines_before + 1, len(values))
        self._lines_before += text.count("\n") + 1
        return values

    def _quickly(self, text: str) -> Floats | None:
        layout, delimiter = self._layout, self._layout.delimiter
        if layout.decimal_comma:
            if delimiter == "," or "." in text:
                return None
            text = text.replace(",", ".")
        if not text.strip():
            return None
        wanted = layout.columns if delimiter else None
        try:
            values = np.loadtxt(
                text.split("\n"),
                delimiter=delimiter,
                usecols=wanted,
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        if delimiter and text.count(delimiter) != len(values) * (layout.width - 1):
            return None
        return values if values.shape[1] == len(layout.columns) else None

    def _row(self, line: str, number: int) -> list[float]:
        layout = self._layout
        cells = split_cells(line, layout.delimiter)
        is_empty_cell = layout.width == 1 and line.strip() == '""'  # as pandas writes NaN
        if not (any(cell.strip(",;") for cell in cells) or is_empty_cell) or _COMMENT.match(line):
            return []
        if layout.width == 1 and len(cells) > 1 and cells[1][:1].isalpha():
            cells = [line.strip()]  # as in "12 mV"
        wanted = [cells[at] if at < len(cells) else "" for at in layout.columns]
        values = [self._number(cell) for cell in wanted]
        if layout.is_ragged and values[0] is not None:
            is_whole = len(cells) > 1 if self._is_whole_line else any(wanted[1:])
            if is_whole and (len(cells) > layout.columns[-1] or not any(wanted[1:])):
                values = [v if cell else np.nan for v, cell in zip(values, wanted, strict=True)]
            self.spans.add(list(map(bool, wanted)), number)
        if None in values:
            self._note_or_refuse(wanted[values.index(None)], number, cells, values)
            return []
        if self._footer:
            raise self._footer
        if any(to_number(cell) is not None for cell in cells[layout.width :]):
            raise InputError(f"line {number:,} has more columns than the other rows; correct it")
        return [value for value in values if value is not None]

    def _number(self, cell: str) -> float | None:
        return None if ("." if self._layout.decimal_comma else ",") in cell else to_number(cell)

    def _note_or_refuse(
        self, cell: str, number: int, cells: Sequence[str], values: Sequence[float | None]
    ) -> None:
        """Words after the last row are a note. Between rows, they may stand for a lost sample."""
        where = self._layout.place(number)
        if not cell:
            fault = InputError(f"{where} lacks a value; the file is truncated, or a cell is empty")
        elif to_number(cell) is not None:
            fault = InputError(f"{where}: {cell!r} has another decimal mark than the other rows")
        else:
            fault = InputError(f"{where}: {cell[:40]!r} is not a number; correct the file")
        if values[0] is not None or stands_for_a_value(cell) or not _is_note("".join(cells)):
            raise self._footer or fault
        self._footer = self._footer or fault
