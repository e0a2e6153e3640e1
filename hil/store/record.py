"""One capture in a store, and its form on disk."""

import json
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Symbols
from dsp.errors import InputError
from hil.capture import Capture
from hil.store.arrays import StoredSamples, write_array
from hil.util.durable import patiently
from hil.util.jsonable import Json, jsonable

METADATA = "zarr.json"
_MAX_LEVELS = 64
_CAPTURE_FIELDS = ("sample_rate_hz", "scale", "offset", "unit", "channel", "start_time_s")
_IF_KNOWN = ("warnings", "baud", "sample_rate_source")


@dataclass(frozen=True, eq=False)
class Record:
    """A capture in a `hil.Store`, with all that is needed to analyse it again.

    Parameters
    ----------
    capture : Capture
        The samples, with their rate and scale.
    pattern : array_like, optional
        One period of the symbols that were sent, as level indices from 0, in any type of number.
        They are kept as uint8. Amplitudes, such as -3 to 3, are refused.
    settings : dict
        What was asked for and reached, as JSON values.
    instruments : dict
        Each instrument's identity and settings, by role.
    result : dict, optional
        What the analysis gave, as `--json` prints it.

    Examples
    --------
    >>> import hil
    >>> record = hil.Record(hil.Capture(np.zeros(1000), 80e9), settings={"fibre": "spool 2"})
    >>> record.result is None
    True
    """

    capture: Capture
    pattern: Symbols | None = None
    settings: Json = field(default_factory=dict)
    instruments: Json = field(default_factory=dict)
    result: Json | None = None

    def __post_init__(self) -> None:
        if self.pattern is not None:
            object.__setattr__(self, "pattern", _level_indices(self.pattern))


def _level_indices(pattern: ArrayLike) -> Symbols:
    try:
        values = np.asarray(pattern)
    except ValueError:  # rows of unequal length
        values = np.empty(0)
    if values.dtype.kind not in "biuf" or not 0 < values.size == max(values.shape, default=0):
        raise InputError("a record's pattern must be one row of level indices, as real numbers")
    low, high = values.min(), values.max()
    is_whole = values.dtype.kind != "f" or np.array_equal(values, np.rint(values))
    if not (is_whole and 0 <= low <= high < _MAX_LEVELS):
        raise InputError(
            f"a record's pattern holds level indices, whole numbers from 0 to {_MAX_LEVELS - 1}, "
            f"and this one holds {'values' if is_whole else 'fractions or NaN,'} from {low:g} to "
            f"{high:g}; for amplitudes that use every level, give "
            "np.unique(pattern, return_inverse=True)[1]"
        )
    return values.astype(np.uint8, copy=False).ravel()


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def group_metadata(attributes: Json) -> str:
    """The whole of a zarr group's `zarr.json`, which is written by hand to be replaced at once."""
    group = {"zarr_format": 3, "node_type": "group", "attributes": jsonable(attributes)}
    return json.dumps(group, indent=2, allow_nan=False) + "\n"


def write_group(path: Path, attributes: Json) -> None:
    path.mkdir()
    (path / METADATA).write_text(group_metadata(attributes), encoding="utf-8")


def read_attributes(path: Path, **required: type) -> Json:
    """A group's attributes, among which those named must be present with the given types."""
    try:
        attributes = dict(json.loads(patiently((path / METADATA).read_bytes))["attributes"])
    except (ValueError, KeyError, TypeError, RecursionError, FileNotFoundError) as error:
        raise InputError(f"{path} is damaged: its {METADATA} cannot be read") from error
    for key, kind in required.items():
        if not isinstance(attributes.get(key), kind):
            raise InputError(f"{path} is damaged: its {METADATA} has no valid {key!r}")
    return attributes


def write_record(path: Path, record: Record, index: int) -> None:
    write_group(
        path,
        {
            "index": index,
            "created": now(),
            "settings": record.settings,
            "instruments": record.instruments,
            "result": record.result,
        },
    )
    scaling = {name: getattr(record.capture, name) for name in _CAPTURE_FIELDS}
    scaling |= {name: v for name in _IF_KNOWN if (v := getattr(record.capture, name))}
    write_array(path / "samples", record.capture.samples, jsonable(scaling))
    if record.pattern is not None:
        write_array(path / "pattern", record.pattern, {})


def read_record(path: Path) -> Record:
    attributes = read_attributes(path, settings=dict, instruments=dict)
    pattern = StoredSamples(path / "pattern")[:] if (path / "pattern").exists() else None
    record = Record(
        _read_capture(path / "samples"),
        None,
        attributes["settings"],
        attributes["instruments"],
        read_result(path),
    )
    object.__setattr__(record, "pattern", pattern)  # unchecked, so that any stored record opens
    return record


def read_result(path: Path) -> Json | None:
    result = read_attributes(path).get("result")
    if not isinstance(result, dict | None):
        raise InputError(f"{path} is damaged: its {METADATA} has no valid 'result'")
    return result


def _read_capture(path: Path) -> Capture:
    samples = StoredSamples(path)
    stored = samples.attributes
    try:
        rate_hz, baud = stored["sample_rate_hz"], stored.get("baud")
        source = stored.get("sample_rate_source")
        return Capture(
            samples,
            None if rate_hz is None else float(rate_hz),
            float(stored["scale"]),
            float(stored["offset"]),
            str(stored["unit"]),
            None if stored["channel"] is None else str(stored["channel"]),
            float(stored["start_time_s"]),
            tuple(map(str, stored.get("warnings", ()))),
            None if baud is None else float(baud),
            None if source is None else str(source),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: its scale or sample rate is not valid") from error
