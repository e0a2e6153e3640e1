"""How a table of numbers is laid out in text, judged from the start of the file."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from dsp.errors import InputError
from hil.readers.common.columns import MAX_COLUMNS
from hil.readers.common.contents import COMPLEX
from hil.readers.common.stated import role_of
from hil.readers.common.units import known_unit

MAX_CELL_CHARS = 100_000
END_OF_HEADER = "***End_of_Header***"
_PROBE_ROWS = 200

_DIGITS = r"(?:[0-9]+(?:[.,][0-9]+|\.)?|[.,][0-9]+)(?:e[-+]?[0-9]+)?"
_NUMBER = re.compile(rf"[-+]?(?:{_DIGITS}|nan|inf|infinity)", re.IGNORECASE)
_ONLY_NUMBERS = re.compile(r"(?:[-+\u2212\s0-9.,;|\"e]|nan|inf)*+", re.IGNORECASE)
_COMPLEX = re.compile(rf"\(?[-+]?{_DIGITS} ?[-+] ?{_DIGITS}[ij]\)?", re.IGNORECASE)
_DRESSED_NUMBER = re.compile(r"[-+]?[0-9][0-9.,'\s]*+(?:[eE][-+]?[0-9]+)?\s*[^\W\d]{0,3}")
_NO_VALUE = re.compile(
    r"n/?a|null|none|missing|invalid|ovld|over(load|flow|range)|clipped|--?|\?+"
    r"|#n/a|#[a-z/0]+[!?]|[\W\de]*[^\D0-9][\W\de]*",
    re.IGNORECASE,
)
_DATE = re.compile(r"[0-9]{1,2}\.[0-9]{1,2}\.[0-9]{2,4}")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_ONE_COMMA = re.compile(r"[-+]?[0-9]+(,[0-9]+([eE][-+]?[0-9]+)?)?")
_SURELY_DECIMAL = re.compile(r"^-0,|^[^,]*$|[eE]-")
_TWO_NAMES = re.compile(r"[^,]*,[^,\s][^,]*")
_LIST = re.compile(r"(?:[-+]?[0-9][-+0-9.eE]*+[\s,;|\"]++){16}")
_SIDE_HEADER = re.compile(r'\s*"?record length"?\s*([,;\t])', re.IGNORECASE)
_SIDE_BLOCK = 6  # Tektronix: key, value, unit, time, value and a gap for each channel


@dataclass(frozen=True)
class Layout:
    """`delimiter` None means white space. `columns` are the cells that hold numbers."""

    delimiter: str | None
    decimal_comma: bool
    columns: tuple[int, ...]
    width: int
    header: tuple[str, ...]
    has_side_header: bool = False
    is_one_row: bool = False
    is_ragged: bool = False
    """Whether a column may begin late and end early, as an InfiniiVision's do."""

    def place(self, line_number: int) -> str:
        """For a message. A single row is parsed as if each value had its own line."""
        if self.is_one_row:
            return f"value {line_number - len(self.header):,}"
        return f"line {line_number:,}"


def split_cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.replace('"', " ").split()
    if '"' in line and len(line) < MAX_CELL_CHARS:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip().strip('"') for cell in cells]


def to_number(cell: str) -> float | None:
    """The number in a cell, with either decimal mark, or None.

    >>> to_number("-1,5E+003"), to_number("CH1")
    (-1500.0, None)
    """
    cell = cell.replace("\u2212", "-")
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None


def stands_for_a_value(cell: str) -> bool:
    """Whether text that is no number is a lost or mistyped value, and not a heading or a note."""
    return len(cell) < 40 and _NO_VALUE.fullmatch(cell) is not None


def is_phrase(line: str) -> bool:
    """Whether a line that begins with a number is a title or a note, and not a value.

    >>> [is_phrase(line) for line in ("100 GBd PAM4", "600 samples", "12 mV", "12 # odd")]
    [True, True, False, False]
    """
    words = split_cells(line, None)[1:]
    return bool(words) and words[0][0].isalpha() and not (len(words) == 1 and known_unit(words[0]))


