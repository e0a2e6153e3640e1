"""Captures saved as text: the CSV of Keysight, Tektronix, LeCroy, R&S and Rigol, and others."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from dsp.errors import InputError
from hil.readers.common.columns import Axis, Column, captures_of, is_time_name
from hil.readers.common.contents import (
    COMPLEX,
    ENVELOPE,
    NOT_TIME,
    Channel,
    Contents,
    Unusable,
    rate_hz,
)
from hil.readers.common.samples import BinarySamples
from hil.readers.common.timebase import rises
from hil.readers.common.units import is_spectrum
from hil.readers.text.header import Header, Heading, headings
from hil.readers.text.layout import to_number
from hil.readers.text.numbered import without_numbered_heading
from hil.readers.text.table import Table, read_table

_LECROY_SIZES = re.compile(r"segments\W+([0-9]{1,9})\W+segmentsize\W+([0-9]{1,12})", re.IGNORECASE)
_INFINIIUM_NAME = re.compile(r"\b(?:channel|function|memory) [0-9]+", re.IGNORECASE)
_PEAK_DETECT = re.compile(r"\benv(elope)?\b|peak ?det|\bpdet", re.IGNORECASE)
_EXTREME = re.compile(r"(?<![a-z])(min|max)(?:imum)?(?![a-z])", re.IGNORECASE)
_LECROY_ANALYSIS = re.compile(r"\ALECROY.*\W(histogram|spectrum|fft)\b", re.IGNORECASE)
_TIME = Heading("time")
_FEW_COLUMNS = 64


@dataclass(frozen=True)
class Claims:
    """What a vendor's header says of the table under it."""

    format: str
    headings: Sequence[Heading]
    axis: Axis = field(default_factory=Axis)
    points: float | None = None
    segments: float = 1
    side_by_side: bool = False
    """Whether the columns of values are the segments of one channel."""


def read_text_capture(path: Path) -> Contents:
    table = without_numbered_heading(read_table(path))
    header = Header(table)
    _refuse_what_is_no_waveform(header)
    if "xinc" in header:
        claims = _infiniium(table, header)
    elif "sampleinterval" in header and "recordlength" in header:
        claims = _tektronix(table, header)
    elif sizes := _LECROY_SIZES.search(header.text):
        unnamed = [Heading(None, h.unit) if _is_ampl(h) else h for h in headings(table.layout)]
        claims = Claims("lecroy-csv", unnamed, points=int(sizes[2]), segments=int(sizes[1]))
    elif "sequence" in header and "increment" in map(str.casefold, header.strings("x")):
        claims = _rigol(table, header)
    else:
        claims = _plain(table)
    return replace(_contents(table.columns, claims), warnings=table.warnings)


def _contents(columns: Sequence[BinarySamples], claims: Claims) -> Contents:
    """The channels in `columns`, once they are seen to hold all that the header claims."""
    rows = len(columns[0])
    segments, points = _segments(rows, claims)
    if len(columns) > max(rows, _FEW_COLUMNS):
        raise InputError(
            f"has {rows} rows of {len(columns)} columns; save it transposed, with one sample to a "
            "line"
        )
    if len(columns) == 1 and is_time_name(claims.headings[0].name):
        raise InputError("holds time stamps and no values that are plain numbers")
    by_segment = []
    for segment in range(segments):
        named = [
            Column(column.part(segment * points, points), heading.name, heading.unit)
            for column, heading in zip(columns, claims.headings, strict=True)
        ]
        by_segment.append(captures_of(named, claims.axis))
    if len({len(captures) for captures in by_segment}) > 1:
        raise InputError("has uneven time stamps in some of its segments")
    if claims.side_by_side:
        by_segment = [[replace(c, channel=by_segment[0][0].channel)] for c in by_segment[0]]
    channels = [Channel.of(captures) for captures in zip(*by_segment, strict=True)]
    return Contents(claims.format, _without_envelopes(channels))


def _without_envelopes(channels: Sequence[Channel]) -> list[Channel | Unusable]:
    """Some scopes add a column of peaks to each channel, and some write minima beside maxima."""
    names = [channel.name or "" for channel in channels]
    extremes = {
        at: match[1].casefold() for at, n in enumerate(names) if (match := _EXTREME.search(n))
    }
    refused = set(extremes) if len(set(extremes.values())) == 2 else set()
    refused |= {at for at, name in enumerate(names) if at and _PEAK_DETECT.search(name)}
    return [Unusable(c.name, ENVELOPE) if at in refused else c for at, c in enumerate(channels)]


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
    if is_spectrum(header.string("horizontalunits", "xunits", "units")) or _LECROY_ANALYSIS.match(
        header.text
    ):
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
    """Each key has a value for each waveform. These share one time column, or have one each."""
    columns, intervals = table.columns, header.strings("xinc")
    has_time = len(columns) > 1 and rises(columns[0])
    in_pairs = has_time and len(columns) % 2 == 0 and all(map(rises, columns[::2]))
    count = len(columns) // 2 if in_pairs else len(columns) - has_time
    names = _each(list(dict.fromkeys(_INFINIIUM_NAME.findall(header.text))), count)
    units = header.strings("yunits") or header.strings("units")[len(intervals) :]
    values = list(map(Heading, names, _each(units, count)))
    found = [h for v in values for h in (_TIME, v)] if in_pairs else [_TIME] * has_time + values
    is_shared = len(set(map(to_number, intervals))) == 1
    axis = _axis(header.number("xinc"), header.number("xorg")) if is_shared else Axis()
    are_segments = count > 1 and names[0] is not None and len(set(names)) == 1
    return Claims("keysight-csv", found, axis, header.number("points"), side_by_side=are_segments)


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


def _rigol(table: Table, header: Header) -> Claims:
    """The last two headings, Start and Increment, stand above numbers and not above columns."""
    count = len(table.columns) - 1
    names, values = header.strings("x")[:-2], header.strings("sequence")
    if (len(names), len(values)) != (count, count + 2):
        raise InputError("has other columns than its header names")
    start_s, interval_s = map(to_number, values[count:])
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
