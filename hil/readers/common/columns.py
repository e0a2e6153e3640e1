"""Columns side by side, from text or from an array: which is time, and which are channels."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dsp.arrays import Samples
from dsp.errors import InputError
from hil.capture import STAMPS, Capture
from hil.readers.common.contents import COMPLEX, NOT_TIME, distinct, rate_hz
from hil.readers.common.stated import Axis
from hil.readers.common.timebase import ContradictionError, Timebase, counts_rows, rises, timebase
from hil.readers.common.units import is_spectrum, known_unit, vertical_unit

MAX_COLUMNS = 1024
ROW = "row"
"""The unit of a column that counts intervals from the stated start."""

_TIME = re.compile(
    r"(t|time)[ _-]?(axis|stamps?|vec|vector)?|x[ _-](axis|value)|zeit|temps", re.IGNORECASE
)
_INDEX = re.compile(
    r"index|idx|row|no\.?|#|(sample|symbol)[ _]?(index|no\.?|number)", re.IGNORECASE
)
_OTHER_AXIS = re.compile(r"freq|wavelength", re.IGNORECASE)
_SLOWEST_S = 1e-4  # stamps with no unit that are further apart may well not be in seconds
_QUADRATURES = ({"i", "q"}, {"re", "im"}, {"real", "imag"})


@dataclass(frozen=True, eq=False)
class Column:
    """`stated` is what the file says of its timing, apart from any column of stamps."""

    samples: Samples
    name: str | None = None
    unit: str | None = None
    stated: Axis = field(default_factory=Axis)
    holds_values: bool = False
    """Whether it is known not to be an axis, even if it rises."""


def is_time_name(name: str | None) -> bool:
    return _TIME.fullmatch(name or "") is not None


def time_axis(column: Column, stated: Axis) -> Axis:
    """The axis that a column of stamps gives. Row numbers and unknown units give no rate."""
    unit, seconds = known_unit(column.unit or "s") or ("", 1.0)
    if is_spectrum(column.unit) or (_OTHER_AXIS.match(column.name or "") and _base(column) != "s"):
        raise InputError(NOT_TIME)
    rate = stated.sample_rate_hz
    if unit != "s" or (column.unit is None and counts_rows(column.samples)):
        first = timebase(column.samples).start
        skipped_s = first / rate if rate and column.unit == ROW else 0.0
        return replace(stated, start_time_s=stated.start_time_s + skipped_s)
    try:
        line = timebase(column.samples, rate and 1 / (rate * seconds))
    except ContradictionError as error:
        if stated.is_binding:
            raise
        return _contradicted(column, error.line, seconds, stated)
    return _stamped(line, seconds, stated)


def _stamped(line: Timebase, seconds: float, stated: Axis) -> Axis:
    rate, start_s = rate_hz(line.interval * seconds), line.start * seconds
    return replace(stated, sample_rate_hz=rate, start_time_s=start_s, source=STAMPS)


def _contradicted(column: Column, line: Timebase, seconds: float, stated: Axis) -> Axis:
    """Stamps are believed, as a stated rate may be that of the ADC or of another signal."""
    axis, doubt = _stamped(line, seconds, stated), "the stamps are used"
    rate = stated.sample_rate_hz or 0.0
    given = f"{stated.source} gives {rate:g} Sa/s and the time stamps {axis.sample_rate_hz:g}"
    if column.unit is None and line.interval > _SLOWEST_S:
        for unit, factor in {"ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}.items():
            if math.isclose(line.interval * factor * rate, 1, rel_tol=1e-3):
                axis = replace(stated, start_time_s=line.start * factor)
                doubt = f"the stamps are taken to be in {unit}"
    warning = f"{given}; {doubt}, and --sample-rate overrides that"
    return replace(axis, warnings=(*axis.warnings, warning))


def _base(column: Column) -> str | None:
    return (known_unit(column.unit or "") or (None,))[0]


def _is_axis(column: Column, is_first: bool) -> bool:
    if column.holds_values:
        return False
    if _base(column) == "s" or is_time_name(column.name):
        return True
    if _base(column):
        return False
    return rises(column.samples) if is_first else _is_index(column)


def _is_index(column: Column) -> bool:
    return _INDEX.fullmatch(column.name or "") is not None and counts_rows(column.samples)


def _has_row_numbers(columns: Sequence[Column]) -> bool:
    """Whether the first column only numbers the rows, and the stamps follow it."""
    first = columns[0]
    is_numbered = len(columns) > 2 and not first.holds_values and counts_rows(first.samples)
    return bool(is_numbered) and first.unit != ROW and _is_axis(columns[1], True)


def find_axes(columns: Sequence[Column]) -> list[bool]:
    """For each column, whether it holds stamps or row numbers."""
    if len(columns) == 1:
        return [False]
    lead = int(_has_row_numbers(columns))
    is_axis = [at < lead or _is_axis(column, at == lead) for at, column in enumerate(columns)]
    if is_axis[0] and len(columns) % 2 == 0:  # stamps may be repeated before each channel
        stamps = columns[0].samples[:100]
        for at in range(2, len(columns), 2):
            is_bare = not (columns[at].holds_values or _base(columns[at]))
            is_axis[at] |= is_bare and np.array_equal(columns[at].samples[:100], stamps)
    return is_axis


def captures_of(columns: Sequence[Column]) -> list[Capture]:
    """One capture for each column of values, timed by the nearest column of stamps before it."""
    is_axis = find_axes(columns)
    stamps = [at for at, axis in enumerate(is_axis) if axis][_has_row_numbers(columns) :]
    stamps = [at for at in stamps if not _is_index(columns[at])] or stamps
    values = [at for at, axis in enumerate(is_axis) if not axis]
    axes: dict[tuple[int, Axis], Axis] = {}
    captures = []
    for at, name in zip(values, _names([columns[at] for at in values]), strict=True):
        axis = columns[at].stated
        if stamps:
            key = max((t for t in stamps if t < at), default=stamps[0]), axis
            axis = axes[key] = axes.get(key) or time_axis(columns[key[0]], axis)
        unit, scale = vertical_unit(columns[at].unit)
        capture = Capture(columns[at].samples, scale=scale, unit=unit, channel=name)
        captures.append(_on_axis(capture, axis))
    return captures


def _on_axis(capture: Capture, axis: Axis) -> Capture:
    warnings = axis.warnings
    if axis.is_coarse and axis.source != STAMPS:
        warnings += (
            f"{axis.source} has three digits, and if it was rounded the sample rate is off by up "
            "to 0.5 %; --sample-rate settles it",
        )
    return replace(
        capture,
        sample_rate_hz=axis.sample_rate_hz,
        start_time_s=axis.start_time_s,
        warnings=warnings,
        baud=axis.baud,
        sample_rate_source=axis.source,
    )


def _names(columns: Sequence[Column]) -> list[str | None]:
    if {(column.name or "").casefold() for column in columns} in _QUADRATURES:
        raise InputError(COMPLEX)
    if len(columns) == 1:
        return [columns[0].name or None]
    return distinct([column.name or str(at) for at, column in enumerate(columns, 1)])
