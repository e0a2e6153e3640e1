"""What the lines above (or beside) a table say: settings, headings and units."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hil.readers.common.units import known_unit, split_label
from hil.readers.text.layout import Layout, split_cells, to_number
from hil.readers.text.table import Table

_FIELD = re.compile(r"[\s#]*+([A-Za-z][A-Za-z ]{0,40})(?:[:,;]+\s*(.*))?")
_SPACED_HEADING = re.compile(r'"[^"]*"|\S+(?: ?[(\[][^)\]]{0,20}[)\]]| in \S+)?')
_ENDS_IN_UNIT = re.compile(r"(?:\A|(?<=[)\]]))[^()\[\]]*+[(\[][^)\]]{0,20}[)\]]")
_NO_WORDS = re.compile(r"[-=_*+|:#%~,;\"\s]*")
_MAX_LINE = 65_536
_MAX_REMARKS = 4


@dataclass(frozen=True)
class Heading:
    name: str | None = None
    unit: str | None = None


class Header:
    """The `key,value` and `key: value` lines of a table. Keys are in lower case, unspaced."""

    def __init__(self, table: Table) -> None:
        layout = table.layout
        lines = table.first_lines[:100] if layout.has_side_header else layout.header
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
    lines = [line[:_MAX_LINE] for line in layout.header if not _NO_WORDS.fullmatch(line)]
    lines = lines[-_MAX_REMARKS - 2 :]
    rows = [_labels(line, layout) for line in lines]
    for end in range(len(rows), max(len(rows) - _MAX_REMARKS - 1, 0), -1):
        labels, found = rows[end - 1], _headings(rows[:end])
        has_units = any(known_unit(heading.unit or "") for heading in found)
        if has_units and all(to_number(label) is None for label in labels):
            return found
        if labels and all(labels) and not lines[end - 1].startswith(("#", "%")):
            break  # only remarks may stand between the units and the numbers
    return _headings(rows) or [Heading()] * len(layout.columns)


def _headings(rows: Sequence[Sequence[str]]) -> list[Heading]:
    """What the last of `rows` says; if that is units, the one before has the names."""
    if not rows or not rows[-1]:
        return []
    if not _are_units(rows[-1]):
        return [Heading(*split_label(label)) for label in rows[-1]]
    names = rows[-2] if len(rows) > 1 and rows[-2] else [""] * len(rows[-1])
    return [Heading(name, unit.strip("()[]")) for name, unit in zip(names, rows[-1], strict=True)]


def _labels(line: str, layout: Layout) -> list[str]:
    """The cells above the columns of numbers, or none if the line is of another shape."""
    for cells in _splits(line.lstrip("#% "), layout):
        if len(cells) > layout.columns[-1] and not any(cells[layout.width :]):
            return [cells[at] for at in layout.columns]
    return []


def _splits(line: str, layout: Layout) -> Iterator[list[str]]:
    """A heading that is typed by hand need not be separated as the numbers are."""
    if layout.delimiter is not None:
        yield split_cells(line, layout.delimiter)
    elif layout.width == 1:
        yield [line.strip().strip('"')]
    else:
        yield [cell.strip('"') for cell in _SPACED_HEADING.findall(re.sub("[,;]", " ", line))]
    labels = [label.strip(' \t,;"') for label in _ENDS_IN_UNIT.findall(line)]
    if len(labels) == layout.width:
        yield labels


def _are_units(labels: Sequence[str]) -> bool:
    if len(labels) > 1 and (known_unit(labels[0]) or ("",))[0] == "s":
        return True
    is_unit = [known_unit(label) or re.fullmatch(r"[(\[].*[)\]]", label) for label in labels]
    return all(is_unit) or labels[0].casefold() in ("hz", "hertz")
