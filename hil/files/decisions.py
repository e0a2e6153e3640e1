"""Decisions and LLRs, written to .npy files as they come."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeVar

import numpy as np

from dsp.errors import InputError
from dsp.receiver.stages import DecidedBlock
from hil.util.durable import refuse_existing, replacing

GAP = 255
"""Stands once between two decisions that were not neighbours. No level has this index."""


class DecisionWriter:
    """A `Sink`. It has written `rows` rows."""

    name = "decisions"

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.rows = file, 0
        self._gap: np.ndarray | None = None

    def add(self, block: DecidedBlock) -> None:
        """Write the block's rows."""
        rows, gap = self._rows_and_gap(block)
        if self._gap is None:
            self._gap = gap
            self.write_header()
        if block.after_gap:
            self.mark_gap()
        self._write(rows)

    def mark_gap(self) -> None:
        """Say that the next row does not follow the last."""
        if self._gap is not None:
            self._write(self._gap)

    def write_header(self) -> None:
        """For the rows so far. NumPy leaves room for their number to grow."""
        assert self._gap is not None
        header = np.lib.format.header_data_from_array_1_0(self._gap)
        header["shape"] = (self.rows, *self._gap.shape[1:])
        self._file.seek(0)
        np.lib.format.write_array_header_1_0(self._file, header)

    def _rows_and_gap(self, block: DecidedBlock) -> tuple[np.ndarray, np.ndarray]:
        return block.decisions, np.array([GAP], np.uint8)

    def _write(self, rows: np.ndarray) -> None:
        self._file.write(np.ascontiguousarray(rows).data)
        self.rows += len(rows)


class LlrWriter(DecisionWriter):
    """A row of NaN stands where the decisions have their `GAP`."""

    name = "llr"

    def _rows_and_gap(self, block: DecidedBlock) -> tuple[np.ndarray, np.ndarray]:
        if block.llrs is None:
            raise InputError(
                "there are no LLRs to write: they take a format that carries bits (PAM-2, 4, 6, 8 "
                "or 16), and a detector that gives them"
            )
        return block.llrs, np.full((1, block.llrs.shape[1]), np.nan, np.float32)


Writer = TypeVar("Writer", bound=DecisionWriter)


@contextmanager
def rows_file(path: Path, kind: type[Writer]) -> Iterator[Writer]:
    """The file appears only if the block succeeds."""
    refuse_existing(path)
    with replacing(path) as draft, draft.open("wb") as file:
        yield (writer := kind(file))
        writer.write_header()
