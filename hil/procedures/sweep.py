"""Many points into one store, from which an interrupted sweep carries on."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from dsp.errors import InputError
from dsp.notebook import interactive
from dsp.receiver.names import DetectorName
from dsp.receiver.stages import Detector
from dsp.theory.constellation import Constellation
from hil.analysis.sensitivity import Targets, checked_targets, sensitivities, with_formats
from hil.analysis.stored import StoredPoint, stored_point, stored_points, stored_settings
from hil.bench.config import Bench, chosen_seed, load_bench
from hil.bench.rig import dark_on_refusal, darken_unless_in_use
from hil.procedures.grid import Grid, Leg, differences, shown
from hil.procedures.keeping import kept_if_used, with_origin
from hil.procedures.plan import check_measurement
from hil.procedures.point import Point, with_given
from hil.procedures.recorded_tdecq import for_tdecq
from hil.procedures.recorder import AnalysisError, Progress, analyze_leftovers, record_point
from hil.procedures.station import Station, open_station
from hil.store import Store
from hil.util.arguments import Numbers, numbers
from hil.util.jsonable import Json

DEFAULT_POINT = Point(symbols=10_000_000, errors=100)


@interactive("Sweeping")
def sweep(
    bench: Bench | None = None,
    point: Point = DEFAULT_POINT,
    *,
    oma_dbm: Numbers = (),
    rop_dbm: Numbers = (),
    constellations: Iterable[Constellation] = (),
    vary: Mapping[str, Iterable[Any]] | None = None,
    target_ber: Targets = None,
    detector: DetectorName | Detector | None = None,
    precoding: bool | None = None,
    tdecq: bool = False,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    say: Callable[[str], None] = lambda message: None,
    progress: Progress = lambda done, total: None,
) -> Json:
    """Measure `point` at every combination of power, constellation and values of bench keys.

    The same call resumes: in `out`, or without it in an unfinished sweep of the working folder
    that has the same settings. A point that the receiver fails on has an `error` in place of a
    result, and is tried again by the next call.

    Parameters
    ----------
    bench : Bench, optional
        From `load_bench`; by default the simulated one.
    point : Point
        What the points share. By default each stops at 100 errors or 1e7 symbols.
    oma_dbm : sequence of float
        Outer OMAs, in dBm; by default the point's.
    rop_dbm : sequence of float
        In their place: received powers, in dBm, which the attenuator sets with the laser held.
    constellations : sequence of Constellation
        The formats; by default the point's.
    vary : mapping, optional
        Bench keys, such as "signal.baud", each with its values.
    target_ber : float or sequence of float, optional
        The BERs at which to give each curve's sensitivity; 2.4e-4 by default. They are no setting
        of the sweep, and may change when it resumes.
    detector : str or dsp.Detector, optional
        "slicer", "mlse", "bcjr" or an object of your own, in place of the point's.
    precoding : bool, optional
        Whether to precode by 1/(1 + D) mod M, in place of the point's setting.
    tdecq : bool
        Also give each point's `tdecq_db`, and under `tdecq` all that `hil.tdecq` finds. The format
        is PAM-4, the pattern is SSPRQ unless the point has one, and a dark capture is taken too.
    seed : int, optional
        Of the pattern and the simulator's noise; by default a new one, or the store's.
    out : path, optional
        The store to begin or resume.
    say : callable, optional
        Is given a line of text after each point.
    progress : callable, optional
        Is given the points done and the points in all.

    Returns
    -------
    dict
        What `hil sweep --json` prints: `points`, `sensitivity`, `planned` and `store`.

    Examples
    --------
    >>> import hil
    >>> points = hil.sweep(oma_dbm=[-8, -7, -6])["points"]  # doctest: +SKIP
    """
    bench = bench or load_bench()
    with dark_on_refusal(bench):
        targets = checked_targets(numbers(target_ber, "target_ber"))
        point = with_given(point, detector=detector, precoding=precoding)
        grid = Grid(bench, point, oma_dbm, constellations, {} if vary is None else vary, rop_dbm)
        for leg in grid.legs:
            if tdecq:
                leg.points.update(
                    {label: for_tdecq(leg.bench, todo) for label, todo in leg.points.items()}
                )
            for todo in leg.points.values():
                check_measurement(leg.bench, todo)
        store = _open_store(grid, bool(tdecq), seed, out)
    with kept_if_used(store):
        with dark_on_refusal(bench):
            analyze_leftovers(store, grid.point)
            done = _finished(grid, store)
        if store.names:
            say(f"{store.path} already has {len(done)} of the {len(grid)} points")
        remaining = [leg for leg in grid.legs if leg.points.keys() - done]
        if not remaining and (warning := darken_unless_in_use(grid.legs[-1].bench)):
            say(f"warning: {warning}")

        def advance(symbols: float, budget: float) -> None:
            progress(len(done) + symbols / budget, len(grid))

        def measure(station: Station, leg: Leg) -> None:
            _check(station, leg, store)
            for label, todo in leg.points.items():
                if label not in done:
                    advance(0, 1)
                    with suppress(AnalysisError):
                        varied = {"varied": leg.varied}
                        record_point(
                            station,
                            todo,
                            store,
                            label,
                            conditions=varied,
                            tdecq=tdecq,
                            progress=advance,
                        )
                    done.add(label)
                    summary = _summary(station, leg, todo, stored_point(store, label))
                    say(f"{len(done)}/{len(grid)}  {summary}")

        _visit(remaining[1:], store, lambda station, leg: _check(station, leg, store))
        _visit(remaining, store, measure)
        return with_origin(sweep_results(store, targets), store, point)


def sweep_results(store: Store, target_ber: Targets = None) -> Json:
    """The finished and the failed points of a sweep's store, which may still be growing."""
    if store.kind != "sweep":
        raise InputError(f"{store.path} holds a {store.kind}, not a sweep")
    stop = Point(symbols=store.settings["symbols"], errors=store.settings["errors"])
    ended = [
        stored
        for stored in sorted(stored_points(store), key=lambda stored: stored.label)
        if stop.is_met_by(stored.counted) or "error" in (stored.result or {})
    ]
    sent = [stored_settings(store, stored.names[0]).constellation for stored in ended]
    points = with_formats([stored.result or {} for stored in ended], sent)
    return {
        "points": points,
        "sensitivity": sensitivities(points, target_ber),
        "planned": store.settings["planned"],
        "store": str(store.path),
    }


