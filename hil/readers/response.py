"""A frequency response from a Touchstone file, or from a table of frequency and magnitude.

Of two bare columns, frequencies that end under 1000 are GHz, and from a million Hz. Values with any
at or under 0 are dB; positive ones whose highest is under 2 or over 100 are magnitudes. Anything
else needs a heading. `dBo` is optical, and is doubled. Phase is passed over.
"""

import re
from pathlib import Path

import numpy as np

from calibration.response import FrequencyResponse
from dsp.arrays import Floats
from dsp.errors import InputError
from hil.readers.text.header import Header
from hil.readers.text.headings import Heading, headings
from hil.readers.text.layout import to_number
from hil.readers.text.table import read_table
from hil.util.text import printable, read_text

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_FREQUENCY_UNIT = re.compile(r"(?<![a-z])[kmg]?hz(?![a-z])")
_DECIBELS = re.compile(r"(?<![a-z])(db[a-z]?|log ?mag)")
_OPTICAL_DECIBELS = re.compile(r"(?<![a-z])dbo(?![a-z])")
_LINEAR = re.compile(r"(?<![a-z])(lin|[av]/[wv]|ohm)")
_NO_MAGNITUDE = re.compile(r"phase|(?<![a-z])(ang|deg|rad|delay|index|s11|s22|s12)")
_COMPLEX_PART = re.compile(r"(?<![a-z])(real|imag|re|im)(?![a-z])")
_NO_TWO_PORT = (
    "does not hold the nine numbers of a two-port's frequency point; save it as .s2p, or as two "
    "columns of frequency and dB"
)
_MOST_GHZ, _LEAST_HZ = 1e3, 1e6  # a bare axis that ends between them may be in kHz or MHz


def read_response(path: Path) -> FrequencyResponse:
    """S21 of a two-port Touchstone file, or the two columns of a text file."""
    text = read_text(path)
    is_touchstone = re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()) or re.search(
        r"(?im)^[ \t]*#[ \t]*[kmg]?hz[ \t]+s[ \t]+(db|ma|ri)\b", text
    )
    try:
        return FrequencyResponse.from_points(
            *(_touchstone(text) if is_touchstone else _table(path))
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _touchstone(text: str) -> tuple[Floats, Floats]:
    """Versions 1 and 2. A point is a frequency and four pairs of numbers, on one line or more."""
    options: list[str] = []
    keywords: dict[str, str] = {}
    numbers: list[float] = []
    section, widths = "network data", set()
    for number, whole in enumerate(text.lower().split("\n"), 1):
        line = whole.partition("!")[0].strip()
        if line.startswith("#"):
            options = options or line[1:].split()
        elif line.startswith("["):
            section, _, setting = line[1:].partition("]")
            keywords[section] = setting.strip()
        elif line and section == "network data":
            row = [value for value in map(to_number, line.split()) if value is not None]
            if len(row) == 5 and numbers and not len(numbers) % 9 and row[0] <= numbers[-9]:
                break  # noise parameters follow, from a lower frequency
            if len(row) != len(line.split()) or len(numbers) % 9 + len(row) > 9:
                raise InputError(f"line {number:,} {_NO_TWO_PORT}")
            numbers += row
            widths.add(len(row))
    if {"y", "z", "h", "g"} & set(options) or keywords.get("matrix format", "full") != "full":
        raise InputError("holds no full matrix of S-parameters; save those of two ports")
    if not numbers or len(numbers) % 9 or widths == {3}:
        raise InputError(f"is cut short, or {_NO_TWO_PORT}")
    table = np.reshape(numbers, (-1, 9))
    at = 5 if keywords.get("two-port data order") == "12_21" else 3
    first, second = table[:, at], table[:, at + 1]
    hz = table[:, 0] * next((_HERTZ[each] for each in options if each in _HERTZ), 1e9)
    if "db" in options:
        return hz, first
    return hz, _decibels(np.hypot(first, second) if "ri" in options else first)


def _table(path: Path) -> tuple[Floats, Floats]:
    table = read_table(path)
    labels = list(map(_label, headings(table.layout, Header(table))))
    columns = [np.asarray(column[:], dtype=np.float64) for column in table.columns]
    named = [
        at for at, label in enumerate(labels) if "freq" in label or _FREQUENCY_UNIT.search(label)
    ]
    axis = named[0] if named else 0
    others = [
        at for at in range(len(columns)) if at != axis and not _NO_MAGNITUDE.search(labels[at])
    ]
    if len(others) > 1:  # an unnamed column beside a named one is a row number
        others = [at for at in others if labels[at]]
    if not all(np.isfinite(columns[at]).all() for at in (axis, *others)):
        raise InputError("holds NaN or infinite values; delete those rows")
    hz = columns[axis] * _frequency_unit(labels[axis], columns[axis])
    if len(others) == 2 and all(_COMPLEX_PART.search(labels[at]) for at in others):
        return hz, _decibels(np.hypot(*(columns[at] for at in others)))
    if len(others) != 1 or _COMPLEX_PART.search(labels[others[0]]):
        raise InputError(
            f"has {len(columns)} column(s) of numbers, and no single one is the magnitude; keep "
            "two, headed like 'Frequency (GHz)' and 'S21 (dB)'"
        )
    return hz, _in_decibels(labels[others[0]], columns[others[0]])


def _label(heading: Heading) -> str:
    name = re.sub(r"(?<=[a-z])(?=[kMG]Hz|dB)", " ", heading.name or "")
    return printable(f"{name} {heading.unit or ''}".strip().casefold())


def _frequency_unit(label: str, values: Floats) -> float:
    if unit := _FREQUENCY_UNIT.search(label):
        return _HERTZ[unit[0]]
    top = values.max()
    if _MOST_GHZ <= top < _LEAST_HZ:
        raise InputError(
            f"its frequencies end at {top:g}, in an unknown unit; head that column like "
            "'Frequency (MHz)', or give them in Hz"
        )
    return 1e9 if top < _MOST_GHZ else 1.0


def _in_decibels(label: str, values: Floats) -> Floats:
    """With no unit, negative values are dB, and those that fall from about 1 are magnitudes."""
    if _DECIBELS.search(label):
        return 2 * values if _OPTICAL_DECIBELS.search(label) else values
    if _LINEAR.search(label):
        return _decibels(values)
    if (values <= 0).any():
        return values
    if values.max() < 2 or values.max() > 100:
        return _decibels(values)
    raise InputError(
        f"its values from {values.min():g} to {values.max():g} may be dB or magnitudes; head that "
        "column like 'S21 (dB)' or 'S21 (linear)'"
    )


def _decibels(magnitude: Floats) -> Floats:
    if (magnitude < 0).any() or not magnitude.any():
        raise InputError("its magnitudes are negative, or all zero; is the unit dB, and S21 there?")
    return np.asarray(20 * np.log10(np.maximum(magnitude, 1e-10 * magnitude.max())))
