"""What a bench sends: the symbols, the AWG's drive if there is an AWG, and the light's levels."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Floats, Symbols
from dsp.errors import InputError
from dsp.theory.constellation import Constellation
from dsp.transmitter.emphasis import Fir
from dsp.transmitter.modulator import Modulator
from dsp.transmitter.standard import UNSTORED_PATTERNS, standard_pattern
from dsp.transmitter.waveform import Waveform, level_transmissions
from hil.bench.config import Bench
from hil.procedures.crest import line_crest, stated_crest
from hil.procedures.own_signal import OwnPattern, OwnWaveform
from hil.procedures.point import Point
from hil.procedures.synthesis import played, shallower_er_db, synthesise
from instruments.values import AwgLimits

_SAME_RATE = 1e-6


@dataclass(frozen=True, eq=False)
class Signal:
    """`reference` is a name if the pattern is too long to hold.

    `levels` are each level's power as a share of the peak, and `probs` how often it is sent. Their
    extinction ratio is only a guess, for setting the power, unless `is_known`. `outer_v` is the
    drive of the two outer levels, where the AWG's samples are ours. With `is_mirrored`, the lowest
    symbol that was sent is the reference's highest.

    With `is_precoded`, the reference is the data, and `line` is what our own drive makes of it.
    Under a pre-emphasis, the levels span only `depth` of `outer_v`. The overshoot of pulses and
    filter brings a linear transmitter's light to `crest` of the peak.
    """

    reference: Symbols | str
    baud: float
    levels: Floats
    probs: Floats
    is_known: bool
    waveform: Waveform | None = None
    outer_v: tuple[float, float] | None = None
    is_mirrored: bool = False
    is_precoded: bool = False
    line: Symbols | None = None
    depth: float = 1.0
    crest: float | None = None

    @property
    def mean_fraction(self) -> float:
        return float(self.probs @ self.levels)

    @property
    def oma_fraction(self) -> float:
        return float(self.levels[-1] - self.levels[0])

    @property
    def overshoot_db(self) -> float:
        """How far the light passes its peak. A top level that does is the meter's to find."""
        return 10 * math.log10(max((self.crest or 0) / max(self.levels[-1], 1), 1))

    @property
    def reach(self) -> float:
        """The drive's amplitude over that of `outer_v`."""
        assert self.waveform
        assert self.outer_v
        return self.waveform.amplitude_vpp / abs(self.outer_v[1] - self.outer_v[0])

    @property
    def er_db(self) -> float | None:
        return (
            round(10 * math.log10(self.levels[-1] / self.levels[0]), 9) if self.is_known else None
        )

    def inverted(self) -> "Signal":
        """For a transmitter that gives less light for more drive.

        Our own drive is turned over. Anyone else's stays, and the reference is mirrored instead.
        """
        if self.waveform and self.outer_v:
            wave = replace(self.waveform, samples=-self.waveform.samples)
            low_v, high_v = (2 * wave.offset_v - volts for volts in self.outer_v)
            return replace(self, waveform=wave, outer_v=(low_v, high_v))
        assert not isinstance(self.reference, str)
        order = len(self.levels)
        top = (order - 1) * (2 if self.is_precoded else 1)  # Precoded data is a sum of two symbols.
        mirrored = np.asarray((top - self.reference) % order, np.uint8)
        levels = self.levels[0] + self.levels[-1] - self.levels[::-1]
        return replace(
            self, reference=mirrored, levels=levels, probs=self.probs[::-1], is_mirrored=True
        )

    def as_received(self, sent: Constellation) -> Constellation:
        """The format that was sent, with its levels in the order of their light."""
        return Constellation(-sent.levels[::-1], sent.probs[::-1]) if self.is_mirrored else sent


def modulator_for(bench: Bench, point: Point) -> tuple[Modulator, bool | None]:
    """The Mach-Zehnder's curve, and whether its drive is inverted, if that is known.

    Of a calibrated curve's slopes, the one nearest the stated bias is used, rising or falling.
    """
    stated = bench.modulator
    if stated.ac_coupled or not (point.calibration and point.calibration.modulator):
        return stated_modulator(bench), stated.inverted
    return nearest_slope(point.calibration.modulator.modulator, stated.bias_v)


def nearest_slope(curve: Modulator, bias_v: float) -> tuple[Modulator, bool]:
    """The curve about its quadrature point nearest `bias_v`, and whether it falls there."""
    slopes = round((bias_v - curve.bias_v) / curve.v_pi_v)
    return replace(curve, bias_v=curve.bias_v + slopes * curve.v_pi_v), slopes % 2 == 1


def stated_modulator(bench: Bench) -> Modulator:
    stated = bench.modulator
    return Modulator(stated.v_pi_v, stated.bias_v, stated.extinction_db or math.inf)


def is_predistorted(bench: Bench, point: Point) -> bool:
    return "awg" in bench.roles and bench.modulator.kind == "mzm" and point.waveform is None


def assumed_levels(bench: Bench, point: Point) -> Floats:
    """Each level's share of the peak power, at the bench's extinction ratio."""
    curve = modulator_for(bench, point)[0] if is_predistorted(bench, point) else Modulator()
    return level_transmissions(point.sent, bench.signal.er_db, curve)


