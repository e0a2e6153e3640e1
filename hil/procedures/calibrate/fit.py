"""From the records of a calibration to its figures, whether a bench or files gave them.

A record's `settings["role"]` says what it is:

| Role | Capture | Other settings |
|---|---|---|
| `dark` | no light | `range_v`, `clipped` |
| `cw` | unmodulated light | the same, `laser_dbm`, and the meter's `readings_w` |
| `receiver_off` | the scope's own noise | |
| `square` | a square wave | `frequency_hz`, `limit_hz`, `drive_error`, `low_w`, `high_w` |
| `response` | a known pattern | `baud`, `roll_off` |
| `modulator` | the meter's readings | `drive_v` |
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from calibration.cw.fit import check_powers, fit_noise
from calibration.cw.inputs import MeterScatter, NoiseCapture, SquareWave, Stated
from calibration.cw.spectrum import (
    Spectrum,
    is_compressed,
    measure_spectrum,
    segment_length,
    vertical_fault,
)
from calibration.modulator import fit_modulator
from calibration.results import ModulatorFit
from dsp.errors import InputError, MeasurementError
from hil.files.calibration import Calibration
from hil.procedures.calibrate.response import fit_probe
from hil.store import Record, Store
from hil.store.record import now

_SAME_RATE = 1e-3
_DRIFT_DB = 0.1


def fit_and_keep(store: Store, stated: Stated) -> Calibration:
    """Fit a store that is open for writing, and leave the fit in it."""
    calibration = fit_store(store, stated)
    store.set_result(store.names[-1], calibration.to_json())
    return calibration


def fit_store(store: Store, stated: Stated) -> Calibration:
    records = {name: store.read(name) for name in store.names}
    try:
        return fit_records(records, stated, store.settings["origin"] | {"store": str(store.path)})
    except (KeyError, TypeError) as error:
        raise InputError(f"{store.path} is damaged: a setting is missing ({error})") from error


def fit_records(
    records: Mapping[str, Record], stated: Stated, origin: Mapping[str, Any]
) -> Calibration:
    """`origin` holds the fields of `Calibration` that say how the records were taken."""

    def having(*roles: str) -> dict[str, Record]:
        return {
            record.settings.get("file", name): record
            for name, record in records.items()
            if record.settings["role"] in roles
        }

    readings = [record.settings["readings_w"] for record in having("cw").values()]
    check_powers([float(np.mean(group)) for group in readings])
    spectra = _spectra(having("dark", "cw", "receiver_off", "square"))

    def exposures(role: str) -> list[NoiseCapture]:
        return [_exposure(name, record, spectra[name]) for name, record in having(role).items()]

    lit, darks, floors = exposures("cw"), exposures("dark"), exposures("receiver_off")
    noise = fit_noise(
        darks,
        lit,
        stated,
        probes=[_probe(record, spectra[name]) for name, record in having("square").items()],
        floor=floors[0].spectrum if floors else None,
        meter=MeterScatter.from_readings(readings),
    )
    modulator, warnings = _modulator(list(having("modulator").values()))
    response, unmeasured = fit_probe(next(iter(having("response").values()), None))
    warnings += [*unmeasured, *origin.get("warnings", ()), *_drift(readings), *noise.warnings]
    lasers_dbm = {record.settings.get("laser_dbm") for record in having("cw").values()}
    found = {
        "modulator": modulator,
        "link_response": response,
        "laser_dbm": lasers_dbm.pop() if len(lasers_dbm) == 1 else None,
        "warnings": tuple(warnings),
    }
    return Calibration(**{"created": now(), **vars(noise), **origin, **found})


def fit_curve(record: Record) -> ModulatorFit:
    return fit_modulator(record.settings["drive_v"], record.capture.samples[:])


def _modulator(records: Sequence[Record]) -> tuple[ModulatorFit | None, list[str]]:
    """The noise figures do not need the curve, so a curve that cannot be fitted is a warning."""
    try:
        return fit_curve(records[0]) if records else None, []
    except MeasurementError as error:
        return None, [f"The modulator is not calibrated: {error}."]


def _spectra(records: Mapping[str, Record]) -> dict[str, Spectrum]:
    """On one frequency grid."""
    first_name, first = next((name, record.capture) for name, record in records.items())
    for name, record in records.items():
        capture = record.capture
        if capture.sample_rate_hz is None or first.sample_rate_hz is None:
            raise InputError(f"{name} does not say its sample rate; give --sample-rate")
        rate_hz = first.sample_rate_hz
        if not math.isclose(capture.sample_rate_hz, rate_hz, rel_tol=_SAME_RATE):
            raise InputError(
                f"{name} has {capture.sample_rate_hz:g} Sa/s and {first_name} has {rate_hz:g}; "
                "take every capture at one sample rate"
            )
        if capture.unit != first.unit:
            raise InputError(f"{name} is in {capture.unit} and {first_name} in {first.unit}")
    shortest = min(records, key=lambda name: len(records[name].capture.samples))
    with _naming(shortest):
        segment = segment_length(len(records[shortest].capture.samples))
    spectra: dict[str, Spectrum] = {}
    for name, record in records.items():
        capture = record.capture
        with _naming(name):
            new = measure_spectrum(capture.samples, rate_hz, segment, capture.scale, capture.offset)
        for other, old in spectra.items():
            if new.density.any() and np.array_equal(new.density, old.density):
                raise InputError(f"{other} and {name} hold the same samples; capture each afresh")
        spectra[name] = new
    return spectra


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _exposure(name: str, record: Record, spectrum: Spectrum) -> NoiseCapture:
    fault = vertical_fault(record.capture.samples)
    if record.settings.get("clipped"):
        fault = "is clipped; choose a larger scope range"
    elif not fault and is_compressed(spectrum):
        fault = (
            f"is not Gaussian noise (its kurtosis is {3 + spectrum.kurtosis:.2f}, not 3): it was "
            "clipped or compressed ahead of the ADC, or the light was modulated; lower the power, "
            "and switch the drive off"
        )
    if fault:
        raise MeasurementError(f"the capture {name} {fault}")
    power_w = float(np.mean(record.settings.get("readings_w", 0.0)))
    return NoiseCapture(name, spectrum, power_w, record.settings.get("range_v"))


def _probe(record: Record, spectrum: Spectrum) -> SquareWave:
    settings = record.settings
    return SquareWave(
        spectrum,
        settings["frequency_hz"],
        settings["limit_hz"],
        float(np.mean(settings["low_w"])),
        float(np.mean(settings["high_w"])),
        settings["drive_error"],
    )


def _drift(readings_w: Sequence[Sequence[float]]) -> Iterator[str]:
    drift_db = max(10 * math.log10(max(group) / min(group)) for group in readings_w)
    if drift_db > _DRIFT_DB:
        yield (
            f"The power moved by {drift_db:.2f} dB during a capture: let the laser and the "
            "modulator's bias settle."
        )
