"""Captures saved as text. Names, units and rates follow general rules; only shapes are vendors'."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from dsp.errors import InputError
from hil.capture import Capture
from hil.readers.common.columns import ROW, Column, captures_of, is_time_name
from hil.readers.common.contents import (
    COMPLEX,
    ENVELOPE,
    LOGIC,
    NOT_TIME,
    Channel,
    Contents,
    Unusable,
)
from hil.readers.common.timebase import rises
from hil.readers.common.units import is_spectrum, known_unit
from hil.readers.text.header import Header, header_cells
from hil.readers.text.headings import Heading, headings
from hil.readers.text.numbered import without_numbered_heading
from hil.readers.text.settings import LENGTH_KEYS, described, horizontal_unit
from hil.readers.text.table import Table, read_table

_LECROY_SIZES = re.compile(r"segments\W+([0-9]{1,9})\W+segmentsize\W+([0-9]{1,12})", re.IGNORECASE)
_INFINIIUM_NAME = re.compile(r"\b(?:channel|function|memory) [0-9]+", re.IGNORECASE)
_PEAK_DETECT = re.compile(r"\benv(elope)?\b|peak ?det|\bpdet", re.IGNORECASE)
_EXTREME = re.compile(r"(?<![a-z])(min|max)(?:imum)?(?![a-z])", re.IGNORECASE)
_LECROY_ANALYSIS = re.compile(r"\ALECROY.*\W(histogram|spectrum|fft)\b", re.IGNORECASE)
_LOGIC_NAME = re.compile(r"d[0-9]{1,2}(-d[0-9]{1,2})?", re.IGNORECASE)
_TIME = Heading("time")
_FEW_COLUMNS = 64


@dataclass(frozen=True)
class Claims:
    """What a vendor's header says of the table under it."""

    format: str
    headings: Sequence[Heading]
    points: float | None = None
    segments: float = 1
    side_by_side: bool = False
    """Whether the columns of values are the segments of one channel."""
    is_binding: bool = False
    """Whether the header's interval is always that of the stamps, unless the file is damaged."""


def read_text_capture(path: Path) -> Contents:
    table = without_numbered_heading(read_table(path))
    header = Header(table)
    _refuse_what_is_no_waveform(header)
    claims = _claims(table, header)
    warnings = table.warnings
    rows, length = len(table.columns[0]), header.number(*LENGTH_KEYS) or 0
    if claims.points is None and rows < length and claims.format != "tek-csv":
        warnings += (f"its header speaks of {length:,.0f} samples, and it holds {rows:,}",)
    return Contents(claims.format, _channels(table, header, claims), warnings=warnings)


def _claims(table: Table, header: Header) -> Claims:
    found = headings(table.layout, header)
    if "xinc" in header:
        return _infiniium(table, header, found)
    if re.search(r"analog:", header.text[:1000], re.IGNORECASE) and "recordlength" in header:
        return Claims("siglent-csv", found, header.number("recordlength"))
    if "sampleinterval" in header and "recordlength" in header:
        return _tektronix(table, header, found)
    if sizes := _LECROY_SIZES.search(header.text):
        unnamed = [Heading(None, h.unit) if _is_ampl(h) else h for h in found]
        return Claims("lecroy-csv", unnamed, points=int(sizes[2]), segments=int(sizes[1]))
    if rigol := _rigol(table, header):
        return rigol
    if header.string("fileformat").casefold().startswith("waveform"):
        return Claims("keysight-csv", found, header.number("points"))
    if "hresolution" in header and "tracename" in header:
        return _yokogawa(table, header, found)
    return _plain(header, found)


def _channels(table: Table, header: Header, claims: Claims) -> list[Channel | Unusable]:
    """The channels in `table`, once it is seen to hold all that the header claims."""
    rows, width = len(table.columns[0]), len(table.columns)
    segments, points = _segments(rows, claims)
    if width > max(rows, _FEW_COLUMNS):
        raise InputError(
            f"has {rows} rows of {width} columns; save it transposed, with one sample to a line"
        )
    if width == 1 and is_time_name(claims.headings[0].name):
        raise InputError("holds time stamps and no values that are plain numbers")
    first = [
        Column(samples.part(0, points), heading.name, heading.unit)
        for samples, heading in zip(table.columns, claims.headings, strict=True)
    ]
    columns = described(first, table.layout.columns, header, claims.is_binding)
    if table.spans:
        return _without_envelopes([Channel.of([c]) for c in _ragged(table, table.spans, columns)])
    parts = (range(n * points, (n + 1) * points) for n in range(segments))
    by_segment = [captures_of(_within(table, columns, part)) for part in parts]
    if len({len(captures) for captures in by_segment}) > 1:
        raise InputError("has uneven time stamps in some of its segments")
    if claims.side_by_side:
        by_segment = [[replace(c, channel=by_segment[0][0].channel)] for c in by_segment[0]]
    return _without_envelopes([Channel.of(captures) for captures in zip(*by_segment, strict=True)])


def _within(table: Table, columns: Sequence[Column], rows: range) -> list[Column]:
    return [
        replace(column, samples=whole.part(rows.start, len(rows)))
        for column, whole in zip(columns, table.columns, strict=True)
    ]


