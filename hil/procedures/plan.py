"""A checked plan for reaching one point on a rig."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Symbols
from dsp.errors import InputError
from dsp.receiver.equalization.structure import Lengths
from dsp.receiver.sync.reference import Repeating
from dsp.receiver.sync.resampler import phases_for
from dsp.theory.link import paper_bandwidth_hz
from dsp.transmitter.waveform import DEFAULT_ROLL_OFF, Waveform
from hil.bench.budget import Budget, check_power
from hil.bench.config import Bench
from hil.bench.rig import Rig, check_drive
from hil.bench.terminal import require_terminal
from hil.files.preemphasis import check_fits
from hil.procedures.own_signal import OwnPattern
from hil.procedures.point import MIN_SYMBOLS, Point
from hil.procedures.power import Power, plan_power
from hil.procedures.signal import (
    Signal,
    assumed_levels,
    is_predistorted,
    modulator_for,
    own_baud,
    plan_signal,
)
from instruments.autorange import PROBE_POINTS
from instruments.errors import LimitError

MAX_RECORD_POINTS = 2**29
USUAL_RECORD_POINTS = 20_000_000

_MOST_SAMPLES_A_SYMBOL = 12.0
_LEAST_SAMPLES_A_SYMBOL = 4.0
_UNSHAPED = 0.98
"""The share of its greatest entropy that even a short random pattern has."""


@dataclass(frozen=True, eq=False)
class Setup:
    """A point worked out for one rig. One capture is `samples` long and holds `symbols`."""

    point: Point
    signal: Signal
    power: Power | None
    sample_rate_hz: float
    symbols: int
    samples: int
    notes: tuple[str, ...]
    kept_peak_dbm: float | None = None

    @property
    def pattern(self) -> Symbols | None:
        """`None` if it is too long to hold."""
        return None if isinstance(self.signal.reference, str) else self.signal.reference

    @property
    def waveform(self) -> Waveform | None:
        return self.signal.waveform

    @property
    def oma_dbm(self) -> float | None:
        """If that is what sets the power."""
        return self.power.asked_dbm if self.power and self.power.measure == "oma" else None

    @property
    def description(self) -> str:
        sent = f"PAM-{self.point.sent.order} at {self.signal.baud / 1e9:g} GBd"
        return f"{sent} and {self.power}" if self.power else sent

    def with_signal(self, signal: Signal, budget: Budget, *notes: str) -> "Setup":
        """For what the bench has shown about the signal."""
        power = plan_power(budget, self.point, signal, self.kept_peak_dbm)
        return replace(self, signal=signal, power=power, notes=self.notes + notes)


def check_limits(bench: Bench, point: Point) -> None:
    """Refuse, before any output is on, a point that no instruments could make safe or possible."""
    _check_parts(bench, point)
    outer = assumed_levels(bench, point)[[0, -1]]
    if is_predistorted(bench, point):
        modulator = modulator_for(bench, point)[0]
        check_drive(bench, float(np.ptp(modulator.volts(outer))), modulator.bias_v)
    elif "awg" in bench.roles and point.waveform is None:
        check_drive(bench, bench.signal.drive_vpp, bench.modulator.bias_v)
    for laser_dbm in (bench.laser.fixed_dbm, bench.laser.power_dbm):
        check_power(bench, -math.inf if laser_dbm is None else laser_dbm, -math.inf)
    if point.oma_dbm is not None and is_predistorted(bench, point):
        modulated_dbm = point.oma_dbm - 10 * math.log10(np.ptp(outer))
        laser_dbm = modulated_dbm + bench.modulator.loss_db
        try:
            check_power(bench, laser_dbm, modulated_dbm - bench.fibre.loss_db)
        except InputError as error:
            raise InputError(
                f"an OMA of {point.oma_dbm:g} dBm is refused: {error}; "
                "`hil doctor` shows the OMAs that fit"
            ) from None


def _check_parts(bench: Bench, point: Point) -> None:
    """The bench has what the point calls for."""
    if "awg" not in bench.roles:
        if point.waveform is not None:
            raise InputError("a waveform needs an AWG, and the bench has awg.enabled = false")
        if point.emphasis:
            raise InputError("pre-emphasis needs an AWG, and the bench has awg.enabled = false")
        if point.pattern is None or bench.signal.baud is None:
            raise InputError("with no AWG, say what the transmitter sends: --pattern and --baud")
    if point.waveform is not None and not (bench.signal.baud or own_baud(point)):
        raise InputError("the waveform's file does not say its sample rate; give --baud")
    if point.rop_dbm is not None and not bench.has_attenuator:
        raise InputError(
            "--rop-dbm is set by an attenuator, and this bench has none; give attenuator.resource "
            "or attenuator.manual = true, or leave the option out"
        )
    if point.oma_dbm is not None and not bench.sets_power:
        raise InputError("nothing on this bench sets the power; leave --oma-dbm out")
    if point.oma_dbm is not None and not takes_an_oma(bench, point):
        raise InputError(
            "an OMA needs the extinction ratio, which this bench cannot measure; state it with "
            "--er-db, or give --rop-dbm"
        )


def takes_an_oma(bench: Bench, point: Point) -> bool:
    """Whether the bench sets the power, and the extinction ratio is made, measured or stated."""
    can_be_held = "awg" in bench.roles and point.waveform is None and not bench.modulator.ac_coupled
    is_measured = can_be_held and "power_meter" in bench.roles
    return bench.sets_power and (
        is_predistorted(bench, point) or is_measured or bench.signal.states_er
    )


def check_measurement(bench: Bench, point: Point) -> None:
    """`check_limits`, and that someone is there to turn a manual attenuator."""
    check_limits(bench, point)
    if bench.has_knob:
        require_terminal()


def plan_point(
    rig: Rig,
    point: Point,
    seed: int,
    heed_bandwidth: bool = True,
    kept_peak_dbm: float | None = None,
) -> Setup:
    """Work out drive, power and record, and check them against every limit. No output changes.

    Without `heed_bandwidth`, sample rates alone limit the default baud rate.
    """
    bench = rig.bench
    _check_parts(bench, point)
    if point.calibration and point.calibration.simulated and not rig.simulated:
        raise InputError("the calibration is of a simulated bench; run hil calibrate on this one")
    rate_hz = rig.scope.set_timebase(bench.scope.sample_rate_hz, PROBE_POINTS).sample_rate_hz
    baud, notes = choose_baud(rig, point, rate_hz, heed_bandwidth)
    if point.emphasis:
        if point.emphasis.simulated and not rig.simulated:
            raise InputError(
                "the pre-emphasis is of a simulated bench; run hil run --preemphasis on this one"
            )
        notes += check_fits(point.emphasis, baud, point.sent.order)
    signal = plan_signal(bench, point, rig.awg.limits if rig.awg else None, baud, seed)
    notes += _about_the_drive(point, signal)
    if signal.waveform:
        rig.check_drive(signal.waveform.amplitude_vpp, signal.waveform.offset_v)
    power = plan_power(rig.light.budget, point, signal, kept_peak_dbm)

    if bench.scope.sample_rate_hz is None:
        top_rate_hz, rate_hz = rate_hz, _choose_scope_rate(rig, baud, rate_hz)
        if rate_hz < top_rate_hz:
            notes.append(
                f"the scope samples at {rate_hz / 1e9:g} of its {top_rate_hz / 1e9:g} GSa/s, so "
                "noise aliases unless it limits its bandwidth; scope.sample_rate_hz sets the rate"
            )
    elif not math.isclose(rate_hz, bench.scope.sample_rate_hz, rel_tol=1e-6):
        notes.append(f"the scope's nearest to scope.sample_rate_hz is {rate_hz / 1e9:g} GSa/s")
    symbols, samples = _fit_capture(rig, point, baud, rate_hz)
    _check_taps(point, signal, symbols, rate_hz)
    return Setup(point, signal, power, rate_hz, symbols, samples, tuple(notes), kept_peak_dbm)


def _about_the_drive(point: Point, signal: Signal) -> Iterator[str]:
    if signal.depth < 1:
        yield (
            "the pre-emphasis would pass the AWG's limit, so the drive is turned down: the OMA is "
            f"{-10 * math.log10(signal.depth):.2f} dB less for the same mean power"
        )
    if point.precoding and isinstance(point.pattern, OwnPattern):
        own = point.pattern.constellation
        if own.entropy_bits < _UNSHAPED * math.log2(own.order):
            yield "your pattern's levels are not equally likely, and precoding does not keep that"


def _check_taps(point: Point, signal: Signal, symbols: int, rate_hz: float) -> None:
    """A capture of `symbols` can train the lengths that the point fixes."""
    if (lengths := Lengths(point.ffe_taps, point.dfe_taps)) != Lengths():
        sent = signal.reference
        period = math.inf if isinstance(sent, str) else len(Repeating(sent, point.sent.order))
        lengths.check_capture(symbols, phases_for(rate_hz / signal.baud), period)


def choose_baud(
    rig: Rig, point: Point, scope_rate_hz: float, heed_bandwidth: bool
) -> tuple[float, list[str]]:
    """Twice the paper's noise bandwidth, at which white noise gives the paper's sigmas."""
    bandwidth_hz = rig.scope.bandwidth_hz() or math.inf
    baud, notes = rig.bench.signal.baud or own_baud(point), []
    if baud and baud > scope_rate_hz:
        raise InputError(
            f"{baud / 1e9:g} GBd needs at least one sample a symbol, and the scope samples at "
            f"{scope_rate_hz / 1e9:g} GSa/s; lower the baud rate"
        )
    if not baud:
        baud = wanted = 2 * paper_bandwidth_hz(point.sent.order)
        rates_hz = {"AWG": rig.awg_limits.rate_bands_hz[-1].high, "scope": scope_rate_hz}
        ceilings = {
            f"the {part}'s {rate_hz / 1e9:g} GSa/s": rate_hz / (1 + DEFAULT_ROLL_OFF)
            for part, rate_hz in rates_hz.items()
        }
        if heed_bandwidth:
            ceilings[f"the scope's bandwidth of {bandwidth_hz / 1e9:g} GHz"] = 2 * bandwidth_hz
        limit, most = min(ceilings.items(), key=lambda ceiling: ceiling[1])
        if wanted > most:
            step = 10 ** (math.floor(math.log10(most)) - 1)
            baud = float(most // step * step)
            notes.append(
                f"{limit} cannot carry the paper's {wanted / 1e9:g} GBd, so {baud / 1e9:g} GBd is "
                "used; signal.baud chooses another rate"
            )
    if baud > 2 * bandwidth_hz:
        notes.append(
            f"{baud / 1e9:g} GBd is more than twice the scope's bandwidth of "
            f"{bandwidth_hz / 1e9:g} GHz, so its intersymbol interference is counted as the link's"
        )
    return baud, notes


def _choose_scope_rate(rig: Rig, baud: float, top_rate_hz: float) -> float:
    """The highest rate, at which the least noise aliases, unless that is wasteful."""
    least_hz = request_hz = _LEAST_SAMPLES_A_SYMBOL * baud
    while top_rate_hz > _MOST_SAMPLES_A_SYMBOL * baud and request_hz < top_rate_hz:
        try:
            rate_hz = rig.scope.set_timebase(request_hz, PROBE_POINTS).sample_rate_hz
            if rate_hz >= least_hz:
                return rate_hz
        except LimitError:  # below the scope's lowest rate
            pass
        request_hz *= 1.5
    return top_rate_hz


def _fit_capture(rig: Rig, point: Point, baud: float, rate_hz: float) -> tuple[int, int]:
    """Symbols and samples in each of the fewest equal captures that the scope's memory holds."""
    most = USUAL_RECORD_POINTS if point.capture_symbols is None else MAX_RECORD_POINTS
    captures = math.ceil(point.symbols / point.longest_capture)
    while (symbols := math.ceil(point.symbols / captures)) >= MIN_SYMBOLS / 2:
        samples = math.ceil(symbols * rate_hz / baud)
        if samples <= most and _holds(rig, rate_hz, samples):
            return symbols, samples
        captures *= 2
    raise InputError(
        f"the scope cannot hold {MIN_SYMBOLS} symbols at {rate_hz / 1e9:g} GSa/s; "
        "lower scope.sample_rate_hz"
    )


def _holds(rig: Rig, rate_hz: float, samples: int) -> bool:
    try:
        timebase = rig.scope.set_timebase(rate_hz, samples)
    except LimitError:
        return False
    return math.isclose(timebase.sample_rate_hz, rate_hz, rel_tol=1e-6)
