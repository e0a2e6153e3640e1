"""MATLAB's Level 4 files (`save -v4`, and PicoScope's), which are variables and nothing else."""

import re
import struct

import numpy as np

from dsp.errors import InputError
from hil.readers.common.samples import BinarySamples, Source, read_start, require
from hil.readers.containers.arrays import MAX_VARIABLES, Tree, flat_array, real_part

_FIELDS_BYTES = 20
_MAX_NAME_BYTES = 256
_NUMBER_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_NAME = re.compile(rb"([A-Za-z_][ -~]*)\0+")
_FULL, _SPARSE = 0, 2


def _description(head: bytes) -> tuple[str, np.dtype[np.generic], int, list[int]] | None:
    """A variable's name, number type and kind; its rows, columns, complexity and name's bytes."""
    for machine, order in enumerate("<>"):
        code, *sizes = struct.unpack_from(f"{order}5i", head.ljust(_FIELDS_BYTES))
        number_type, kind = divmod(code - 1000 * machine, 10)
        if number_type not in range(len(_NUMBER_TYPES)) or kind > _SPARSE:
            continue
        name = _NAME.fullmatch(head[_FIELDS_BYTES:][: sizes[3]])
        if name and len(name[0]) == sizes[3] and min(sizes) >= 0 and sizes[2] <= 1:
            return name[1].decode(), np.dtype(order + _NUMBER_TYPES[number_type]), kind, sizes
    return None


def is_matlab4(head: bytes) -> bool:
    return _description(head) is not None


def read_matlab4(file: Source) -> Tree:
    tree: Tree = {}
    position = 0
    for _ in range(MAX_VARIABLES):
        if position == file.size:
            return tree
        found = _description(read_start(file, _FIELDS_BYTES + _MAX_NAME_BYTES, position))
        if found is None:
            raise InputError(f"truncated or damaged: no variable begins at byte {position:,}")
        name, stored, kind, (rows, columns, is_complex, name_bytes) = found
        position += _FIELDS_BYTES + name_bytes
        count = rows * columns
        length = count * stored.itemsize * (1 + is_complex)
        require(file, position, length, f"the variable {name!r}")
        if kind == _FULL and is_complex and count > 1:
            starts = (position, position + length // 2)
            parts = (BinarySamples(file, start, count, stored) for start in starts)
            tree[name] = real_part(*(flat_array(part, (rows, columns), True) for part in parts))
        elif kind == _FULL and count and not is_complex:
            flat = BinarySamples(file, position, count, stored)
            tree[name] = flat_array(flat, (rows, columns), column_major=True)
        position += length
    raise InputError(f"holds more than {MAX_VARIABLES:,} variables; save the capture on its own")
