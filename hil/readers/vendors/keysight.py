"""The `.bin` of Keysight's Infiniium and InfiniiVision scopes.

A file is a row of waveforms, one for each channel and segment. Each has a header and then one
buffer of samples, or two in peak-detect mode. Every header begins with its own size.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dsp.errors import InputError
from hil.capture import Capture
from hil.readers.common.contents import (
    ENVELOPE,
    LOGIC,
    NOT_TIME,
    Channel,
    Contents,
    Unusable,
    check_segments,
    distinct,
    rate_hz,
)
from hil.readers.common.samples import BinarySamples, Fields, Source, read_bytes, require

SIGNATURES = (b"AG10", b"AG01", b"AG03")

_WAVEFORM_HEADER_BYTES = 128  # up to the label; the earliest files end there
_BUFFER_HEADER_BYTES = 12
_MAX_BUFFERS = 16
_PEAK_DETECT, _HISTOGRAMS = 2, (4, 5)
_VOLTS, _EXTREMES, _LOGIC = 1, (2, 3), 6
_TIME_UNITS = (0, 2)  # unknown, seconds
_UNITS = {1: "V", 2: "s", 4: "A", 5: "dB", 6: "Hz"}


@dataclass(frozen=True)
class _Buffer:
    kind: int
    width: int
    position: int
    length: int


@dataclass(frozen=True)
class _Waveform:
    label: str
    segment: int
    captures: list[Capture]
    refusal: str | None = None


def read_keysight(file: Source) -> Contents:
    channels: list[list[_Waveform]] = []
    latest: dict[str, list[_Waveform]] = {}
    for waveform in _waveforms(file):
        earlier = latest.get(waveform.label)
        if earlier and waveform.segment > earlier[-1].segment:
            earlier.append(waveform)
        else:
            channels.append([waveform])
            latest[waveform.label] = channels[-1]
    labels = [segments[0].label for segments in channels]
    if len(channels) > 1:
        labels = [label or str(number) for number, label in enumerate(labels, 1)]
    names = distinct([label or None for label in labels])
    entries = [e for name, c in zip(names, channels, strict=True) for e in _entries(name, c)]
    return Contents("keysight-bin", entries)


def _entries(name: str | None, segments: list[_Waveform]) -> Iterator[Channel | Unusable]:
    if refusal := next((segment.refusal for segment in segments if segment.refusal), None):
        yield Unusable(name, refusal)
        return
    for number, captures in enumerate(zip(*(s.captures for s in segments), strict=False), 1):
        pod = name if number == 1 else f"{name}#{number}"
        yield Channel.of([replace(capture, channel=pod) for capture in captures])


def _waveforms(file: Source) -> Iterator[_Waveform]:
    is_wide = read_bytes(file, 0, 4) == b"AG03"  # its sizes have 64 bits
    position = 16 if is_wide else 12
    start = Fields(read_bytes(file, 0, position))
    require(file, 0, start.integer(4, "Q" if is_wide else "I"), "the file")
    count = start.integer(position - 4, "I")
    require(file, position, count * _WAVEFORM_HEADER_BYTES, f"{count:,} waveforms")
    check_segments(count)
    for _ in range(count):
        header, position = _header(file, position, _WAVEFORM_HEADER_BYTES)
        if not 1 <= header.integer(8) <= _MAX_BUFFERS:
            raise InputError(f"damaged: a waveform claims {header.integer(8):,} buffers")
        buffers = []
        for _ in range(header.integer(8)):
            buffers.append(_buffer(file, position, header.integer(12, "I")))
            position = buffers[-1].position + buffers[-1].length
        yield _waveform(file, header, buffers)


def _header(file: Source, position: int, least: int) -> tuple[Fields, int]:
    """A header's fields, with zeros for those that it lacks, and where it ends."""
    size = Fields(read_bytes(file, position, 4)).integer(0, "I")
    if size < least:
        raise InputError(f"damaged: a header gives its own size as {size} bytes")
    require(file, position, size, "a header")
    return Fields(read_bytes(file, position, min(size, 256)).ljust(256, b"\0")), position + size


def _buffer(file: Source, position: int, points: int) -> _Buffer:
    header, start = _header(file, position, _BUFFER_HEADER_BYTES)
    width, length = header.integer(6, "H"), header.integer(8, "Q")
    if (points * width) % 2**32 == length:  # a 32-bit size wraps round at 4 GiB
        length = points * width
    require(file, start, length, "a waveform's samples")
    return _Buffer(header.integer(4, "H"), width, start, length)


def _waveform(file: Source, header: Fields, buffers: list[_Buffer]) -> _Waveform:
    label, segment = header.text(112, 16), header.integer(136, "I")
    kinds = {buffer.kind for buffer in buffers}
    if header.integer(4) == _PEAK_DETECT or kinds & set(_EXTREMES):
        return _Waveform(label, segment, [], ENVELOPE)
    is_signal = kinds == {_LOGIC} or (kinds == {_VOLTS} and len(buffers) == 1)
    if not is_signal or header.integer(4) in _HISTOGRAMS or header.integer(48) not in _TIME_UNITS:
        return _Waveform(label, segment, [], NOT_TIME)
    return _Waveform(label, segment, [_capture(file, header, buffer) for buffer in buffers])


def _capture(file: Source, header: Fields, buffer: _Buffer) -> Capture:
    points = header.integer(12, "I")
    if buffer.width not in ((1, 2) if buffer.kind == _LOGIC else (4,)):
        raise InputError(f"damaged: a waveform claims {buffer.width} bytes for each sample")
    if points * buffer.width != buffer.length:
        raise InputError(
            f"truncated or damaged: a waveform's header claims {points:,} samples, but its buffer "
            f"holds {buffer.length // buffer.width:,}"
        )
    stored = np.dtype(f"<u{buffer.width}" if buffer.kind == _LOGIC else "<f4")
    return Capture(
        BinarySamples(file, buffer.position, points, stored),
        rate_hz(header.real(32)),
        unit=LOGIC if buffer.kind == _LOGIC else _UNITS.get(header.integer(52), ""),
        start_time_s=header.real(40),
    )
