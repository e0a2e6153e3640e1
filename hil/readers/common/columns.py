"""Columns side by side, from text or from an array: which is time, and which are channels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from dsp.arrays import Samples
from dsp.errors import InputError
from hil.capture import Capture
from hil.readers.common.contents import COMPLEX, NOT_TIME, distinct, rate_hz
from hil.readers.common.timebase import counts_rows, rises, timebase
from hil.readers.common.units import is_spectrum, known_unit, vertical_unit

MAX_COLUMNS = 1024

_TIME = re.compile(r"(t|time)[ _-]?(axis|stamps?|vec|vector)?|x[ _-]axis|zeit|temps", re.IGNORECASE)
_INDEX = re.compile(
    r"index|idx|row|no\.?|#|(sample|symbol)[ _]?(index|no\.?|number)", re.IGNORECASE
)
_OTHER_AXIS = re.compile(r"freq|wavelength", re.IGNORECASE)
_QUADRATURES = ({"i", "q"}, {"re", "im"}, {"real", "imag"})


@dataclass(frozen=True, eq=False)
class Column:
    samples: Samples
    name: str | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Axis:
    """What is known of the time of the samples."""

    sample_rate_hz: float | None = None
    start_time_s: float = 0.0


def is_time_name(name: str | None) -> bool:
    return _TIME.fullmatch(name or "") is not None


def time_axis(column: Column, stated: Axis) -> Axis:
    """The axis that a column of stamps gives. Row numbers and unknown units give no rate."""
    if is_spectrum(column.unit) or _OTHER_AXIS.match(column.name or ""):
        raise InputError(NOT_TIME)
    unit, seconds = known_unit(column.unit or "s") or ("", 1.0)
    if unit != "s" or (column.unit is None and counts_rows(column.samples)):
        timebase(column.samples)
        return stated
    line = timebase(column.samples, stated.sample_rate_hz and 1 / (stated.sample_rate_hz * seconds))
    return Axis(rate_hz(line.interval * seconds), line.start * seconds)


def _is_axis(column: Column, is_first: bool) -> bool:
    in_seconds = (known_unit(column.unit or "") or ("", 1.0))[0] == "s"
    if in_seconds or is_time_name(column.name):
        return True
    return rises(column.samples) if is_first else _is_index(column)


def _is_index(column: Column) -> bool:
    return _INDEX.fullmatch(column.name or "") is not None and counts_rows(column.samples)


def captures_of(columns: Sequence[Column], stated: Axis) -> list[Capture]:
    """One capture for each column of values, timed by the nearest column of stamps before it."""
    if len(columns) > 2 and counts_rows(columns[0].samples) and _is_axis(columns[1], True):
        columns = columns[1:]
    if len(columns) > 1:
        is_axis = [_is_axis(column, at == 0) for at, column in enumerate(columns)]
    else:
        is_axis = [False]
    stamps = [at for at, axis in enumerate(is_axis) if axis]
    stamps = [at for at in stamps if not _is_index(columns[at])] or stamps
    axes = {at: time_axis(columns[at], stated) for at in stamps}
    values = [at for at, axis in enumerate(is_axis) if not axis]
    names = _names([columns[at] for at in values])
    captures = []
    for at, name in zip(values, names, strict=True):
        axis = axes[max((t for t in axes if t < at), default=min(axes))] if axes else stated
        unit, scale = vertical_unit(columns[at].unit)
        samples = columns[at].samples
        captures.append(
            Capture(samples, axis.sample_rate_hz, scale, 0.0, unit, name, axis.start_time_s)
        )
    return captures


def _names(columns: Sequence[Column]) -> list[str | None]:
    if {(column.name or "").casefold() for column in columns} in _QUADRATURES:
        raise InputError(COMPLEX)
    if len(columns) == 1:
        return [columns[0].name or None]
    return distinct([column.name or str(at) for at, column in enumerate(columns, 1)])
