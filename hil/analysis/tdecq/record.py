"""TDECQ of a bench's record, with the settings that it holds."""

from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from dsp.errors import InputError, MeasurementError
from dsp.receiver.metrics.tdecq.settings import TdecqSettings
from hil.analysis.inputs import Input
from hil.analysis.tdecq.capture import Dark, Tdecq, tdecq_capture
from hil.capture import Capture
from hil.util.jsonable import Json, jsonable

if TYPE_CHECKING:
    from hil.files.calibration import Calibration
    from hil.store import Record

KEY = "tdecq"
"""In a record's settings, and in its result."""


def with_tdecq_settings(
    record: "Record", settings: TdecqSettings | None = None, dark: Dark | None = None
) -> "Record":
    """The record as it is to be stored, so that it gives the same TDECQ again."""
    kept = jsonable({"settings": settings or TdecqSettings(), "dark": dark})
    return replace(record, settings=record.settings | {KEY: kept})


def tdecq_record(record: "Record") -> Tdecq:
    """Of a live or stored record. Any thread may call it."""
    from hil.analysis.record import reference_of, settings_of

    conditions = record.settings.get("conditions", {})
    one = Input(
        record.capture, reference_of(record), settings_of(record), conditions, record=record
    )
    return tdecq_input(one, {})


def tdecq_outcome(record: "Record") -> Json:
    """What a result keeps under `KEY`: the figures, or else `error` and a `tdecq_db` of `None`."""
    try:
        return tdecq_record(record).to_json()
    except (InputError, MeasurementError) as error:
        return {"tdecq_db": None, "error": str(error)}


def tdecq_input(
    one: Input,
    given: dict[str, Any],
    *,
    dark: Capture | None = None,
    calibration: "Calibration | None" = None,
    power_dbm: float | None = None,
) -> Tdecq:
    """`given` are fields of `TdecqSettings`. Like the rest, they replace what was recorded."""
    settings, recorded_dark = _recorded(one.record)
    if dark is not None or calibration is not None:
        settings = replace(settings, scope_noise=None)
    if calibration is not None and dark is None and recorded_dark is not None:
        level = recorded_dark.level if one.settings.dark_level is None else one.settings.dark_level
        one, recorded_dark = replace(one, settings=replace(one.settings, dark_level=level)), None
    return tdecq_capture(
        one.capture,
        one.reference,
        one.settings,
        replace(settings, **given),
        dark=dark or recorded_dark,
        calibration=calibration or _calibration_of(one.record),
        power_dbm=one.conditions.get("rop_dbm") if power_dbm is None else power_dbm,
    )


def _recorded(record: "Record | None") -> tuple[TdecqSettings, Dark | None]:
    if record is None:
        return TdecqSettings(), None
    try:
        kept, names = record.settings.get(KEY) or {}, {f.name for f in fields(TdecqSettings)}
        known = {k: v for k, v in kept.get("settings", {}).items() if k in names and v is not None}
        known.setdefault(
            "scope_bandwidth_hz", record.instruments.get("scope", {}).get("bandwidth_hz")
        )
        dark = kept.get("dark")
        return TdecqSettings(**known), dark and Dark(*(float(dark[f.name]) for f in fields(Dark)))
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"the stored settings of TDECQ are damaged: {error}") from error


def _calibration_of(record: "Record | None") -> "Calibration | None":
    if record is None or not (content := record.settings.get("point", {}).get("calibration")):
        return None
    from hil.files.calibration import Calibration

    return Calibration.from_json(content)
