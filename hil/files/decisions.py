"""Decisions written to a .npy file as they come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dsp.arrays import Symbols
from hil.util.durable import refuse_existing, replacing


@contextmanager
def decisions_file(path: Path | None) -> Iterator[Callable[[Symbols], None] | None]:
    """Yield what to call with each chunk. The file appears only if the block succeeds."""
    if path is None:
        yield None
        return
    refuse_existing(path)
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
