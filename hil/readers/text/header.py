"""The settings above (or beside) a table: keys, each with one value or one for each channel."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hil.readers.common.columns import MAX_COLUMNS
from hil.readers.common.stated import role_of, squashed
from hil.readers.common.units import known_unit
from hil.readers.text.layout import Layout, split_cells, to_number
from hil.readers.text.table import Table

MAX_LINE = 65_536
_LINES_AT_EACH_END = 200
_KEYED = re.compile(
    r"[\s#%/!;]*+([A-Za-z][\w .()\[\]/-]{0,60}?)\s*+(?:[:=,;|][\s:=,;|]*+(.*)|(?<=\s)([-+.]?\d.*))?"
)
_NUMBER = r"[-+\u2212]?(?:[0-9]++(?:[{}][0-9]*+)?|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
_QUANTITY = re.compile(rf"({_NUMBER.format('.,')})\s*+([^\W\d][\w/]{{0,15}}|\(.{{1,15}}\))?")
_PAIR = (
    r"([A-Za-z][\w :()\[\]/]{{0,60}}?) ?[=:] ?({}(?![0-9.:])"
    r"(?: ?(?i:[^\W\d]?(?:hz|sa?[/p]s|b(?:au)?d|s|sec)|[kmgtunp])\b(?! ?[=:]))?)(?!\w)"
)
_LABELLED = re.compile(r"([A-Za-z]\w{0,15}): ?([^\s:]++)\s*+")


@dataclass(frozen=True)
class Value:
    """`cell` is 0 for a value in its key's own cell. `label` is the `CH1` of `CH1:V`."""

    text: str
    cell: int = 0
    label: str | None = None


@dataclass(frozen=True)
class Setting:
    """`line` counts from 0."""

    name: str
    values: Sequence[Value]
    line: int

    @property
    def key(self) -> str:
        return squashed(self.name)


class Header:
    """The `key,value`, `key: value` and `key = value` of a table. Keys are asked for `squashed`."""

    def __init__(self, table: Table) -> None:
        layout = table.layout
        lines = table.first_lines[:100] if layout.has_side_header else layout.header
        self.text = "\n".join(lines)
        self.settings: list[Setting] = []
        for at, line in enumerate(lines):
            if layout.has_side_header:
                self.settings += _beside(line, at, layout)
            elif min(at, len(lines) - at) < _LINES_AT_EACH_END:
                below = lines[at + 1 : at + 4]
                self.settings += _settings(line[:MAX_LINE].replace("\xa0", " "), at, below, layout)
        self._keys = {setting.key for setting in self.settings}

    def __contains__(self, key: str) -> bool:
        return key in self._keys

    def strings(self, *keys: str) -> list[str]:
        """Every value of the first of `keys` that has any: one for each channel, as a rule."""
        for key in filter(self.__contains__, keys):
            if found := [v.text for one in self.settings if one.key == key for v in one.values]:
                return found
        return []

    def string(self, *keys: str) -> str:
        return next(iter(self.strings(*keys)), "")

    def number(self, *keys: str) -> float | None:
        return to_number(self.string(*keys))


def quantity(text: str) -> tuple[float, str] | None:
    """A number, and the word after it.

    >>> quantity("2,5 GSa/s"), quantity("1e+08Hz"), quantity("auto")
    ((2.5, 'GSa/s'), (100000000.0, 'Hz'), None)
    """
    match = _QUANTITY.fullmatch(text)
    value = to_number(match[1].rstrip(",")) if match else None
    return None if match is None or value is None else (value, match[2] or "")


def _beside(line: str, at: int, layout: Layout) -> Iterator[Setting]:
    """Tektronix gives each channel six cells, of which the first two are a key and its value."""
    cells = split_cells(line, layout.delimiter)
    values: dict[str, list[Value]] = {}
    for cell in range(0, len(cells) - 1, 6):
        if cells[cell] and cells[cell + 1]:
            values.setdefault(cells[cell], []).append(Value(cells[cell + 1], cell + 4))
    return (Setting(name, found, at) for name, found in values.items())


def _settings(line: str, at: int, below: Sequence[str], layout: Layout) -> list[Setting]:
    return _pairs(line, at, layout) or _above(line, at, below, layout) or _keyed(line, at, layout)


def _pairs(line: str, at: int, layout: Layout) -> list[Setting]:
    """Several to a line, as in `# fs=80e9, baud=25e9`, or after headings: `CH1,tInc = 1e-9`."""
    if "=" not in line and ":" not in line:
        return []
    pattern = _PAIR.format(_NUMBER.format("." if layout.delimiter == "," else ".,"))
    text = line[:1000].replace('"', "")
    pairs = list(re.finditer(pattern, text))
    if len(pairs) == 1 and not re.search(r"\w", text[: pairs[0].start()]):
        return []
    return [Setting(pair[1], [Value(pair[2])], at) for pair in pairs if role_of(pair[1])]


def _above(line: str, at: int, below: Sequence[str], layout: Layout) -> list[Setting]:
    """Keys side by side, with their values in the next row."""
    names = header_cells(line, layout)[:100]
    if any(map(quantity, names)) or not any(map(role_of, names[1:])):
        return []
    under = next(filter(str.strip, below), "")[:MAX_LINE]
    pairs = zip(names, header_cells(under, layout), strict=False)
    return [Setting(name, [Value(text)], at) for name, text in pairs if role_of(name)]


def header_cells(line: str, layout: Layout) -> list[str]:
    """Above a lone column, the numbers do not show what separates cells."""
    mark = next((mark for mark in "\t;," if mark in line), None)
    return split_cells(line, layout.delimiter or mark)


def _keyed(line: str, at: int, layout: Layout) -> list[Setting]:
    first, *cells = split_cells(line, layout.delimiter or "\t")[: MAX_COLUMNS + 1]
    match = _KEYED.fullmatch(first.replace('"', ""))
    if not match:
        return []
    name, rest = match[1], (match[2] or match[3] or "").strip(" ,;|")
    if not rest and not any(cells) and (spaced := re.fullmatch(r"(?i)(.*units?) +(.+)", name)):
        name, rest = (spaced[1], spaced[2]) if known_unit(spaced[2].split()[0]) else (name, rest)
    own = [rest] if quantity(rest) else [text.strip() for text in re.split("[,;|]", rest)]
    if layout.delimiter is None and rest and not quantity(rest) and _is_spaced_list(rest):
        own, cells = [], rest.split()
    texts = [*((text, 0) for text in own), *((text, n) for n, text in enumerate(cells, 1))]
    key = squashed(name)
    texts = [(text, n) for text, n in texts if text][:MAX_COLUMNS]
    values = [v for text, n in texts if squashed(text) != key for v in _values(text, n)]
    return [Setting(name.strip(), values, at)]


def _is_spaced_list(text: str) -> bool:
    return all(known_unit(word) or to_number(word) is not None for word in text.split()[:100])


def _values(text: str, cell: int) -> list[Value]:
    if len(text) < 1000 and not _LABELLED.sub("", text):
        return [Value(value, cell, label) for label, value in _LABELLED.findall(text)]
    return [Value(text, cell)]
