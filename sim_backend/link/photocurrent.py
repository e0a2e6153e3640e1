"""The band-limited, noisy photocurrent less its mean, at whatever times the ADC asks for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sim_backend.link.filters import Gains, Resampler, bessel, cosine_edge, tabulate
from sim_backend.link.kernels import Floats, Signal
from sim_backend.link.noise import RelaxationPeak, WhiteNoise, optical_density, thermal_density
from sim_backend.link.settings import LinkSettings
from sim_backend.link.transmitter import OVERSAMPLING, Modulation

Reader = Callable[[Floats], Signal]
"""Gives a signal at these times in seconds. Successive calls move on in time."""

ROLL_OFF = 0.35
ANTI_ALIAS = (0.4, 0.5)
"""Where the scope's anti-alias edge starts and ends, as fractions of its sample rate."""

_LEAST_ROLL_OFF = 0.1


def receiver_response(frequency_hz: Floats, bandwidth_hz: float, adc_rate_hz: float) -> Gains:
    """From photocurrent to ADC input, relative to DC, when the scope has a bandwidth."""
    edge = cosine_edge(frequency_hz, ANTI_ALIAS[0] * adc_rate_hz, ANTI_ALIAS[1] * adc_rate_hz)
    return bessel(frequency_hz, bandwidth_hz) * edge


@dataclass(frozen=True)
class Photocurrent:
    """One acquisition's photocurrent. `peak_a` is its value at the modulator's peak transmission,
    and `slack_s` the furthest that the ADC's clock can step back in time."""

    settings: LinkSettings
    modulation: Modulation
    peak_a: float
    adc_rate_hz: float
    slack_s: float
    rng: np.random.Generator

    def reader(self) -> Reader:
        bandwidth_hz = self.settings.scope_bandwidth_hz
        if not bandwidth_hz:
            return self._unfiltered(self.adc_rate_hz)
        # Fast enough that nothing in the signal folds into the scope's band.
        signal_hz = self.modulation.rate_hz / (1 if self.modulation.sampled else OVERSAMPLING)
        grid_hz = 1.5 * max(self.adc_rate_hz, signal_hz if self.modulation.swing.any() else 0)
        unfiltered = self._unfiltered(grid_hz)
        return Resampler(
            lambda start, stop: unfiltered(np.arange(start, stop) / grid_hz),
            grid_hz,
            _receiver_pulses(bandwidth_hz, self.adc_rate_hz, grid_hz),
            self.slack_s,
        )

    def _unfiltered(self, rate_hz: float) -> Reader:
        """The current at the TIA's input, with noise that is white up to half of `rate_hz`."""
        thermal = thermal_density(self.settings)
        optical = optical_density(self.settings, self.modulation, self.peak_a)
        add_noise: Callable[[Signal], None]
        if self.modulation.sampled:
            light = self._sampled_light(optical)
            add_noise = WhiteNoise(thermal, 0.0, rate_hz, self.rng).add_to
        else:
            light = self._continuous_light()
            add_noise = self._laser_noise(optical + thermal, rate_hz)

        def read(times_s: Floats) -> Signal:
            current = light(times_s)
            add_noise(current)
            return current

        return read

    def _sampled_light(self, density: Floats) -> Reader:
        """Noisy symbols on root-raised-cosine pulses."""
        baud = self.modulation.rate_hz
        add_noise = self._laser_noise(density, baud)

        def symbols(start: int, stop: int) -> Signal:
            current = self._swing_a(start, stop)
            add_noise(current)
            return current

        roll_off = min(max(self.adc_rate_hz / baud - 1, _LEAST_ROLL_OFF), ROLL_OFF)
        return Resampler(symbols, baud, _symbol_pulses(roll_off), self.slack_s)

    def _continuous_light(self) -> Reader:
        if not (self.peak_a and self.modulation.swing.any()):
            return lambda times_s: np.zeros(len(times_s), np.float32)
        return Resampler(self._swing_a, self.modulation.rate_hz, _smooth_pulses(), self.slack_s)

    def _swing_a(self, start: int, stop: int) -> Signal:
        return self.modulation.repeated(start, stop) * np.float32(self.peak_a)

    def _laser_noise(self, density: Floats, rate_hz: float) -> Callable[[Signal], None]:
        """Adds white noise of this density, and the relaxation peak if it is in band."""
        mean_a = self.peak_a * self.modulation.mean
        white = WhiteNoise(density, mean_a, rate_hz, self.rng)
        if not (self.settings.rin_peak_db and self.settings.rin_peak_hz < rate_hz / 2):
            return white.add_to
        peak = RelaxationPeak(self.settings, mean_a, rate_hz, self.rng)

        def add_both(current: Signal) -> None:
            peak.add_to(current)
            white.add_to(current)

        return add_both


@lru_cache(maxsize=4)
def _symbol_pulses(roll_off: float) -> Signal:
    edges = (1 - roll_off) / 2, (1 + roll_off) / 2
    span = 32 if roll_off > 0.25 else 96
    return tabulate(lambda frequency: np.sqrt(cosine_edge(frequency, *edges)), 1.0, span)


@lru_cache(maxsize=1)
def _smooth_pulses() -> Signal:
    """Passes all of an oversampled waveform, and none of its images."""
    return tabulate(lambda frequency: cosine_edge(frequency, 0.35, 0.65), 1.0, 32)


@lru_cache(maxsize=4)
def _receiver_pulses(bandwidth_hz: float, adc_rate_hz: float, grid_hz: float) -> Signal:
    span = grid_hz * (48 / adc_rate_hz + 4 / bandwidth_hz)
    return tabulate(lambda hz: receiver_response(hz, bandwidth_hz, adc_rate_hz), grid_hz, span)
