"""A calibration from captures that were taken earlier: scope files, or a calibration's store."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calibration.cw.fit import check_powers
from calibration.cw.inputs import Stated
from calibration.response import FrequencyResponse
from calibration.results import ReceiverKind
from dsp.errors import InputError
from dsp.notebook import interactive
from hil.capture import Capture
from hil.files.calibration import Calibration
from hil.procedures.calibrate.fit import fit_and_keep, fit_records, fit_store
from hil.procedures.keeping import kept_if_used
from hil.readers import read_capture
from hil.readers.response import read_response
from hil.store import Record, Store
from hil.util import arguments
from hil.util.jsonable import jsonable

File = str | PathLike[str]
Response = File | tuple[ArrayLike, ArrayLike]


@interactive("Calibrating")
def calibrate_files(
    dark: File | Sequence[File],
    cw: Mapping[File, float] | Iterable[tuple[File, float]],
    *,
    receiver_off: File | None = None,
    responsivity_a_w: float | None = None,
    gain_v_w: float | None = None,
    band_hz: tuple[float, float] | None = None,
    receiver: ReceiverKind | None = None,
    response: Response | None = None,
    channel: str | None = None,
    segment: int | None = None,
    sample_rate_hz: float | None = None,
    dtype: str | None = None,
    out: File | None = None,
) -> Calibration:
    """Measure RIN and thermal noise from scope files of no light and of unmodulated light.

    Parameters
    ----------
    dark : path or sequence of paths
        Captures with the light blocked and the receiver powered: one if all captures share a
        scope range, or else one for each CW capture, in the same order.
    cw : mapping or iterable of (path, float)
        Each capture of unmodulated light, with its power at the photodiode in dBm. The least is
        3 powers over 3 dB; 8 over 15 dB are better.
    receiver_off : path, optional
        A capture of the scope's own noise, at the smallest range among the dark captures.
    responsivity_a_w : float, optional
        The photodiode's responsivity in A/W, taken as exact. By default, from the shot noise.
    gain_v_w : float, optional
        Volts at the scope for a watt at the photodiode, at low frequency and small signal, taken
        as exact. By default, from the captures' DC level or their shot noise.
    band_hz : (float, float), optional
        The frequencies in Hz over which RIN is averaged. By default, the receiver's 3 dB band.
    receiver : {"pin", "apd", "amplified"}, optional
        What detects the light. By default nothing is assumed.
    response : path or (array_like, array_like), optional
        The response of receiver and scope together: a Touchstone or two-column text file, or
        frequencies in Hz and 20 log10 |H| in dB. By default, from the shape of the noise.
    channel : str, optional
        Which channel or variable to read, in files that hold several.
    segment : int, optional
        Which segment to read, in files that hold several.
    sample_rate_hz : float, optional
        In samples a second, for files that do not say.
    dtype : str, optional
        The type of the samples in raw binary files, such as ``"int16"``.
    out : path, optional
        A new store, to which the captures and the fit are copied.

    Returns
    -------
    Calibration
        The figures with their 95 % intervals. `save_calibration` writes it.

    Raises
    ------
    InputError
        If a file cannot be read, or the captures and what is stated cannot give the gain.
    MeasurementError
        If a capture is clipped, or the noise does not follow the power as it should.

    Examples
    --------
    >>> powers_dbm = {"a.h5": -12, "b.h5": -6, "c.h5": 0, "d.h5": 3}
    >>> found = calibrate_files("dark.h5", powers_dbm, gain_v_w=280)  # doctest: +SKIP
    >>> found.rin_db_hz, found.rin_db_hz_interval  # doctest: +SKIP
    """
    stated = Stated(
        responsivity_a_w=responsivity_a_w,
        gain_v_w=gain_v_w,
        band_hz=stated_band(band_hz),
        receiver=receiver,
        response=stated_response(response),
    )
    darks = arguments.listed(dark, "dark")
    lit = [(file, to_watts(dbm)) for file, dbm in _pairs(cw)]
    check_powers([power_w for _, power_w in lit], len(darks))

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


@interactive("Calibrating")
def calibrate_store(
    path: File,
    *,
    responsivity_a_w: float | None = None,
    gain_v_w: float | None = None,
    band_hz: tuple[float, float] | None = None,
    receiver: ReceiverKind | None = None,
    response: Response | None = None,
) -> Calibration:
    """Fit the captures of an earlier calibration again. What is not given stays as it was stated.

    Parameters
    ----------
    path : path
        The store that a calibration wrote. It is only read.
    responsivity_a_w : float, optional
        The photodiode's responsivity in A/W.
    gain_v_w : float, optional
        Volts at the scope for a watt at the photodiode, at low frequency and small signal.
    band_hz : (float, float), optional
        The frequencies in Hz over which RIN is averaged.
    receiver : {"pin", "apd", "amplified"}, optional
        What detects the light.
    response : path or (array_like, array_like), optional
        The response of receiver and scope together: a Touchstone or two-column text file, or
        frequencies in Hz and 20 log10 |H| in dB.

    Returns
    -------
    Calibration
        The new fit. `load_calibration` gives the one that the store holds.

    Examples
    --------
    >>> calibrate_store("lab.zarr", band_hz=(1e9, 20e9)).rin_db_hz  # doctest: +SKIP
    """
    store = Store.open(Path(path))
    if store.kind != "calibration":
        raise InputError(f"{path} is the store of a {store.kind}, not of a calibration")
    before = store.settings.get("stated", {})
    if "bench" in store.settings:  # before a bench could say so, its receiver was a PIN photodiode
        before = {"receiver": "pin"} | before
    if response is None and before.get("response"):
        response = before["response"].get("frequency_hz"), before["response"].get("magnitude_db")
    given = {
        "responsivity_a_w": responsivity_a_w,
        "gain_v_w": gain_v_w,
        "band_hz": band_hz,
        "receiver": receiver,
    }
    values: dict[str, Any] = {k: before.get(k) if v is None else v for k, v in given.items()}
    values["band_hz"] = stated_band(values["band_hz"])
    return fit_store(store, Stated(**values, response=stated_response(response)))


def _pairs(cw: Any) -> Iterator[tuple[File, float]]:
    """An array of pairs holds its numbers as text."""
    for pair in arguments.listed(cw.items() if hasattr(cw, "items") else cw, "cw"):
        try:
            file, power_dbm = pair
            yield os.fspath(file), float(power_dbm)
        except (TypeError, ValueError):
            raise InputError(f"cw takes pairs of a file and its dBm, not {pair!r:.60}") from None


def stated_band(band_hz: arguments.Numbers | None) -> Any:
    """`Stated` checks that there are two."""
    return None if band_hz is None else tuple(arguments.numbers(band_hz, "band_hz"))


def stated_response(response: Response | None) -> FrequencyResponse | None:
    if response is None:
        return None
    if isinstance(response, str | PathLike):
        return read_response(Path(response))
    columns = [
        list(column) if isinstance(column, Iterator) else column
        for column in arguments.listed(response, "response")
    ]
    if len(columns) != 2:
        raise InputError("a response is a file, or two lists: frequencies in Hz, magnitudes in dB")
    return FrequencyResponse.from_points(*columns)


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
