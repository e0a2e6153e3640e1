"""A store as a MATLAB, HDF5 or CSV file."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from dsp.errors import InputError
from dsp.notebook import interactive
from hil.analysis.sensitivity import sensitivities
from hil.exporting import text
from hil.exporting.columns import Columns, columns_of
from hil.exporting.matlab import fits_matlab, write_matlab
from hil.exporting.points import store_points
from hil.exporting.variables import variables
from hil.readers.detect import store_at
from hil.store import Store
from hil.util.durable import create_files
from hil.util.jsonable import Json

_HDF5 = (".h5", ".hdf5")
Writers = dict[Path, Callable[[Path], None]]


@interactive("Exporting")
def export(
    store: str | os.PathLike[str] | Store,
    out: str | os.PathLike[str],
    *,
    channel: str | None = None,
    samples: bool = True,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> Json:
    """Write a store's samples, symbols, rates and results for other tools, as `hil export` does.

    Nothing is overwritten, and a file appears whole or not at all. Memory does not grow with the
    captures. `hil.analyze` takes the .mat or .h5 as it takes the store.

    Parameters
    ----------
    store : path-like or Store
        Of a run, a sweep, a calibration or an import.
    out : path-like
        The new file, whose ending chooses the format: .mat, .h5 or .csv. A CSV file holds the
        samples, and the other tables go beside it, as NAME-symbols.csv and NAME-results.csv.
    channel : str, optional
        One point or record, such as "point-0003". By default, all of them.
    samples : bool
        False writes only the results; a CSV file then holds their table.
    progress : callable, optional
        Is given the samples written and the samples in all.

    Returns
    -------
    dict
        The `files` that were written, and how many `captures` and `samples` they hold.

    Examples
    --------
    >>> import hil, numpy as np
    >>> with hil.Store.create("lab.zarr", "import", settings={}) as store:
    ...     store.add("first", hil.Record(hil.Capture(np.arange(1000), sample_rate_hz=80e9)))
    >>> hil.export("lab.zarr", "lab.mat")
    {'files': ['lab.mat'], 'captures': 1, 'samples': 1000}
    >>> hil.read_capture("lab.mat").sample_rate_hz
    80000000000.0
    """
    target, suffix = Path(out), Path(out).suffix.lower()
    if suffix not in (".mat", ".csv", *_HDF5):
        raise InputError(f"{target} names no format; end it in .mat, .h5 or .csv")
    path = store.path if isinstance(store, Store) else Path(store)
    source = store if isinstance(store, Store) else store_at(path)
    if source is None:
        raise InputError(
            f"{path} is a file, not a store; make one of it with hil import"
            if path.exists()
            else f"{path}: no such store"
        )
    chosen = _chosen(source, channel)
    tables = _tables(source, chosen)
    names = chosen if samples else []
    total, has_symbols = _measure(source, names, suffix)
    done = 0

    def advance(count: int) -> None:
        nonlocal done
        done += count
        progress(done, total)

    if suffix == ".csv":
        parts = {"": partial(text.write_samples, store=source, names=names, advance=advance)}
        if has_symbols:
            parts["-symbols"] = partial(text.write_symbols, store=source, names=names)
        for title, table in tables.items():
            ending = "" if title == "results" and not samples else f"-{title}"
            parts[ending] = partial(text.write_columns, columns=table)
        writers: Writers = {target.with_stem(target.stem + end): w for end, w in parts.items()}
    else:
        content = variables(source, names, tables, advance)
        writers = {target: partial(_writer(suffix), variables=content)}
    create_files(writers)
    return {"files": list(map(str, writers)), "captures": len(names), "samples": total}


def _writer(suffix: str) -> Callable[..., None]:
    if suffix not in _HDF5:
        return write_matlab
    from hil.exporting.hdf5 import write_hdf5

    return write_hdf5


def _chosen(store: Store, channel: str | None) -> list[str]:
    names = store.names
    if not names:
        raise InputError(f"{store.path} holds no capture")
    chosen = [name for name in names if channel in (None, name, name.partition(".")[0])]
    if not chosen:
        raise InputError(
            f"{store.path} has no point or record {channel!r}; they run from {names[0]} to "
            f"{names[-1]}"
        )
    return chosen


def _tables(store: Store, names: list[str]) -> dict[str, Columns]:
    if store.kind == "calibration" and (fitted := store.result(store.names[-1])):
        return {"results": columns_of([fitted])}
    points = store_points(store, names)
    ended = [point for point in points if point.get("status") in ("done", "failed")]
    found = sensitivities(ended, None) if store.kind == "sweep" else []
    curves = [entry for entry in found if entry["powers"] > 1]
    return {"results": columns_of(points)} | ({"sensitivity": columns_of(curves)} if curves else {})


def _measure(store: Store, names: list[str], suffix: str) -> tuple[int, bool]:
    """The samples in all, and whether there are symbols. What MATLAB cannot load is refused."""
    total, has_symbols = 0, False
    for name in names:
        record = store.read(name)
        samples, symbols = (
            record.capture.samples,
            0 if record.pattern is None else len(record.pattern),
        )
        if suffix == ".mat" and not fits_matlab(samples, symbols):
            raise InputError(
                f"the capture {name} has {len(samples):,} samples, more than the 2 GiB that a "
                "variable of a .mat file holds; export to .h5, which MATLAB reads with h5read"
            )
        total, has_symbols = total + len(samples), has_symbols or symbols > 0
    return total, has_symbols
