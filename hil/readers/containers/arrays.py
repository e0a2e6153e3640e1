"""The named arrays, numbers and strings that MATLAB, HDF5 and numpy files all come down to."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from dsp.arrays import Samples
from hil.readers.common.contents import COMPLEX
from hil.readers.common.samples import BinarySamples, blocks

MAX_DEPTH = 8
MAX_VARIABLES = 200_000
_ROUNDING = 1e-6
_COMPARED = 2**16
_MOST_COMPLEX_COLUMNS = 64


@dataclass(frozen=True, eq=False)
class Array:
    """A real array. `column(k)` runs along the longer side of a vector or matrix."""

    shape: tuple[int, ...]
    column: Callable[[int], Samples]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def length(self) -> int:
        return max(self.shape, default=1)


@dataclass(frozen=True)
class Refused:
    """An array that could be taken for a capture but cannot be one."""

    reason: str


Node: TypeAlias = "Array | Refused | str | float | Tree"
Tree: TypeAlias = dict[str, Node]


def flat_array(flat: BinarySamples, shape: Sequence[int], column_major: bool) -> Array:
    """The array whose elements lie one after another in `flat`."""
    sides = [side for side in shape if side != 1]
    if len(sides) != 2:
        return Array(tuple(shape), lambda _: flat)
    length, width = max(sides), min(sides)
    if (sides[0] == length) == column_major:
        return Array(tuple(shape), lambda k: flat.part(k * length, length))
    return Array(tuple(shape), lambda k: flat.part(k, length, every=width))


def real_part(real: Array | Refused, imaginary: Array | Refused) -> Array | Refused:
    """Of a complex array that has no other, such as MATLAB's `pammod` gives."""
    if isinstance(real, Refused) or isinstance(imaginary, Refused):
        return Refused(COMPLEX)
    columns = real.size // real.length
    if columns > _MOST_COMPLEX_COLUMNS or sum(side > 1 for side in real.shape) > 2:
        return Refused(COMPLEX)
    for k in range(columns):
        for parts in zip(*(blocks(a.column(k), _COMPARED) for a in (real, imaginary)), strict=True):
            x, y = (np.abs(part, dtype=np.float64).max() for part in parts)
            if not y <= _ROUNDING * x:
                return Refused(COMPLEX)
    return real


def number(tree: Tree, name: str) -> float | None:
    """The entry `name`, if it is a single number."""
    node = tree.get(name)
    if isinstance(node, Array) and node.size == 1:
        return float(node.column(0)[:1][0])
    return node if isinstance(node, float) else None


def string(tree: Tree, name: str) -> str | None:
    node = tree.get(name)
    return node if isinstance(node, str) else None
