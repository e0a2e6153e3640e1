"""The symbols that were sent, from a file of indices or amplitudes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp.arrays import Counts, Floats, Samples, Symbols
from dsp.errors import InputError
from hil.readers.common.contents import EXPORT, naming
from hil.readers.common.samples import blocks
from hil.readers.detect import read_contents, store_at

MAX_LEVELS = 64
MAX_SYMBOLS = 2**31
_CACHED = 2**17
_MAX_DISTINCT = 2**20
_LONG = 20  # symbols a level, in a pattern that has no reason to use one only once
_SAME_LEVEL = 0.03  # of the widest gap: the spread within one level, and the least gap between two
_HEADED_PRBS = (
    "it is like a PRBS with a 0 before it, which is read as a symbol; if that is the heading that "
    "pandas writes, save it with header=False"
)


class TooManyLevelsError(InputError):
    """The values are not one for each symbol, though they may be a waveform's."""


@dataclass(frozen=True, eq=False)
class Reference:
    """`amplitudes` are the file's value for each level; None where the file holds indices."""

    symbols: Symbols
    order: int
    amplitudes: Floats | None
    warnings: tuple[str, ...] = ()


def read_reference(
    path: str | Path, channel: str | None = None, order: int | None = None
) -> Reference:
    """Read the symbols that were sent, from level indices or amplitudes.

    The rank of a value is its level, and amplitudes that differ only slightly are one level.

    Parameters
    ----------
    path : str or Path
        Any file that `hil.read_capture` reads, or the store of a run.
    channel : str, optional
        The variable, column or record. Needed if there are several.
    order : int, optional
        The number of levels. If some level never occurs, the values have to show which: they
        must be indices from 0 or from 1, or the odd integers up to `order - 1`.

    Returns
    -------
    Reference
        Its `symbols` are level indices, and `order` is the number of levels. `amplitudes` has
        the file's value for each level, or is `None` for a file of indices. `warnings` has doubts
        about how the file was read.

    Examples
    --------
    >>> import hil
    >>> np.savetxt("sent.csv", np.tile([-3, 1, 3, -1], 25))
    >>> reference = hil.read_reference("sent.csv")
    >>> reference.order, reference.symbols[:4].tolist()
    (4, [0, 2, 3, 1])
    """
    contents = read_contents(path)
    if contents.format == EXPORT and channel and channel.endswith("symbols"):
        channel = channel.removesuffix("symbols") + "samples"  # whose record has the pattern
    with naming(path):
        chosen = contents.choose(channel, "--reference-channel")
        pattern = _stored_pattern(Path(path), chosen.name)
        samples: Samples = chosen.capture().samples if pattern is None else pattern
        values, counts = _distinct_values(samples)
        _refuse_numeric_heading(samples, values, counts)
        starts = _level_starts(values, order)
        if len(starts) > min(order or MAX_LEVELS, MAX_LEVELS):
            raise _too_many(len(starts), order)
        levels = np.array(list(map(_median, *(np.split(x, starts[1:]) for x in (values, counts)))))
        ranks = _ranks(levels, order)
        edges = values[starts[1:] - 1]
        symbols = np.empty(len(samples), np.uint8)
        for number, block in enumerate(blocks(samples, _CACHED)):
            symbols[number * _CACHED :][: len(block)] = _ranked(block, edges, ranks)
    are_indices = any(np.array_equal(levels, ranks + base) for base in (0, 1))
    order = order or len(levels)
    amplitudes = None if are_indices or len(levels) < order else levels
    doubts = contents.warnings
    if contents.format == "text" and chosen.name is None and _may_be_headed_prbs(samples, counts):
        doubts += (_HEADED_PRBS,)
    warnings = tuple(f"the reference: {warning}" for warning in doubts)
    return Reference(symbols, order, amplitudes, warnings)


def read_values(path: Path, channel: str | None, most: int) -> tuple[Floats, tuple[str, ...]]:
    """A reference's values as they stand, and the doubts about how the file was read."""
    contents = read_contents(path)
    capture = contents.choose(channel, "--reference-channel").capture()
    if len(capture.samples) > most:
        raise InputError(f"{path} has more than {most:,} values")
    values = np.asarray(capture.samples[:], np.float64) * np.sign(capture.scale)
    return values, tuple(f"the reference: {warning}" for warning in contents.warnings)


