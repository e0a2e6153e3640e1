"""The row `0,1,2` with which pandas heads columns that have no names, and which looks like data."""

from collections.abc import Sequence
from dataclasses import replace

from hil.readers.text.layout import Layout, split_cells, to_number
from hil.readers.text.table import Table

_ENOUGH_ROWS = 200  # for a whole number that is a value to have come again
_ROUND_LENGTHS = (64, 100)


def without_numbered_heading(table: Table) -> Table:
    rows = len(table.columns[0])
    if warning := _numbered_heading(table.layout, table.first_lines, rows):
        columns = [column.part(1, rows - 1) for column in table.columns]
        return replace(table, columns=columns, warnings=(*table.warnings, warning))
    return table


def _numbered_heading(layout: Layout, lines: Sequence[str], rows: int) -> str | None:
    """A warning that says why the first of the `rows` is a heading, or None if it is values."""
    above = "".join(layout.header).strip(' \t,;|"')
    body = lines[len(layout.header) :]
    if above or layout.is_one_row or rows < 3 or not body:
        return None
    first = _cells(body[0], layout)
    if first != [str(at) for at in range(len(layout.columns))]:
        return None
    rest = [cells for line in body[1:] if len(cells := _cells(line, layout)) == len(first)]
    columns = list(zip(first, map(set, zip(*rest, strict=True)), strict=False))
    if not rest or [row[0] for row in rest[:99]] == [str(at + 1) for at in range(len(rest[:99]))]:
        return None  # row numbers
    if any(_is_spelt_otherwise(*column) for column in columns) or all(
        _stands_out(*column, len(rest)) for column in columns
    ):
        reason = "no other row is like it"
    elif len(first) == 1 and any((rows - 1) % length == 0 for length in _ROUND_LENGTHS):
        reason = f"that leaves {rows - 1:,} values"
    else:
        return None
    return (
        f"{layout.place(len(layout.header) + 1)}, {','.join(first)[:20]!r}, is taken as the "
        f"heading that pandas writes, since {reason}; if it is data, put a heading above it"
    )


def _cells(line: str, layout: Layout) -> list[str]:
    cells = split_cells(line, layout.delimiter)
    wanted = [cells[at] for at in layout.columns if at < len(cells)]
    return [cell for cell in wanted if to_number(cell) is not None]


def _is_spelt_otherwise(cell: str, others: set[str]) -> bool:
    """One writer does not put both `0` and `0.0`."""
    return not any(map(str.isdigit, others)) and float(cell) in map(to_number, others)


def _stands_out(cell: str, others: set[str], rows: int) -> bool:
    has_whole_numbers = any(other.lstrip("-").isdigit() for other in others)
    return cell not in others and rows >= (_ENOUGH_ROWS if has_whole_numbers else 10)
