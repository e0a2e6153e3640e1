"""Captures from the simulated link, without its instruments, and what an estimator should find.

    link = SimulatedLink({"mpi_db": 36, "linewidth_hz": 5e6} | PIN_LINK, oma_dbm=0, er_db=5)
    capture, pattern, truth = link.traffic(symbols=100_000, seed=1)
    dark, _ = link.dark(2**17, seed=2)
    light, truth = link.cw(-2, 2**17, seed=3)

The truth is worked out from the settings by formula. Nothing in it is measured on the samples.
Its RIN is the laser's and its thermal noise the TIA's, without the AWG's or the scope's own noise.
"""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft, integrate, signal

from dsp.theory.constellation import Constellation
from dsp.transmitter.modulator import Modulator
from dsp.transmitter.pattern import draw_pattern
from dsp.transmitter.plan import Plan
from dsp.transmitter.waveform import make_waveform
from hil import Capture
from sim_backend.link.link import Link
from sim_backend.link.settings import LinkSettings

PIN_LINK = {"shot_noise": True, "tia_gain_ohm": 200, "scope_bandwidth_hz": 65e9}
"""Sim keys of a benign link: a PIN photodiode behind a Bessel filter, and an ideal scope."""

_TOP_TRANSMISSION = 0.8
_LEAST_RANGE_V = 1e-3


@dataclass(frozen=True)
class Truth:
    """Of one capture. Powers are at the photodiode, and currents behind any avalanche gain.

    Unmodulated light has one level. Levels are those of long runs, so filters do not move them.

    A delayed copy of power ratio r beats with the signal, and scales it by up to 1 +- 2 sqrt(r).
    These values are the mean over that beat. One capture averages it out only if both the delay and
    the capture are longer than 1 / linewidth.
    """

    settings: LinkSettings
    levels_w: np.ndarray
    """The signal's power at each level, without a delayed copy or an amplifier's noise."""
    signal_w: float
    """The mean of that over the pattern."""

    @property
    def mean_power_w(self):
        """What a meter reads: the signal, its delayed copy and the amplifier's noise."""
        keys = self.settings
        copy = 10 ** (-keys.mpi_db / 10) if keys.mpi_db else 0
        ase = 10 ** (-keys.osnr_db / 10) * keys.optical_filter_hz / 12.5e9 if keys.osnr_db else 0
        return self.signal_w * (1 + copy + ase)

    @property
    def photocurrent_a(self):
        return self.mean_power_w * self.settings.responsivity_a_w * self.settings.apd_gain

    @property
    def gain_v_w(self):
        """For small signals, before any compression."""
        keys = self.settings
        return keys.responsivity_a_w * keys.apd_gain * keys.tia_gain_ohm

    @property
    def receiver(self):
        if self.settings.osnr_db:
            return "amplified"
        return "apd" if self.settings.apd_gain * self.settings.apd_excess_noise > 1 else "pin"

    @property
    def levels_v(self):
        """With their DC, and compressed."""
        volts = self.gain_v_w * (self.levels_w + self.mean_power_w - self.signal_w)
        share, top_v = self.settings.compression, self.settings.compression_v
        if share:
            volts = np.minimum(volts, top_v / math.sqrt(3 * share))
        return volts * (1 - share * (volts / top_v) ** 2)

    @property
    def swing_v(self):
        """The outer amplitude."""
        return float(np.ptp(self.levels_v))

    @property
    def rlm(self):
        """IEEE 802.3's level mismatch ratio for four levels; else the least gap over the mean."""
        levels = self.levels_v
        if len(levels) != 4:
            return float(np.diff(levels).min() / np.diff(levels).mean())
        middle = (levels[0] + levels[3]) / 2
        es1, es2 = (levels[1:3] - middle) / (levels[[0, 3]] - middle)
        return float(min(3 * es1, 3 * es2, 2 - 3 * es1, 2 - 3 * es2))

    def rin_db_hz(self, low_hz, high_hz):
        """The mean over a band of the laser's own RIN, as it leaves the laser."""
        keys = self.settings
        centre, width = keys.rin_peak_hz, keys.rin_peak_width_hz

        def resonance(hz):
            return (hz * width) ** 2 / ((hz * width) ** 2 + (hz**2 - centre**2) ** 2)

        marks = np.clip(centre + width * np.array([-10, -1, 0, 1, 10]), low_hz, high_hz)
        share = integrate.quad(resonance, low_hz, high_hz, points=marks)[0] / (high_hz - low_hz)
        return keys.rin_db + 10 * math.log10(1 + (10 ** (keys.rin_peak_db / 10) - 1) * share)

    def thermal_a_rthz(self, low_hz=0.0, high_hz=0.0):
        """The root of the mean thermal density over a band, or at DC, at the TIA's input."""
        corner_hz = self.settings.thermal_corner_hz or math.inf
        mean_square_hz = (low_hz**2 + low_hz * high_hz + high_hz**2) / 3
        return self.settings.thermal_a_rthz * math.sqrt(1 + mean_square_hz / corner_hz**2)


class Traffic(NamedTuple):
    capture: Capture
    pattern: np.ndarray
    """One period of level indices. The capture starts at a random point of it."""
    truth: Truth


class Unmodulated(NamedTuple):
    capture: Capture
    truth: Truth