def find_layout(lines: Sequence[str]) -> Layout | None:
    """The layout of the table in which `lines` end, or None if they hold no table."""
    probe = _probe(lines)
    if not probe:
        return None
    side = _side_header_delimiter(lines)
    delimiter = side or _delimiter(probe, lines)
    rows = [split_cells(line, delimiter) for line in probe]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if width > MAX_COLUMNS or (len(rows) == 1 and width > 2 and not side):
        header = tuple(lines[: lines.index(probe[0])])
        decimal_comma = delimiter != "," and "," in probe[0]
        return Layout(delimiter, decimal_comma, (0,), 1, header, is_one_row=True)
    places = [at for at in range(width) if not side or at % _SIDE_BLOCK in (3, 4)]
    columns = tuple(at for at in places if _holds_numbers([r[at] for r in rows if at < len(r)]))
    if ragged := _ragged(lines, rows, delimiter, width):
        return ragged
    # Above a lone column, a title such as "100 GBd PAM4" would pass for a row.
    lines_as_rows = ["" if width == 1 and is_phrase(line) else line for line in lines]
    if columns[:1] == (1,) and not any(row[0] for row in rows[-_PROBE_ROWS // 2 :]):
        keyed = _keyed_lines(lines, delimiter, columns)
        lines_as_rows[:keyed] = [""] * keyed
    is_row = (_is_row(line, delimiter, columns) for line in lines_as_rows)
    start = next((n for n, found in enumerate(is_row) if found), None)
    if not columns or start is None:
        return None
    while start and _is_spoilt_row(lines_as_rows[start - 1], delimiter, columns):
        start -= 1  # so that the parser refuses it
    body = [*lines[start : start + _PROBE_ROWS], *probe]
    cells = [
        c for line in body for at, c in enumerate(split_cells(line, delimiter)) if at in columns
    ]
    decimal_comma = _has_decimal_commas(cells, delimiter)
    return Layout(delimiter, decimal_comma, columns, width, tuple(lines[:start]), side is not None)


def _ragged(
    lines: Sequence[str], rows: Sequence[Sequence[str]], delimiter: str | None, width: int
) -> Layout | None:
    """An InfiniiVision leaves cells empty where a channel's record does not reach."""
    top = [split_cells(line, delimiter) or [""] for line in lines[:20]] if delimiter else []
    names = next((cells for cells in top if cells[0].casefold() == "x-axis"), None)
    start = next((n for n, cells in enumerate(top) if to_number(cells[0]) is not None), 0)
    if names is None or start <= top.index(names):
        return None
    filled = [[row[at] for row in rows if at < len(row) and row[at]] for at in range(width)]
    columns = tuple(
        at
        for at, cells in enumerate(filled)
        if (_holds_numbers(cells) if cells else any(names[at : at + 1]))
    )
    if len(columns) < 2 or columns[0]:
        return None
    decimal_comma = _has_decimal_commas([cell for at in columns for cell in filled[at]], delimiter)
    return Layout(delimiter, decimal_comma, columns, width, tuple(lines[:start]), is_ragged=True)


def _keyed_lines(lines: Sequence[str], delimiter: str | None, columns: Sequence[int]) -> int:
    """How many lines are settings, where these have a key in a cell that the data leaves empty.

    Their values stand above the columns, and would pass for rows. But so would rows with remarks.
    """
    end, has_row, is_header = 0, False, False
    for number, line in enumerate(lines):
        key, is_row = split_cells(line, delimiter)[:1], _is_row(line, delimiter, columns)
        if key and key[0]:
            end = number + 1
            is_header |= (has_row and not is_row) or role_of(key[0]) is not None
            has_row |= is_row
        elif is_row:
            break
    return end if is_header else 0


def _probe(lines: Sequence[str]) -> list[str]:
    """The last rows that look like data: all numbers if there are such, else some."""
    recent = list(lines[-10 * _PROBE_ROWS :])
    ends = [at for at, line in enumerate(recent) if END_OF_HEADER in line]
    del recent[: ends[1] + 2 if len(ends) > 1 else 0]
    recent = [line for line in recent if re.search("[0-9]|nan|NaN", line)]
    recent = [line for line in recent if not line.startswith(("#", "%"))][-_PROBE_ROWS:]
    pure = [line for line in recent if _ONLY_NUMBERS.fullmatch(line)]
    if pure and 2 * len(pure) >= len(recent) - recent.index(pure[0]):
        return pure
    return recent if len(recent) > 1 or any(map(_LIST.search, recent)) else []


def _side_header_delimiter(lines: Sequence[str]) -> str | None:
    for line in lines[:10]:
        if (match := _SIDE_HEADER.match(line)) and _is_row(line, match[1], (3, 4)):
            return match[1]
    return None


def _is_row(line: str, delimiter: str | None, columns: Sequence[int]) -> bool:
    cells = split_cells(line, delimiter)
    return not line.startswith(("#", "%")) and all(
        at < len(cells) and to_number(cells[at]) is not None for at in columns
    )


def _is_spoilt_row(line: str, delimiter: str | None, columns: Sequence[int]) -> bool:
    """Whether the line above the first good row is a row too, and not a heading."""
    if line.strip() == '""':
        return len(columns) == 1
    cells = [cell for at, cell in enumerate(split_cells(line, delimiter)) if at in columns]
    if delimiter and cells and to_number(cells[0]) is not None:
        return len(cells) == len(columns)
    odd = [cell for cell in cells if to_number(cell) is None]
    if columns[0] and len(odd) < len(cells) == len(columns) and not any(odd):
        return not split_cells(line, delimiter)[0]
    return len(cells) == len(columns) and all(map(stands_for_a_value, odd))


def _share_of_numbers(probe: Sequence[str], delimiter: str | None) -> float:
    if delimiter is not None and 2 * sum(delimiter in line for line in probe) < len(probe):
        return 0.0
    cells = [cell for line in probe for cell in split_cells(line[:4096], delimiter) if cell]
    return sum(to_number(cell) is not None for cell in cells) / max(len(cells), 1)


def _delimiter(probe: Sequence[str], lines: Sequence[str]) -> str | None:
    for delimiter in ";|":
        if _share_of_numbers(probe, delimiter):
            return delimiter
    shares = {delimiter: _share_of_numbers(probe, delimiter) for delimiter in ("\t", ",", None)}
    best = max(shares, key=shares.__getitem__) if any(shares.values()) else None
    if best == "," and all(_ONE_COMMA.fullmatch(line.strip()) for line in probe):
        return _comma_role([line.strip() for line in probe], lines)
    return best


def _comma_role(probe: Sequence[str], lines: Sequence[str]) -> str | None:
    """`12,5` is one number or two."""
    if any(map(_SURELY_DECIMAL.search, probe)) or all(line.endswith(",0") for line in probe):
        return None
    heading = next((line for line in reversed(lines) if re.search("[a-df-zA-DF-Z]", line)), "")
    if any(re.search(",0[0-9]", line) for line in probe) and not _TWO_NAMES.fullmatch(heading):
        return None
    firsts = [float(line.split(",")[0]) for line in probe]
    if heading.count(",") == 1 or firsts == sorted(set(firsts)):
        return ","
    raise InputError(
        f"is ambiguous: {probe[0]!r} may be one number with a decimal comma or two whole numbers; "
        "use decimal points, or head the two columns with their names"
    )


def _holds_numbers(cells: Sequence[str]) -> bool:
    """Text columns are passed over, but not one that is meant as numbers and cannot be read."""
    odd = [cell for cell in cells if to_number(cell) is None]
    if 2 * len(odd) < len(cells):
        return True
    if any(map(_COMPLEX.fullmatch, odd)):
        raise InputError(COMPLEX)
    dressed = [c for c in odd if _DRESSED_NUMBER.fullmatch(c) and not _DATE.fullmatch(c)]
    if 2 * len(dressed) > len(cells):
        raise InputError(
            f"{dressed[0][:40]!r} is not a plain number; save the values without units or "
            "thousands separators"
        )
    return False


def _has_decimal_commas(cells: Sequence[str], delimiter: str | None) -> bool:
    with_comma = [cell for cell in cells if "," in cell and to_number(cell) is not None]
    if with_comma and delimiter != ";" and all(map(_THOUSANDS.fullmatch, with_comma)):
        raise InputError(
            f"is ambiguous: the comma in {with_comma[0]!r} may mark decimals or thousands; save "
            "the values with decimal points and no thousands separators"
        )
    return bool(with_comma)
