"""What a header's settings mean for the columns under it: their names, units and rates."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hil.readers.common.columns import Column, find_axes, is_time_name
from hil.readers.common.stated import Statement, role_of, squashed, stated_axis, unit_factor
from hil.readers.common.timebase import counts_rows
from hil.readers.common.units import is_spectrum, known_unit, split_label
from hil.readers.text.header import Header, Setting, Value, quantity

LENGTH_KEYS = ("points", "recordlength", "blocksize", "memorylength", "numpoints", "samples")
_NAME = re.compile("(trace|source|channel)names?")
_VERTICAL = re.compile("(y|v|vert|vertical|voltage|amplitude)units?(label)?")
_HORIZONTAL = re.compile("(x|h|horiz|horizontal|time)units?(label)?")
_EITHER = re.compile("units?")
_NO_UNIT = ("unknown", "undefined", "none", "constant")
_MOST_SETTINGS, _MOST_RIVALS = 32, 4
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}(?![0-9eE]).*")


def is_setting(setting: Setting) -> bool:
    """Whether a line is surely a setting, and so no row of headings."""
    if role_of(setting.name) or setting.key in LENGTH_KEYS:
        return any(quantity(value.text) for value in setting.values)
    named = _NAME.fullmatch(setting.key) and setting.values
    return bool(named or _units(setting, vertical=True) or _units(setting, vertical=False))


def horizontal_unit(header: Header) -> str:
    units = (value.text for one in header.settings for value in _units(one, vertical=False))
    return next(units, "")


def _units(setting: Setting, vertical: bool) -> list[Value]:
    values = [value for value in setting.values if value.text.casefold() not in _NO_UNIT]
    if (_VERTICAL if vertical else _HORIZONTAL).fullmatch(setting.key):
        return values
    if not _EITHER.fullmatch(setting.key):
        return []
    bases = [(known_unit(v.text) or ("s" if is_spectrum(v.text) else "",))[0] for v in values]
    return [v for v, base in zip(values, bases, strict=True) if base and (base != "s") == vertical]


@dataclass(frozen=True)
class _Channels:
    """The columns of values: the cell of a row in which each stands, and its name."""

    cells: Sequence[int]
    names: Sequence[str | None]
    is_tabular: bool
    """Whether the header gives each column its own values, so that an empty cell means none."""

    def spread(self, values: Sequence[Value]) -> list[list[str]]:
        """For each channel, those of a setting's values that are, or may be, about it."""
        every = list(dict.fromkeys(value.text for value in values))[:_MOST_RIVALS]
        by_cell = {value.cell: [value.text] for value in values}
        by_name = {squashed(value.label): [value.text] for value in values if value.label}
        cells, places = set(self.cells), set(by_cell)
        if by_name.keys() & {squashed(name or "") for name in self.names}:
            return [by_name.get(squashed(name or ""), []) for name in self.names]
        if 0 in places:
            return [every] * len(cells)
        is_aligned = places >= cells or (self.is_tabular and places <= cells)
        if is_aligned and len(places) == len(values):
            return [by_cell.get(cell, []) for cell in self.cells]
        if len(values) == len(cells):
            return [[value.text] for value in values]
        return [every] * len(cells)


def described(
    columns: Sequence[Column], cells: Sequence[int], header: Header, is_binding: bool
) -> list[Column]:
    """`columns`, which stand in those `cells` of a row, with all that `header` adds to them."""
    settings = list(filter(is_setting, header.settings))[:_MOST_SETTINGS]
    places = [{v.cell for v in one.values} for one in settings if not _EITHER.fullmatch(one.key)]
    # Under keys that have a value for every column, none of the columns is time.
    is_keyed = cells[0] == 1 and any(found >= set(cells) for found in places)
    columns = [replace(c, holds_values=is_keyed and not is_time_name(c.name)) for c in columns]
    values = [at for at, is_axis in enumerate(find_axes(columns)) if not is_axis]
    own_cells = [cells[at] for at in values]
    is_tabular = len(values) > 1 and any(found >= set(own_cells) for found in places)
    channels = _Channels(own_cells, [columns[at].name for at in values], is_tabular)
    names = _names(settings, channels)
    units = [channels.spread(_units(one, vertical=True)) for one in settings]
    statements = [_statements(one, channels) for one in settings if role_of(one.name)]
    time_unit = horizontal_unit(header)
    for index, at in enumerate(values):
        own = [one for each in statements for one in each[index]]
        axis = replace(stated_axis(own, "the header's", time_unit), is_binding=is_binding)
        column = replace(columns[at], name=names[index], holds_values=True, stated=axis)
        columns[at] = _with_unit(column, [text for each in units for text in each[index]])
    if any(column.stated.sample_rate_hz for column in columns):
        return columns
    return [column if column.holds_values else _timed(column, time_unit) for column in columns]


def _timed(stamps: Column, unit: str) -> Column:
    numbers_rows = known_unit(unit) == ("s", 1.0) and counts_rows(stamps.samples)
    return stamps if stamps.unit or numbers_rows else replace(stamps, unit=unit or None)


def _statements(setting: Setting, channels: _Channels) -> list[list[Statement]]:
    """A unit may stand in the key, in a cell of its own, or after the number."""
    role, shared = role_of(setting.name) or ("rate", None)
    words = (value.text for value in setting.values if not quantity(value.text))
    shared = next(filter(None, (unit_factor(role, word) for word in words)), shared)

    def statement(text: str) -> Statement:
        value, unit = quantity(text) or (math.nan, "")
        factor = unit_factor(role, unit) if unit else shared
        if _THOUSANDS.fullmatch(text) or (unit and factor is None):
            return Statement(role, f"{setting.name}: {text[:40]}", math.nan)
        return Statement(role, setting.name, value, factor)

    numbers = [value for value in setting.values if quantity(value.text)]
    spread = replace(channels, is_tabular=False).spread(numbers)
    return [list(map(statement, texts)) for texts in spread]


def _names(settings: Sequence[Setting], channels: _Channels) -> Sequence[str | None]:
    for setting in settings:
        if _NAME.fullmatch(setting.key) and len(setting.values) == len(channels.cells):
            return [value.text for value in setting.values]
    return channels.names


def _with_unit(column: Column, texts: Sequence[str]) -> Column:
    """A heading is believed about the prefix, and a setting about the quantity."""
    stated = {known_unit(unit) or (unit, 1.0): unit for unit in map(_in_free_text, texts)}
    headed = known_unit(column.unit or "")
    if not stated or headed in stated:
        return column
    (base, _), unit = next(iter(stated.items()))
    rivals = [*stated.values(), *([str(column.unit)] if headed else [])]
    if headed and (headed[0] == base or len(stated) > 1):
        unit = str(column.unit)
    warnings = column.stated.warnings
    if len(rivals) > 1:
        warnings += (
            f"it gives {column.name or 'a channel'} the units {' and '.join(map(repr, rivals[:4]))}"
            f", of which {unit!r} is used; if that is wrong, correct the file",
        )
    return replace(column, unit=unit, stated=replace(column.stated, warnings=warnings))


def _in_free_text(text: str) -> str:
    """The unit in a label such as `Voltage (mV)`."""
    inner = "V" if text.casefold() == "voltage" else split_label(text)[1]
    return inner if inner and known_unit(inner) else text
