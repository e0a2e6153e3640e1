"""The current at the TIA's input, less its mean: the signal and all its noise, not yet filtered."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sim_backend.link.field import Field, added_light
from sim_backend.link.filters import Resampler, Source, cosine_edge, tabulate
from sim_backend.link.kernels import Floats, Signal
from sim_backend.link.noise import (
    RelaxationPeak,
    RisingNoise,
    WhiteNoise,
    launched_density,
    shot_density,
    thermal_density,
)
from sim_backend.link.settings import LinkSettings
from sim_backend.link.transmitter import Modulation

Reader = Callable[[Floats], Signal]
"""Gives a signal at these times in seconds. Successive calls move on in time."""
_AddNoise = Callable[[Signal], None]

ROLL_OFF = 0.35

_LEAST_ROLL_OFF = 0.1


@dataclass(frozen=True)
class Photodiode:
    """One acquisition's current. `peak_a` is its value at the modulator's peak transmission, behind
    any avalanche gain, and `slack_s` the furthest that the ADC's clock can step back in time."""

    settings: LinkSettings
    modulation: Modulation
    peak_a: float
    adc_rate_hz: float
    slack_s: float
    rng: np.random.Generator

    @property
    def mean_a(self) -> float:
        return self.peak_a * self.modulation.mean * (1 + added_light(self.settings))

    def reader(self, rate_hz: float) -> Reader:
        """The current of light that needs no field, with noise up to half of `rate_hz`."""
        thermal = thermal_density(self.settings)
        optical = self._launched_density() + shot_density(self.settings)
        add_noise: _AddNoise
        if self.modulation.sampled:
            light = self._sampled_light(optical)
            add_noise = WhiteNoise(thermal, 0.0, rate_hz, self.rng).add_to
        else:
            light = self._continuous_light()
            add_noise = self._laser_noise(optical + thermal, rate_hz)
        add_noise = self._with_rising_noise(add_noise, rate_hz)

        def read(times_s: Floats) -> Signal:
            current = light(times_s)
            add_noise(current)
            return current

        return read

    def on_grid(self, rate_hz: float) -> Source:
        """The current of any light, at multiples of 1 / `rate_hz`."""
        if not (self.settings.needs_field and self.peak_a):
            return _on_grid(self.reader(rate_hz), rate_hz)
        light = Field(self.settings, self.modulation, self.peak_a, rate_hz, self.rng).detected(
            _on_grid(self._continuous_light(), rate_hz),
            self._laser_noise(self._launched_density(), rate_hz),
        )
        density = shot_density(self.settings) + thermal_density(self.settings)
        white = WhiteNoise(density, self.mean_a, rate_hz, self.rng)
        add_noise = self._with_rising_noise(white.add_to, rate_hz)

        def read(start: int, stop: int) -> Signal:
            current = light(start, stop)
            add_noise(current)
            return current

        return read

    def _launched_density(self) -> Floats:
        return launched_density(self.settings, self.modulation, self.peak_a)

    def _with_rising_noise(self, add_noise: _AddNoise, rate_hz: float) -> _AddNoise:
        if not self.settings.thermal_corner_hz:
            return add_noise
        return _in_turn(add_noise, RisingNoise(self.settings, rate_hz, self.rng).add_to)

    def _sampled_light(self, density: Floats) -> Reader:
        """Noisy symbols on root-raised-cosine pulses."""
        baud = self.modulation.rate_hz
        add_noise = self._laser_noise(density, baud)

        def symbols(start: int, stop: int) -> Signal:
            current = self._swing_a(start, stop)
            add_noise(current)
            return current

        pulses = _symbol_pulses(symbol_roll_off(baud, self.adc_rate_hz))
        return Resampler(symbols, baud, pulses, self.slack_s)

    def _continuous_light(self) -> Reader:
        if not (self.peak_a and self.modulation.swing.any()):
            return lambda times_s: np.zeros(len(times_s), np.float32)
        return Resampler(self._swing_a, self.modulation.rate_hz, _smooth_pulses(), self.slack_s)

    def _swing_a(self, start: int, stop: int) -> Signal:
        return self.modulation.repeated(start, stop) * np.float32(self.peak_a)

    def _laser_noise(self, density: Floats, rate_hz: float) -> _AddNoise:
        """Adds white noise of this density, and the relaxation peak if it is in band."""
        mean_a = self.peak_a * self.modulation.mean
        white = WhiteNoise(density, mean_a, rate_hz, self.rng)
        if not (self.settings.rin_peak_db and self.settings.rin_peak_hz < rate_hz / 2):
            return white.add_to
        peak = RelaxationPeak(self.settings, mean_a, rate_hz, self.rng)
        return _in_turn(peak.add_to, white.add_to)


def symbol_roll_off(baud: float, adc_rate_hz: float) -> float:
    """Of the symbol sampler's pulses, which stay within the ADC's band if they can."""
    return min(max(adc_rate_hz / baud - 1, _LEAST_ROLL_OFF), ROLL_OFF)


def _in_turn(first: _AddNoise, second: _AddNoise) -> _AddNoise:
    def add_both(current: Signal) -> None:
        first(current)
        second(current)

    return add_both


def _on_grid(read: Reader, rate_hz: float) -> Source:
    return lambda start, stop: read(np.arange(start, stop) / rate_hz)


@lru_cache(maxsize=4)
def _symbol_pulses(roll_off: float) -> Signal:
    edges = (1 - roll_off) / 2, (1 + roll_off) / 2
    span = 32 if roll_off > 0.25 else 96
    return tabulate(lambda frequency: np.sqrt(cosine_edge(frequency, *edges)), 1.0, span)


@lru_cache(maxsize=1)
def _smooth_pulses() -> Signal:
    """Passes all of an oversampled waveform, and none of its images."""
    return tabulate(lambda frequency: cosine_edge(frequency, 0.35, 0.65), 1.0, 32)
