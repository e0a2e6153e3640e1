"""A batch from its inputs to its table."""

import hashlib
import json
import os
import uuid
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from dsp.errors import InputError, MeasurementError
from dsp.notebook import ResultDict, interactive
from dsp.receiver.names import with_stage_names
from dsp.theory.monte_carlo.counting import usable_cores
from hil.analysis.batch.cluster import on_cluster
from hil.analysis.batch.curves import Powers, batch_curves
from hil.analysis.batch.files import find_captures, state
from hil.analysis.batch.journal import Journal
from hil.analysis.batch.local import on_cores
from hil.analysis.batch.options import checked_options
from hil.analysis.batch.table import write_table
from hil.analysis.file import analyze
from hil.analysis.origin import Origin
from hil.analysis.sensitivity import Targets, checked_targets, sensitivity
from hil.util.durable import replacing
from hil.util.jsonable import Json, jsonable

StrPath = str | os.PathLike[str]


@interactive("Analysing")
def analyze_batch(
    inputs: StrPath | Iterable[StrPath],
    *,
    out: StrPath | None = None,
    rop_pattern: str | None = None,
    rop_table: StrPath | None = None,
    target_ber: Targets = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    say: Callable[[str], None] = lambda message: None,
    progress: Callable[[float, float], None] = lambda done, total: None,
    **options: Any,
) -> Json:
    """Analyse many files into one table, as `hil batch` does.

    Called again, this analyses only files that are new, have changed or had failed. With an
    equaliser or detector of your own it analyses every file each time, in this process.

    Parameters
    ----------
    inputs : path-like or iterable of them
        Files, stores, folders and globs.
    out : path-like, optional
        The CSV table. By default a name in the working folder that follows from the inputs and
        options.
    rop_pattern : str, optional
        Where a file's name has the received power in dBm, such as "rop_{rop}dBm". By default it is
        read from names that plainly have one.
    rop_table : path-like, optional
        In its place, a text table of files and their powers.
    target_ber : float or sequence of float, optional
        The BERs at which to give the sensitivity; 2.4e-4 by default. A change of these three
        analyses no file again.
    jobs : int, optional
        How many processes; by default one for each core. With more than one, a script must call
        this under `if __name__ == "__main__":`.
    scheduler : str, optional
        The address of a Dask scheduler, to use in their place.
    say : callable, optional
        Is given each message for the user.
    progress : callable, optional
        Is given the number of files done and in all.
    **options
        Those of `analyze`, but for `decisions` and `llr`.

    Returns
    -------
    dict
        `results`, with a `file` and its result or `error` in each, and its `rop_dbm` if known; the
        `sensitivity` and `warnings` about the curves; the `table`; and how many results were
        `reused`.

    Examples
    --------
    >>> import numpy as np, hil
    >>> rng = np.random.default_rng(0)
    >>> sent = rng.integers(4, size=20_000)
    >>> volts = 0.01 * np.repeat(sent, 2) + rng.normal(0, 0.0005, 40_000)
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> rx, tx = pathlib.Path(folder.name, "rx.npy"), pathlib.Path(folder.name, "tx.npy")
    >>> np.save(rx, volts); np.save(tx, sent)
    >>> table = rx.with_name("results.csv")
    >>> batch = analyze_batch([rx], out=table, sample_rate_hz=100e9, baud=50e9, reference=tx)
    >>> [result["errors"] for result in batch["results"]]
    [0]
    >>> folder.cleanup()
    """
    given = [Path(inputs)] if isinstance(inputs, str | os.PathLike) else list(map(Path, inputs))
    if jobs is not None and (jobs < 1 or scheduler is not None):
        raise InputError("--jobs takes a number of local processes, from 1, and no --scheduler")
    options, reference = checked_options(options)
    targets, listed = checked_targets(target_ber), None if rop_table is None else Path(rop_table)
    stages = [options[key] for key in ("equalizer", "detector") if key in options]
    has_objects = not all(isinstance(stage, str) for stage in stages)
    if has_objects and (scheduler is not None or (jobs or 1) > 1):
        raise InputError(
            "your own equaliser or detector runs in this process; drop jobs and scheduler"
        )
    recorded = with_stage_names(options)
    paths = find_captures(given, reference, listed)
    if not paths:
        raise InputError("give at least one file, folder or glob")
    powers = Powers(paths, rop_pattern, listed)
    named = _digest([path.absolute() for path in given], recorded)
    table = Path(f"batch-{named[:8]}.csv" if out is None else out)
    journal = Journal(table)
    journal.check_table()
    earlier = journal.batch() if table.exists() else None

    conditions = [version("imdd-hil"), recorded, reference and state(reference)]
    if has_objects:  # a name does not say what an object did last time
        jobs, conditions = 1, [*conditions, uuid.uuid4().hex]
    keys = [_digest(path.absolute(), state(path), conditions) for path in paths]
    outcomes = {at: journal.results[key] for at, key in enumerate(keys) if key in journal.results}
    reused = len(outcomes)
    places = [at for at in range(len(paths)) if at not in outcomes]
    pending = [paths[at].absolute() for at in places]
    task = partial(_outcome, options=options, expected_version=version("imdd-hil"))
    if scheduler is not None and pending:
        finishing = on_cluster(task, pending, scheduler, say)
    else:
        finishing = on_cores(task, pending, jobs or usable_cores())
    try:
        with closing(finishing):
            progress(reused, len(paths))
            for index, outcome in finishing:
                if "error" not in outcome:
                    journal.add_result(keys[places[index]], outcome)
                outcomes[places[index]] = outcome
                progress(len(outcomes), len(paths))
    finally:
        results = [{"file": str(paths[at])} | outcomes[at] for at in sorted(outcomes)]
        results = [one | power for one, power in zip(results, powers.of(results), strict=True)]
        if earlier and _has_result(earlier["results"]) and not _has_result(results):
            say(f"No file was analysed, so {table} keeps its earlier results")
        elif results:
            about = {"options": recorded, "target_ber": targets, "warnings": powers.warnings}
            _save(table, journal, results, [keys[at] for at in sorted(outcomes)], about)
    curves, warnings = batch_curves(results)
    if target_ber is not None and not curves and _has_result(results):
        warnings.append(
            "no file has a power, so there is no curve; give --rop-pattern or --rop-table"
        )
    batch = ResultDict(
        results=results,
        sensitivity=[entry for curve in curves for entry in sensitivity(curve, targets)],
        warnings=[*powers.warnings, *warnings],
        table=str(table),
        reused=reused,
    )
    batch.origin = Origin.of(Path.cwd(), options)
    return batch


