"""A scope's file into a store."""

import os
from collections.abc import Callable
from pathlib import Path

from dsp.errors import InputError
from hil.readers.capture import at_rate
from hil.readers.common.contents import naming
from hil.readers.detect import read_contents
from hil.store import Record, Store
from hil.util.durable import replacing


def import_file(
    path: str | Path,
    out: str | Path | None = None,
    channel: str | None = None,
    segment: int | None = None,
    sample_rate_hz: float | None = None,
    dtype: str | None = None,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> Store:
    """Copy every channel and segment of a file, or those named, into a new store.

    Codes stay codes. The store appears only once it is complete; without `out`, it takes the
    file's name, in the working folder. The other options are `read_capture`'s.
    """
    target = Path(f"{Path(path).stem}.zarr" if out is None else out)
    if os.path.lexists(target):
        raise InputError(f"{target} already exists and is never overwritten; choose another --out")
    contents = read_contents(path, dtype)
    if contents.format == "store":
        raise InputError(f"{path} is a store already; to duplicate it, copy its folder")
    skipped = [] if channel else list(map(str, contents.unusable))
    source = {"file": Path(path).name, "format": contents.format, "skipped": skipped}
    settings = {"source": source | {"warnings": contents.warnings}}
    with naming(path):
        parts = [
            (f"channel{at}" + (f"-segment{number}" if one.segments > 1 else ""), one, number)
            for at, one in enumerate(contents.select(channel), 1)
            for number in one.numbers(segment)
        ]
        with replacing(target) as draft, Store.create(draft, "import", settings) as store:
            for done, (name, one, number) in enumerate(parts):
                progress(done, len(parts))
                store.add(name, Record(at_rate(one.capture(number), sample_rate_hz)))
    return Store.open(target)
