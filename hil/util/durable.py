"""Writing so that a crash, a power cut or a full disk leaves either the old state or the new."""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from dsp.errors import InputError

T = TypeVar("T")

_PAUSES_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0, 2.0)


def patiently(action: Callable[[], T]) -> T:
    """Try for 5 s: Windows denies a file while a viewer, indexer or virus scanner has it open."""
    for pause_s in _PAUSES_S:
        with suppress(PermissionError):
            return action()
        time.sleep(pause_s)
    return action()


def _flush_folder(path: Path) -> None:
    with suppress(OSError):  # Windows and some network file systems cannot, and need not
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _flush(path: Path) -> None:
    if path.is_dir():
        for child in path.iterdir():
            _flush(child)
        _flush_folder(path)
    else:
        with patiently(lambda: path.open("r+b")) as file:
            os.fsync(file.fileno())


def refuse_existing(path: str | os.PathLike[str]) -> None:
    if os.path.lexists(path):
        raise InputError(
            f"{os.fspath(path)} already exists and is never overwritten; choose another name"
        )


def discard(path: Path) -> None:
    """Remove a draft, be it a file or a folder, as far as that is possible."""
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise NotADirectoryError(errno.ENOTDIR, "is a file, not a folder", str(path)) from None


@contextmanager
def replacing(target: Path, scratch: Path | None = None) -> Iterator[Path]:
    """Yield a path at which to write a file or folder, then flush it and rename it to `target`.

    The draft lies beside `target`, or in `scratch` on the same disk. A folder that has anything
    in it is never replaced.
    """
    make_folder(target.parent)
    draft = (scratch or target.parent) / f".draft-{uuid.uuid4().hex[:12]}"
    try:
        yield draft
        _flush(draft)
        patiently(lambda: draft.replace(target))
        _flush_folder(target.parent)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(target)) from error
    finally:
        discard(draft)


def create_files(writers: Mapping[Path, Callable[[Path], None]]) -> None:
    """Make all of these new files or none. Each writer is given the draft to fill."""
    for target in writers:
        refuse_existing(target)
    made: list[Path] = []
    try:
        for target, write in writers.items():
            with replacing(target) as draft:
                write(draft)
                refuse_existing(target)  # writing may have taken minutes
            made.append(target)
    except BaseException:
        for target in made:
            discard(target)
        raise
