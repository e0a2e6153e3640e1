"""Decisions written to a .npy file as they come."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dsp.arrays import Symbols
from dsp.errors import InputError
from hil.durable import replacing


@contextmanager
def decisions_file(path: Path | None) -> Iterator[Callable[[Symbols], None] | None]:
    """Yield what to call with each chunk. The file appears only if the block succeeds."""
    if path is None:
        yield None
        return
    if os.path.lexists(path):
        raise InputError(f"{path} already exists and is never overwritten; choose another name")
    with replacing(path) as draft, draft.open("wb") as file:
        _write_header(file, 0)
        start = file.tell()
        yield lambda decided: decided.tofile(file)
        count = file.tell() - start
        file.seek(0)
        _write_header(file, count)  # numpy leaves room for the length to grow


def _write_header(file: BinaryIO, count: int) -> None:
    header = {"descr": "|u1", "fortran_order": False, "shape": (count,)}
    np.lib.format.write_array_header_1_0(file, header)
