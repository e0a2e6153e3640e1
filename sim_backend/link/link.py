"""The whole link: laser, modulator, fibre, attenuator, photodiode, TIA and scope input."""

import threading

import numpy as np

from sim_backend.link.digitizer import CONVERTERS, FrontEnd, SampleClock, draw_mismatch
from sim_backend.link.field import added_light
from sim_backend.link.kernels import Signal
from sim_backend.link.laser import at_power
from sim_backend.link.photocurrent import least_grid_hz, received
from sim_backend.link.photodiode import Photodiode, symbol_roll_off
from sim_backend.link.settings import LinkSettings
from sim_backend.link.transmitter import Modulation, modulate

_CHUNK = 2**15


class Link:
    """The state that the simulated instruments share. Any thread may use it.

    The same seed and the same calls give the same samples. Each acquisition has its own delay and
    its own noise.
    """

    def __init__(self, settings: LinkSettings, seed: int) -> None:
        self.settings = settings
        self.laser_w = 0.0
        self.attenuator_transmission = 1.0
        self._lock = threading.Lock()
        self._seeds = np.random.SeedSequence(seed)
        self._mismatch = draw_mismatch(self._new_rng())
        self._drive: tuple[Signal | None, float] = None, 0.0
        self._modulation: Modulation | None = None

    def set_drive(self, volts: Signal | None, sample_rate_hz: float) -> None:
        """Repeat this period at the modulator's input. None is an output that is off."""
        period = None if volts is None or not len(volts) else np.array(volts, np.float32)
        with self._lock:
            self._drive = period, sample_rate_hz
            self._modulation = None

    def mean_power_w(self) -> float:
        """The mean optical power at the photodiode."""
        signal_w = self._peak_power_w() * self._current_modulation().mean
        return signal_w * (1 + added_light(self.settings))

    def sampler_roll_off(self, sample_rate_hz: float) -> float | None:
        """Of the light's root-raised-cosine pulses, if the symbol sampler is at work."""
        modulation = self._current_modulation()
        return symbol_roll_off(modulation.rate_hz, sample_rate_hz) if modulation.sampled else None

    def acquire(
        self, sample_rate_hz: float, points: int, range_v: float, offset_v: float = 0.0
    ) -> Signal:
        """Volts at the ADC, not yet rounded, clipped to `range_v` in all about `offset_v`."""
        settings = at_power(self.settings, self.laser_w)
        modulation, rng = self._current_modulation(), self._new_rng()
        period_s = len(modulation.swing) / modulation.rate_hz if modulation.rate_hz else 0.0
        clock = SampleClock(settings, sample_rate_hz, rng.uniform(0, period_s), rng)
        peak_a = self._peak_power_w() * settings.responsivity_a_w * settings.apd_gain
        diode = Photodiode(settings, modulation, peak_a, sample_rate_hz, clock.slack_s, rng)
        read = received(diode)
        front_end = FrontEnd(settings, sample_rate_hz, range_v, self._mismatch, rng)

        # A slow scope skips many of the waveform's samples, and they all pass through memory.
        skipped = max(max(modulation.rate_hz, least_grid_hz(settings)) / sample_rate_hz / 4, 1)
        chunk = CONVERTERS * max(int(_CHUNK / skipped / CONVERTERS), 1)
        trace = np.empty(points, np.float32)
        for start in range(0, points, chunk):
            stop = min(start + chunk, points)
            volts = front_end.volts(read(clock.times_s(start, stop)))
            np.clip(volts, offset_v - range_v / 2, offset_v + range_v / 2, out=trace[start:stop])
        return trace

    def _peak_power_w(self) -> float:
        fibre = 10 ** (-self.settings.fibre_loss_db / 10)
        return self.laser_w * fibre * self.attenuator_transmission

    def _current_modulation(self) -> Modulation:
        with self._lock:
            if self._modulation is None:
                self._modulation = modulate(self.settings, *self._drive)
            return self._modulation

    def _new_rng(self) -> np.random.Generator:
        with self._lock:
            return np.random.Generator(np.random.SFC64(self._seeds.spawn(1)[0]))
