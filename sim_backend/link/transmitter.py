"""From the AWG's samples to one period of the modulator's transmission."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sim_backend.link import modulators
from sim_backend.link.filters import bessel
from sim_backend.link.kernels import Signal
from sim_backend.link.settings import LinkSettings
from sim_backend.link.symbol_clock import SymbolClock, find_symbol_clock

OVERSAMPLING = 2
# A connector's mismatch is reactive: it reflects nothing at DC, and fully above this corner.
_REFLECTION_CORNER_HZ = 5e9
_LEAST_EXCESS = 2e-4  # of the power: more than an 8-bit converter's rounding puts there

_Harmonics = NDArray[np.complex64]


@dataclass(frozen=True, eq=False)
class Modulation:
    """The transmission is `mean + swing`, which repeats.

    If `sampled`, `swing` holds one value a symbol and `rate_hz` is the baud rate. Otherwise it is
    the whole waveform, oversampled. `drive_noise_v2_hz` is the density of the AWG's noise, and
    `slope_squared` the quadratic in the transmission by which that reaches the light.
    """

    mean: float
    swing: Signal
    rate_hz: float
    sampled: bool = False
    drive_noise_v2_hz: float = 0.0
    slope_squared: tuple[float, float, float] = (0, 0, 0)

    def repeated(self, start: int, stop: int) -> Signal:
        """Samples `start` to `stop` of the endless swing."""
        start, count = start % len(self.swing), stop - start
        head = self.swing[start : start + count]
        whole, rest = divmod(count - len(head), len(self.swing))
        return np.concatenate([head, np.tile(self.swing, whole), self.swing[:rest]])


def modulate(settings: LinkSettings, volts: Signal | None, rate_hz: float) -> Modulation:
    """What one period of `volts` does to the light. None is an output that is off."""
    if volts is None:
        silence = np.zeros(1, np.float32)
        biased = modulators.transmission(settings, silence + np.float32(settings.bias_v))
        return Modulation(float(biased[0]), silence, 0.0)
    # The clock is sought on the ideal curve, so that it does not depend on the impairments.
    ideal = np.sin(np.pi * volts / settings.mzm_v_pi_v) if settings.transmitter == "mzm" else volts
    sampled = settings.symbol_sampler and not settings.needs_field
    clock = find_symbol_clock(ideal) if sampled else None
    if clock and not _passes_half_the_baud(volts, clock):
        clock = None
    instants = clock or SymbolClock(OVERSAMPLING * len(volts), 0.0)
    drive = _sample(_drive_spectrum(settings, volts, rate_hz), instants)
    transmission = modulators.transmission(settings, drive)
    mean = float(transmission.mean(dtype=np.float64))
    return Modulation(
        mean=mean,
        swing=transmission - np.float32(mean),
        rate_hz=rate_hz * instants.symbols / len(volts),
        sampled=clock is not None,
        drive_noise_v2_hz=_drive_noise_v2(settings, float(np.ptp(volts))) / (rate_hz / 2),
        slope_squared=modulators.slope_squared(settings, drive),
    )


def _passes_half_the_baud(volts: Signal, clock: SymbolClock) -> bool:
    """A drive that does not has no clock of its own, whatever the curve makes of it."""
    power = np.abs(fft.rfft(volts)[1:]) ** 2
    return bool(power[clock.symbols // 2 :].sum() > _LEAST_EXCESS * power.sum())


def _drive_spectrum(settings: LinkSettings, drive: Signal, rate_hz: float) -> _Harmonics:
    """The complex amplitude of each harmonic of the period, at the modulator."""
    amplitudes = 2 * fft.rfft(drive, norm="forward")
    amplitudes[0] /= 2
    if len(drive) % 2 == 0:
        amplitudes[-1] /= 2
    frequency_hz = np.asarray(fft.rfftfreq(len(drive), 1 / rate_hz), np.float64)
    amplitudes *= bessel(frequency_hz, settings.awg_bandwidth_hz)
    if settings.reflection:
        delay = np.exp(-2j * np.pi * frequency_hz * settings.reflection_delay_s)
        mismatch = 1j * frequency_hz / (1j * frequency_hz + _REFLECTION_CORNER_HZ)
        amplitudes *= 1 + settings.reflection * mismatch * delay
    if settings.driver_cutoff_hz:
        amplitudes *= 1j * frequency_hz / (1j * frequency_hz + settings.driver_cutoff_hz)
    amplitudes[0] += settings.bias_v
    if settings.transmitter_bandwidth_hz:
        amplitudes *= modulators.response(settings, frequency_hz)
    return np.asarray(amplitudes, np.complex64)


def _sample(amplitudes: _Harmonics, instants: SymbolClock) -> Signal:
    count = instants.symbols
    if instants.delay_ui:
        turns = np.arange(len(amplitudes)) * (instants.delay_ui / count)
        amplitudes = amplitudes * np.exp(2j * np.pi * turns).astype(np.complex64)
    aliased = np.pad(amplitudes, (0, -len(amplitudes) % count)).reshape(-1, count).sum(axis=0)
    return np.asarray(fft.ifft(aliased, norm="forward").real, np.float32)


def _drive_noise_v2(settings: LinkSettings, span_v: float) -> float:
    step_v = span_v / 2**settings.awg_enob if settings.awg_enob else 0.0
    return float(settings.awg_noise_v**2 + step_v**2 / 12)
