"""The scope's clock, and what happens to the voltage between the TIA and the ADC's output."""

import math

import numpy as np

from sim_backend.link.kernels import Floats, Signal, draw_normals, high_pass
from sim_backend.link.settings import LinkSettings

CONVERTERS = 8
_JITTER_REACH = 8


class SampleClock:
    """When the ADC really samples, in the AWG's time."""

    def __init__(
        self, settings: LinkSettings, rate_hz: float, delay_s: float, rng: np.random.Generator
    ) -> None:
        self._settings = settings
        self._interval_s = 1 / (rate_hz * (1 + settings.clock_offset_ppm * 1e-6))
        self._delay_s = delay_s
        self._wander_phase = rng.uniform(0, 2 * math.pi)
        self._rng = rng

    @property
    def slack_s(self) -> float:
        """The most by which a sample can come before an earlier one."""
        return 2 * (self._settings.wander_s + _JITTER_REACH * self._settings.jitter_s)

    def times_s(self, start: int, stop: int) -> Floats:
        settings = self._settings
        times = np.arange(start, stop, dtype=np.float64)
        times *= self._interval_s
        times += self._delay_s
        if settings.wander_s:
            turns = times * settings.wander_hz
            phase = (2 * math.pi * (turns - np.floor(turns))).astype(np.float32)
            times += settings.wander_s * np.sin(phase + np.float32(self._wander_phase))
        if settings.jitter_s:
            times += settings.jitter_s * draw_normals(self._rng, len(times))
        return times


def draw_mismatch(rng: np.random.Generator) -> Signal:
    """Offset and gain errors of the interleaved converters: two rows of mean 0 and rms 1."""
    errors = rng.standard_normal((2, CONVERTERS))
    errors -= errors.mean(axis=1, keepdims=True)
    return np.asarray(errors / errors.std(axis=1, keepdims=True), np.float32)


class FrontEnd:
    """Turns photocurrent into volts, in chunks that each start on the first converter."""

    def __init__(
        self,
        settings: LinkSettings,
        rate_hz: float,
        range_v: float,
        mismatch: Signal,
        rng: np.random.Generator,
    ) -> None:
        self._settings = settings
        self._droop_step = -math.expm1(-2 * math.pi * settings.ac_cutoff_hz / rate_hz)
        self._baseline_v = 0.0
        step_v = range_v / 2**settings.scope_enob if settings.scope_enob else 0.0
        self._noise_v = np.float32(math.sqrt(settings.scope_noise_v**2 + step_v**2 / 12))
        self._offsets_v = mismatch[0] * np.float32(settings.interleave_offset * range_v)
        self._gains = 1 + mismatch[1] * np.float32(settings.interleave_gain)
        self._rng = rng

    def volts(self, current_a: Signal) -> Signal:
        settings = self._settings
        volts = current_a * np.float32(settings.tia_gain_ohm)
        if settings.ac_cutoff_hz:
            self._baseline_v = high_pass(volts, self._droop_step, self._baseline_v)
        if settings.clip_v:
            np.clip(volts, -settings.clip_v, settings.clip_v, out=volts)
        if settings.interleave_gain or settings.interleave_offset:
            rounds = math.ceil(len(volts) / CONVERTERS)
            volts *= np.tile(self._gains, rounds)[: len(volts)]
            volts += np.tile(self._offsets_v, rounds)[: len(volts)]
        if self._noise_v:
            volts += self._noise_v * draw_normals(self._rng, len(volts))
        return volts
