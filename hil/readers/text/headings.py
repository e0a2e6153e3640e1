"""The rows of names and units that head the columns of a table."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hil.readers.common.columns import is_time_name
from hil.readers.common.units import known_unit, split_label
from hil.readers.text.header import MAX_LINE, Header
from hil.readers.text.layout import END_OF_HEADER, Layout, split_cells, to_number
from hil.readers.text.settings import is_setting

_SPACED_HEADING = re.compile(r'"[^"]*"|\S+(?: ?[(\[][^)\]]{0,20}[)\]]| in \S+)?')
_ENDS_IN_UNIT = re.compile(r"(?:\A|(?<=[)\]]))[^()\[\]]*+[(\[][^)\]]{0,20}[)\]]")
_NO_WORDS = re.compile(r"[-=_*+|:#%~,;\"\s]*")
_TYPES = r"(?:double|float|single)(?:[\s,;|\"]++(?:double|float|single))*+"
_MARKER = re.compile(
    rf"[\s\"]*+(?:(?:waveform )?data|{_TYPES}|{re.escape(END_OF_HEADER)})[\s,;|:\"]*+",
    re.IGNORECASE,
)
_BEFORE_PAIRS = re.compile(r"([^#%=:][^=:]{0,999})[,;\t][\s\"]*+t0 ?=", re.IGNORECASE)
_NAME_FOR_UNIT = re.compile(r"(?:ch|c|channel) ?[0-9]+|values?|ampl(?:itude)?", re.IGNORECASE)
_MAX_REMARKS = 4


@dataclass(frozen=True)
class Heading:
    name: str | None = None
    unit: str | None = None


def headings(layout: Layout, header: Header) -> list[Heading]:
    """A name and a unit for each column of numbers, from the one or two lines above them."""
    settings = {setting.line for setting in header.settings if is_setting(setting)}
    lines: list[str] = []
    after_settings = 0
    for at, whole in enumerate(layout.header):
        line = whole[:MAX_LINE]
        if at in settings and (before := _BEFORE_PAIRS.match(line)):
            lines.append(before[1])
        elif at in settings or (_MARKER.fullmatch(line) and (settings or layout.width > 1)):
            after_settings = after_settings if line.startswith(("#", "%")) else len(lines)
        elif not _NO_WORDS.fullmatch(line):
            lines.append(line)
    found = _last_headings(lines, layout)
    if any(known_unit(heading.unit or "") for heading in found):
        return found
    return _last_headings(lines[after_settings:], layout)


def _last_headings(lines: Sequence[str], layout: Layout) -> list[Heading]:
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
    names = rows[-2] if len(rows) > 1 else []
    if not names or any(to_number(name) is not None and not name.isdigit() for name in names):
        names = [""] * len(rows[-1])
    return [
        Heading(name or unit)
        if _NAME_FOR_UNIT.fullmatch(unit)
        else Heading(name, unit.strip("()[]"))
        for name, unit in zip(names, rows[-1], strict=True)
    ]


def _labels(line: str, layout: Layout) -> list[str]:
    """The cells above the columns of numbers, or none if the line is of another shape."""
    for cells in _splits(line.lstrip("#% "), layout):
        beyond = {cell.casefold() for cell in cells[layout.width :]}
        if len(cells) > layout.columns[-1] and beyond <= {"", "comment"}:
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
    are_bracketed = [known_unit(label) and label[0] in "([" for label in labels[1:]]
    if are_bracketed and all(are_bracketed) and not is_time_name(split_label(labels[0])[0]):
        return True  # the first is a unit too, and if it is unknown the stamps give no rate
    is_unit = [known_unit(label) or re.fullmatch(r"[(\[].*[)\]]", label) for label in labels]
    return all(is_unit) or labels[0].casefold() in ("hz", "hertz")
