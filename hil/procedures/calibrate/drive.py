"""The steps of a calibration that drive the modulator: its curve, and a square wave for gain."""

import math

import numpy as np

from calibration.cw.spectrum import segment_length
from calibration.results import ModulatorFit
from dsp.arrays import Floats
from hil.bench.rig import Rig
from hil.capture import Capture
from hil.store import Record

_LEVELS = np.arange(-126, 127, 7) / 127  # an 8-bit DAC holds these exactly
_STRIDE = 16  # visits every level once, out of order, so that drift does not bend the curve
_READINGS = 2
_FUNDAMENTAL_BINS = 8
# Below both of these, the edges of the square wave take under 0.5 % off a harmonic.
_FLAT_FRACTION_OF_AWG_RATE = 1 / 32
_FLAT_HZ = 4e9
_EDGE_DOUBT = 0.001  # and about this off their mean
_DRIVE_DOUBT = 0.02  # how far a moving drive's amplitude may be from a held one's


def read_w(rig: Rig, readings: int = _READINGS, may_be_dark: bool = False) -> list[float]:
    """The power at the photodiode, by the meter."""
    return [1e-3 * 10 ** (rig.light.read_dbm(may_be_dark) / 10) for _ in range(readings)]


def widest_drive(rig: Rig) -> tuple[float, float]:
    """The checked amplitude and offset that cover most of the curve around the stated bias."""
    limits, awg = rig.bench.limits, rig.awg_limits
    centre_v = min(max(rig.bench.modulator.bias_v, -limits.awg_offset_v), limits.awg_offset_v)
    widest_vpp = min(limits.awg_vpp, awg.amplitude_vpp.high)
    return rig.check_drive(widest_vpp, awg.offset_v.clamp(centre_v))


def trace_curve(rig: Rig) -> Record:
    """The meter's reading with the AWG held at each of a row of levels."""
    amplitude_vpp, centre_v = widest_drive(rig)
    drive_v, count = centre_v + amplitude_vpp / 2 * _LEVELS, len(_LEVELS)
    power_w = np.zeros(count)
    for index in (count // 2 + _STRIDE * np.arange(count)) % count:
        power_w[index] = _held_w(rig, drive_v[index], readings=1)[0]
    settings = {"role": "modulator", "drive_v": drive_v.tolist()}
    return Record(Capture(power_w, unit="W"), None, settings, rig.snapshot())


def take_square(rig: Rig, curve: ModulatorFit, points: int, scope_rate_hz: float) -> Record:
    """A square wave between the curve's lowest and highest points, and the power at each.

    There the curve is flat, so the light hardly depends on the drive's response at speed.
    """
    levels_v = _extremes_v(curve)
    low_w, high_w = (_held_w(rig, level_v) for level_v in levels_v)
    awg_rate_hz = rig.awg_limits.rate_bands_hz[-1].high
    wanted_hz = _FUNDAMENTAL_BINS * scope_rate_hz / segment_length(points)
    half = max(2 ** round(math.log2(awg_rate_hz / wanted_hz / 2)), 16)
    _play(rig, np.repeat(levels_v, half))
    shot = rig.capture(points, scope_rate_hz)
    settings = {
        "role": "square",
        "frequency_hz": awg_rate_hz / (2 * half),
        "limit_hz": min(awg_rate_hz * _FLAT_FRACTION_OF_AWG_RATE, _FLAT_HZ),
        "drive_error": math.hypot(_drive_error(curve, levels_v), _EDGE_DOUBT),
        "low_w": low_w,
        "high_w": high_w,
    }
    return Record(shot.capture, None, settings, rig.snapshot())


def _held_w(rig: Rig, level_v: float, readings: int = _READINGS) -> list[float]:
    _play(rig, np.array([level_v]))
    return read_w(rig, readings, may_be_dark=True)  # A null may be deeper than the meter reaches.


def _play(rig: Rig, period_v: Floats) -> None:
    """Always at one amplitude setting, so that every level is on the same scale."""
    limits = rig.awg_limits
    amplitude_vpp, centre_v = widest_drive(rig)
    block = math.lcm(len(period_v), limits.granularity)
    volts = np.resize(period_v, block * math.ceil(max(limits.min_samples, 1) / block))
    samples = np.clip((volts - centre_v) / (amplitude_vpp / 2), -1, 1).astype(np.float32)
    rig.play(samples, limits.rate_bands_hz[-1].high, amplitude_vpp, centre_v)


def _extremes_v(curve: ModulatorFit) -> Floats:
    """The ends of the slope, rising or falling, of which the drive reaches most."""
    reach = min(curve.drive_v), max(curve.drive_v)
    ends_v = curve.bias_v + curve.v_pi_v * np.array([-0.5, 0.5])
    slopes = [np.clip(ends_v + turn * curve.v_pi_v, *reach) for turn in (0, -1, 1)]
    best = max(slopes, key=lambda ends: round(np.ptp(curve.modulator.transmission(ends)), 6))
    return np.asarray(best[np.argsort(curve.fitted_power_w(best))])


def _drive_error(curve: ModulatorFit, levels_v: Floats) -> float:
    middle_v = levels_v.mean()
    less, held, more = (
        np.ptp(curve.fitted_power_w(middle_v + factor * (levels_v - middle_v)))
        for factor in (1 - _DRIVE_DOUBT, 1, 1 + _DRIVE_DOUBT)
    )
    return math.hypot(less / held - 1, more / held - 1) / math.sqrt(2)
