"""Noise waveforms with known densities, made in the frequency domain and not by the simulator."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import constants, signal

from calibration.cw.inputs import MeterScatter, NoiseCapture, SquareWave
from calibration.cw.spectrum import measure_spectrum, segment_length

POWERS_W = tuple(4e-3 * 10 ** (-np.array([0, 1, 2.5, 4.5, 7, 12]) / 10))
_BESSEL = signal.bessel(4, 1, analog=True, norm="mag")


def peak(centre_hz, width_hz, height_db):
    """A Lorentzian shape for RIN."""
    return lambda hz: (
        1 + (10 ** (height_db / 10) - 1) / (1 + (2 * (hz - centre_hz) / width_hz) ** 2)
    )


def rate_equations(resonance_hz, damping):
    """A diode laser's RIN, which falls beyond its resonance, on a floor."""

    def shape(hz):
        x = hz / resonance_hz
        return 0.1 + 0.9 * (1 + 2 * x**2) / ((1 - x**2) ** 2 + (damping * x) ** 2)

    return shape


def compressing(law, loss, top_v):
    """A transfer curve whose slope at `top_v` is 1 - `loss`."""
    if law == "tanh":
        scale = top_v / np.arctanh(np.sqrt(loss))
        return lambda v: scale * np.tanh(v / scale)
    if law == "rapp":
        scale = top_v / ((1 - loss) ** -0.75 - 1) ** (1 / 3)
        return lambda v: v / (1 + np.abs(v / scale) ** 3) ** (1 / 3)
    order = {"square": 2, "cubic": 3}[law]
    return lambda v: v * (1 - loss / order * (v / top_v) ** (order - 1))


@dataclass(frozen=True)
class Receiver:
    """A laser, a photodiode, an amplifier with an echo, and a scope.

    The amplifier is a third-order Butterworth filter or a fourth-order Bessel, and `curve` bends
    its output. `ase` is the dark noise that ASE adds at DC, over thermal noise; it falls to nothing
    at `ase_hz`. `light_tones` are (frequency, modulation index).
    """

    rin_db: float = -140.0
    rin_shape: Callable = np.ones_like
    thermal: float = 20e-12
    thermal_corner_hz: float = np.inf
    responsivity: float = 0.7
    ohms: float = 900.0
    shot: float = 1.0
    thermal_exponent: float = 2.0
    ase: float = 0.0
    ase_hz: float = 200e9
    curve: Callable | None = None
    light_tones: tuple[tuple[float, float], ...] = ()
    bessel: bool = False
    aliased: bool = False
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
        return self.response_at(self.frequency)

    def response_at(self, hz):
        echo = np.abs(1 + self.echo * np.exp(-2j * np.pi * hz * 1.3e-9)) ** 2 if self.echo else 1
        if self.bessel:
            return echo * np.abs(signal.freqs(*_BESSEL, hz / self.cutoff_hz)[1]) ** 2
        return echo / (1 + (hz / self.cutoff_hz) ** 6)

    @cached_property
    def densities(self):
        """At the amplifier's output: thermal noise, and the factors of I and I^2."""
        total = 0
        for hz in (self.frequency, self.rate_hz - self.frequency)[: 1 + self.aliased]:
            shape = 1 + (hz / self.thermal_corner_hz) ** self.thermal_exponent
            shape += self.ase * np.maximum(1 - hz / self.ase_hz, 0)
            linear = np.full_like(hz, self.shot * 2 * constants.e)
            rin = 10 ** (self.rin_db / 10) * self.rin_shape(hz)
            total += self.response_at(hz) * np.array([self.thermal**2 * shape, linear, rin])
        return self.ohms**2 * total

    def mean_rin_db(self, band_hz):
        return self.rin_db + 10 * np.log10(self.rin_shape(np.linspace(*band_hz, 20_001)).mean())

    @property
    def noise_bandwidth_hz(self):
        return np.trapezoid(self.response, self.frequency)

    def volts(self, rng, power_w, range_v=1.0):
        amps = self.responsivity * power_w
        scope = self.scope_floor**2 + (self.scope_per_range * range_v) ** 2
        density, dc_v = amps ** np.arange(3) @ self.densities, self.ohms * amps
        if self.curve is None:
            volts = self.noise(rng, density + scope)
        else:
            volts = self.curve(dc_v + self.noise(rng, density)) + self.noise(rng, scope)
            dc_v = self.curve(dc_v)
            volts -= dc_v
        for frequency_hz, index in self.light_tones:
            phase = 2 * np.pi * frequency_hz / self.rate_hz * np.arange(self.samples)
            volts += dc_v * index * np.cos(phase)
        for frequency_hz, amplitude in self.tones:
            volts += amplitude * np.cos(
                2 * np.pi * frequency_hz / self.rate_hz * np.arange(self.samples)
            )
        return volts + self.dc_coupled * dc_v

    def noise(self, rng, density):
        white = rng.standard_normal(2 * len(self.frequency)).view(complex)
        return np.fft.irfft(white * np.sqrt(density * self.rate_hz * self.samples / 4))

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
