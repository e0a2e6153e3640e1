"""Noise waveforms with known densities, made in the frequency domain and not by the simulator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import constants

from calibration.cw.inputs import MeterScatter, NoiseCapture, SquareWave
from calibration.cw.spectrum import measure_spectrum, segment_length

POWERS_W = tuple(4e-3 * 10 ** (-np.array([0, 1, 2.5, 4.5, 7, 12]) / 10))


@dataclass(frozen=True)
class Receiver:
    """A laser, a photodiode, a third-order Butterworth amplifier with an echo, and a scope."""

    rin_db: float = -140.0
    rin_shape: Callable = np.ones_like
    thermal: float = 20e-12
    thermal_corner_hz: float = np.inf
    responsivity: float = 0.7
    ohms: float = 900.0
    shot: float = 1.0
    cutoff_hz: float = 30e9
    echo: float = 0.0
    scope_floor: float = 0.0
    scope_per_range: float = 0.0
    tones: tuple[tuple[float, float], ...] = ()
    dc_coupled: bool = False
    rate_hz: float = 160e9
    samples: int = 2**18

    @property
    def gain(self):
        return self.responsivity * self.ohms

    @property
    def frequency(self):
        return np.fft.rfftfreq(self.samples, 1 / self.rate_hz)

    @property
    def response(self):
        echo = 1 + self.echo * np.exp(-2j * np.pi * self.frequency * 1.3e-9)
        return np.abs(echo) ** 2 / (1 + (self.frequency / self.cutoff_hz) ** 6)

    @property
    def noise_bandwidth_hz(self):
        return np.trapezoid(self.response, self.frequency)

    def volts(self, rng, power_w, range_v=1.0):
        amps = self.responsivity * power_w
        rin = 10 ** (self.rin_db / 10) * self.rin_shape(self.frequency)
        thermal = self.thermal**2 * (1 + (self.frequency / self.thermal_corner_hz) ** 2)
        at_input = thermal + self.shot * 2 * constants.e * amps + rin * amps**2
        density = self.ohms**2 * self.response * at_input
        density += self.scope_floor**2 + (self.scope_per_range * range_v) ** 2
        white = rng.standard_normal(2 * len(density)).view(complex)
        volts = np.fft.irfft(white * np.sqrt(density * self.rate_hz * self.samples / 4))
        for frequency_hz, amplitude in self.tones:
            volts += amplitude * np.cos(
                2 * np.pi * frequency_hz / self.rate_hz * np.arange(self.samples)
            )
        return volts + self.dc_coupled * self.ohms * amps

    def spectrum(self, volts):
        return measure_spectrum(volts, self.rate_hz, segment_length(self.samples))

    def exposure(self, rng, power_w=0.0, range_v=None, read_w=None):
        spectrum = self.spectrum(self.volts(rng, power_w, range_v or 1.0))
        return NoiseCapture(f"{power_w:.2g} W", spectrum, read_w or power_w, range_v)

    def series(self, rng, powers_w=POWERS_W):
        return [self.exposure(rng)], [self.exposure(rng, power) for power in powers_w]

    def metered_series(self, rng, scatter, readings=4):
        """As `series`, with each power the mean of readings that scatter."""
        read = [power * (1 + scatter * rng.standard_normal(readings)) for power in POWERS_W]
        lit = [self.exposure(rng, p, read_w=r.mean()) for p, r in zip(POWERS_W, read, strict=True)]
        return [self.exposure(rng)], lit, MeterScatter.from_readings(read)

    def probe(self, rng, low_w=1e-4, high_w=9e-4, period=512):
        light = np.where(np.arange(self.samples) % period < period // 2, high_w, low_w)
        filtered = np.fft.irfft(np.fft.rfft(light - light.mean()) * np.sqrt(self.response))
        volts = self.gain * filtered + self.volts(rng, light.mean())
        return SquareWave(
            self.spectrum(volts), self.rate_hz / period, self.rate_hz / 32, low_w, high_w
        )