def _save(table: Path, journal: Journal, results: list[Json], keys: list[str], about: Json) -> None:
    rows = [
        result
        if "error" in result
        else {
            "file": result["file"],
            "key": key,
            "power": {name: result[name] for name in ("rop_dbm", "curve") if name in result},
        }
        for result, key in zip(results, keys, strict=True)
    ]
    batch = {"results": rows, "software_version": version("imdd-hil"), **jsonable(about)}
    with replacing(table) as draft:
        write_table(draft, results)
        journal.add_table(draft, batch)
        journal.check_table()


def _has_result(results: Iterable[Json]) -> bool:
    return any("error" not in result for result in results)


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(jsonable(parts)).encode()).hexdigest()


def _outcome(path: Path, options: Json, expected_version: str) -> Json:
    """A file's result, or its error with the exit code that `hil analyze` would have given."""
    try:
        if (found := version("imdd-hil")) != expected_version:
            raise InputError(f"a worker has imdd-hil {found}; install {expected_version} on it")
        return dict(analyze(path, **options))
    except (InputError, OSError) as error:
        return {"error": str(error).removeprefix(f"{path}: "), "exit_code": 2}
    except MeasurementError as error:
        return {"error": str(error), "exit_code": 3}
    except Exception as error:  # even a fault of ours must not cost the other files
        return {"error": f"unexpected {type(error).__name__}: {error}", "exit_code": 3}