@dataclass(frozen=True)
class SimulatedLink:
    """`keys` are those of a bench file's [sim] table. `oma_dbm` is at the photodiode.

    The drive is predistorted by the modulator's true curve, so the levels of light are equally
    spaced. "rectangular" pulses pass a fourth-order Bessel filter of `pulse_bandwidth_hz`, by
    default 0.6 of the baud rate, and are always simulated as a whole waveform. "raised_cosine"
    is the waveform that the product sends. The scope's range is `range_v`, or else wide enough to
    clip nothing, which sets the noise of `scope_enob`: give it to keep that the same in all
    captures.
    """

    keys: dict = field(default_factory=dict)
    order: int = 4
    baud: float = 100e9
    oma_dbm: float = 0.0
    er_db: float = 5.0
    sample_rate_hz: float = 256e9
    pulse: Literal["rectangular", "raised_cosine"] = "rectangular"
    pulse_bandwidth_hz: float | None = None
    range_v: float | None = None

    @property
    def settings(self):
        whole = {"symbol_sampler": False} if self.pulse == "rectangular" else {}
        settings = LinkSettings(**self.keys | whole)
        if settings.rin_slope or settings.rin_peak_exponent:
            raise ValueError("the truth is worked out only for a RIN that is the same at any power")
        if settings.transmitter != "mzm" or settings.driver_cutoff_hz or settings.bias_v:
            raise ValueError("the drive is predistorted only for a DC-coupled Mach-Zehnder")
        return settings

    @property
    def levels_w(self):
        oma_w = 1e-3 * 10 ** (self.oma_dbm / 10)
        return oma_w * (np.linspace(0, 1, self.order) + 1 / (10 ** (self.er_db / 10) - 1))

    @property
    def top_v(self):
        """The highest level before compression, to give as `compression_v`."""
        return float(Truth(self.settings, self.levels_w, 0).gain_v_w * self.levels_w[-1])

    def traffic(self, symbols=100_000, seed=0, pattern=2**15):
        """`symbols` of a repeating `pattern`: level indices, or the length of a random one."""
        if np.ndim(pattern) == 0:
            pattern = draw_pattern(Constellation.pam(self.order), pattern, seed)
        drive = {"rectangular": self._rectangular, "raised_cosine": self._raised_cosine}[self.pulse]
        volts, rate_hz, top = drive(pattern)
        truth = Truth(self.settings, self.levels_w, float(self.levels_w[pattern].mean()))
        points = round(symbols * self.sample_rate_hz / self.baud)
        capture = self._acquire(truth, volts, rate_hz, top, points, seed)
        return Traffic(capture, pattern, truth)

    def cw(self, power_dbm, samples=2**17, seed=0):
        """Unmodulated light, with the AWG off, whose mean power a meter reads as `power_dbm`."""
        keys = self.settings
        signal_w = 1e-3 * 10 ** (power_dbm / 10) / Truth(keys, np.ones(1), 1.0).mean_power_w
        truth = Truth(keys, np.array([signal_w]), signal_w)
        undriven = float(self._modulator.transmission(0))
        return Unmodulated(self._acquire(truth, None, 0, undriven, samples, seed), truth)

    def dark(self, samples=2**17, seed=0):
        return self.cw(-math.inf, samples, seed)

    @property
    def _modulator(self):
        keys = self.settings
        return Modulator(keys.mzm_v_pi_v, keys.mzm_bias_error_v, keys.mzm_extinction_db or math.inf)

    def _rectangular(self, pattern):
        """The drive, its rate, and the modulator's transmission at the highest level."""
        bandwidth_hz = self.pulse_bandwidth_hz or 0.6 * self.baud
        each = max(4, math.ceil(6 * bandwidth_hz / self.baud))
        levels = _TOP_TRANSMISSION * self.levels_w / self.levels_w[-1]
        if levels[0] < self._modulator.floor:
            raise ValueError(f"the modulator cannot reach an extinction ratio of {self.er_db} dB")
        bins = np.arange(each * len(pattern) // 2 + 1)
        cycles = bins / len(pattern)
        design = signal.bessel(4, bandwidth_hz / self.baud, analog=True, norm="mag")
        pulse = np.sinc(cycles) * signal.freqs(*design, cycles)[1]
        spectrum = fft.fft(levels[pattern], norm="forward")[bins % len(pattern)] * pulse
        light = fft.irfft(spectrum, each * len(pattern), norm="forward")
        return self._modulator.volts(light), each * self.baud, _TOP_TRANSMISSION

    def _raised_cosine(self, pattern):
        plan = Plan(self.baud, 2 * self.baud, len(pattern), 2 * len(pattern))
        pam = Constellation.pam(self.order)
        waveform = make_waveform(pattern, plan, pam, self.er_db, self._modulator)
        volts = waveform.offset_v + waveform.samples * waveform.amplitude_vpp / 2
        return volts, plan.sample_rate_hz, waveform.oma_fraction / (1 - 10 ** (-self.er_db / 10))

    def _acquire(self, truth, volts, rate_hz, top, points, seed):
        """`top` is the modulator's transmission at the highest of the truth's levels."""
        keys = truth.settings
        link = Link(keys, seed)
        link.laser_w = truth.levels_w[-1] / top * 10 ** (keys.fibre_loss_db / 10)
        link.set_drive(volts, rate_hz)
        range_v = self.range_v or _range_v(truth, self.sample_rate_hz)
        return Capture(link.acquire(self.sample_rate_hz, points, range_v), self.sample_rate_hz)


def _range_v(truth, rate_hz):
    keys = truth.settings
    if not (keys.scope_enob or keys.interleave_offset):
        return 1e6
    thermal_v = keys.tia_gain_ohm * truth.thermal_a_rthz(0, rate_hz) * math.sqrt(rate_hz / 2)
    light_v = truth.gain_v_w * (2 * np.ptp(truth.levels_w) + truth.mean_power_w)
    return max(light_v + 12 * math.hypot(thermal_v, keys.scope_noise_v), _LEAST_RANGE_V)
