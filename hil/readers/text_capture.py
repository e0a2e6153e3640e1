"""Captures saved as text: the CSV of Keysight, Tektronix, LeCroy, R&S and Rigol, and others."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dsp.errors import InputError
from hil.readers.columns import Axis, Column, captures_of, is_time_name
from hil.readers.contents import COMPLEX, ENVELOPE, NOT_TIME, Channel, Contents, rate_hz
from hil.readers.samples import BinarySamples
from hil.readers.text_header import Header, Heading, headings
from hil.readers.text_layout import to_number
from hil.readers.text_table import Table, read_table
from hil.readers.timebase import rises
from hil.readers.units import is_spectrum

_LECROY_SIZES = re.compile(r"segments\W+([0-9]{1,9})\W+segmentsize\W+([0-9]{1,12})", re.IGNORECASE)
_INFINIIUM_NAME = re.compile(r"\b(?:channel|function|memory) [0-9]+", re.IGNORECASE)
_RIGOL_AXIS = re.compile(r"^X,(.*),Start,Increment,?\nSequence,(.*)", re.MULTILINE)
_PEAK_DETECT = re.compile(r"\benv(elope)?\b|peak ?det|\bpdet", re.IGNORECASE)
_TIME = Heading("time")


@dataclass(frozen=True)
class Claims:
    """What a vendor's header says of the table under it."""

    format: str
    headings: Sequence[Heading]
    axis: Axis = field(default_factory=Axis)
    points: float | None = None
    segments: float = 1


def read_text_capture(path: Path) -> Contents:
    table = read_table(path)
    header = Header(table)
    _refuse_what_is_no_waveform(header)
    if "xinc" in header:
        claims = _infiniium(table, header)
    elif "sampleinterval" in header and "recordlength" in header:
        claims = _tektronix(table, header)
    elif sizes := _LECROY_SIZES.search(header.text):
        unnamed = [Heading(None, h.unit) if _is_ampl(h) else h for h in headings(table.layout)]
        claims = Claims("lecroy-csv", unnamed, points=int(sizes[2]), segments=int(sizes[1]))
    elif axis := _RIGOL_AXIS.search(header.text):
        claims = _rigol(table, axis)
    else:
        claims = _plain(table)
    return table_contents(table.columns, claims)


def table_contents(columns: Sequence[BinarySamples], claims: Claims) -> Contents:
    """The channels in `columns`, once they are seen to hold all that the header claims."""
    rows = len(columns[0])
    segments, points = _segments(rows, claims)
    if len(columns) == 1 and is_time_name(claims.headings[0].name):
        raise InputError("holds time stamps and no values")
    if any(_PEAK_DETECT.search(heading.name or "") for heading in claims.headings[2:]):
        raise InputError(ENVELOPE)
    by_segment = []
    for segment in range(segments):
        named = [
            Column(column.part(segment * points, points), heading.name, heading.unit)
            for column, heading in zip(columns, claims.headings, strict=True)
        ]
        by_segment.append(captures_of(named, claims.axis))
    if len({len(captures) for captures in by_segment}) > 1:
        raise InputError("has uneven time stamps in some of its segments")
    return Contents(claims.format, [Channel.of(c) for c in zip(*by_segment, strict=True)])


def _segments(rows: int, claims: Claims) -> tuple[int, int]:
    if claims.points is not None and rows < claims.points * claims.segments:
        raise InputError(
            f"truncated: its header claims {claims.points * claims.segments:,.0f} samples, but it "
            f"holds {rows:,}; copy or save it again"
        )
    if rows < 2:
        raise InputError("holds a single row of numbers, which is no record")
    if claims.points is None or not (claims.segments > 1 and claims.points >= 2):
        return 1, rows
    if rows != int(claims.points) * int(claims.segments):
        raise InputError(f"its {rows:,} rows do not make up the segments that its header claims")
    return int(claims.segments), int(claims.points)


def _refuse_what_is_no_waveform(header: Header) -> None:
    if _PEAK_DETECT.search(header.string("pointformat", "ptfmt", "type")):
        raise InputError(ENVELOPE)
    if header.string("waveformtype").casefold() == "iq" or "IQ_" in header.text:
        raise InputError(COMPLEX)
    if is_spectrum(header.string("horizontalunits", "xunits")):
        raise InputError(NOT_TIME)


def _is_ampl(heading: Heading) -> bool:
    return (heading.name or "").casefold() == "ampl"


def _axis(interval_s: float | None, start_s: float | None = None) -> Axis:
    start_s = start_s if start_s is not None and math.isfinite(start_s) else 0.0
    return Axis(None if interval_s is None else rate_hz(interval_s), start_s)


def _each(values: Sequence[str], count: int) -> list[str | None]:
    """A header's values, one for each of `count` channels."""
    if len(values) == count:
        return list(values)
    return [values[0] if len(set(values)) == 1 else None] * count


def _infiniium(table: Table, header: Header) -> Claims:
    has_time = len(table.columns) > 1 and rises(table.columns[0])
    count = len(table.columns) - has_time
    names = _each(list(dict.fromkeys(_INFINIIUM_NAME.findall(header.text))), count)
    values = map(Heading, names, _each(header.strings("yunits"), count))
    axis = _axis(header.number("xinc"), header.number("xorg"))
    return Claims("keysight-csv", [_TIME] * has_time + list(values), axis, header.number("points"))


def _tektronix(table: Table, header: Header) -> Claims:
    if table.layout.has_side_header:
        names = iter(_each(header.strings("source"), len(table.columns) // 2))
        found = [
            _TIME if at % 6 == 3 else Heading(next(names, None)) for at in table.layout.columns
        ]
    else:
        found = headings(table.layout)
    count = sum(not is_time_name(heading.name) for heading in found)
    units = iter(_each(header.strings("verticalunits"), count))
    found = [h if is_time_name(h.name) else Heading(h.name, next(units) or h.unit) for h in found]
    is_gated = re.sub(r"[.,]0+|\D", "", header.string("gating")) not in ("", "0100")
    return Claims(
        "tek-csv",
        found,
        _axis(header.number("sampleinterval")),
        None if is_gated else header.number("recordlength"),
        header.number("fastframecount") or 1,
    )


def _rigol(table: Table, axis: re.Match[str]) -> Claims:
    names, values = axis[1].split(","), axis[2].split(",")
    if len(table.columns) != 1 + len(names) or len(values) < len(names) + 2:
        raise InputError("has other columns than its header names")
    start_s, interval_s = map(to_number, values[len(names) : len(names) + 2])
    if start_s is not None and interval_s is not None:
        start_s += float(table.columns[0][:1][0]) * interval_s
    found = [Heading("time", "row"), *map(Heading, names, values)]
    return Claims("rigol-csv", found, _axis(interval_s, start_s))


def _plain(table: Table) -> Claims:
    found = headings(table.layout)
    if (found[0].name or "").casefold() == "x-axis":
        return Claims("keysight-csv", found)
    is_rohde = not found[0].name and (found[0].unit or "").casefold() == "s"
    return Claims("rs-csv" if is_rohde else "text", found)
