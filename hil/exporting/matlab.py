"""MATLAB's Level 5 files, written a block at a time. `scipy.io.savemat` needs whole arrays."""

import re
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Samples
from hil.exporting.variables import Stream, Value, Variables
from hil.readers.containers.matlab import NUMBER_TYPES

_HEADER = b"MATLAB 5.0 MAT-file, written by imdd-hil".ljust(116) + bytes(8) + b"\x00\x01IM"
_TYPES = {name: code for code, name in NUMBER_TYPES.items()}
_MATRIX, _UTF16 = 14, 17
_CELL, _STRUCT, _CHAR, _DOUBLE, _SINGLE, _UINT8, _LOGICAL = 1, 2, 4, 6, 7, 9, 0x200
_FIELD_BYTES = 64
# MATLAB takes under 2 GiB in a variable, and a capture's struct holds more than its samples.
_MOST_BYTES = 2**31 - 2**25
_BEYOND_16_BITS = re.compile("[^\x00-\ud7ff\ue000-\uffff]")


@dataclass(frozen=True)
class _Piece:
    """Bytes whose number is known before they are made."""

    size: int
    blocks: Iterable[bytes]


def fits_matlab(samples: Samples, symbols: int) -> bool:
    each = 4 if _is_single(samples.dtype) else 8
    return each * len(samples) + 4 * symbols <= _MOST_BYTES


def write_matlab(path: Path, variables: Variables) -> None:
    with path.open("wb") as file:
        file.write(_HEADER)
        for name, value in variables:
            file.writelines(_variable(value, name).blocks)


def _is_single(dtype: np.dtype[Any]) -> bool:
    return bool(np.can_cast(dtype, np.float32))


def _variable(value: Value, name: str = "") -> _Piece:
    if isinstance(value, dict):
        fields = b"".join(key.encode().ljust(_FIELD_BYTES, b"\0") for key in value)
        width = struct.pack("<HHi", _TYPES["i4"], 4, _FIELD_BYTES)  # readers expect the short form
        parts = [_Piece(8, [width]), _data("i1", fields), *map(_variable, value.values())]
        return _matrix(_STRUCT, (1, 1), name, parts)
    if isinstance(value, str):
        text = _BEYOND_16_BITS.sub("\ufffd", value)  # readers disagree on the length of a pair
        codes = _Piece(2 * len(text), [text.encode("utf-16-le")])
        return _matrix(_CHAR, (min(len(text), 1), len(text)), name, [_element(_UTF16, [codes])])
    if isinstance(value, Stream):
        return _stream(value, name)
    array = np.atleast_1d(value)
    shape = (len(array), 1)
    if array.dtype == object:
        return _matrix(_CELL, shape, name, list(map(_variable, array)))
    if array.dtype == bool:
        return _matrix(_UINT8 | _LOGICAL, shape, name, [_data("u1", array.tobytes())])
    return _matrix(_DOUBLE, shape, name, [_data("f8", array.astype("<f8").tobytes())])


def _stream(stream: Stream, name: str) -> _Piece:
    """Codes stay codes on disk, but load as floats: in MATLAB, `int16 * scale` is rounded."""
    dtype, count = stream.samples.dtype, len(stream.samples)
    stored = dtype.str[1:] if dtype.str[1:] in _TYPES else "f4" if _is_single(dtype) else "f8"
    blocks = (block.astype(f"<{stored}", copy=False).tobytes() for block in stream)
    data = _element(_TYPES[stored], [_Piece(count * np.dtype(stored).itemsize, blocks)])
    return _matrix(_SINGLE if _is_single(dtype) else _DOUBLE, (count, 1), name, [data])


def _matrix(flags: int, shape: tuple[int, int], name: str, parts: Sequence[_Piece]) -> _Piece:
    head = [_data("u4", struct.pack("<II", flags, 0)), _data("i4", struct.pack("<ii", *shape))]
    return _element(_MATRIX, [*head, _data("i1", name.encode()), *parts])


def _data(stored: str, content: bytes) -> _Piece:
    return _element(_TYPES[stored], [_Piece(len(content), [content])])


def _element(kind: int, parts: Sequence[_Piece]) -> _Piece:
    size = sum(part.size for part in parts)
    tag, padding = struct.pack("<II", kind, size), bytes(-size % 8)
    return _Piece(8 + size + len(padding), chain([tag], *(p.blocks for p in parts), [padding]))
