"""A calibration from captures that were taken earlier: scope files, or a calibration's store."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from calibration.inputs import Stated
from calibration.noise import MAX_CAPTURES, check_powers
from dsp.errors import InputError
from hil.capture import Capture
from hil.files.calibration import Calibration
from hil.procedures.calibrate.fit import fit_and_keep, fit_records, fit_store
from hil.procedures.keeping import kept_if_used
from hil.readers import read_capture
from hil.store import Record, Store
from hil.util.jsonable import jsonable

File = str | PathLike[str]


def calibrate_files(
    dark: File | Sequence[File],
    cw: Mapping[File, float] | Iterable[tuple[File, float]],
    *,
    receiver_off: File | None = None,
    responsivity_a_w: float | None = None,
    gain_v_w: float | None = None,
    band_hz: tuple[float, float] | None = None,
    channel: str | None = None,
    segment: int | None = None,
    sample_rate_hz: float | None = None,
    dtype: str | None = None,
    out: File | None = None,
) -> Calibration:
    """RIN and thermal noise from dark captures, and CW captures with their powers in dBm.

    Powers are those at the photodiode. Give one dark capture if all share a scope range, or else
    one for each CW capture, in the same order. With `out`, the captures are copied to a store.
    """
    stated = Stated(responsivity_a_w=responsivity_a_w, gain_v_w=gain_v_w, band_hz=band_hz)
    darks = [dark] if isinstance(dark, str | PathLike) else list(dark)
    lit = [(file, to_watts(dbm)) for file, dbm in (cw.items() if isinstance(cw, Mapping) else cw)]
    if not 1 <= len(darks) <= MAX_CAPTURES:
        raise InputError(f"give 1 to {MAX_CAPTURES} dark captures, taken with the light blocked")
    if not lit:
        raise InputError("give CW captures, each with its power at the photodiode")
    check_powers([power_w for _, power_w in lit])

    listed: dict[str, tuple[File, dict[str, Any]]] = {}
    for number, file in enumerate(darks, 1):
        listed[f"dark-{number}"] = file, {"role": "dark"}
    for number, (file, power_w) in enumerate(lit, 1):
        listed[f"cw-{number}"] = file, {"role": "cw", "readings_w": [power_w]}
    if receiver_off is not None:
        listed["receiver-off"] = receiver_off, {"role": "receiver_off"}
    _check_distinct([str(file) for file, _ in listed.values()])
    read = partial(
        read_capture, channel=channel, segment=segment, sample_rate_hz=sample_rate_hz, dtype=dtype
    )
    records = {name: _record(read, *entry) for name, entry in listed.items()}
    if out is None:
        return fit_records(records, stated, {})
    settings = {"stated": jsonable(stated), "origin": {}}
    with kept_if_used(Store.create(Path(out), "calibration", settings)) as store:
        for name, record in records.items():
            store.add(name, record)
        return fit_and_keep(store, stated)


def calibrate_store(
    path: File,
    *,
    responsivity_a_w: float | None = None,
    gain_v_w: float | None = None,
    band_hz: tuple[float, float] | None = None,
) -> Calibration:
    """Fit the captures of an earlier calibration again. What is not given stays as it was stated.

    The store is only read.
    """
    store = Store.open(Path(path))
    if store.kind != "calibration":
        raise InputError(f"{path} is the store of a {store.kind}, not of a calibration")
    given = {"responsivity_a_w": responsivity_a_w, "gain_v_w": gain_v_w, "band_hz": band_hz}
    before = store.settings.get("stated", {})
    values: dict[str, Any] = {k: before.get(k) if v is None else v for k, v in given.items()}
    return fit_store(store, Stated(**values))


def to_watts(power_dbm: float) -> float:
    if not -90 <= power_dbm <= 30:
        raise InputError(f"a CW power of {power_dbm:g} dBm is outside -90 to 30 dBm")
    return float(1e-3 * 10 ** (power_dbm / 10))


def _check_distinct(files: Sequence[str]) -> None:
    for file in files:
        if files.count(file) > 1:
            raise InputError(f"{file} is given twice; each capture is used once")


def _record(read: Callable[[Path], Capture], file: File, settings: dict[str, Any]) -> Record:
    capture = read(Path(file))
    # A scope's step between codes is in proportion to its range. Volts have lost it.
    has_codes = np.issubdtype(capture.samples.dtype, np.integer) and capture.scale != 1
    bits = 8 * capture.samples.dtype.itemsize
    range_v = abs(capture.scale) * 2.0**bits if has_codes else None
    return Record(capture, settings=settings | {"file": str(file), "range_v": range_v})
