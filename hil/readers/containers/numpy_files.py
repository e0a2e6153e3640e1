"""numpy's `.npy` and `.npz`, and headerless binary. Nothing is ever unpickled."""

import io
import math
import re
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from dsp.errors import InputError
from hil.capture import Capture
from hil.readers.common.contents import COMPLEX, Channel, Contents
from hil.readers.common.samples import (
    BinarySamples,
    Fields,
    File,
    Source,
    Spool,
    read_bytes,
    read_start,
)
from hil.readers.containers.arrays import Array, Node, Refused, Tree, flat_array, real_part

NPY_MAGIC = b"\x93NUMPY"
ZIP_MAGIC = b"PK\x03\x04"

_MAX_HEADER_BYTES = 2**14
_HEADER_ERRORS = (ValueError, TypeError, SyntaxError, IndexError, tokenize.TokenError)
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError, OSError)
_RAW_TYPE = re.compile(
    r"([<>]?)(u?int(?:8|16|32|64)|float(?:16|32|64)|[iu][1248]|f[248])_?(le|be)?"
)
_RAW_ALIASES = {"single": "float32", "double": "float64"}


def read_npy(source: Source, position: int = 0) -> "Node | None":
    """The array at `position`; a tree of its fields if it has any; None if it holds no numbers."""
    shape, column_major, stored, header_bytes = _header(source, position)
    count = math.prod(shape)
    start = position + header_bytes
    if stored.hasobject:
        return Refused("holds pickled Python objects, which are never loaded; save plain arrays")

    def part(kind: np.dtype[Any], offset: int) -> "Node | None":
        if kind.kind == "c" and count > 1:
            half = np.dtype(f"{kind.byteorder}f{kind.itemsize // 2}")
            x, y = (part(half, offset + at) for at in (0, half.itemsize))
            if isinstance(x, Array) and isinstance(y, Array):
                return real_part(x, y)
            return Refused(COMPLEX)
        if kind.kind not in "biuf" or kind.itemsize > 8 or count == 0:
            return None
        kind = np.dtype(np.uint8) if kind.kind == "b" else kind
        flat = BinarySamples(source, start + offset, count, kind, stored.itemsize)
        return flat_array(flat, shape, column_major)

    if stored.fields is None:
        return part(stored, 0)
    fields = {name: part(field[0], field[1]) for name, field in stored.fields.items()}
    return {str(name): node for name, node in fields.items() if node is not None}


def _header(source: Source, position: int) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    stream = io.BytesIO(read_start(source, _MAX_HEADER_BYTES, position))
    try:
        with warnings.catch_warnings(action="ignore"):
            if np.lib.format.read_magic(stream) == (1, 0):
                shape, column_major, stored = np.lib.format.read_array_header_1_0(stream)
            else:
                shape, column_major, stored = np.lib.format.read_array_header_2_0(stream)
    except _HEADER_ERRORS as error:
        raise InputError("truncated or damaged: its numpy header cannot be read") from error
    if min(shape, default=0) < 0:
        raise InputError(f"damaged: its numpy header gives the shape {shape}")
    return shape, column_major, stored, stream.tell()


def read_npz(file: File) -> Tree:
    try:
        with zipfile.ZipFile(file.path) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    except (*_ZIP_ERRORS, ValueError) as error:
        raise InputError(f"truncated or damaged: the archive cannot be read ({error})") from error
    if not members:
        raise InputError(
            "is a zip archive or workbook with no numpy arrays in it; unpack it, or save the sheet "
            "as CSV"
        )
    nodes = {member.filename.removesuffix(".npy"): _member(file, member) for member in members}
    return {name: node for name, node in nodes.items() if node is not None}


def _member(file: File, member: zipfile.ZipInfo) -> "Node | None":
    if member.compress_type == zipfile.ZIP_DEFLATED:
        if member.file_size > 1040 * member.compress_size:  # beyond what deflate can achieve
            raise InputError(f"damaged: {member.filename!r} claims more than it can hold")
        return read_npy(Spool(_unpack(file, member), member.file_size))
    if member.compress_type != zipfile.ZIP_STORED:
        raise InputError("is not packed as numpy packs; save it with numpy.savez")
    local = Fields(read_bytes(file, member.header_offset, 30))
    start = member.header_offset + 30 + local.integer(26, "H") + local.integer(28, "H")
    read_bytes(file, start, 0)
    shape, _, stored, header_bytes = _header(file, start)
    if (
        not stored.hasobject
        and header_bytes + math.prod(shape) * stored.itemsize > member.file_size
    ):
        raise InputError(f"damaged: the header of {member.filename!r} claims more than it holds")
    return read_npy(file, start)


def _unpack(file: File, member: zipfile.ZipInfo) -> Iterator[bytes]:
    try:
        with zipfile.ZipFile(file.path) as archive, archive.open(member) as stream:
            while piece := stream.read(2**18):
                yield piece
    except _ZIP_ERRORS as error:
        raise InputError(f"damaged: {member.filename!r} cannot be unpacked ({error})") from error


def raw_type(name: str) -> np.dtype[Any]:
    """The sample type that `--dtype` names: little-endian unless it says otherwise.

    >>> raw_type("int16be").str, raw_type("F4").str
    ('>i2', '<f4')
    """
    spelt = name.strip().lower()
    match = _RAW_TYPE.fullmatch(_RAW_ALIASES.get(spelt, spelt))
    if match is None:
        raise InputError(
            f"{name!r} is not a real sample type; give --dtype int8, uint8, int16, float32, "
            "float64 or the like, ending in 'be' for big-endian"
        )
    return np.dtype(match[2]).newbyteorder(">" if match[1] == ">" or match[3] == "be" else "<")


def read_headerless(file: File, stored: np.dtype[Any]) -> Contents:
    count, left_over = divmod(file.size, stored.itemsize)
    if left_over:
        raise InputError(
            f"its {file.size:,} bytes are not a whole number of {stored.name} samples; it is "
            "truncated, or --dtype is wrong"
        )
    return Contents("raw", [Channel.of([Capture(BinarySamples(file, 0, count, stored))])])
