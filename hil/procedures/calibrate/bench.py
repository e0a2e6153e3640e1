"""A calibration on a bench: the modulator's curve, the receiver's gain, noise, and the response."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from calibration.cw.fit import check_powers
from calibration.cw.inputs import Stated
from calibration.cw.spectrum import segment_length
from calibration.results import ModulatorFit, ReceiverKind
from dsp.errors import InputError, MeasurementError
from dsp.notebook import interactive
from dsp.transmitter.modulator import Modulator
from hil.bench.config import Bench, chosen_seed, load_bench
from hil.bench.rig import Rig, Shot, dark_on_refusal, open_rig
from hil.bench.terminal import require_terminal
from hil.files.calibration import Calibration
from hil.procedures.calibrate.drive import read_w, take_square, trace_curve, widest_drive
from hil.procedures.calibrate.fit import fit_and_keep, fit_curve
from hil.procedures.calibrate.powers import cw_settings, default_powers_dbm, lowered_to_fit
from hil.procedures.calibrate.response import take_probe
from hil.procedures.calibrate.stored import Response, stated_band, stated_response, to_watts
from hil.procedures.keeping import kept_if_used
from hil.procedures.power import held_laser_dbm
from hil.procedures.signal import stated_modulator
from hil.store import Record, Store
from hil.store.record import now
from hil.util.arguments import Numbers, numbers, whole
from hil.util.durable import refuse_existing
from hil.util.jsonable import jsonable

DEFAULT_SAMPLES = 500_000
MAX_SAMPLES = 2**27

_DRIVEN_PEAK_DBM = -3.0  # low enough for most receivers to be linear
_SECOND_SQUARE_DB = 6.0
_LEAST_IDLE_TRANSMISSION = 0.05
_MOST_LEAK = 0.01  # of the weakest CW power


@interactive("Calibrating")
def calibrate(
    bench: Bench | None = None,
    *,
    powers_dbm: Numbers | None = None,
    samples: int = DEFAULT_SAMPLES,
    modulator: bool = True,
    responsivity_a_w: float | None = None,
    gain_v_w: float | None = None,
    band_hz: tuple[float, float] | None = None,
    receiver: ReceiverKind | None = None,
    response: Response | None = None,
    seed: int | None = None,
    out: str | PathLike[str] | None = None,
    say: Callable[[str], None] = lambda message: None,
) -> Calibration:
    """Measure RIN, thermal noise, the modulator's curve and the link's response.

    With no bench it is the simulated one. Every capture is stored as it is taken, and the fit
    begins once the light is off.

    Parameters
    ----------
    bench : Bench, optional
        From `load_bench`. It needs a power meter.
    powers_dbm : sequence of float, optional
        CW powers at the photodiode, in dBm; by default, 8 from the most that the limits allow.
        If the meter shows that the highest does not fit the limits, all are lowered alike.
    samples : int
        Length of each capture.
    modulator : bool
        Whether to trace the modulator's curve, and measure the gain and the link's response. If
        not, the AWG stays off.
    responsivity_a_w : float, optional
        The photodiode's, in A/W, in place of the bench's.
    gain_v_w : float, optional
        The receiver's conversion gain, in V/W, in place of the bench's or a measured one.
    band_hz : tuple of float, optional
        The band over which RIN is averaged, in Hz.
    receiver : {"pin", "apd", "amplified"}, optional
        What detects the light, in place of the bench's `receiver.kind`.
    response : path or (array_like, array_like), optional
        The response of receiver and scope together: a Touchstone or two-column text file, or
        frequencies in Hz and 20 log10 |H| in dB. By default, from the shape of the noise.
    seed : int, optional
        Of the simulator's noise; by default a new one.
    out : path, optional
        A new store for the captures; by default one named by the time.
    say : callable, optional
        Is given a line of text at each step.

    Returns
    -------
    Calibration
        For `save_calibration`, a `Point` or `analyze`.

    Examples
    --------
    >>> import hil
    >>> hil.calibrate(hil.load_bench("bench.toml")).rin_db_hz  # doctest: +SKIP
    -140.02
    """
    bench, seed = bench or load_bench(), chosen_seed(seed)
    known = bench.receiver
    with dark_on_refusal(bench):
        stated = Stated(
            responsivity_a_w=known.responsivity_a_w
            if responsivity_a_w is None
            else responsivity_a_w,
            gain_v_w=known.gain_v_w if gain_v_w is None else gain_v_w,
            band_hz=stated_band(band_hz),
            receiver=receiver or known.kind,
            response=stated_response(response),
        )
        powers = None if powers_dbm is None else numbers(powers_dbm, "powers_dbm")
        samples = whole(samples, "samples")
        _check(bench, powers, samples, out)
        driven = modulator and _can_trace_a_curve(bench, say)
    with open_rig(bench, seed) as rig:
        rig.light.hold_laser(held_laser_dbm(rig.light.budget, must_hold=False))
        rate_hz = _check_rig(rig, powers, samples, driven)
        settings = {"bench": bench.to_json(), "seed": seed, "stated": jsonable(stated)}
        settings["origin"] = _origin(rig)
        path = None if out is None else Path(out)
        with kept_if_used(Store.create(path, "calibration", settings)) as store:
            say(f"Calibrating {rig.description}")
            session = _Session(rig, store, samples, rate_hz, say)
            session.run(powers, driven, modulator, needs_gain=stated.gain_v_w is None)
            rig.off()
            return fit_and_keep(store, stated)


def _check(
    bench: Bench, powers_dbm: Sequence[float] | None, samples: int, out: str | PathLike[str] | None
) -> None:
    if out is not None:
        refuse_existing(out)
    if powers_dbm is not None:
        check_powers([to_watts(power_dbm) for power_dbm in powers_dbm])
    segment_length(samples)
    if samples > MAX_SAMPLES:
        raise InputError(f"a calibration's captures hold at most {MAX_SAMPLES} samples")
    by_hand = "or take the captures by hand and give them as --dark and --cw files"
    if "power_meter" not in bench.roles:
        raise InputError(f"a calibration reads its powers from a power meter; add one, {by_hand}")
    if not {"laser", "attenuator"} & set(bench.roles):
        raise InputError(f"a fixed laser needs an attenuator with a shutter; add one, {by_hand}")
    if bench.laser.power_dbm is not None and not bench.has_attenuator:
        raise InputError(
            "a laser held at laser.power_dbm needs an attenuator; add one, or unset it"
        )
    if bench.has_knob:
        require_terminal()


def _can_trace_a_curve(bench: Bench, say: Callable[[str], None]) -> bool:
    """It is a Mach-Zehnder's, and is traced by holding levels."""
    if "awg" not in bench.roles:
        raise InputError(
            "a calibration needs unmodulated light; switch the pattern off at its source, and "
            "give --no-modulator"
        )
    can = bench.modulator.kind == "mzm" and not bench.modulator.ac_coupled
    if not can:
        say("Only a DC-coupled Mach-Zehnder has its curve and the gain measured")
    return can


