"""Noise on the photocurrent. Densities are one-sided, so white samples at a rate fs have a
variance of density * fs / 2."""

import math

import numpy as np

from sim_backend.link.kernels import Floats, Signal, add_noise, draw_normals
from sim_backend.link.settings import LinkSettings
from sim_backend.link.streams import filtered, real_taps
from sim_backend.link.transmitter import Modulation

ELECTRON_C = 1.602176634e-19


def launched_density(settings: LinkSettings, modulation: Modulation, peak_a: float) -> Floats:
    """The white noise on the light at the modulator, in A^2/Hz, as a quadratic in the current.

    `peak_a` is the photocurrent at the modulator's peak transmission. The AWG's noise enters
    through the modulator's slope.
    """
    constant, linear, square = modulation.drive_noise_v2_hz * np.array(modulation.slope_squared)
    return np.array([constant * peak_a**2, linear * peak_a, square + 10 ** (settings.rin_db / 10)])


def shot_density(settings: LinkSettings) -> Floats:
    """Shot noise in the same form: 2 q M^2 F times the primary current, which is 1 / M of it."""
    avalanche = settings.apd_gain * settings.apd_excess_noise
    return np.array([0, 2 * ELECTRON_C * avalanche * (settings.shot_noise or avalanche > 1), 0])


def thermal_density(settings: LinkSettings) -> Floats:
    """The noise that does not depend on the light, in the same form."""
    return np.array([settings.thermal_a_rthz**2, 0, 0])


class WhiteNoise:
    """Adds noise to samples of a photocurrent's deviation from `mean_a`."""

    def __init__(
        self, density: Floats, mean_a: float, rate_hz: float, rng: np.random.Generator
    ) -> None:
        constant, linear, square = density * rate_hz / 2
        about_mean = [constant + mean_a * (linear + mean_a * square), linear + 2 * mean_a * square]
        self._variance = np.array([*about_mean, square], np.float32)
        self._rng = rng

    def add_to(self, deviation_a: Signal) -> None:
        add_noise(deviation_a, draw_normals(self._rng, len(deviation_a)), self._variance)


class RisingNoise:
    """Adds the thermal noise above the white floor, whose density grows as frequency squared."""

    def __init__(self, settings: LinkSettings, rate_hz: float, rng: np.random.Generator) -> None:
        slope = settings.thermal_a_rthz * math.sqrt(rate_hz / 2) / settings.thermal_corner_hz
        # Half a sample's delay joins the two ends of the derivative's response, so it is short.
        taps = real_taps(
            lambda hz: 1j * slope * hz * np.exp(-1j * np.pi * hz / rate_hz), rate_hz, 0
        )
        self._noise = filtered(lambda start, stop: draw_normals(rng, stop - start), taps)
        self._drawn = 0

    def add_to(self, deviation_a: Signal) -> None:
        start, self._drawn = self._drawn, self._drawn + len(deviation_a)
        deviation_a += self._noise(start, self._drawn)


class RelaxationPeak:
    """Adds the RIN above the white floor: noise through a two-pole resonance."""

    def __init__(
        self, settings: LinkSettings, mean_a: float, rate_hz: float, rng: np.random.Generator
    ) -> None:
        from scipy import signal  # slow to import, and only a peak needs it

        width_hz = min(settings.rin_peak_width_hz, rate_hz / 4)
        self._taps = signal.iirpeak(settings.rin_peak_hz, settings.rin_peak_hz / width_hz, rate_hz)
        self._filter = signal.lfilter
        self._state = np.zeros(2)
        excess = 10 ** (settings.rin_db / 10) * (10 ** (settings.rin_peak_db / 10) - 1)
        self._sigma = math.sqrt(excess * rate_hz / 2)
        self._mean_a = mean_a
        self._rng = rng

    def add_to(self, deviation_a: Signal) -> None:
        normals = draw_normals(self._rng, len(deviation_a))
        relative, self._state = self._filter(*self._taps, normals, zi=self._state)
        deviation_a += self._sigma * relative * (deviation_a + self._mean_a)
