"""MATLAB's Level 5 files (`save -v6` and `-v7`), sliced where they lie.

`scipy.io.loadmat` would load each variable whole, and its compiled parser trusts a damaged header.
"""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from dsp.errors import InputError
from hil.readers.common.samples import BinarySamples, Fields, Source, Spool, read_bytes, require
from hil.readers.containers.arrays import (
    MAX_DEPTH,
    MAX_VARIABLES,
    Node,
    Tree,
    flat_array,
    real_part,
)

_HEADER_BYTES = 128
NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 12: "i8", 13: "u8"}
NUMBER_TYPES |= {7: "f4", 9: "f8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _NUMBER_CLASSES = 1, 2, 4, range(6, 16)
_IS_COMPLEX = 0x800
_MAX_LABEL_BYTES = 2**20
_MAX_TEXT_BYTES = 2**24
_PIECE_BYTES = 2**18


@dataclass(frozen=True)
class _Element:
    source: Source
    byte_order: str
    type: int
    position: int
    length: int

    def data(self) -> bytes:
        if self.length > _MAX_LABEL_BYTES:
            raise InputError(f"damaged: a variable's description claims {self.length:,} bytes")
        return read_bytes(self.source, self.position, self.length)

    def integers(self) -> list[int]:
        fields = Fields(self.data(), self.byte_order)
        return [fields.integer(at) for at in range(0, self.length - 3, 4)]


def is_matlab(head: bytes) -> bool:
    return head[124:128] in (b"\x00\x01IM", b"\x01\x00MI") and 0 not in head[:4]


def read_matlab(file: Source) -> Tree:
    variables = (_variable(element, 0) for element in _top_level(file))
    return {name: node for name, node in variables if name and node is not None}


def matlab_has(file: Source, name: str) -> bool:
    """Whether there is such a variable. Only the variables' names are read."""
    for element in _top_level(file):
        end = element.position + element.length
        parts = _elements(element.source, element.byte_order, element.position, end)
        label = next(islice(parts, 2, None), None) if element.type == _MATRIX else None
        if label and label.length == len(name) and label.data() == name.encode():
            return True
    return False


def _top_level(file: Source) -> Iterator[_Element]:
    order = "<" if read_bytes(file, 126, 2) == b"IM" else ">"
    for element in _elements(file, order, _HEADER_BYTES, file.size):
        yield _inflated(element) if element.type == _COMPRESSED else element


def _elements(source: Source, order: str, position: int, end: int) -> Iterator[_Element]:
    for _ in range(MAX_VARIABLES):
        if position >= end:
            return
        tag = Fields(read_bytes(source, position, 8, "a variable's tag"), order)
        short_length, kind = divmod(tag.integer(0, "I"), 2**16)
        if short_length:
            yield _Element(source, order, kind, position + 4, min(short_length, 4))
            position += 8
            continue
        length = tag.integer(4, "I")
        require(source, position + 8, length, "a variable")
        if position + 8 + length > end:
            raise InputError("damaged: part of a variable claims more than the variable holds")
        yield _Element(source, order, kind, position + 8, length)
        position += 8 + length + (0 if kind == _COMPRESSED else -length % 8)
    raise InputError(f"holds more than {MAX_VARIABLES:,} variables; save the capture on its own")


def _inflate(element: _Element) -> Iterator[bytes]:
    stream, end = zlib.decompressobj(), element.position + element.length
    try:
        for position in range(element.position, end, _PIECE_BYTES):
            packed = read_bytes(element.source, position, min(_PIECE_BYTES, end - position))
            while piece := stream.decompress(packed, _PIECE_BYTES):
                yield piece
                packed = stream.unconsumed_tail
    except zlib.error as error:
        raise InputError(f"damaged: a compressed variable cannot be unpacked ({error})") from error


def _inflated(element: _Element) -> _Element:
    tag = Fields(next(_inflate(element), b"").ljust(8, b"\0"), element.byte_order)
    length = tag.integer(4, "I")
    if length > 1040 * element.length:  # beyond what deflate can achieve
        raise InputError("damaged: a compressed variable claims more than it can hold")
    spool = Spool(_inflate(element), 8 + length)
    return _Element(spool, element.byte_order, tag.integer(0, "I"), 8, length)


def _next(parts: Iterator[_Element]) -> _Element:
    part = next(parts, None)
    if part is None:
        raise InputError("damaged: a variable ends before its data")
    return part


def _variable(element: _Element, depth: int) -> "tuple[str, Node | None]":
    """A variable's name and value. The value is None for objects and the like."""
    if element.type != _MATRIX:
        raise InputError(f"damaged: an element of type {element.type} stands for a variable")
    if element.length == 0 or depth > MAX_DEPTH:
        return "", None
    end = element.position + element.length
    parts = _elements(element.source, element.byte_order, element.position, end)
    flags = next(iter(_next(parts).integers()), 0)
    kind = flags & 0xFF
    if kind not in (_CELL, _STRUCT, _CHAR, *_NUMBER_CLASSES):
        return "", None
    shape = _next(parts).integers()
    if not 2 <= len(shape) <= 32 or min(shape) < 0:
        raise InputError("damaged: a variable has impossible dimensions")
    name = _next(parts).data().decode("latin-1")
    if math.prod(shape) == 0:
        return name, None
    if kind == _CELL:
        return name, _members(parts, (f"{n + 1}" for n in range(math.prod(shape))), depth)
    if kind == _STRUCT:
        return name, _struct(parts, math.prod(shape), depth)
    if kind == _CHAR:
        return name, _string(_next(parts))
    real = flat_array(_numbers(_next(parts), math.prod(shape)), shape, column_major=True)
    if not flags & _IS_COMPLEX:
        return name, real
    imaginary = flat_array(_numbers(_next(parts), real.size), shape, column_major=True)
    return name, real_part(real, imaginary) if real.size > 1 else None


def _members(parts: Iterator[_Element], names: Iterator[str], depth: int) -> Tree:
    members = ((name, _variable(_next(parts), depth + 1)[1]) for name in names)
    return {name: node for name, node in members if node is not None}


def _struct(parts: Iterator[_Element], count: int, depth: int) -> Tree:
    width = max(1, next(iter(_next(parts).integers()), 1))
    packed = Fields(_next(parts).data())
    names = [packed.text(at, width) for at in range(0, len(packed.data), width)]
    if count == 1 or not names:
        return _members(parts, iter(names), depth)
    return {f"{n + 1}": _members(parts, iter(names), depth) for n in range(count)}


def _string(element: _Element) -> str | None:
    if element.length > _MAX_TEXT_BYTES:
        return None
    wide = "utf-16-le" if element.byte_order == "<" else "utf-16-be"
    data = read_bytes(element.source, element.position, element.length)
    return data.decode(wide if element.type in (4, 17) else "utf-8", "replace")


def _numbers(element: _Element, count: int) -> BinarySamples:
    if element.type not in NUMBER_TYPES:
        raise InputError(f"damaged: a variable has the unknown number type {element.type}")
    stored = np.dtype(element.byte_order + NUMBER_TYPES[element.type])
    if count * stored.itemsize != element.length:
        raise InputError(
            f"damaged: a variable's header claims {count:,} values, but it holds "
            f"{element.length // stored.itemsize:,}"
        )
    return BinarySamples(element.source, element.position, count, stored)
