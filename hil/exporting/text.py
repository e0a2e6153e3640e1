"""Samples and symbols as CSV tables, written a block at a time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from hil.capture import Capture
from hil.exporting.columns import Columns
from hil.readers.common.samples import BLOCK_SAMPLES, blocks
from hil.store import Store
from hil.util.spreadsheet import csv_line

_ROWS = 2**16


def write_samples(
    path: Path, store: Store, names: Sequence[str], advance: Callable[[int], None]
) -> None:
    """Time and value. Several captures follow each other, told apart by a first column."""
    captures = [store.read(name).capture for name in names]
    is_timed = all(capture.sample_rate_hz for capture in captures)
    units = " or ".join(dict.fromkeys(capture.unit for capture in captures if capture.unit))
    header = ["time (s)"] * is_timed + [f"value ({units})" if units else "value"]
    with _table(path, names, header) as (file, prefixes):
        for capture, prefix in zip(captures, prefixes, strict=True):
            row = prefix + "%.15g," * is_timed + f"%.{_digits(capture)}g\r\n"
            for first, codes in _short_blocks(capture):
                columns = [codes.astype(np.float64) * capture.scale + capture.offset]
                if is_timed and capture.sample_rate_hz:
                    at = first + np.arange(len(codes))
                    columns.insert(0, capture.start_time_s + at / capture.sample_rate_hz)
                file.write(row * len(codes) % tuple(np.column_stack(columns).ravel().tolist()))
                advance(len(codes))


def write_symbols(path: Path, store: Store, names: Sequence[str]) -> None:
    with _table(path, names, ["symbol"]) as (file, prefixes):
        for name, prefix in zip(names, prefixes, strict=True):
            if (pattern := store.read(name).pattern) is not None:
                for block in blocks(pattern, _ROWS):
                    file.write(f"{prefix}%d\r\n" * len(block) % tuple(block.tolist()))


def write_columns(path: Path, columns: Columns) -> None:
    with _table(path, [], list(columns)) as (file, _):
        for row in zip(*columns.values(), strict=True):
            file.write(csv_line(int(cell) if _is_whole(cell) else cell for cell in row))


def _is_whole(cell: object) -> bool:
    """A column of counts with a gap in it holds floats."""
    return isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53


def _short_blocks(capture: Capture) -> Iterator[tuple[int, NDArray[Any]]]:
    """Each after its first sample's index. A store is read in longer ones than make good text."""
    for number, block in enumerate(blocks(capture.samples)):
        for start in range(0, len(block), _ROWS):
            yield number * BLOCK_SAMPLES + start, block[start : start + _ROWS]


def _digits(capture: Capture) -> int:
    return 10 if np.can_cast(capture.samples.dtype, np.float32) else 17


@contextmanager
def _table(
    path: Path, names: Sequence[str], header: list[str]
) -> Iterator[tuple[TextIO, list[str]]]:
    """Also what begins each record's rows. A record's name has nothing in it to escape."""
    are_several = len(names) > 1
    with path.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
        file.write(csv_line(["capture"] * are_several + header))
        yield file, [f"{name}," * are_several for name in names]
