"""Tektronix `.wfm`, versions 1 to 3, in either byte order, with FastFrame.

The header ends with the first frame's trigger record and curve record. Those of further frames
follow, all trigger records first. In the curve buffer, each frame has padding at both ends.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from dsp.errors import InputError
from hil.capture import Capture
from hil.readers.common.contents import (
    COMPLEX,
    ENVELOPE,
    LOGIC,
    NOT_TIME,
    Channel,
    Contents,
    check_segments,
    rate_hz,
)
from hil.readers.common.samples import (
    BinarySamples,
    Fields,
    Source,
    read_bytes,
    read_start,
    require,
)
from hil.readers.common.units import is_spectrum, vertical_unit

SIGNATURE = re.compile(rb"(\x0f\x0f|\xf0\xf0):WFM#([0-9]{3})")

_SAMPLE_TYPES = dict(enumerate(["i2", "i4", "u4", "u8", "f4", "f8", "u1", "i1"]))
_VECTOR, _DIGITAL = 2, 6
_PLAIN_SAMPLES, _MIN_MAX = 0, 1
_ENVELOPE_SUMMARY = 2
_TRIGGER_BYTES, _CURVE_BYTES = 24, 30
_METADATA_BYTES = 2**16


@dataclass(frozen=True)
class _Offsets:
    """Where the blocks of the header begin."""

    vertical: int
    horizontal: int
    time_base: int

    @property
    def trigger(self) -> int:
        return self.time_base + 24

    @property
    def curve(self) -> int:
        return self.trigger + _TRIGGER_BYTES

    @property
    def end(self) -> int:
        return self.curve + _CURVE_BYTES


_VERSIONS = {1: _Offsets(166, 478, 742), 2: _Offsets(168, 480, 744), 3: _Offsets(168, 488, 760)}


def read_wfm(file: Source) -> Contents:
    mark = read_bytes(file, 0, 10)
    version = int(mark[7:])
    if version not in _VERSIONS:
        raise InputError(f"is a Tektronix .wfm of version {version}; versions 1 to 3 can be read")
    at = _VERSIONS[version]
    header = Fields(read_bytes(file, 0, at.end), "<" if mark[0] == 0x0F else ">")
    require(file, 15, header.integer(11, "I"), "the file")
    frames = _Frames(file, header, at)
    _refuse_what_is_no_waveform(header, at, read_start(file, _METADATA_BYTES, frames.end))
    has_envelope_frame = version > 1 and header.integer(154, "H") == _ENVELOPE_SUMMARY
    count = max(1, frames.count - has_envelope_frame)
    channel = Channel(frames.name, frames.load, count, frames.is_logic)
    return Contents(f"tek-wfm-v{version}", [channel])


def _refuse_what_is_no_waveform(header: Fields, at: _Offsets, metadata: bytes) -> None:
    if b"IQ_" in metadata:  # these are marked as pairs of extremes
        raise InputError(COMPLEX)
    storage = header.integer(at.vertical + 76)
    if storage == _MIN_MAX:
        raise InputError(ENVELOPE)
    if (
        storage != _PLAIN_SAMPLES
        or header.integer(122) not in (_VECTOR, _DIGITAL)
        or header.integer(at.time_base + 8) in (1, 2)  # magnitude or phase of a spectrum
        or is_spectrum(header.text(at.horizontal + 20, 20))
    ):
        raise InputError(NOT_TIME)


class _Frames:
    def __init__(self, file: Source, header: Fields, at: _Offsets) -> None:
        self._file, self._header, self._at = file, header, at
        self.name = header.text(40, 32) or None
        self.is_logic = header.integer(122) == _DIGITAL
        self.count = header.integer(72, "I") + 1
        self._stored = self._sample_type()
        self._start = header.integer(16, "I")
        self._stride = header.integer(at.curve + 22, "I")
        self.end = self._start + self.count * self._stride
        require(file, 0, self.end, f"{self.count:,} frames" if self.count > 1 else "the curve")
        if self._start < at.end + (self.count - 1) * (_TRIGGER_BYTES + _CURVE_BYTES):
            raise InputError("damaged: its curve begins inside its header")
        check_segments(self.count)
        self._first = self._first_frame()

    def _sample_type(self) -> np.dtype[np.generic]:
        kind, width = self._header.integer(self._at.vertical + 72), self._header.integer(15, "B")
        if kind not in _SAMPLE_TYPES or int(_SAMPLE_TYPES[kind][1]) != width:
            raise InputError(f"damaged: the header gives sample type {kind} in {width} bytes")
        name = f"u{width}" if self.is_logic else _SAMPLE_TYPES[kind]
        return np.dtype(self._header.byte_order + name)

    def _first_frame(self) -> BinarySamples:
        """Only this frame's curve record counts: some scopes leave the others blank."""
        first, last = (self._header.integer(self._at.curve + field, "I") for field in (14, 18))
        count, left_over = divmod(last - first, self._stored.itemsize)
        if not first <= last <= self._stride or left_over or first % self._stored.itemsize:
            raise InputError("damaged: the header claims more samples than a frame holds")
        return BinarySamples(self._file, self._start + first, count, self._stored)

    def load(self, frame: int) -> Capture:
        header, at = self._header, self._at
        samples = replace(self._first, position=self._first.position + frame * self._stride)
        trigger_at = at.end + (frame - 1) * _TRIGGER_BYTES if frame else at.trigger
        trigger = Fields(read_bytes(self._file, trigger_at, _TRIGGER_BYTES), header.byte_order)
        interval_s = header.real(at.horizontal)
        start_s = header.real(at.horizontal + 8) + trigger.real(4) * interval_s
        if self.is_logic:
            return Capture(samples, rate_hz(interval_s), 1.0, 0.0, LOGIC, self.name, start_s)
        unit, factor = vertical_unit(header.text(at.vertical + 20, 20))
        scale, offset = factor * header.real(at.vertical), factor * header.real(at.vertical + 8)
        return Capture(samples, rate_hz(interval_s), scale, offset, unit, self.name, start_s)