def _check_rig(rig: Rig, powers_dbm: Sequence[float] | None, samples: int, driven: bool) -> float:
    """Refuse what the bench file already rules out, before any light. Returns the sample rate."""
    if driven:
        widest_drive(rig)
    idle = _idle_transmission(rig, None)
    if powers_dbm is None:
        default_powers_dbm(rig.light.budget, idle)
    else:
        cw_settings(rig.light.budget, powers_dbm, idle)
    return rig.scope.set_timebase(rig.bench.scope.sample_rate_hz, samples).sample_rate_hz


def _origin(rig: Rig) -> dict[str, Any]:
    warnings = []
    if not rig.bench.has_attenuator:
        warnings.append(
            "With no attenuator, the laser's own setting gave the powers. A real laser's RIN "
            "changes with that setting, which this fit takes for shot noise."
        )
    return {
        "created": now(),
        "simulated": rig.simulated,
        "wavelength_nm": rig.bench.laser.wavelength_nm,
        "instruments": {role: str(part.identity) for role, part in rig.instruments.items()},
        "warnings": warnings,
    }


def _idle_transmission(rig: Rig, curve: ModulatorFit | None) -> float:
    """With the AWG off, as it must be: its noise would count as RIN."""
    stated = stated_modulator(rig.bench) if rig.bench.modulator.kind == "mzm" else Modulator()
    idle = float((curve.modulator if curve else stated).transmission(0.0))
    if idle < _LEAST_IDLE_TRANSMISSION:
        raise (MeasurementError if curve else InputError)(
            f"with no drive the modulator passes only {idle:.1%} of the light; bias it near "
            "quadrature"
        )
    return idle


