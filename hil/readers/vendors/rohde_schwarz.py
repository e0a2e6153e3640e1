"""Rohde & Schwarz exports: `NAME.bin` with `NAME.Wfm.bin`, and `NAME.csv` with `NAME.Wfm.csv`.

The first file of a pair holds the settings. The second holds one row for each instant, with the
channels side by side, and one acquisition after another.
"""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from dsp.arrays import Samples
from dsp.errors import InputError
from hil.capture import Capture
from hil.readers.common.contents import Channel, Contents, check_segments, naming, rate_hz
from hil.readers.common.samples import BinarySamples, Fields, File, read_bytes, require
from hil.readers.common.timebase import timebase
from hil.readers.common.units import vertical_unit
from hil.readers.vendors.rohde_schwarz_settings import Settings, Trace
from hil.util.text import read_text

_SAMPLES_NAME = re.compile(r"(.+)\.wfm(\.bin|\.csv)", re.IGNORECASE)
_SAMPLE_TYPES = {0: "i1", 1: "<i2", 4: "<f4", 5: "<f8", 6: "<f4"}
_WITH_TIMES = 6
_HEADER_BYTES = _TIME_BYTES = 8


def is_samples_file(path: Path) -> bool:
    """Only its name shows that a file is the second of a pair, as it has no header to speak of."""
    return _SAMPLES_NAME.fullmatch(path.name) is not None


def companion(path: Path) -> Path:
    """The other file of a pair, which may not exist."""
    named = _SAMPLES_NAME.fullmatch(path.name)
    stem, suffix = (named[1], named[2]) if named else (path.stem, f".Wfm{path.suffix}")
    spellings = [suffix, suffix.lower(), suffix.upper(), suffix.replace("Wfm", "WFM")]
    paths = [path.with_name(stem + spelt) for spelt in spellings]
    return next(filter(Path.exists, paths), paths[0])


def existing_companion(path: Path) -> Path:
    other = companion(path)
    if not other.is_file():
        raise InputError(
            f"is half of a Rohde & Schwarz export, and its companion file {other.name} is missing; "
            "put the two in one folder"
        )
    return other


def read_pair(settings_path: Path) -> Contents:
    settings = Settings(read_text(settings_path))
    traces = settings.traces()
    if settings.points == 0:
        raise InputError("holds no samples")
    samples_path = existing_companion(settings_path)
    with naming(samples_path):
        read = _read_binary if settings.is_xml else _read_text
        segments, samples = read(samples_path, settings, len(traces))
    check_segments(segments)

    def load(column: int, segment: int) -> Capture:
        return _capture(settings, traces[column], samples(column, segment))

    channels = [Channel(t.name, partial(load, at), segments) for at, t in enumerate(traces)]
    return Contents("rs-bin" if settings.is_xml else "rs-csv-pair", channels)


Columns = tuple[int, Callable[[int, int], Samples]]
"""The number of acquisitions, and the samples of a given column and acquisition."""


def _read_binary(path: Path, settings: Settings, channels: int) -> Columns:
    file = File(path)
    header = Fields(read_bytes(file, 0, _HEADER_BYTES))
    kind, rows = header.integer(0, "I"), header.integer(4, "I")
    if kind not in _SAMPLE_TYPES:
        raise InputError(f"has the unknown sample type {kind}; export it as float or raw")
    stored = np.dtype(_SAMPLE_TYPES[kind])
    if "SignalHardwareRecordLength" in settings:
        claimed = settings.count("SignalHardwareRecordLength")
        if rows not in (claimed, claimed * channels):  # early firmware counts every channel
            raise InputError(
                f"claims {rows:,} rows and its settings {claimed:,}; one of the two files is "
                "damaged or belongs to another export"
            )
        rows = claimed
    leading = _settling_rows(settings)
    if not 0 <= leading <= rows - settings.points:
        raise InputError(f"damaged: its settings claim more samples than its {rows:,} rows")
    time_bytes = _TIME_BYTES * (kind == _WITH_TIMES)
    row_bytes = time_bytes + channels * stored.itemsize
    stamp_bytes = _TIME_BYTES * settings.is_on("TimestampState")
    segment_bytes = stamp_bytes + rows * row_bytes
    require(file, _HEADER_BYTES, segment_bytes, f"{rows:,} rows")
    start = _HEADER_BYTES + stamp_bytes + leading * row_bytes + time_bytes

    def samples(column: int, segment: int) -> Samples:
        position = start + segment * segment_bytes + column * stored.itemsize
        return BinarySamples(file, position, settings.points, stored, row_bytes)

    return _acquisitions(settings, file.size - _HEADER_BYTES, segment_bytes), samples


def _settling_rows(settings: Settings) -> int:
    if "LeadingSettlingSamples" in settings or "HardwareXStart" not in settings:
        return settings.count("LeadingSettlingSamples")
    lead_s = settings.number("XStart") - settings.number("HardwareXStart")
    return round(min(max(lead_s * rate_hz(settings.interval_s), -1), 2**32))


def _read_text(path: Path, settings: Settings, channels: int) -> Columns:
    from hil.readers.text.table import read_table  # slow to import

    columns, points = read_table(path).columns, settings.points
    times = len(columns) - channels
    if times not in (0, 1):
        raise InputError(f"has {len(columns)} columns, but its settings list {channels} channels")
    segments = _acquisitions(settings, len(columns[0]), points)
    if times and points > 1:
        timebase(columns[0].part(0, points), settings.interval_s)
    return segments, lambda column, segment: columns[times + column].part(segment * points, points)


def _acquisitions(settings: Settings, held: int, each: int) -> int:
    """A history that was stopped early holds fewer than it claims, but only whole ones."""
    claimed = settings.count("NumberOfAcquisitions") if "NumberOfAcquisitions" in settings else None
    count, left_over = divmod(held, each)
    if left_over or count == 0:
        raise InputError(
            f"truncated, or not of these settings: it holds {held / each:.6g} acquisitions of "
            f"{settings.points:,} samples; copy or save it again"
        )
    if claimed and count > claimed:
        raise InputError(
            f"holds {count:,} acquisitions where its settings claim {claimed:,}; the two files "
            "may belong to different exports"
        )
    return count


def _capture(settings: Settings, trace: Trace, samples: Samples) -> Capture:
    scale, offset = 1.0, 0.0
    if samples.dtype.kind == "i" or "INT" in settings.text("SignalFormat").upper():
        division = settings.number("VerticalScale", trace.index)
        levels = settings.count("NofQuantisationLevels")
        scale = division * settings.number("VerticalDivisionCount") / levels if levels else 0.0
        offset = settings.number("VerticalOffset", trace.index)
        offset -= division * settings.number("VerticalPosition", trace.index)
    unit, _ = vertical_unit(settings.unit(trace))
    rate, start_s = rate_hz(settings.interval_s), settings.number("XStart")
    return Capture(samples, rate, scale, offset, unit, trace.name, start_s)
