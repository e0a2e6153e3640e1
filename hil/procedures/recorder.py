"""Capturing a point into a store, with one capture analysed while the next is taken."""

import dataclasses
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from dsp.errors import InputError, MeasurementError
from hil.analysis.record import analyze_record
from hil.analysis.stored import record_name, stored_point
from hil.procedures import recorded_tdecq
from hil.procedures.point import Point
from hil.procedures.station import Station
from hil.store import Record, Store
from hil.util.jsonable import Json

Progress = Callable[[float, float], None]


class AnalysisError(MeasurementError):
    """The bench worked and the capture is stored, but the receiver failed on it."""


def record_point(
    station: Station,
    point: Point,
    store: Store,
    label: str,
    *,
    conditions: Json | None = None,
    tdecq: bool = False,
    is_last: bool = False,
    progress: Progress = lambda done, total: None,
) -> None:
    """Add captures to those that `store` has under `label`, until they are enough for `point`.

    Each is stored before it is analysed. With `is_last`, the light goes off as soon as it can.
    `conditions` are further keys for their results. With `tdecq`, the first gives that too.
    """
    earlier = stored_point(store, label)
    taken, results = (len(earlier.names), earlier.counted) if earlier else (0, [])
    pending: tuple[str, Future[Json]] | None = None
    worker = ThreadPoolExecutor(1)
    try:
        while pending or not point.is_met_by(results):
            record, name = _capture(station, point, conditions or {}), record_name(label, taken)
            taken += 1
            captured = sum(result["symbols_captured"] for result in results)
            captured += (2 if pending else 1) * station.plan(point).symbols
            try:
                if tdecq and not (results or pending):
                    record = recorded_tdecq.with_dark(station, record)
                if is_last and captured >= point.symbols:
                    station.off()
            finally:
                store.add(name, record)
            if pending:
                results.append(_keep(station, store, pending[0], pending[1].result()))
            if captured < point.symbols and _errors_are_far(point, results):
                pending = name, worker.submit(_outcome, record, point)
            else:
                pending = None
                results.append(_keep(station, store, name, _outcome(record, point)))
            progress(min(captured, point.symbols), point.symbols)
    finally:
        worker.shutdown(wait=False)  # Switching off must not wait for an analysis.


def analyze_leftovers(store: Store, point: Point) -> None:
    """Analyse the captures that an interrupted writer stored and did not get to."""
    for name in store.names:
        if store.result(name) is None:
            store.set_result(name, _outcome(store.read(name), point))


def _capture(station: Station, point: Point, more: Json) -> Record:
    record = station.capture(point)
    conditions = record.settings["conditions"] | more
    return dataclasses.replace(record, settings=record.settings | {"conditions": conditions})


def _errors_are_far(point: Point, results: list[Json]) -> bool:
    """Whether one more capture is unlikely to bring the errors at which the point stops."""
    if point.errors is None:
        return True
    errors = sum(result["errors"] for result in results)
    return bool(results) and errors * (1 + 1 / len(results)) < point.errors


def _outcome(record: Record, point: Point) -> Json:
    try:
        result = analyze_record(
            record,
            equalizer=point.equalizer,
            detector=point.detector,
            ffe_taps=point.ffe_taps,
            dfe_taps=point.dfe_taps,
        ).to_json()
    except (InputError, MeasurementError) as error:
        result = {"error": str(error)}
    if "tdecq" in record.settings:
        result |= recorded_tdecq.figures(record)
    return {**result, **record.settings["conditions"]}


def _keep(station: Station, store: Store, name: str, outcome: Json) -> Json:
    store.set_result(name, outcome)
    if "error" in outcome:
        awg = station.rig.awg
        source = "the transmitter sends --pattern at --baud"
        if awg:
            source = (
                f"awg.channel drives the modulator, that the {awg.connection.name} took "
                f"`{awg.upload_command}`, which is not read back"
            )
        raise AnalysisError(
            f"{outcome['error']}\nOn the bench, check that the power is high enough, that the "
            f"photodiode is on scope.channel, and that {source}"
        )
    return outcome
