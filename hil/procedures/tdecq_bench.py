"""TDECQ on a bench: send SSPRQ, capture it, and capture the dark at the same range."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from dsp.errors import InputError, MeasurementError
from dsp.receiver.metrics.tdecq.settings import TdecqSettings
from dsp.theory.constellation import Constellation
from hil.analysis.inputs import StrPath
from hil.analysis.record import analyze_record
from hil.analysis.tdecq.capture import Dark, measure_dark
from hil.analysis.tdecq.file import TdecqResult
from hil.analysis.tdecq.record import KEY, tdecq_record, with_tdecq_settings
from hil.bench.config import Bench, chosen_seed, load_bench
from hil.bench.rig import Rig, dark_on_refusal
from hil.files.calibration import Calibration
from hil.procedures.keeping import kept_if_used
from hil.procedures.plan import check_measurement
from hil.procedures.point import MIN_SYMBOLS, Point
from hil.procedures.station import open_station
from hil.store import Record, Store
from hil.util.durable import refuse_existing
from hil.util.jsonable import Json

_LABEL = "capture"
_OMA_DBM = 0.0
"""At the usual power of a run, the receiver's own noise would close the eye."""
_SPARE_SYMBOLS = 1000
"""For the ends of the capture, and for a scope whose clock is fast."""
_MOST_LEAK_DB = -20


def tdecq_on_bench(
    bench: Bench | StrPath,
    point: Point | None,
    given: dict[str, Any],
    *,
    seed: int | None,
    out: StrPath | None,
    say: Callable[[str], None],
    baud: float | None = None,
    er_db: float | None = None,
    constellation: Constellation | None = None,
    calibration: Calibration | None = None,
) -> Json:
    """`given` are fields of `TdecqSettings`. The store is a run's, with TDECQ in its result."""
    bench = load_bench(bench) if isinstance(bench, str | PathLike) else bench
    if not isinstance(bench, Bench):
        raise InputError(f"give a path, a hil.Capture or a bench, not a {type(bench).__name__}")
    seed, path = chosen_seed(seed), None if out is None else Path(out)
    with dark_on_refusal(bench):
        signal = {"signal.baud": baud, "signal.er_db": er_db}
        bench = bench.with_keys({key: value for key, value in signal.items() if value is not None})
        settings = TdecqSettings(**given)
        point = _to_send(point or Point(), settings, constellation, calibration)
        if path is not None:
            refuse_existing(path)
        check_measurement(bench, point)
        begun = {"bench": bench.to_json(), "point": point.to_json(), "seed": seed}
        store = Store.create(path, "run", begun)

    with kept_if_used(store):
        with open_station(bench, seed) as station:
            if bench.sets_power and point.oma_dbm is None and point.rop_dbm is None:
                point = replace(point, oma_dbm=station.oma_range_dbm(point).clamp(_OMA_DBM))
            setup = station.plan(point)
            say(f"Measuring {setup.description} on {station.rig.description}")
            record, dark = station.capture(point), None
            try:
                say("Capturing the scope's own noise, with no light")
                dark, notes = take_dark(station.rig, record)
                record.settings["conditions"]["notes"] += notes
            finally:
                try:
                    station.off()
                finally:
                    store.add(_LABEL, record := with_tdecq_settings(record, settings, dark))
        conditions, counted = record.settings["conditions"], _counted(record)
        try:
            measured = tdecq_record(record)
            counted[KEY] = measured.to_json()
        finally:
            store.set_result(_LABEL, counted | conditions)
    result = TdecqResult.of(measured, conditions)
    result.update(notes=[*setup.notes, *notes], store=str(store.path))
    return result


def take_dark(rig: Rig, lit: Record) -> tuple[Dark | None, list[str]]:
    """Block the light and capture at the range of `lit`; or else say why that cannot be done.

    The light stays blocked, and the scope's screen is put back.
    """
    without = "so there is no dark capture, no extinction ratio and no figure for the scope's noise"
    if not (rig.light.attenuator or rig.light.laser or rig.bench.has_knob):
        return None, [f"the light cannot be blocked from here, {without}"]
    with rig.light.guard():
        rig.light.block()
        lit_dbm = lit.settings["conditions"]["photodiode_dbm"]
        if lit_dbm is not None and rig.light.read_dbm(True) > lit_dbm + _MOST_LEAK_DB:
            return None, [f"the power meter still sees light when it is blocked, {without}"]
        screen = rig.scope.vertical()
        rig.scope.set_vertical(screen.range_v)
        shot = rig.capture_again()
        rig.scope.set_vertical(screen.range_v, screen.offset_v)
    if shot.clipped:
        return None, [f"with no light the receiver's output is off the screen, {without}"]
    return measure_dark(shot.capture, lit.capture, lit.settings["analysis"]["baud"]), []


def _to_send(
    point: Point,
    settings: TdecqSettings,
    constellation: Constellation | None,
    calibration: Calibration | None,
) -> Point:
    constellation = constellation or point.constellation
    if (order := (constellation or point.sent).order) != 4:
        raise InputError(f"TDECQ is defined for PAM-4, and this point has {order} levels")
    symbols = max(round(settings.symbols * 1.001) + _SPARE_SYMBOLS, MIN_SYMBOLS)
    return replace(
        point,
        constellation=constellation,
        pattern="SSPRQ" if point.pattern is None else point.pattern,
        symbols=symbols,
        capture_symbols=None,
        errors=None,
        calibration=calibration or point.calibration,
    )


def _counted(record: Record) -> Json:
    """The ordinary result, so that every command can read the store."""
    try:
        return analyze_record(record).to_json()
    except (InputError, MeasurementError) as error:
        return {"error": str(error)}
