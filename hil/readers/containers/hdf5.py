"""HDF5 files, MATLAB v7.3 among them, as a tree of arrays that are sliced on demand."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from dsp.errors import InputError
from hil.readers.common.samples import BinarySamples, Spool
from hil.readers.containers.arrays import (
    MAX_DEPTH,
    MAX_VARIABLES,
    Array,
    Node,
    Refused,
    Tree,
    real_part,
)

MAX_PACKED_CHUNK_BYTES = 2**29
_LARGE_CHUNK_BYTES = 2**22
_MAX_STRING = 2**23
_H5PY_ERRORS = (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError)


@contextmanager
def _opened(path: str | Path) -> Iterator[Any]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except InputError:
        raise
    except _H5PY_ERRORS as error:
        raise InputError(f"truncated or damaged: HDF5 cannot read it ({error})") from error


@dataclass(frozen=True, eq=False)
class _DatasetSamples:
    """One line through a dataset, along its longest axis.

    The file is open only during a read, so that it can be moved or written again meanwhile.
    """

    path: str
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    column: int
    part: int | None = None
    """0 for the real part of complex values, and 1 for the imaginary."""

    def __len__(self) -> int:
        return max(self.shape, default=1)

    def __getitem__(self, span: slice, /) -> NDArray[Any]:
        with _opened(self.path) as file:
            dataset = file[self.name]
            if not self.shape:
                return np.array([dataset[()]], self.dtype)[span]
            index: list[int | slice] = [self.column if side > 1 else 0 for side in self.shape]
            index[self.shape.index(len(self))] = span
            values = dataset[tuple(index)]
            if self.part is not None:
                names = values.dtype.names
                values = (
                    values[names[self.part]] if names else (values.real, values.imag)[self.part]
                )
            return np.asarray(values, self.dtype)


def _unpacked_once(samples: _DatasetSamples, chunk: int) -> BinarySamples:
    """For large compressed chunks, which HDF5 would unpack whole for every slice."""
    pieces = (samples[start : start + chunk].tobytes() for start in range(0, len(samples), chunk))
    spool = Spool(pieces, len(samples) * samples.dtype.itemsize)
    return BinarySamples(spool, 0, len(samples), samples.dtype)


def _array(dataset: Any, part: int | None = None) -> Array | Refused:
    shape, stored, name = dataset.shape, dataset.dtype, dataset.name
    plain = "u1" if stored.kind == "b" else f"{stored.kind}{stored.itemsize}"
    dtype = np.dtype(plain if part is None else "f8")
    column = partial(_DatasetSamples, dataset.file.filename, name, shape, dtype, part=part)
    is_packed = dataset.chunks is not None and dataset.id.get_create_plist().get_nfilters() > 0
    chunk_bytes = math.prod(dataset.chunks) * stored.itemsize if is_packed else 0
    if chunk_bytes > MAX_PACKED_CHUNK_BYTES:
        return Refused(
            f"is compressed in chunks of more than {MAX_PACKED_CHUNK_BYTES >> 20} MiB; save it "
            "uncompressed, or repack it with smaller chunks"
        )
    if chunk_bytes > _LARGE_CHUNK_BYTES:
        chunk = dataset.chunks[shape.index(max(shape))]
        return Array(shape, lambda at: _unpacked_once(column(at), chunk))
    return Array(shape, column)


def read_hdf5(path: Path) -> Tree:
    """Groups become trees, in which attributes stand beside members.

    A dataset's attribute stands beside it as `dataset@attribute`. Links to other files are not
    followed.
    """
    with _opened(path) as file:
        return _group(file, 0, set())


def hdf5_has(path: Path, name: str) -> bool:
    with _opened(path) as file:
        return isinstance(file.get(name, getlink=True), h5py.HardLink)


def _group(group: Any, depth: int, seen: set[int]) -> Tree:
    tree = _attributes(group, "")
    for name in map(str, group):
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        member = group[name]
        if hash(member) in seen:
            continue
        seen.add(hash(member))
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
    is_pair = stored.names in (("real", "imag"), ("r", "i"))
    is_complex = stored.kind == "c" or (is_pair and {stored[0].kind, stored[1].kind} <= set("iuf"))
    is_read = math.prod(shape) > 1 if is_complex else stored.kind in "biuf" and stored.itemsize <= 8
    is_text = shape == () and stored.kind == "S" and stored.itemsize <= _MAX_STRING
    if not (is_read or is_text) or "MATLAB_object_decode" in dataset.attrs:
        return None
    if dataset.is_virtual or dataset.external:
        return Refused("keeps its samples in other files; save them in one")
    if not _is_whole(dataset):
        return Refused("is truncated: its header claims more samples than were written")
    if is_text:
        return bytes(dataset[()]).decode("utf-8", "replace")
    if is_complex:
        return real_part(_array(dataset, 0), _array(dataset, 1))
    if _attributes(dataset, "").get("MATLAB_class") == "char":
        codes = dataset[()].ravel() if math.prod(shape) <= _MAX_STRING else []
        return "".join(map(chr, codes))
    return _array(dataset)


def _is_whole(dataset: Any) -> bool:
    """HDF5 reads what was never written as zeros."""
    if dataset.chunks is None:
        size = math.prod(dataset.shape) * dataset.dtype.itemsize
        return bool(size <= dataset.id.get_storage_size() <= dataset.file.id.get_filesize())
    across = (-(-side // chunk) for side, chunk in zip(dataset.shape, dataset.chunks, strict=True))
    return bool(dataset.id.get_num_chunks() >= math.prod(across))
