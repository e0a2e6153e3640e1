"""Variables as HDF5 datasets and groups, written a block at a time."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hil.exporting.variables import Stream, Value, Variables


def write_hdf5(path: Path, variables: Variables) -> None:
    """Through a Python file, whose errors, unlike the library's, say that the disk is full."""
    with path.open("w+b") as raw, h5py.File(raw, "w", track_order=True) as file:
        _fill(file, variables)


def _fill(group: Any, variables: Iterable[tuple[str, Value]]) -> None:
    for name, value in variables:
        if isinstance(value, dict):
            _fill(group.create_group(name, track_order=True), value.items())
        elif isinstance(value, Stream):
            dataset = group.create_dataset(name, (len(value.samples),), value.samples.dtype)
            start = 0
            for block in value:
                dataset[start : start + len(block)] = block
                start += len(block)
        else:
            group[name] = _plain(np.asarray(value))


def _plain(array: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """Text of a fixed length and truth values as bytes, which every reader of HDF5 takes."""
    if array.dtype.kind not in "OU":
        return array.astype(np.uint8) if array.dtype == bool else array
    text = np.asarray(np.strings.encode(array.astype(str), "utf-8", "backslashreplace"))
    encoding = "ascii" if text.tobytes().isascii() else "utf-8"
    return text.astype(h5py.string_dtype(encoding, max(text.itemsize, 1)))