def _finished(grid: Grid, store: Store) -> set[str]:
    return {point.label for point in stored_points(store) if grid.point.is_met_by(point.counted)}


def _open_store(
    grid: Grid, tdecq: bool, seed: int | None, out: str | os.PathLike[str] | None
) -> Store:
    settings = grid.to_json() | {"tdecq": tdecq} | ({} if seed is None else {"seed": seed})
    path = _find_unfinished(grid, settings) if out is None else Path(out)
    if path is None or not os.path.lexists(path):
        begun = {"seed": chosen_seed(seed), "heeds_bandwidth": True}
        return Store.create(path, "sweep", settings | begun)
    existing = Store.open(path)
    if existing.kind != "sweep":
        raise InputError(f"{path} holds a {existing.kind} and is never overwritten; choose another")
    if changes := differences(existing.settings, settings):
        raise InputError(
            "\n  ".join([f"{path} was begun with other settings:", *changes])
            + "\nRestore them to resume, or choose another store."
        )
    return Store.reopen(path)


def _find_unfinished(grid: Grid, settings: Json) -> Path | None:
    for path in sorted(Path().glob("sweep-*.zarr"), reverse=True):
        with suppress(InputError):
            store = Store.open(path)
            if store.kind == "sweep" and not differences(store.settings, settings):
                return path if len(_finished(grid, store)) < len(grid) else None
    return None


def _visit(legs: Sequence[Leg], store: Store, work: Callable[[Station, Leg], None]) -> None:
    """The laser stays lit from leg to leg, unless the instruments have to be connected anew."""
    for _, (first, *others) in itertools.groupby(legs, lambda leg: leg.bench.wiring):
        with open_station(first.bench, store.settings["seed"], len(store.names)) as station:
            work(station, first)
            for leg in others:
                station.change_bench(leg.bench)
                work(station, leg)
            if [first, *others][-1] is not legs[-1]:
                station.rig.light.confirm_on()  # or the next leg would light it again


def _check(station: Station, leg: Leg, store: Store) -> None:
    """Before any light: every point is within reach, and the instruments are the same ones."""
    # A store without this key took its default baud rate from the sample rates alone.
    station.heeds_bandwidth = store.settings.get("heeds_bandwidth", False)
    for point in leg.points.values():
        station.plan(point)
    for name in itertools.islice(filter(leg.points.__contains__, store.names), 1):
        record = store.read(name)
        for role, state in record.instruments.items():
            part = station.rig.instruments.get(role)
            now = str(part.identity) if part else "absent"
            if now != state["identity"]:
                raise InputError(
                    f"{store.path} was begun with the {role} {state['identity']}, which is now "
                    f"{now}; restore it to resume, or choose another store"
                )
        then, baud = (
            record.settings["analysis"]["baud"],
            station.plan(leg.points[name]).signal.baud,
        )
        if not math.isclose(then, baud, rel_tol=1e-6):
            raise InputError(
                f"{store.path} was begun at {then / 1e9:g} GBd, and the instruments now lead to "
                f"{baud / 1e9:g}; restore the scope's bandwidth to resume, or choose another store"
            )


def _summary(station: Station, leg: Leg, point: Point, stored: StoredPoint | None) -> str:
    result = (stored and stored.result) or {}
    where = [station.plan(point).description, *(f"{k}={shown(v)}" for k, v in leg.varied.items())]
    outcome = result.get("error") or f"{result['errors']} errors in {result['symbols']} symbols"
    if result.get("tdecq_db") is not None:
        outcome += f", TDECQ {result['tdecq_db']:.2f} dB"
    return f"{', '.join(where)}: {outcome}"
