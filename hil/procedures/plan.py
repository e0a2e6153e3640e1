"""A checked plan for reaching one point on a rig."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dsp.arrays import Symbols
from dsp.errors import InputError
from dsp.theory.constellation import Constellation
from dsp.theory.link import paper_bandwidth_hz
from dsp.transmitter.modulator import Modulator
from dsp.transmitter.pattern import draw_pattern
from dsp.transmitter.plan import DEFAULT_SYMBOLS, AwgMemory, plan_fixed_length, plan_free_length
from dsp.transmitter.standard import standard_pattern
from dsp.transmitter.waveform import DEFAULT_ROLL_OFF, Waveform, level_transmissions, make_waveform
from hil.bench.budget import check_power
from hil.bench.config import Bench
from hil.bench.rig import Rig, check_drive
from hil.bench.sections import SignalSection
from hil.procedures.point import DEFAULT_OMA_DBM, MIN_SYMBOLS, Point
from instruments.autorange import PROBE_POINTS
from instruments.errors import LimitError
from instruments.values import AwgLimits, Span

MAX_RECORD_POINTS = 2**29
USUAL_RECORD_POINTS = 20_000_000
SAME_OMA_DB = 0.05

_MOST_SAMPLES_A_SYMBOL = 12.0
_LEAST_SAMPLES_A_SYMBOL = 4.0
_SAME_WAVELENGTH_NM = 1.0


@dataclass(frozen=True, eq=False)
class Setup:
    """A point worked out for one rig.

    `peak_dbm` is at the photodiode, at peak transmission. One capture is `samples` long and holds
    `symbols`.
    """

    point: Point
    pattern: Symbols
    waveform: Waveform
    oma_dbm: float
    peak_dbm: float
    sample_rate_hz: float
    symbols: int
    samples: int
    notes: tuple[str, ...]

    @property
    def description(self) -> str:
        return (
            f"PAM-{self.point.sent.order} at {self.waveform.baud / 1e9:g} GBd and an OMA of "
            f"{self.oma_dbm:.2f} dBm"
        )


def check_limits(bench: Bench, point: Point) -> None:
    """Refuse, before any instrument is reached, a point that no instruments could make safe."""
    modulator = _modulator(bench, point)
    outer = level_transmissions(point.sent, bench.signal.er_db, modulator)[[0, -1]]
    check_drive(bench, float(np.ptp(modulator.volts(outer))), modulator.bias_v)
    if bench.laser.fixed_dbm is not None:
        check_power(bench, bench.laser.fixed_dbm, -math.inf)
    if point.oma_dbm is not None:
        modulated_dbm = point.oma_dbm - 10 * math.log10(np.ptp(outer))
        laser_dbm = modulated_dbm + bench.modulator.loss_db
        try:
            check_power(bench, laser_dbm, modulated_dbm - bench.fibre.loss_db)
        except InputError as error:
            raise InputError(
                f"an OMA of {point.oma_dbm:g} dBm is refused: {error}; "
                "`hil doctor` shows the OMAs that fit"
            ) from None


def plan_point(rig: Rig, point: Point, seed: int, heed_bandwidth: bool = True) -> Setup:
    """Work out drive, power and record, and check them against every limit. No output changes.

    Without `heed_bandwidth`, sample rates alone limit the default baud rate.
    """
    bench = rig.bench
    if point.calibration and point.calibration.simulated and not rig.simulated:
        raise InputError("the calibration is of a simulated bench; run hil calibrate on this one")
    rate_hz = rig.scope.set_timebase(bench.scope.sample_rate_hz, PROBE_POINTS).sample_rate_hz
    baud, notes = _choose_baud(rig, point.sent.order, rate_hz, heed_bandwidth)
    pattern, waveform = _synthesise(
        point.sent,
        point.pattern,
        seed,
        baud,
        bench.signal,
        _modulator(bench, point),
        rig.awg.limits,
    )
    rig.check_drive(waveform.amplitude_vpp, waveform.offset_v)
    oma_dbm, peak_dbm = _plan_power(rig, point.oma_dbm, waveform)

    if bench.scope.sample_rate_hz is None:
        top_rate_hz, rate_hz = rate_hz, _choose_scope_rate(rig, baud, rate_hz)
        if rate_hz < top_rate_hz:
            notes.append(
                f"the scope samples at {rate_hz / 1e9:g} of its {top_rate_hz / 1e9:g} GSa/s, so "
                "noise aliases unless it limits its bandwidth; scope.sample_rate_hz sets the rate"
            )
    elif not math.isclose(rate_hz, bench.scope.sample_rate_hz, rel_tol=1e-6):
        notes.append(f"the scope's nearest to scope.sample_rate_hz is {rate_hz / 1e9:g} GSa/s")
    notes += _assumptions(bench, point)
    symbols, samples = _fit_capture(rig, point, baud, rate_hz)
    return Setup(
        point, pattern, waveform, oma_dbm, peak_dbm, rate_hz, symbols, samples, tuple(notes)
    )


def oma_range_dbm(rig: Rig, waveform: Waveform) -> Span:
    """The OMAs that the instruments reach and the limits allow. It is empty if `low > high`."""
    reach, above_db = rig.light.budget.as_stated().peak_range_dbm, _peak_above_oma_db(rig, waveform)
    return Span(reach.low - above_db, min(reach.high, rig.bench.limits.photodiode_dbm) - above_db)


def _peak_above_oma_db(rig: Rig, waveform: Waveform) -> float:
    return -10 * math.log10(waveform.oma_fraction) - rig.bench.fibre.loss_db


def _plan_power(rig: Rig, oma_dbm: float | None, waveform: Waveform) -> tuple[float, float]:
    """The OMA that will be set, and the checked peak power at the photodiode that gives it."""
    above_db, reach = _peak_above_oma_db(rig, waveform), rig.light.budget.as_stated().peak_range_dbm
    peak_dbm = (DEFAULT_OMA_DBM if oma_dbm is None else oma_dbm) + above_db
    if oma_dbm is None or abs(reach.clamp(peak_dbm) - peak_dbm) < SAME_OMA_DB:
        peak_dbm = reach.clamp(peak_dbm)
    try:
        rig.light.budget.as_stated().plan(peak_dbm)
    except InputError as error:
        low, high = oma_range_dbm(rig, waveform)
        possible = f"{low:.2f} to {high:.2f} dBm" if low <= high else "none within its limits"
        raise InputError(
            f"an OMA of {peak_dbm - above_db:.2f} dBm is out of reach: {error}. "
            f"This bench gives {possible}"
        ) from None
    return round(peak_dbm - above_db, 9) + 0.0, peak_dbm


def _modulator(bench: Bench, point: Point) -> Modulator:
    if point.calibration and point.calibration.modulator:
        return point.calibration.modulator.modulator
    return stated_modulator(bench)


def stated_modulator(bench: Bench) -> Modulator:
    stated = bench.modulator
    return Modulator(stated.v_pi_v, stated.bias_v, stated.extinction_db or math.inf)


def responsivity_a_w(bench: Bench, point: Point) -> float | None:
    calibrated = point.calibration.responsivity_a_w if point.calibration else None
    return calibrated or bench.receiver.responsivity_a_w


def _assumptions(bench: Bench, point: Point) -> Iterator[str]:
    """What the figures rest on, and their intervals leave out."""
    calibration, sim = point.calibration, bench.sim
    simulated = Modulator(sim.mzm_v_pi_v, sim.mzm_bias_error_v, sim.mzm_extinction_db or math.inf)
    is_exact = bench.simulated and simulated == stated_modulator(bench)
    if not (is_exact or (calibration and calibration.modulator)):
        yield (
            "the modulator is not calibrated, so the OMA, beta and the laser's RIN are only as "
            "right as [modulator], whatever their intervals; `hil calibrate` measures its curve"
        )
    if not ("power_meter" in bench.roles and responsivity_a_w(bench, point)):
        yield (
            "the mean photocurrent needs a power meter and receiver.responsivity_a_w; without it, "
            "RIN includes any shot noise and there is no noise floor in amperes"
        )
    if calibration is None:
        return
    yield (
        "the calibration's SER counts only the laser's and the receiver's noise; band limits and "
        "the AWG's noise can make the measured SER many times higher"
    )
    then_nm, now_nm = calibration.wavelength_nm, bench.laser.wavelength_nm
    if then_nm is not None and abs(then_nm - now_nm) > _SAME_WAVELENGTH_NM:
        yield (
            f"the calibration was made at {then_nm:g} nm and the laser is at {now_nm:g} nm; the "
            "modulator's curve, the responsivity and RIN change with the wavelength"
        )


def _choose_baud(
    rig: Rig, order: int, scope_rate_hz: float, heed_bandwidth: bool
) -> tuple[float, list[str]]:
    """Twice the paper's noise bandwidth, at which white noise gives the paper's sigmas."""
    bandwidth_hz = rig.scope.bandwidth_hz() or math.inf
    baud, notes = rig.bench.signal.baud, []
    if baud and baud > scope_rate_hz:
        raise InputError(
            f"{baud / 1e9:g} GBd needs at least one sample a symbol, and the scope samples at "
            f"{scope_rate_hz / 1e9:g} GSa/s; lower the baud rate"
        )
    if not baud:
        baud = wanted = 2 * paper_bandwidth_hz(order)
        rates_hz = {"AWG": rig.awg.limits.rate_bands_hz[-1].high, "scope": scope_rate_hz}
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


@lru_cache(maxsize=4)
def _synthesise(
    sent: Constellation,
    name: str | None,
    seed: int,
    baud: float,
    signal: SignalSection,
    modulator: Modulator,
    awg: AwgLimits,
) -> tuple[Symbols, Waveform]:
    memory = AwgMemory(awg.rate_bands_hz, awg.granularity, awg.min_samples, awg.max_samples)
    if name is None:
        plan = plan_free_length(baud, memory, signal.pattern_symbols or DEFAULT_SYMBOLS)
        pattern = draw_pattern(sent, plan.symbols, seed)
    else:
        pattern = standard_pattern(name)
        plan = plan_fixed_length(baud, memory, len(pattern))
    return pattern, make_waveform(pattern, plan, sent, signal.er_db, modulator)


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
