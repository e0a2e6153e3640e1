"""Acquiring and storing, with nothing touched but the scope."""

import dataclasses
import os
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from dsp.errors import InputError, MeasurementError
from dsp.notebook import interactive
from hil.bench.config import Bench, chosen_seed, load_bench
from hil.bench.connecting import connect, resources_of
from hil.bench.rig import shoot
from hil.procedures.keeping import kept_if_used
from hil.procedures.plan import MAX_RECORD_POINTS
from hil.store import Record, Store
from hil.util.arguments import whole
from hil.util.durable import refuse_existing
from hil.util.jsonable import Json
from instruments.roles import Scope

DEFAULT_SAMPLES = 2_000_000
MIN_SAMPLES = 1000
MAX_CAPTURES = 9999


@interactive("Capturing")
def acquire(
    bench: Bench | None = None,
    *,
    samples: int = DEFAULT_SAMPLES,
    count: int = 1,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> Json:
    """Store what the scope sees, as `hil capture` does. No output is switched, on or off.

    Parameters
    ----------
    bench : Bench, optional
        From `load_bench`; by default the simulated one. Only its scope is reached.
    samples : int
        The length of each capture.
    count : int
        How many to take. They are the store's segments.
    seed : int, optional
        Of the simulator's noise; by default a new one.
    out : path, optional
        A new store; by default one named by the time. `analyze` reads it as a scope's file.
    progress : callable, optional
        Is given the captures done and the captures in all.

    Returns
    -------
    dict
        `store`, `captures`, `samples`, `sample_rate_hz` and the scope's `range_v`.

    Examples
    --------
    >>> import hil
    >>> taken = hil.acquire(hil.load_bench("bench.toml"), samples=10**7)  # doctest: +SKIP
    >>> hil.analyze(taken["store"], baud=53.125e9, reference="PRBS13Q")  # doctest: +SKIP
    """
    bench, seed = bench or load_bench(), chosen_seed(seed)
    samples, count = whole(samples, "samples"), whole(count, "count")
    if not MIN_SAMPLES <= samples <= MAX_RECORD_POINTS:
        raise InputError(
            f"a capture has {MIN_SAMPLES} to {MAX_RECORD_POINTS} samples, not {samples}"
        )
    if not 1 <= count <= MAX_CAPTURES:
        raise InputError(f"a store takes 1 to {MAX_CAPTURES} captures, not {count}")
    if out is not None:
        refuse_existing(out)
    settings = {"bench": bench.to_json(), "seed": seed, "source": {"format": "scope"}}
    with (
        resources_of(bench, seed) as resources,
        closing(connect(bench, "scope", resources["scope"], beside=())) as scope,
        kept_if_used(Store.create(None if out is None else Path(out), "import", settings)) as store,
    ):
        assert isinstance(scope, Scope)
        for done in range(count):
            progress(done, count)
            shot = shoot(scope, samples, bench.scope.sample_rate_hz, bench.scope.range_v)
            if shot.clipped:
                raise MeasurementError(
                    "the signal is clipped; raise scope.range_v, or leave it unset to have the "
                    "range found"
                )
            capture = dataclasses.replace(shot.capture, samples=shot.capture.samples[:samples])
            state = {"scope": {"identity": str(scope.identity), **scope.snapshot()}}
            name = "channel1" + (f"-segment{done + 1}" if count > 1 else "")
            store.add(name, Record(capture, instruments=state))
        return {
            "store": str(store.path),
            "captures": count,
            "samples": samples,
            "sample_rate_hz": capture.sample_rate_hz,
            "range_v": scope.vertical().range_v,
        }
