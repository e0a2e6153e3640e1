"""Long one-dimensional zarr arrays, written and read a piece at a time."""

import asyncio
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.abc.buffer import Buffer
from zarr.codecs import Crc32cCodec
from zarr.storage import LocalStore

from dsp.arrays import Samples
from dsp.errors import InputError

CHUNK_SAMPLES = 2**20
_CHUNKS_A_WRITE = 8

_ZARR_ERRORS = (ValueError, TypeError, KeyError, AttributeError, ArithmeticError, FileNotFoundError)


class _Draft(LocalStore):
    """Writes each file under its own name, since a draft is renamed as a whole when it is done.

    zarr would rename every file as soon as it is written, which Windows may deny.
    """

    async def set(self, key: str, value: Buffer) -> None:
        path = self.root / key
        path.parent.mkdir(parents=True, exist_ok=True)
        await asyncio.to_thread(path.write_bytes, value.as_numpy_array().data)


def write_array(path: Path, samples: Samples, attributes: dict[str, Any]) -> None:
    """Write into a draft, in the samples' type, with a checksum and no codec: noise packs badly."""
    length = len(samples)
    chunks = max(1, -(-length // CHUNK_SAMPLES))
    chunk = max(1, -(-length // chunks))  # equal shares, since zarr pads the last chunk
    array = zarr.create_array(
        _Draft(path),
        shape=(length,),
        chunks=(chunk,),
        dtype=samples.dtype.newbyteorder("="),
        compressors=Crc32cCodec(),
        attributes=attributes,
        config={"write_empty_chunks": True},
    )
    step = chunk * _CHUNKS_A_WRITE
    for start in range(0, length, step):
        array[start : start + step] = samples[start : start + step]


class StoredSamples:
    """A stored array as `Samples`. A missing chunk is an error here, where zarr gives zeros."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._array = zarr.open_array(path, mode="r")
            chunks = self._array.nchunks
        except _ZARR_ERRORS as error:
            raise self._damaged("its description cannot be read") from error
        if self._array.ndim != 1 or self.dtype.kind not in "iuf":
            raise self._damaged("it is not a row of real numbers")
        if self._array.chunks[0] < 1 or sum(1 for _ in path.glob("c/[0-9]*")) < chunks:
            raise self._damaged("some of its chunks are missing")

    @property
    def attributes(self) -> dict[str, Any]:
        return dict(self._array.attrs)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self._array.dtype).newbyteorder("=")

    def __len__(self) -> int:
        return self._array.shape[0]

    def __getitem__(self, span: slice, /) -> NDArray[Any]:
        try:
            return np.asarray(self._array[span], self.dtype)
        except _ZARR_ERRORS as error:
            raise self._damaged("a chunk fails its checksum") from error

    def _damaged(self, cause: str) -> InputError:
        return InputError(f"{self._path} is damaged: {cause}; copy the store again from its source")
