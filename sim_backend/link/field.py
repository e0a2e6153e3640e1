"""The optical field from the modulator to the photodiode: chirp, fibre, echo and amplifier.

The field is a complex envelope about the laser's frequency, scaled so that its squared magnitude is
the photocurrent in amperes.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sim_backend.link.kernels import Floats, Signal, draw_normals
from sim_backend.link.settings import LinkSettings
from sim_backend.link.streams import (
    Samples,
    Stream,
    complex_taps,
    filtered,
    real_taps,
    sharp_taps,
    with_past,
)
from sim_backend.link.transmitter import Modulation

LIGHT_M_S = 299_792_458.0
OSNR_BAND_HZ = 12.5e9
# The chirp's phase follows the logarithm of the power, which must stay finite at a null.
_DARKEST = 1e-6


def added_light(settings: LinkSettings) -> float:
    """The mean power of the delayed copy and the amplifier's noise, over the signal's."""
    return _copy_share(settings) + _ase_share(settings)


def _copy_share(settings: LinkSettings) -> float:
    return 10 ** (-settings.mpi_db / 10) if settings.mpi_db else 0.0


def _ase_share(settings: LinkSettings) -> float:
    if not settings.osnr_db:
        return 0.0
    return 10 ** (-settings.osnr_db / 10) * settings.optical_filter_hz / OSNR_BAND_HZ


@dataclass(frozen=True)
class Field:
    """One acquisition's light on a grid of `rate_hz`. `peak_a` is the photocurrent at the
    modulator's peak transmission."""

    settings: LinkSettings
    modulation: Modulation
    peak_a: float
    rate_hz: float
    rng: np.random.Generator

    @property
    def _signal_a(self) -> float:
        return self.peak_a * self.modulation.mean

    def detected(self, swing_a: Stream, add_noise: Callable[[Signal], None]) -> Stream:
        """The photocurrent less its mean, from the modulator's `swing_a` and the noise on that."""
        settings = self.settings
        mean_a = self._signal_a * (1 + added_light(settings))
        field = self._launched(swing_a, add_noise)
        if settings.dispersion_ps_nm:
            field = self._dispersed(field)
        if settings.mpi_db:
            # A path's length is never known to within a wavelength.
            copy = cmath.rect(math.sqrt(_copy_share(settings)), self.rng.uniform(0, 2 * math.pi))
            field = self._with_copy(field, copy)
            mean_a += 2 * (copy * self._coherence_a(settings.mpi_delay_s)).real
        if not settings.osnr_db:
            return lambda start, stop: _power(field(start, stop)) - np.float32(mean_a)
        along, across = self._ase(), self._ase()

        def amplified(start: int, stop: int) -> Samples:
            beating = _power(field(start, stop) + along(start, stop))
            return np.asarray(beating + _power(across(start, stop)) - np.float32(mean_a))

        return amplified

    def _launched(self, swing_a: Stream, add_noise: Callable[[Signal], None]) -> Stream:
        mean_a = np.float32(self._signal_a)
        step_rad = math.sqrt(2 * math.pi * self.settings.linewidth_hz / self.rate_hz)
        # White steps would be samples of a walk, with its spectrum's tail folded in.
        steps = filtered(
            lambda start, stop: draw_normals(self.rng, stop - start), real_taps(np.sinc, 1.0, 0)
        )
        walked_rad = 0.0
        chirp = _Chirp(self.settings, self.modulation.mean, self.rate_hz)

        def read(start: int, stop: int) -> Samples:
            nonlocal walked_rad
            current = swing_a(start, stop)
            phase = chirp((current + mean_a) / np.float32(self.peak_a))
            if step_rad:
                walk = walked_rad + step_rad * np.cumsum(steps(start, stop), dtype=np.float64)
                walked_rad = walk[-1] % (2 * math.pi)
                phase += walk.astype(np.float32)
            add_noise(current)
            return _envelope(current + mean_a, phase)

        return read

    def _dispersed(self, field: Stream) -> Stream:
        wavelength_m = self.settings.wavelength_nm * 1e-9
        delay_s_hz = self.settings.dispersion_ps_nm * 1e-3 * wavelength_m**2 / LIGHT_M_S

        def all_pass(hz: Floats) -> Samples:
            return np.asarray(np.exp(1j * np.pi * delay_s_hz * hz**2))

        reach_s = abs(delay_s_hz) * self.rate_hz / 2
        return filtered(field, complex_taps(all_pass, self.rate_hz, reach_s))

    def _with_copy(self, field: Stream, copy: complex) -> Stream:
        from scipy.signal import oaconvolve  # slow to import

        whole, fraction = divmod(self.settings.mpi_delay_s * self.rate_hz, 1)
        taps = complex_taps(lambda turns: copy * np.exp(-2j * np.pi * turns * fraction), 1.0, 0)
        lag, half = int(whole), len(taps) // 2
        read = with_past(field, lag + 2 * half)

        def both(start: int, stop: int) -> Samples:
            samples = read(start + half, stop + half)
            late = oaconvolve(samples[: stop - start + 2 * half], taps, "valid")
            return np.asarray(samples[lag + half : -half] + late)

        return both

    def _coherence_a(self, delay_s: float) -> complex:
        """The mean of the delayed field times the field's conjugate."""
        transmission = self.modulation.swing + np.float32(self.modulation.mean)
        chirp = _Chirp(self.settings, self.modulation.mean, self.modulation.rate_hz or self.rate_hz)
        period = _envelope(transmission, chirp(transmission))
        late = np.roll(period, round(delay_s * self.modulation.rate_hz))
        pattern = complex(np.mean(late * period.conj()))
        return self.peak_a * pattern * math.exp(-math.pi * self.settings.linewidth_hz * delay_s)

    def _ase(self) -> Stream:
        """The amplifier's noise in one polarisation, behind the optical filter."""
        taps = sharp_taps(self.settings.optical_filter_hz / 2, self.rate_hz)
        quadrature_a = self._signal_a * _ase_share(self.settings) / 4
        taps *= math.sqrt(quadrature_a / float(taps @ taps))
        return filtered(
            lambda start, stop: draw_normals(self.rng, 2 * (stop - start)).view(np.complex64), taps
        )


class _Chirp:
    """The phase in radians that goes with successive samples of the transmission."""

    def __init__(self, settings: LinkSettings, mean: float, rate_hz: float) -> None:
        self._alpha = settings.chirp
        shift_hz = settings.dml_adiabatic_hz if settings.transmitter == "dml" else 0.0
        self._step_rad = 2 * math.pi * shift_hz / rate_hz
        self._mean = mean
        self._gathered_rad = 0.0

    def __call__(self, transmission: Samples) -> Samples:
        phase = self._alpha / 2 * np.log(np.maximum(transmission, _DARKEST))
        if self._step_rad:
            steps = self._step_rad * (transmission - self._mean)
            gathered = self._gathered_rad + np.cumsum(steps, dtype=np.float64)
            self._gathered_rad = float(gathered[-1]) % (2 * math.pi)
            phase += (gathered - steps / 2) % (2 * math.pi)
        return np.asarray(phase)


def _envelope(power: Samples, phase_rad: Samples) -> Samples:
    field = np.empty(len(power), np.complex64)
    amplitude = np.sqrt(np.maximum(power, 0))
    field.real, field.imag = amplitude * np.cos(phase_rad), amplitude * np.sin(phase_rad)
    return field


def _power(field: Samples) -> Samples:
    return np.asarray(field.real**2 + field.imag**2)
