"""HDF5 files, MATLAB v7.3 among them, as a tree of arrays that are sliced on demand."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from dsp.errors import InputError
from hil.readers.arrays import MAX_DEPTH, MAX_VARIABLES, Array, Node, Refused, Tree
from hil.readers.contents import COMPLEX

_MAX_STRING = 4096
_H5PY_ERRORS = (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _H5PY_ERRORS as error:
        raise InputError(f"truncated or damaged: HDF5 cannot read it ({error})") from error


@dataclass(frozen=True, eq=False)
class _DatasetSamples:
    """One line through a dataset, along its longest axis."""

    dataset: Any
    column: int

    @property
    def dtype(self) -> np.dtype[Any]:
        stored = self.dataset.dtype
        return np.dtype("u1" if stored.kind == "b" else f"{stored.kind}{stored.itemsize}")

    def __len__(self) -> int:
        return int(max(self.dataset.shape, default=1))

    def __getitem__(self, span: slice, /) -> NDArray[Any]:
        shape = self.dataset.shape
        with _refusing_damage():
            if not shape:
                return np.array([self.dataset[()]], self.dtype)[span]
            index: list[int | slice] = [self.column if side > 1 else 0 for side in shape]
            index[shape.index(max(shape))] = span
            return np.asarray(self.dataset[tuple(index)], self.dtype)


def read_hdf5(path: Path) -> Tree:
    """Groups become trees, in which attributes stand beside members.

    A dataset's attribute stands beside it as `dataset@attribute`. Links to other files are not
    followed.
    """
    with _refusing_damage():
        return _group(h5py.File(path, "r", locking=False), 0, set())


def _group(group: Any, depth: int, seen: set[Any]) -> Tree:
    tree = _attributes(group, "")
    for name in map(str, group):
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        member = group[name]
        if member.id in seen:
            continue
        seen.add(member.id)
        if len(seen) > MAX_VARIABLES:
            raise InputError(f"holds more than {MAX_VARIABLES:,} datasets; save fewer to a file")
        if isinstance(member, h5py.Group) and depth < MAX_DEPTH:
            tree[name] = _group(member, depth + 1, seen)
        elif isinstance(member, h5py.Dataset) and (node := _dataset(member)) is not None:
            tree |= {name: node} | _attributes(member, f"{name}@")
    return tree


def _attributes(owner: Any, prefix: str) -> Tree:
    tree: Tree = {}
    for name in owner.attrs:
        attribute = owner.attrs.get_id(name)
        # Variable-length values live in a heap that the library walks without bounds checks.
        if attribute.shape in ((), (1,)) and attribute.dtype.kind in "iufS":
            value = np.ravel(owner.attrs[name])[0]
            is_text = isinstance(value, bytes)
            tree[f"{prefix}{name}"] = value.decode("latin-1") if is_text else float(value)
    return tree


def _dataset(dataset: Any) -> "Node | None":
    shape, stored = dataset.shape, dataset.dtype
    if shape is None or math.prod(shape) == 0 or "MATLAB_empty" in dataset.attrs:
        return None
    if stored.kind == "c" or stored.names in (("real", "imag"), ("r", "i")):
        return Refused(COMPLEX) if math.prod(shape) > 1 else None
    if stored.kind not in "biuf" or stored.itemsize > 8 or "MATLAB_object_decode" in dataset.attrs:
        return None
    if dataset.is_virtual or dataset.external:
        return Refused("keeps its samples in other files; save them in one")
    if not _is_whole(dataset):
        return Refused("is truncated: its header claims more samples than were written")
    if _attributes(dataset, "").get("MATLAB_class") == "char":
        codes = dataset[()].ravel() if math.prod(shape) <= _MAX_STRING else []
        return "".join(map(chr, codes))
    return Array(shape, lambda column: _DatasetSamples(dataset, column))


def _is_whole(dataset: Any) -> bool:
    """HDF5 reads what was never written as zeros."""
    if dataset.chunks is None:
        size = math.prod(dataset.shape) * dataset.dtype.itemsize
        return bool(size <= dataset.id.get_storage_size() <= dataset.file.id.get_filesize())
    across = (-(-side // chunk) for side, chunk in zip(dataset.shape, dataset.chunks, strict=True))
    return bool(dataset.id.get_num_chunks() >= math.prod(across))
