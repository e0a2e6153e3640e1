"""How a kernel's arguments cross into machine code: an array goes as the fields of numba's own."""

import ctypes
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

_PYTHON_NUMBERS = {bool: np.dtype(np.bool_), int: np.dtype(np.int64), float: np.dtype(np.float64)}


class Form(NamedTuple):
    """All that the machine code for an argument depends on. A number has no dimensions."""

    dtype: np.dtype[Any]
    ndim: int = 0
    strided: bool = False

    @property
    def c_types(self) -> list[Any]:
        if not self.ndim:
            return [np.ctypeslib.as_ctypes_type(self.dtype)]
        address, size = ctypes.c_void_p, ctypes.c_ssize_t
        return [address, address, size, size, address, *[size] * (2 * self.ndim)]


def flattened(arguments: Iterable[Any]) -> tuple[tuple[Form, ...], list[Any]]:
    """The form of each argument, and the values for all their `c_types`."""
    forms: list[Form] = []
    values: list[Any] = []
    for argument in arguments:
        if isinstance(argument, np.ndarray) and argument.ndim:
            forms.append(Form(argument.dtype, argument.ndim, not argument.flags.c_contiguous))
            values += [None, None, argument.size, argument.itemsize]  # no owner of the memory
            values += [argument.ctypes.data, *argument.shape, *argument.strides]
        elif isinstance(argument, np.integer | np.floating | np.bool_):
            forms.append(Form(argument.dtype))
            values.append(argument.item())
        elif type(argument) in _PYTHON_NUMBERS:
            forms.append(Form(_PYTHON_NUMBERS[type(argument)]))
            values.append(argument)
        else:
            raise TypeError(f"a kernel takes arrays and real numbers, not {argument!r}")
    return tuple(forms), values
