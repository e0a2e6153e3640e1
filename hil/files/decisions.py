"""Decisions written to a .npy file as they come."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dsp.receiver.stages import DecidedBlock
from hil.util.durable import refuse_existing, replacing

GAP = 255
"""Stands once between two decisions that were not neighbours. No level has this index."""


class DecisionWriter:
    """A `Sink`."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def add(self, block: DecidedBlock) -> None:
        """Write the block's decisions."""
        if block.after_gap:
            self.mark_gap()
        block.decisions.tofile(self._file)

    def mark_gap(self) -> None:
        """Say that the next decision does not follow the last."""
        self._file.write(bytes([GAP]))


@contextmanager
def decisions_file(path: Path | None) -> Iterator[DecisionWriter | None]:
    """The file appears only if the block succeeds."""
    if path is None:
        yield None
        return
    refuse_existing(path)
    with replacing(path) as draft, draft.open("wb") as file:
        _write_header(file, 0)
        start = file.tell()
        yield DecisionWriter(file)
        count = file.tell() - start
        file.seek(0)
        _write_header(file, count)  # numpy leaves room for the length to grow


def _write_header(file: BinaryIO, count: int) -> None:
    header = {"descr": "|u1", "fortran_order": False, "shape": (count,)}
    np.lib.format.write_array_header_1_0(file, header)
