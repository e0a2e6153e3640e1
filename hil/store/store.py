"""A folder of records that only ever grows, by whole records, under one writer."""

import itertools
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Literal, Self

import numpy as np
from filelock import BaseFileLock, FileLock, Timeout

from dsp.errors import InputError
from dsp.notebook import Shown
from hil.store.arrays import write_array
from hil.store.record import (
    METADATA,
    Record,
    group_metadata,
    now,
    read_attributes,
    read_record,
    read_result,
    write_group,
    write_record,
)
from hil.util.durable import discard, replacing
from hil.util.jsonable import Json

FORMAT = "imdd-hil"
FORMAT_VERSION = 1
Kind = Literal["run", "sweep", "calibration", "import"]

_NAME = re.compile(r"[A-Za-z0-9]([A-Za-z0-9_.+=-]{0,98}[A-Za-z0-9])?")


class Store(Shown):
    """Named records in a zarr folder. Get one from `create`, `open` or `reopen`.

    A record appears whole or not at all, whenever the process dies or the disk fills. Any number
    of readers may look while one writer adds. A writer holds its lock until `close`, the end of a
    `with` block, or the end of the process.

    Parameters
    ----------
    path : path-like
        The folder of an existing store, which is opened for reading.

    Attributes
    ----------
    kind : {"run", "sweep", "calibration", "import"}
        What made the store.
    settings : dict
        What all its records share, such as the bench.

    Examples
    --------
    >>> import hil
    >>> with hil.Store.create("lab.zarr", "import", settings={}) as store:
    ...     store.add("first", hil.Record(hil.Capture(np.arange(1000), sample_rate_hz=80e9)))
    >>> store = hil.Store.open("lab.zarr")
    >>> store.names, store.read("first").capture.samples[:3].tolist()
    (['first'], [0, 1, 2])
    >>> writer = hil.Store.reopen("lab.zarr")
    >>> writer.set_result("first", {"errors": 3})
    >>> writer.close()
    >>> store.result("first")
    {'errors': 3}
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        path = Path(path)
        attributes = _root_attributes(path)
        self.path = path
        self.kind: Kind = attributes["kind"]
        self.settings: Json = attributes["settings"]
        self._records = path.absolute() / "records"
        self._scratch = path.absolute() / "scratch"
        self._indices: dict[str, int] = {}
        self._new_indices = itertools.count()
        self._lock: BaseFileLock | None = None

    @classmethod
    def create(cls, path: str | Path | None, kind: Kind, settings: Json) -> Self:
        """Make a new store. Nothing is ever overwritten.

        Parameters
        ----------
        path : str or Path or None
            Its folder; with `None`, a new name in the working folder.
        kind : {"run", "sweep", "calibration", "import"}
            What it is for.
        settings : dict
            What all its records share, as JSON values.

        Returns
        -------
        Store
            Open for writing.
        """
        for candidate in _new_names(kind) if path is None else [Path(path)]:
            if _lay_out(candidate, kind, settings):
                return cls.reopen(candidate)
        raise InputError(f"{path} already exists and is never overwritten; choose another name")

    @classmethod
    def open(cls, path: str | Path) -> Self:
        """Open a store without touching anything in it.

        Parameters
        ----------
        path : str or Path
            Its folder.

        Returns
        -------
        Store
            Open for reading.
        """
        return cls(Path(path))

    @classmethod
    def reopen(cls, path: str | Path) -> Self:
        """Open a store to add to it, and clear what a killed writer left unfinished.

        Parameters
        ----------
        path : str or Path
            Its folder, which no other process may be writing.

        Returns
        -------
        Store
            Open for writing.
        """
        store = cls(Path(path))
        lock = FileLock(store._scratch / "writer.lock", timeout=0, thread_local=False)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{path} is being written by another process; wait for it or choose another store"
            ) from None
        store._lock = lock
        for draft in store._scratch.glob(".draft-*"):
            discard(draft)
        last = max((store._indices[name] for name in store.names), default=-1)
        store._new_indices = itertools.count(last + 1)
        return store

    @property
    def names(self) -> list[str]:
        """The records now in the store, in the order in which they were added."""
        with os.scandir(self._records) as entries:
            present = [e.name for e in entries if _NAME.fullmatch(e.name) and e.is_dir()]
        for name in set(present) - set(self._indices):
            self._indices[name] = read_attributes(self._records / name, index=int)["index"]
        return sorted(present, key=self._indices.__getitem__)

    def read(self, name: str) -> Record:
        """Read a record.

        Parameters
        ----------
        name : str
            One of `names`.

        Returns
        -------
        Record
            Its samples stay on disk until they are sliced.
        """
        return read_record(self._existing(name))

    def result(self, name: str) -> Json | None:
        """Read a record's result alone, which is quicker than `read`.

        Parameters
        ----------
        name : str
            One of `names`.

        Returns
        -------
        dict or None
            `None` if the record has not been analysed.
        """
        return read_result(self._existing(name))

    def add(self, name: str, record: Record) -> None:
        """Add a record. It is safely on disk when this returns.

        Parameters
        ----------
        name : str
            A new name, of letters, digits and _ . + = -.
        record : Record
            What to keep.
        """
        if not _NAME.fullmatch(name) or name == METADATA:
            raise InputError(f"{name!r} cannot name a record; use letters, digits and _ . + = -")
        if (self._records / name).exists():
            raise InputError(f"{self.path} already has a record {name!r}, which is kept")
        with self._writing(self._records / name) as draft:
            write_record(draft, record, next(self._new_indices))

    def set_result(self, name: str, result: Json | None) -> None:
        """Set a record's result in one atomic step.

        Parameters
        ----------
        name : str
            One of `names`.
        result : dict or None
            JSON values; `None` marks the record as not analysed.
        """
        path = self._existing(name)
        metadata = group_metadata(read_attributes(path) | {"result": result})
        with self._writing(path / METADATA) as draft:
            draft.write_text(metadata, encoding="utf-8")

    def close(self) -> None:
        """Let another writer in. The store can still be read."""
        if self._lock is not None:
            self._lock.release()
            self._lock = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _existing(self, name: str) -> Path:
        if not _NAME.fullmatch(name) or not (self._records / name).is_dir():
            raise InputError(f"{self.path} has no record {name!r}; `hil info` lists its records")
        return self._records / name

    @contextmanager
    def _writing(self, target: Path) -> Iterator[Path]:
        if self._lock is None:
            raise InputError(f"{self.path} is not open for writing; use Store.reopen")
        try:
            with replacing(target, self._scratch) as draft:
                yield draft
        except OSError as error:
            raise InputError(
                f"could not write to {self.path}: {error.strerror}. Its finished records are "
                "safe; make room or restore access, and run the command again"
            ) from error


def _new_names(kind: Kind) -> Iterator[Path]:
    stem = f"{kind}-{datetime.now():%Y%m%d-%H%M%S}"
    yield Path(f"{stem}.zarr")
    yield from (Path(f"{stem}-{count}.zarr") for count in itertools.count(2))


def _lay_out(path: Path, kind: Kind, settings: Json) -> bool:
    """Make an empty store in one atomic step, unless something has that name."""
    if os.path.lexists(path):
        return False
    attributes = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "created": now(),
        "software_version": version("imdd-hil"),
        "settings": settings,
    }
    try:
        with replacing(path) as draft:
            write_group(draft, attributes)
            write_group(draft / "records", {})
            # zarr warns of stray files in a group but never looks inside an array's folder.
            write_array(draft / "scratch", np.empty(0, np.uint8), {})
    except OSError:
        if os.path.lexists(path):  # another process was quicker
            return False
        raise
    return True


def _root_attributes(path: Path) -> Json:
    if not path.exists():
        raise InputError(f"{path}: no such store")
    if not (path / METADATA).is_file() or read_attributes(path).get("format") != FORMAT:
        raise InputError(
            f"{path} is not a store written by hil; name a store's own folder, or one file, or "
            "give a folder of captures to hil batch"
        )
    found = read_attributes(path, format_version=int)["format_version"]
    if found > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {found}, and this hil reads up to {FORMAT_VERSION}; "
            "upgrade imdd-hil"
        )
    if not (path / "records").is_dir():
        raise InputError(f"{path} is damaged: its folder of records is missing")
    return read_attributes(path, kind=str, settings=dict)
