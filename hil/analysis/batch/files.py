"""Which captures a batch is about, and whether one has changed."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from hil.analysis.batch.journal import is_batch_output
from hil.readers.vendors.rohde_schwarz import companion, is_samples_file
from hil.store.record import METADATA


def find_captures(inputs: Iterable[Path], *others: Path | None) -> list[Path]:
    """Each capture among these files, folders and globs, once. What matches nothing stays as it is.

    In folders and globs, tables of batches are passed over, and `others` such as the reference.
    """
    passed_over = {os.path.realpath(path) for path in others if path}
    found: dict[str, Path] = {}
    for given in inputs:
        paths = [given]
        if not given.is_file():
            paths = [
                path
                for match in _matches(given)
                for path in _within(match)
                if os.path.realpath(path) not in passed_over and not is_batch_output(path)
            ]
        for path in paths or [given]:
            found.setdefault(os.path.realpath(path), path)
    return [
        path
        for path in found.values()
        if not (
            is_samples_file(path) and path.exists() and os.path.realpath(companion(path)) in found
        )
    ]


def _matches(given: Path) -> list[Path]:
    """Globs are expanded here, because Windows leaves that to the program.

    Brackets are part of a name, as in `day [2]`, unless nothing matches them so.
    """
    if given.exists():
        return [given]
    patterns = str(given).replace("[", "[[]"), str(given)
    found = (glob.glob(pattern, recursive=True) for pattern in patterns)  # noqa: PTH207
    matches = map(Path, next(filter(None, found), []))
    outside_stores = (path for path in matches if not any(map(_is_store, path.parents)))
    return sorted(outside_stores, key=_naturally)


def _within(path: Path) -> Iterator[Path]:
    if not path.is_dir() or _is_store(path) or not os.access(path, os.R_OK):
        yield path
        return
    for child in sorted(path.iterdir(), key=_naturally):
        leads_back = child.is_symlink() and path.resolve().is_relative_to(os.path.realpath(child))
        if not child.name.startswith(".") and not leads_back:
            yield from _within(child)


def _is_store(path: Path) -> bool:
    return os.path.isfile(path / METADATA)  # noqa: PTH113


def _naturally(path: Path) -> list[str | int]:
    """`run2` comes before `run10`."""
    parts = re.split(r"([0-9]+)", str(path))
    return [int(part) if at % 2 else part for at, part in enumerate(parts)]


def state(path: Path) -> list[tuple[int, int]]:
    """The size and time of each file that makes up a capture; nothing if there is none."""
    try:
        parts = sorted(path.rglob(METADATA)) if _is_store(path) else [path]
        if path.suffix.casefold() in (".bin", ".csv") and companion(path).is_file():
            parts.append(companion(path))
        return [(found.st_size, found.st_mtime_ns) for found in map(Path.stat, parts)]
    except OSError:
        return []