def plan_signal(
    bench: Bench, point: Point, awg: AwgLimits | None, baud: float, seed: int
) -> Signal:
    """With the drive the right way up; see `Signal.inverted`."""
    levels, is_stated = assumed_levels(bench, point), bench.signal.states_er
    if awg is None or point.waveform is not None:
        reference = _fixed_pattern(point.pattern, whole=awg is not None)
        probs = point.sent.probs if point.precoding else _shares(reference, point.sent)
        signal = Signal(reference, baud, levels, probs, is_stated, is_precoded=point.precoding)
        if awg is None:
            return signal
        assert isinstance(point.waveform, OwnWaveform)
        return replace(signal, waveform=_own_drive(bench, point.waveform, signal, awg))
    curve = modulator_for(bench, point)[0] if is_predistorted(bench, point) else None
    assert isinstance(point.pattern, str | OwnPattern | None)
    sent, fir = point.sent, point.emphasis.fir if point.emphasis else Fir()
    what = sent, point.pattern, point.precoding, seed, baud
    most_vpp = min(bench.limits.awg_vpp, awg.amplitude_vpp.high)
    drive = synthesise(*what, bench.signal, bench.modulator, curve, awg, fir, most_vpp)
    er_db = shallower_er_db(bench.signal.er_db, drive.depth)
    levels = level_transmissions(sent, er_db, curve or Modulator())
    if curve:
        levels = levels * drive.waveform.oma_fraction / np.ptp(levels)
    signal = Signal(
        drive.loop.data,
        drive.waveform.baud,
        levels,
        _shares(drive.loop.line, sent),
        is_stated or curve is not None,
        drive.waveform,
        drive.outer_v,
        is_precoded=point.precoding,
        line=drive.loop.line,
        depth=drive.depth,
    )
    if curve:  # A Mach-Zehnder passes no more than its peak, whatever its drive.
        return signal
    swing = float(levels[0]), float(levels[-1]), signal.reach / drive.depth
    if fir.is_flat:  # The pulses alone reach little beyond the outer levels.
        return replace(signal, crest=line_crest(*swing))
    unmodulated = 10 ** (bench.modulator.loss_db / 10)
    if "power_meter" not in bench.roles or bench.modulator.ac_coupled:
        # Nothing can show the curve, so an EML is taken to pass all of its laser's light.
        return replace(signal, crest=max(line_crest(*swing), unmodulated))
    return replace(signal, crest=stated_crest(*swing, unmodulated))


def own_baud(point: Point) -> float | None:
    """The symbol rate that a waveform's file and its reference imply."""
    own = point.waveform
    if not (isinstance(own, OwnWaveform) and own.sample_rate_hz):
        return None
    return own.sample_rate_hz * len(_fixed_pattern(point.pattern, whole=True)) / len(own.samples)


def _fixed_pattern(pattern: object, whole: bool) -> Symbols | str:
    if isinstance(pattern, OwnPattern):
        return pattern.symbols
    name = str(pattern).upper()
    return name if name in UNSTORED_PATTERNS and not whole else standard_pattern(name)


def _shares(reference: Symbols | str, sent: Constellation) -> Floats:
    if isinstance(reference, str):
        return sent.probs
    return np.bincount(reference, minlength=sent.order) / len(reference)


def _own_drive(bench: Bench, own: OwnWaveform, signal: Signal, awg: AwgLimits) -> Waveform:
    """The user's samples as they are, repeated until they fit the AWG's step and least length."""
    count, symbols = len(own.samples), len(signal.reference)
    rate_hz = own.sample_rate_hz or signal.baud * count / symbols
    periods = count * signal.baud / rate_hz / symbols
    if round(periods) < 1 or not math.isclose(periods, round(periods), rel_tol=_SAME_RATE):
        raise InputError(
            f"at {signal.baud / 1e9:g} GBd the waveform holds {periods:.6g} times its reference "
            f"of {symbols} symbols, not a whole number; check --baud and --reference"
        )
    rate_hz = signal.baud * count / (round(periods) * symbols)
    nearest_hz = min(
        (band.clamp(rate_hz) for band in awg.rate_bands_hz), key=lambda r: abs(r - rate_hz)
    )
    if not math.isclose(nearest_hz, rate_hz, rel_tol=_SAME_RATE):
        bands = ", ".join(f"{low / 1e9:g} to {high / 1e9:g}" for low, high in awg.rate_bands_hz)
        raise InputError(
            f"the waveform needs {rate_hz / 1e9:g} GSa/s, and the AWG plays {bands} GSa/s; "
            "make it for such a rate, or change --baud"
        )
    block = math.lcm(count, awg.granularity)
    length = block * math.ceil(max(awg.min_samples, 1) / block)
    if length > awg.max_samples:
        raise InputError(
            f"the waveform's {count} samples fit the AWG's step of {awg.granularity} only as "
            f"{length}, and it holds {awg.max_samples}; make the length a multiple of the step"
        )
    low, high = float(own.samples.min()), float(own.samples.max())
    as_saved = own.are_volts and "drive_vpp" not in bench.signal.model_fields_set
    drive_vpp = high - low if as_saved else bench.signal.drive_vpp
    offset_v = (high + low) / 2 if as_saved else bench.modulator.bias_v
    samples = np.clip((own.samples - (high + low) / 2) / ((high - low) / 2), -1, 1)
    offset_v = 0.0 if bench.modulator.ac_coupled else offset_v
    return played(np.resize(samples, length), nearest_hz, signal.baud, drive_vpp, offset_v)
