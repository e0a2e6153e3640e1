"""LeCroy `.trc`, of 8 or 16 bits, in either byte order, with sequences.

The descriptor gives the lengths of the blocks that lie between it and the samples.
"""

import re

import numpy as np

from dsp.errors import InputError
from hil.capture import Capture
from hil.readers.common.contents import (
    COMPLEX,
    ENVELOPE,
    NOT_TIME,
    Channel,
    Contents,
    check_segments,
    rate_hz,
)
from hil.readers.common.samples import BinarySamples, Fields, Source, read_bytes, require
from hil.readers.common.units import is_spectrum, vertical_unit

SIGNATURE = re.compile(rb"(?s:.){0,64}?(WAVEDESC)\0")

_DESCRIPTOR_BYTES = 346
_TRIGGER_BYTES = 16
_TIME_RECORDS = (0, 1, 7, 8)  # one sweep, interleaved, sequence, centred interleaved
_OTHER_RECORDS = {5: COMPLEX, 6: ENVELOPE, 9: ENVELOPE}
_ANALOG_INPUTS = 8


def read_trc(file: Source, start: int) -> Contents:
    """`start` is where `WAVEDESC` stands."""
    header = _descriptor(file, start)
    descriptor, text, spare, triggers, *others = (
        header.integer(at, "I") for at in range(36, 60, 4)
    )
    triggers_at = start + descriptor + text + spare
    samples = _samples(file, header, triggers_at + triggers + sum(others))
    is_one_of_a_sequence = header.integer(140) > 0
    segments = 1 if is_one_of_a_sequence else max(1, header.integer(144))
    points, left_over = divmod(len(samples), segments)
    if left_over or descriptor < _DESCRIPTOR_BYTES:
        raise InputError(f"damaged: {len(samples):,} samples do not make {segments:,} segments")
    check_segments(segments)

    # Roll mode and an aborted sequence leave padding around the valid samples.
    first, last = header.integer(124, "I"), header.integer(128, "I")
    if segments > 1:
        first, segments = 0, min(segments, (last + 1) // max(points, 1))
    else:
        points = min(points, last + 1) - first
    if min(points, segments) < 1:
        raise InputError("holds no valid samples")

    source = header.integer(344, "H")
    name = f"C{source + 1}" if source < _ANALOG_INPUTS else None
    unit, factor = vertical_unit(header.text(196, 48))
    scale, offset = factor * header.real(156, "f"), -factor * header.real(160, "f")
    interval_s = float(str(np.float32(header.real(176, "f"))))  # 1e-09, not 9.9999997e-10
    # The descriptor does not say whether its interval is that before or after thinning.
    rate = rate_hz(interval_s) if header.integer(136) <= 1 else None

    def load(segment: int) -> Capture:
        start_s = header.real(180) + (first + header.integer(132)) * interval_s
        if segment and triggers >= (segment + 1) * _TRIGGER_BYTES:
            record = read_bytes(file, triggers_at + segment * _TRIGGER_BYTES, _TRIGGER_BYTES)
            start_s = Fields(record, header.byte_order).real(8)
        part = samples.part(first + segment * points, points)
        return Capture(part, rate, scale, offset, unit, name, start_s)

    return Contents("lecroy-trc", [Channel(name, load, segments)])


def _descriptor(file: Source, start: int) -> Fields:
    data = read_bytes(file, start, _DESCRIPTOR_BYTES)
    template = Fields(data).text(16, 16)
    if not template.startswith("LECROY_2"):
        raise InputError(
            f"has the waveform template {template!r}, and only LECROY_2 can be read; save it as CSV"
        )
    if data[34:36] not in (b"\0\0", b"\1\0"):
        raise InputError("damaged: the header gives no byte order")
    header = Fields(data, "<" if data[34] else ">")
    if (record := header.integer(316, "H")) not in _TIME_RECORDS:
        raise InputError(_OTHER_RECORDS.get(record, NOT_TIME))
    if is_spectrum(header.text(244, 48)):
        raise InputError(NOT_TIME)
    return header


def _samples(file: Source, header: Fields, position: int) -> BinarySamples:
    width, count = header.integer(32, "H") + 1, header.integer(116, "I")
    if width > 2:
        raise InputError(f"damaged: the header gives the unknown sample type {width - 1}")
    length = header.integer(60, "I")
    require(file, position, max(length, count * width), f"{count:,} samples")
    if count * width % 2**32 != length:
        raise InputError(f"damaged: the header claims {count:,} samples in {length:,} bytes")
    return BinarySamples(file, position, count, np.dtype(f"{header.byte_order}i{width}"))