def _ragged(table: Table, spans: Sequence[range], columns: Sequence[Column]) -> list[Capture]:
    """Each channel over the rows that it fills. Logic is cut to where there are analog samples."""
    values = [at for at, column in enumerate(columns) if column.holds_values]
    analog = [spans[at] for at in values if spans[at] and columns[at].unit != LOGIC] or spans[:1]
    start, stop = min(span.start for span in analog), max(span.stop for span in analog)
    cut = [range(max(spans[at].start, start), min(spans[at].stop, stop)) for at in values]
    found = {rows: captures_of(_within(table, columns, rows)) for rows in set(cut) if len(rows) > 1}
    if any(len(captures) != len(cut) for captures in found.values()):
        raise InputError("has uneven time stamps")
    return [found[rows][at] for at, rows in enumerate(cut) if rows in found]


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
    is_frequency = header.string("xdimension").casefold() == "frequency"
    if is_frequency or is_spectrum(horizontal_unit(header)) or _LECROY_ANALYSIS.match(header.text):
        raise InputError(NOT_TIME)


def _is_ampl(heading: Heading) -> bool:
    return (heading.name or "").casefold() == "ampl"


def _each(values: Sequence[str], count: int) -> list[str | None]:
    """A header's values, one for each of `count` channels."""
    if len(values) == count:
        return list(values)
    return [values[0] if len(set(values)) == 1 else None] * count


def _infiniium(table: Table, header: Header, found: Sequence[Heading]) -> Claims:
    """Each key has a value for each waveform. These share one time column, or have one each."""
    columns, points = table.columns, header.number("points")
    if any(known_unit(heading.unit or "") for heading in found):
        return Claims("keysight-csv", found, points)
    has_time = len(columns) > 1 and rises(columns[0])
    in_pairs = has_time and len(columns) % 2 == 0 and all(map(rises, columns[::2]))
    count = len(columns) // 2 if in_pairs else len(columns) - has_time
    names = _each(list(dict.fromkeys(_INFINIIUM_NAME.findall(header.text))), count)
    values = list(map(Heading, names))
    found = [h for v in values for h in (_TIME, v)] if in_pairs else [_TIME] * has_time + values
    are_segments = count > 1 and names[0] is not None and len(set(names)) == 1
    return Claims("keysight-csv", found, points, side_by_side=are_segments, is_binding=True)


def _tektronix(table: Table, header: Header, found: Sequence[Heading]) -> Claims:
    if table.layout.has_side_header:
        names = iter(_each(header.strings("source"), len(table.columns) // 2))
        found = [
            _TIME if at % 6 == 3 else Heading(next(names, None)) for at in table.layout.columns
        ]
    is_gated = re.sub(r"[.,]0+|\D", "", header.string("gating")) not in ("", "0100")
    points = None if is_gated else header.number("recordlength")
    return Claims("tek-csv", found, points, header.number("fastframecount") or 1, is_binding=True)


def _rigol(table: Table, header: Header) -> Claims | None:
    """The last two headings, Start and Increment, stand above numbers and not above columns."""
    at = next((one.line for one in header.settings if one.key == "increment"), None)
    lines = [] if at is None else list(filter(str.strip, table.layout.header[at:]))[:2]
    rows = [header_cells(line, table.layout) for line in lines]
    keys = [name.casefold() for name in rows[0]] if len(rows) == 2 else []
    if "start" not in keys[1:] or "increment" not in keys:
        return None
    count = keys.index("start")
    if count != len(table.columns) or len(rows[1]) < count:
        raise InputError("has other columns than its header names")
    found = [
        Heading("time", ROW) if unit.casefold() == "sequence" else Heading(name, unit or None)
        for name, unit in zip(rows[0][:count], rows[1], strict=False)
    ]
    return Claims("rigol-csv", found)


def _yokogawa(table: Table, header: Header, found: Sequence[Heading]) -> Claims:
    """Keys reach down to the data, so nothing heads it. Blocks are acquisitions, in turn."""
    points, blocks = header.number("blocksize"), header.number("blocknumber") or 1
    are_whole = points is not None and len(table.columns[0]) == points * blocks
    unnamed = [heading if known_unit(heading.unit or "") else Heading() for heading in found]
    return Claims("yokogawa-csv", unnamed, points, blocks if are_whole else 1)


def _plain(header: Header, found: Sequence[Heading]) -> Claims:
    if "labviewmeasurement" in header or "xcolumns" in header:
        return Claims("labview-lvm", found)
    if (found[0].name or "").casefold() == "x-axis":
        return Claims("keysight-csv", list(map(_as_logic, found)))
    if "tinc" in header and "t0" in header:
        return Claims("rigol-csv", found)
    is_rohde = not found[0].name and (found[0].unit or "").casefold() == "s"
    return Claims("rs-csv" if is_rohde else "text", found)


def _as_logic(heading: Heading) -> Heading:
    is_logic = not heading.unit and _LOGIC_NAME.fullmatch(heading.name or "")
    return Heading(heading.name, LOGIC) if is_logic else heading