def _stored_pattern(path: Path, name: str | None) -> Symbols | None:
    """A run's pattern; None for any other file, whose samples are the reference."""
    store = store_at(path)
    if store is None or store.kind == "import":
        return None
    pattern = store.read(str(name)).pattern
    if pattern is None:
        raise InputError(f"its record {name!r} has no pattern")
    return pattern


def _distinct_values(samples: Samples) -> tuple[Floats, Counts]:
    if len(samples) > MAX_SYMBOLS:
        raise InputError(f"has more than {MAX_SYMBOLS:,} symbols; give one period of the pattern")
    values, counts = np.empty(0), np.empty(0, np.int64)
    for block in blocks(samples, _CACHED):
        if len(values) <= MAX_LEVELS:  # counting known values is far quicker than sorting
            again = [np.count_nonzero(block == value) for value in values.astype(block.dtype)]
            if sum(again) == len(block):
                counts += again
                continue
        if not np.all(np.isfinite(block)):
            raise InputError("holds NaN or infinity, which is no symbol")
        new_values, new_counts = np.unique(block, return_counts=True)
        values, places = np.unique(np.append(values, new_values), return_inverse=True)
        counts = np.bincount(places, np.append(counts, new_counts)).astype(np.int64)
        if len(values) > _MAX_DISTINCT:
            break
    if len(values) < 2:
        raise InputError("holds one value throughout, so it is no pattern")
    if len(values) > _MAX_DISTINCT:
        raise _too_many(len(values), None)
    return values, counts


def _refuse_numeric_heading(samples: Samples, values: Floats, counts: Counts) -> None:
    """A count, or another number that heads the column, would become a level of its own."""
    first = float(samples[:1][0])
    is_lone = np.array_equal(values[counts == 1], [first])
    gaps = np.sort(np.abs(values - first))
    if is_lone and len(samples) > _LONG * len(values) and gaps[1] > _SAME_LEVEL * gaps[-1]:
        raise InputError(
            f"its first value, {first:g}, occurs nowhere else, so it may be a heading or a count; "
            "remove it, or put a word in its place"
        )


def _may_be_headed_prbs(samples: Samples, counts: Counts) -> bool:
    """A PRBS is one short of 2^n symbols, and one short of using its levels equally."""
    is_full = len(samples) >= 2**7 and len(samples).bit_count() == 1
    return bool(is_full and samples[:1][0] == 0 and np.ptp(counts) == 0)


def _ranked(block: np.ndarray, edges: Floats, ranks: Symbols) -> Symbols:
    """`edges` has the highest value of each level but the last."""
    symbols = np.full(len(block), ranks[0], np.uint8)
    for edge, step in zip(edges.astype(block.dtype), np.diff(ranks), strict=True):
        symbols += (block > edge).view(np.uint8) * step
    return symbols


def _median(values: Floats, counts: Counts) -> float:
    return float(values[np.searchsorted(np.cumsum(counts), counts.sum() / 2)])


def _level_starts(values: Floats, order: int | None) -> np.typing.NDArray[np.intp]:
    """Where in the ascending `values` each level begins."""
    every = np.arange(len(values))
    if len(values) == order or np.all(values == np.rint(values)):
        return every
    gaps = np.diff(values / 2)
    starts = np.flatnonzero(np.append(True, gaps > _SAME_LEVEL * gaps.max()))
    spreads = np.maximum.reduceat(values / 2, starts) - values[starts] / 2
    return starts if spreads.max() <= _SAME_LEVEL * gaps.max() else every


def _too_many(count: int, order: int | None) -> InputError:
    if order is not None and count <= MAX_LEVELS:
        return TooManyLevelsError(
            f"has {count} levels, more than the {order} of the format; check --pam"
        )
    return TooManyLevelsError(
        f"has {count:,} or more distinct values, and a pattern has at most {order or MAX_LEVELS} "
        "levels; it may be a waveform rather than the sent symbols (see --reference-channel). "
        "hil analyze takes a transmit waveform if its eye is wide open, unless it is strict"
    )


def _ranks(levels: Floats, order: int | None) -> Symbols:
    if order is None or len(levels) == order:
        return np.arange(len(levels), dtype=np.uint8)
    readings = [levels, levels - 1, (levels + order - 1) / 2]
    possible = [ranks for ranks in readings if np.all(np.isin(ranks, np.arange(order)))]
    if len(possible) != 1:
        raise InputError(
            f"has {len(levels)} of the format's {order} levels, and it is ambiguous which; check "
            f"--pam, or save the symbols as the odd integers from {1 - order} to {order - 1}"
        )
    return possible[0].astype(np.uint8)
