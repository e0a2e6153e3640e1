"""Samples that stay on disk until they are sliced.

Slices are positioned reads, not views of a memory map: resident memory does not grow with the
length read, any thread may ask, and a file that shrinks gives an error instead of a crash.
"""

import struct
import tempfile
import threading
import weakref
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Samples
from dsp.errors import InputError

BLOCK_SAMPLES = 2**20
_BLOCK_BYTES = 2**24


class Source(Protocol):
    """Bytes that can be read at any position."""

    @property
    def size(self) -> int: ...

    def fill(self, position: int, buffer: memoryview) -> None: ...


class File:
    """A file as a `Source`. It is open only during a read."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.size = path.stat().st_size

    def fill(self, position: int, buffer: memoryview) -> None:
        with self.path.open("rb") as file:
            file.seek(position)
            if file.readinto(buffer) != len(buffer):
                raise InputError(f"{self.path} was truncated while it was being read")


class Spool:
    """A `Source` for what has to be unpacked or parsed first; beyond 16 MiB, a temporary file.

    `pieces` is drawn on only as far as reads need, and to its end once the last byte is read, so
    that a closing checksum is verified.
    """

    def __init__(self, pieces: Iterator[bytes], size: int | None = None) -> None:
        self._pieces = pieces
        self._file = tempfile.SpooledTemporaryFile(_BLOCK_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._held = 0
        if size is None:
            self._draw(None)
        self.size = self._held if size is None else size

    def _draw(self, wanted: int | None) -> None:
        self._file.seek(self._held)
        while wanted is None or self._held < wanted:
            piece = next(self._pieces, None)
            if piece is None:
                return
            self._held += self._file.write(piece)

    def fill(self, position: int, buffer: memoryview) -> None:
        end = position + len(buffer)
        with self._lock:
            self._draw(end + 8 if end + 8 > self.size else end)  # MATLAB pads by up to 7 bytes
            if self._held < end:
                raise InputError("truncated: compressed data ends sooner than its header claims")
            self._file.seek(position)
            self._file.readinto(buffer)


def require(source: Source, position: int, length: int, what: str) -> None:
    """Refuse a range of bytes that a header promises and the file does not hold."""
    if position < 0 or length < 0:
        raise InputError(f"damaged: the header gives {what} a negative size or position")
    if position + length > source.size:
        raise InputError(
            f"truncated, or its header claims more than it holds: {what} should end at byte "
            f"{position + length:,}, but there are only {source.size:,}; copy or save it again"
        )


def read_bytes(source: Source, position: int, length: int, what: str = "the header") -> bytes:
    require(source, position, length, what)
    buffer = bytearray(length)
    source.fill(position, memoryview(buffer))
    return bytes(buffer)


def read_start(source: Source, length: int, position: int = 0) -> bytes:
    """Up to `length` bytes; fewer where the source ends."""
    return read_bytes(source, position, min(length, source.size - position))


@dataclass(frozen=True)
class Fields:
    """The numbers and strings of a binary header, by their offsets in it."""

    data: bytes
    byte_order: str = "<"

    def integer(self, offset: int, code: str = "i") -> int:
        return int(struct.unpack_from(self.byte_order + code, self.data, offset)[0])

    def real(self, offset: int, code: str = "d") -> float:
        return float(struct.unpack_from(self.byte_order + code, self.data, offset)[0])

    def text(self, offset: int, length: int) -> str:
        return self.data[offset : offset + length].split(b"\0")[0].decode("latin-1").strip()


@dataclass(frozen=True)
class BinarySamples:
    """`count` values of type `stored`, `stride` bytes apart (0: side by side), as `Samples`."""

    source: Source
    position: int
    count: int
    stored: np.dtype[Any]
    stride: int = 0

    def __post_init__(self) -> None:
        require(self.source, self.position, self._bytes(self.count), f"{self.count:,} samples")

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.stored.newbyteorder("=")

    @property
    def step(self) -> int:
        return self.stride or self.stored.itemsize

    def part(self, first: int, count: int, every: int = 1) -> "BinarySamples":
        """`count` of these samples, from number `first` on, without reading any."""
        position = self.position + first * self.step
        return replace(self, position=position, count=count, stride=self.step * every)

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, span: slice, /) -> NDArray[Any]:
        wanted = range(self.count)[span]
        if not wanted:
            return np.empty(0, self.dtype)
        if wanted.step < 0:
            return self[wanted[-1] : wanted[0] + 1 : -wanted.step][::-1]
        return self.part(wanted.start, len(wanted), wanted.step)._read()

    def _bytes(self, count: int) -> int:
        return (count - 1) * self.step + self.stored.itemsize if count else 0

    def _read(self) -> NDArray[Any]:
        values = np.empty(self.count, self.dtype)
        if self.step == self.stored.itemsize and self.stored.isnative:
            self.source.fill(self.position, values.view(np.uint8).data)
            return values
        rows = max(1, _BLOCK_BYTES // self.step)
        for first in range(0, self.count, rows):
            piece = values[first : first + rows]
            raw = np.empty(self._bytes(len(piece)), np.uint8)
            self.source.fill(self.position + first * self.step, raw.data)
            piece[:] = np.ndarray(len(piece), self.stored, raw, strides=(self.step,))
        return values


def blocks(samples: Samples, size: int = BLOCK_SAMPLES) -> Iterator[NDArray[Any]]:
    """All of `samples`, a bounded block at a time."""
    for start in range(0, len(samples), size):
        yield samples[start : start + size]
