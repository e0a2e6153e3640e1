"""Each kind of transmitter: its curve from volts to transmission, and its frequency response.

Transmission is a share of the laser's power, so it never passes 1. With no drive and no bias, each
kind passes about half, and more as the drive rises.
"""

import math

import numpy as np

from sim_backend.link.filters import Gains
from sim_backend.link.kernels import Floats, Signal
from sim_backend.link.settings import LinkSettings

_CURVE_POINTS = 4096
_SLOPE_STEP_V = 1e-4


def transmission(settings: LinkSettings, volts: Signal) -> Signal:
    return {"mzm": _mzm, "eml": _eml, "dml": _dml}[settings.transmitter](settings, volts)


def response(settings: LinkSettings, frequency_hz: Floats) -> Gains:
    """One pole for a modulator, or a laser's two, 3 dB down at `transmitter_bandwidth_hz`."""
    ratio = frequency_hz / settings.transmitter_bandwidth_hz
    if settings.transmitter != "dml":
        return np.asarray(1 / (1 + 1j * ratio), np.complex128)
    peaking = 1 - 2 * settings.dml_damping**2
    ratio = ratio * math.sqrt(peaking + math.hypot(peaking, 1))
    return np.asarray(1 / (1 - ratio**2 + 2j * settings.dml_damping * ratio), np.complex128)


def slope_squared(settings: LinkSettings, volts: Signal) -> tuple[float, float, float]:
    """The curve's slope squared, in 1/V^2, as a quadratic in the transmission, constant first.

    A Mach-Zehnder's is one exactly. For the others it is fitted over the `volts` of the drive.
    """
    if settings.transmitter == "mzm":
        scale, floor = (math.pi / settings.mzm_v_pi_v) ** 2, _floor(settings.mzm_extinction_db)
        return -scale * floor, scale * (1 + floor), -scale
    points = np.sort(volts)[:: math.ceil(len(volts) / _CURVE_POINTS)]
    low, high = (transmission(settings, points + step) for step in (-_SLOPE_STEP_V, _SLOPE_STEP_V))
    powers = np.vander((low + high) / 2, 3, increasing=True)
    fit = np.linalg.lstsq(powers, ((high - low) / (2 * _SLOPE_STEP_V)) ** 2, rcond=1e-3)[0]
    return float(fit[0]), float(fit[1]), float(fit[2])


def _floor(extinction_db: float) -> float:
    return 10 ** (-extinction_db / 10) if extinction_db else 0.0


def _mzm(settings: LinkSettings, volts: Signal) -> Signal:
    """Two arms of unequal strength interfere; at the bias point they are 90 degrees apart."""
    apart = np.pi / 2 - np.pi * (volts - settings.mzm_bias_error_v) / settings.mzm_v_pi_v
    floor = _floor(settings.mzm_extinction_db)
    return np.asarray(np.cos(apart / 2) ** 2 + floor * np.sin(apart / 2) ** 2)


def _eml(settings: LinkSettings, volts: Signal) -> Signal:
    """The absorption grows as the square of the reverse voltage, and a little light leaks past."""
    reverse = np.maximum(math.sqrt(math.log(2)) - volts / settings.eml_v0_v, 0)
    floor = _floor(settings.eml_extinction_db)
    return np.asarray(floor + (1 - floor) * np.exp(-(reverse**2)))


def _dml(settings: LinkSettings, volts: Signal) -> Signal:
    """A straight line from threshold to the laser's full power."""
    return np.asarray(np.clip(0.5 + volts / settings.dml_swing_v, 0, 1))