@dataclass(frozen=True)
class _Session:
    rig: Rig
    store: Store
    samples: int
    rate_hz: float
    say: Callable[[str], None]

    def run(
        self, powers_dbm: Sequence[float] | None, driven: bool, probes: bool, needs_gain: bool
    ) -> None:
        rig, light = self.rig, self.rig.light
        safe_dbm = rig.bench.limits.photodiode_dbm - rig.bench.power_meter.tolerance_db
        most_dbm = math.inf if powers_dbm is None else max(powers_dbm) + 3
        peak_dbm = light.budget.peak_range_dbm.clamp(min(_DRIVEN_PEAK_DBM, safe_dbm, most_dbm))
        curve = self._curve(peak_dbm) if driven else None
        rig.stop_drive()
        idle = _idle_transmission(rig, curve)
        light.set_peak(peak_dbm, idle)
        if curve and needs_gain:
            self._squares(curve, peak_dbm)
        if powers_dbm is None:
            powers_dbm = default_powers_dbm(light.budget, idle)
        self._noise(sorted(lowered_to_fit(light.budget, powers_dbm, idle)), idle)
        if probes:
            light.set(light.budget.nearest(peak_dbm))
            self._response(curve)

    def _curve(self, peak_dbm: float) -> ModulatorFit | None:
        self.say("Tracing the modulator's curve")
        light = self.rig.light
        self.rig.stop_drive()
        # Without the curve, the meter cannot confirm the stated losses.
        light.set(light.budget.first_look(peak_dbm))
        record = trace_curve(self.rig)
        self.store.add("modulator", record)
        try:
            return fit_curve(record)
        except MeasurementError as error:
            self.say(f"Going on without it: {error}")
            return None

    def _response(self, curve: ModulatorFit | None) -> None:
        self.say("Measuring the link's response")
        try:
            self._keep("response", take_probe(self.rig, curve, self.samples, self.rate_hz))
        except InputError as error:
            if self.rig.light.setting is None:  # It came from an instrument, and put the light out.
                raise
            self.say(f"Going on without it: {error}")

    def _squares(self, curve: ModulatorFit, peak_dbm: float) -> None:
        self.say("Measuring the receiver's gain")
        light = self.rig.light
        for number, drop_db in enumerate((0.0, _SECOND_SQUARE_DB), 1):
            light.set(light.budget.nearest(peak_dbm - drop_db))
            self._keep(f"square-{number}", take_square(self.rig, curve, self.samples, self.rate_hz))
        self.rig.stop_drive()

    def _noise(self, powers_dbm: Sequence[float], idle: float) -> None:
        """Each CW capture at a range of its own with a dark capture to match, or all at one."""
        rig, fixed_v = self.rig, self.rig.bench.scope.range_v
        settings = cw_settings(rig.light.budget, powers_dbm, idle)
        leak_w = _MOST_LEAK * to_watts(powers_dbm[0])
        self._block(leak_w)
        self._keep_noise("dark-0", rig.capture(self.samples, self.rate_hz, fixed_v), role="dark")
        dark_offset_v = rig.scope.vertical().offset_v
        for number, (power_dbm, setting) in enumerate(zip(powers_dbm, settings, strict=True), 1):
            self.say(f"Capturing noise at {power_dbm:.1f} dBm ({number} of {len(settings)})")
            rig.light.set(setting)
            readings_w = read_w(rig)
            shot = rig.capture(self.samples, self.rate_hz, fixed_v)
            readings_w += read_w(rig)
            self._keep_noise(
                f"cw-{number}", shot, role="cw", readings_w=readings_w, laser_dbm=setting.laser_dbm
            )
            if fixed_v is None:
                self._block(leak_w)
                rig.scope.set_vertical(rig.scope.vertical().range_v, dark_offset_v)
                self._keep_noise(f"dark-{number}", rig.capture_again(), role="dark")

    def _block(self, leak_w: float) -> None:
        self.rig.light.block()
        (power_w,) = read_w(self.rig, 1, may_be_dark=True)
        if power_w > leak_w:
            raise MeasurementError(
                f"the dark capture would have light in it: the power meter shows "
                f"{10 * math.log10(power_w / 1e-3):.1f} dBm with the light blocked; check the "
                "shutter, and zero the meter"
            )

    def _keep_noise(self, name: str, shot: Shot, **settings: Any) -> None:
        range_v = self.rig.scope.vertical().range_v
        settings |= {"range_v": range_v, "clipped": shot.clipped}
        self._keep(name, Record(shot.capture, None, settings, self.rig.snapshot()))
        if shot.clipped:
            raise MeasurementError(
                f"the capture {name} is clipped at a scope range of {range_v:g} V; raise "
                "scope.range_v, or leave it unset to have the range found"
            )

    def _keep(self, name: str, record: Record) -> None:
        """Some scopes round a record's length up, by a lot."""
        cut = dataclasses.replace(record.capture, samples=record.capture.samples[: self.samples])
        self.store.add(name, dataclasses.replace(record, capture=cut))
