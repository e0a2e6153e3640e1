"""What to analyse in a file or store, and with which reference and settings."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dsp.arrays import Symbols
from dsp.errors import InputError
from dsp.receiver.sync.sampled import Sampled
from dsp.transmitter.standard import PATTERN_NAMES
from hil.analysis.capture import AnalysisSettings, overridden
from hil.analysis.reference import read_sent
from hil.capture import Capture
from hil.readers import read_capture
from hil.readers.capture import at_rate
from hil.readers.detect import store_at

if TYPE_CHECKING:
    from hil.store import Record, Store

StrPath = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Input:
    """The arguments of `analyze_capture`, and the conditions that a bench recorded with them."""

    capture: Capture
    reference: Symbols | Sampled | str | None
    settings: AnalysisSettings
    conditions: dict[str, Any] = field(default_factory=dict)
    failed_live: bool = False
    record: "Record | None" = None


@dataclass(frozen=True)
class Inputs:
    """The captures of each point. A scope's file has one point of one capture."""

    points: list[list[Input]]
    is_sweep: bool = False


def read_inputs(
    path: StrPath,
    *,
    channel: str | None = None,
    segment: int | None = None,
    sample_rate_hz: float | None = None,
    dtype: str | None = None,
    reference: StrPath | None = None,
    reference_channel: str | None = None,
    **settings: Any,
) -> Inputs:
    """`settings` are those of `AnalysisSettings`. What is given replaces what a store recorded."""
    path = Path(path)
    given = {name: value for name, value in settings.items() if value is not None}
    if reference is not None or reference_channel is not None:
        given.setdefault("strict_reference", False)  # a bench vouches only for its own
    store = _measured_store(path)
    if store is None:
        capture = read_capture(path, channel, segment, None, dtype)
        points = [[Input(capture, None, AnalysisSettings())]]
    else:
        points = _stored(store, channel, segment)

    def completed(one: Input) -> Input:
        capture = at_rate(one.capture, sample_rate_hz)
        one = replace(one, capture=capture, settings=overridden(one.settings, given))
        if reference is None and reference_channel is None:
            return one
        return _with_reference(one, path if reference is None else reference, reference_channel)

    is_sweep = store is not None and store.kind == "sweep" and channel is None
    return Inputs([[completed(one) for one in point] for point in points], is_sweep)


def _measured_store(path: Path) -> "Store | None":
    if (store := store_at(path)) is None:
        return None
    if store.kind == "calibration":
        raise InputError(f"{path} holds a calibration's captures; give it to hil calibrate")
    return None if store.kind == "import" else store


def _stored(store: "Store", channel: str | None, segment: int | None) -> list[list[Input]]:
    from hil.analysis.stored import stored_points

    points = {point.label: point.names for point in stored_points(store)}
    if not points:
        raise InputError(f"{store.path} holds no capture")
    groups = list(points.values()) if channel is None else [points.get(channel, (channel,))]
    if segment is not None:
        if len(groups) > 1 or not 1 <= segment <= len(groups[0]):
            raise InputError(
                f"{store.path} has no single capture {segment}; name a record with --channel"
            )
        groups = [(groups[0][segment - 1],)]
    return [[_recorded(store, name) for name in names] for names in groups]


def _recorded(store: "Store", name: str) -> Input:
    from hil.analysis.record import reference_of, settings_of

    record = store.read(name)
    settings = settings_of(record)
    conditions, failed = record.settings.get("conditions", {}), "error" in (record.result or {})
    return Input(record.capture, reference_of(record), settings, conditions, failed, record)


def names_pattern(reference: StrPath) -> bool:
    """Whether a reference is a standard pattern and no file. What is neither is refused."""
    if Path(reference).exists():
        return False
    if str(reference).upper() not in PATTERN_NAMES:
        raise InputError(
            f"the reference {str(reference)!r} is neither a file nor one of the patterns "
            f"{', '.join(PATTERN_NAMES)}"
        )
    return True


def _with_reference(one: Input, reference: StrPath, channel: str | None) -> Input:
    if names_pattern(reference):
        return replace(one, reference=str(reference))
    named, strict = one.settings.constellation, one.settings.strict_reference
    sent = read_sent(Path(reference), channel, named, strict)
    capture = replace(one.capture, warnings=one.capture.warnings + sent.warnings)
    settings = replace(one.settings, constellation=sent.constellation)
    return replace(one, capture=capture, reference=sent.reference, settings=settings)
