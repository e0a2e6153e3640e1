"""What the lines above (or beside) a table say: settings, headings and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from hil.readers.text_layout import Layout, split_cells, to_number
from hil.readers.text_table import Table
from hil.readers.units import known_unit, split_label

_FIELD = re.compile(r"[\s#]*+([A-Za-z][A-Za-z ]{0,40})(?:[:,;]+\s*(.*))?")
_SPACED_HEADING = re.compile(r'"[^"]*"|\S+(?: ?[(\[][^)\]]{0,20}[)\]]| in \S+)?')
_MAX_LINE = 65_536


@dataclass(frozen=True)
class Heading:
    name: str | None = None
    unit: str | None = None


class Header:
    """The `key,value` and `key: value` lines of a table. Keys are in lower case, unspaced."""

    def __init__(self, table: Table) -> None:
        layout = table.layout
        lines = table.first_lines if layout.has_side_header else layout.header
        self.text = "\n".join(lines)
        self._values: dict[str, list[str]] = {}
        for line in lines:
            cells = split_cells(line, layout.delimiter or "\t")
            if layout.has_side_header:
                for key, value in zip(cells[0::6], cells[1::6], strict=False):
                    self._add(key, [value])
            elif match := _FIELD.fullmatch(cells[0]):
                key, values = match[1].strip().casefold(), [match[2] or "", *cells[1:]]
                self._add(key, [value for value in values if value.casefold() != key])

    def _add(self, key: str, values: Sequence[str]) -> None:
        self._values.setdefault(key.casefold().replace(" ", ""), []).extend(filter(None, values))

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def strings(self, *keys: str) -> list[str]:
        """Every value of the first of `keys` that has any: one for each channel, as a rule."""
        return next((self._values[key] for key in keys if self._values.get(key)), [])

    def string(self, *keys: str) -> str:
        return next(iter(self.strings(*keys)), "")

    def number(self, *keys: str) -> float | None:
        return to_number(self.string(*keys))


def headings(layout: Layout) -> list[Heading]:
    """A name and a unit for each column of numbers, from the one or two lines above them."""
    lines = [line for line in layout.header if any(split_cells(line, layout.delimiter))]
    rows = [_labels(line[:_MAX_LINE], layout) for line in lines[-1000:]]
    while rows and rows[-1] and to_number(rows[-1][0]) is not None and not any(rows[-1][1:]):
        rows.pop()  # a time with no values
    if not rows or not rows[-1]:
        return [Heading()] * len(layout.columns)
    if not _are_units(rows[-1]):
        return [Heading(*split_label(label)) for label in rows[-1]]
    names = rows[-2] if len(rows) > 1 and rows[-2] else [""] * len(layout.columns)
    return [Heading(name, unit.strip("()[]")) for name, unit in zip(names, rows[-1], strict=True)]


def _labels(line: str, layout: Layout) -> list[str]:
    """The cells above the columns of numbers, or none if the line is of another shape."""
    line = line.lstrip("#% ")
    if layout.delimiter is not None:
        cells = split_cells(line, layout.delimiter)
    elif layout.width == 1:
        cells = [line.strip().strip('"')]
    else:
        cells = [cell.strip('"') for cell in _SPACED_HEADING.findall(line)]
    if len(cells) <= layout.columns[-1] or any(cells[layout.width :]):
        return []
    return [cells[at] for at in layout.columns]


def _are_units(labels: Sequence[str]) -> bool:
    if len(labels) > 1 and (known_unit(labels[0]) or ("",))[0] == "s":
        return True
    is_unit = [known_unit(label) or re.fullmatch(r"[(\[].*[)\]]", label) for label in labels]
    return all(is_unit) or labels[0].casefold() in ("hz", "hertz")
