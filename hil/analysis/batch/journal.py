"""What a batch has finished, kept beside its table with one line of JSON for each entry."""

import hashlib
import json
import os
from pathlib import Path

from dsp.errors import InputError
from hil.util.durable import make_folder
from hil.util.jsonable import Json

_SUFFIX = ".journal"


def is_batch(path: str | Path) -> bool:
    """Whether `path` is the table of a batch."""
    return os.path.lexists(f"{path}{_SUFFIX}")


def is_batch_output(path: Path) -> bool:
    return path.suffix == _SUFFIX or is_batch(path)


def read_batch(table: str | Path) -> Json:
    """The whole `results` behind a batch's table, with its `options` and `software_version`."""
    batch = Journal(Path(table)).batch()
    if batch is None:
        raise InputError(
            f"{table} is not as hil batch left it, or {Path(table).name}{_SUFFIX} is not beside "
            "it; run the batch again with another --out"
        )
    return batch


class Journal:
    """Results by key. It also knows each table that was written, so that no other is replaced."""

    def __init__(self, table: Path) -> None:
        self._path = Path(f"{table}{_SUFFIX}")
        self._table = table
        self.results: dict[str, Json] = {}
        self._tables: dict[str, Json] = {}
        if self._path.exists():
            with self._path.open("rb") as file:
                for line in file:
                    self._take(line)

    def check_table(self) -> None:
        """Refuse to go on if the table is there and is not as a batch left it."""
        table = self._table
        if os.path.lexists(table) and not (table.is_file() and _digest(table) in self._tables):
            raise InputError(
                f"{table} already exists and is not as hil batch left it, so it is never "
                "overwritten; move it, or choose another --out"
            )

    def add_result(self, key: str, result: Json) -> None:
        self._add({"key": key, "result": result})

    def add_table(self, draft: Path, batch: Json) -> None:
        """Among the `results` of `batch`, a `key` stands for the result added under it.

        The keys of a `power` beside it are added to that result.
        """
        if self._tables.get(digest := _digest(draft)) != batch:
            self._add({"table": digest, "batch": batch})

    def batch(self) -> Json | None:
        """What the table was written from, if that is known in full."""
        try:
            batch = self._tables[_digest(self._table)]
            results = [
                {"file": row["file"]} | self.results[row["key"]] | row.get("power", {})
                if "key" in row
                else row
                for row in batch["results"]
            ]
        except (KeyError, TypeError):
            return None
        return batch | {"results": results}

    def _add(self, entry: Json) -> None:
        line = json.dumps(entry, allow_nan=False).encode()
        make_folder(self._path.parent)
        with self._path.open("ab") as file:
            file.write(b"\n" + line)  # a line that a crash cut short then stands alone
            file.flush()
            os.fsync(file.fileno())
        self._take(line)

    def _take(self, line: bytes) -> None:
        try:
            entry = json.loads(line)
        except (ValueError, RecursionError):
            return
        match entry:
            case {"key": str(key), "result": dict(result)}:
                self.results[key] = result
            case {"table": str(digest), "batch": dict(batch)}:
                self._tables[digest] = batch


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
