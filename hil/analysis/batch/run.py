"""A batch from its inputs to its table."""

import hashlib
import inspect
import json
import os
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from dsp.errors import InputError, MeasurementError
from dsp.theory.monte_carlo.counting import usable_cores
from hil.analysis.batch.cluster import on_cluster
from hil.analysis.batch.files import find_captures, state
from hil.analysis.batch.journal import Journal
from hil.analysis.batch.local import on_cores
from hil.analysis.batch.table import write_table
from hil.analysis.file import analyze
from hil.util.durable import replacing
from hil.util.jsonable import Json, jsonable

StrPath = str | os.PathLike[str]


def analyze_batch(
    inputs: StrPath | Iterable[StrPath],
    *,
    out: StrPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    say: Callable[[str], None] = lambda message: None,
    progress: Callable[[float, float], None] = lambda done, total: None,
    **options: Any,
) -> Json:
    """Analyse files, folders and globs with the `options` of `analyze`, as `hil batch --json` does.

    The table goes to `out`, or else to a name in the working folder that follows from the inputs
    and options. Called again, this analyses only files that are new, have changed or had failed.
    With more than one of `jobs`, a script must call it under `if __name__ == "__main__":`.
    """
    given = [Path(inputs)] if isinstance(inputs, str | os.PathLike) else list(map(Path, inputs))
    if jobs is not None and (jobs < 1 or scheduler is not None):
        raise InputError("--jobs takes a number of local processes, from 1, and no --scheduler")
    options, reference = _checked(options)
    paths = find_captures(given, reference)
    if not paths:
        raise InputError("give at least one file, folder or glob")
    named = _digest([path.absolute() for path in given], options)
    table = Path(f"batch-{named[:8]}.csv" if out is None else out)
    journal = Journal(table)
    journal.check_table()

    conditions = [version("imdd-hil"), options, reference and state(reference)]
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
        if results:
            _save(table, journal, results, [keys[at] for at in sorted(outcomes)], options)
    return {"results": results, "table": str(table), "reused": reused}


def _save(
    table: Path, journal: Journal, results: list[Json], keys: list[str], options: Json
) -> None:
    rows = [
        result if "error" in result else {"file": result["file"], "key": key}
        for result, key in zip(results, keys, strict=True)
    ]
    batch = {"results": rows, "options": jsonable(options), "software_version": version("imdd-hil")}
    with replacing(table) as draft:
        write_table(draft, results)
        journal.add_table(draft, batch)
        journal.check_table()


def _checked(options: Json) -> tuple[Json, Path | None]:
    """The options that are set, fit for a worker in any folder, and the reference's file."""
    inspect.signature(analyze).bind("", **options)
    options = {name: value for name, value in sorted(options.items()) if value is not None}
    if "decisions" in options:
        raise InputError("decisions go to one file for one capture; use hil analyze for them")
    if "reference" not in options or not Path(options["reference"]).exists():
        return options, None
    reference = Path(options["reference"]).absolute()
    return options | {"reference": reference}, reference


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(jsonable(parts)).encode()).hexdigest()


def _outcome(path: Path, options: Json, expected_version: str) -> Json:
    """A file's result, or its error with the exit code that `hil analyze` would have given."""
    try:
        if (found := version("imdd-hil")) != expected_version:
            raise InputError(f"a worker has imdd-hil {found}; install {expected_version} on it")
        return analyze(path, **options)
    except (InputError, OSError) as error:
        return {"error": str(error).removeprefix(f"{path}: "), "exit_code": 2}
    except MeasurementError as error:
        return {"error": str(error), "exit_code": 3}
    except Exception as error:  # even a fault of ours must not cost the other files
        return {"error": f"unexpected {type(error).__name__}: {error}", "exit_code": 3}
