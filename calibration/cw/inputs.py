"""What a CW calibration is computed from, and which dark capture goes with which lit one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from calibration.cw.spectrum import FIRST_BIN, Spectrum
from calibration.response import FrequencyResponse
from calibration.results import ReceiverKind
from dsp.arrays import Floats
from dsp.errors import InputError

_ALIKE = 1.05
_LEAST_RANGE_RATIO = 1.5


@dataclass(frozen=True, eq=False)
class NoiseCapture:
    """One capture of unmodulated light, or of none.

    `range_v` is the scope's range, or anything in proportion to it; `None` if it is not known.
    """

    name: str
    spectrum: Spectrum
    power_w: float = 0.0
    range_v: float | None = None


@dataclass(frozen=True, eq=False)
class SquareWave:
    """A capture of a slow square wave, and what the meter read with each of its levels held.

    `drive_error` is the relative standard error of taking those levels for the moving wave's.
    Its harmonics are a square wave's up to `limit_hz`.
    """

    spectrum: Spectrum
    frequency_hz: float
    limit_hz: float
    low_w: float
    high_w: float
    drive_error: float = 0.0


@dataclass(frozen=True)
class MeterScatter:
    """The relative standard error of each power, and the degrees of freedom behind that figure."""

    relative: float
    dof: int

    @classmethod
    def from_readings(cls, readings_w: Sequence[Sequence[float]]) -> "MeterScatter | None":
        """Pooled from repeated readings of several powers; `None` without repeats."""
        groups = [np.asarray(group) for group in readings_w if len(group) > 1]
        if not groups:
            return None
        dof = sum(len(group) - 1 for group in groups)
        squares = sum(((group / group.mean() - 1) ** 2).sum() / len(group) for group in groups)
        return cls(math.sqrt(squares / dof), dof)


@dataclass(frozen=True, kw_only=True)
class Stated:
    """What the user supplies. It is taken as exact: no interval includes its error.

    `gain_v_w` is volts at the scope for a watt at the photodiode, at low frequency. `band_hz`
    is where RIN is averaged; by default, all that the receiver passes within 3 dB. `receiver` is
    what detects the light, and `response` is that of receiver and scope together.
    """

    responsivity_a_w: float | None = None
    gain_v_w: float | None = None
    band_hz: tuple[float, float] | None = None
    receiver: ReceiverKind | None = None
    response: FrequencyResponse | None = None

    def __post_init__(self) -> None:
        if self.receiver not in (None, *get_args(ReceiverKind)):
            raise InputError(f"a receiver is pin, apd or amplified, not {self.receiver!r}")
        for name, value, high in (
            ("responsivity", self.responsivity_a_w, 1e3),
            ("gain", self.gain_v_w, 1e15),
        ):
            if value is not None and not 1e-4 <= value <= high:
                raise InputError(f"a {name} of {value:g} is outside 0.0001 to {high:g}")
        band = self.band_hz
        if band is not None and not (len(band) == 2 and 0 <= band[0] < band[1] < math.inf):
            raise InputError("a band is two rising frequencies in Hz, such as 1G,20G")


def pairing(darks: Sequence[NoiseCapture], lit: Sequence[NoiseCapture]) -> Floats:
    """A row for each lit capture: the weights of the dark captures to subtract from it."""
    if len(darks) == len(lit) and all(map(_same_range, darks, lit)):
        return np.eye(len(lit))
    rows = []
    for exposure in lit:
        matches = np.array([_same_range(dark, exposure) for dark in darks])
        if not matches.any():
            raise InputError(
                f"no dark capture has the scope range of {exposure.name}; "
                "take every capture at one range, or a dark capture for each"
            )
        _check_alike([dark for dark, match in zip(darks, matches, strict=True) if match])
        rows.append(matches / matches.sum())
    return np.array(rows)


def dc_levels(darks: Sequence[NoiseCapture], lit: Sequence[NoiseCapture]) -> Floats | None:
    """How far light moves each capture's mean, in volts; `None` behind AC coupling."""
    dark_v = pairing(darks, lit) @ [dark.spectrum.mean_v for dark in darks]
    volts = np.array([each.spectrum.mean_v for each in lit]) - dark_v
    brightest = max(lit, key=lambda each: each.power_w).spectrum
    # No laser is so noisy that its noise matches its mean: a smaller shift is drift or leakage.
    noise_v = np.sqrt(brightest.density.sum() * brightest.bin_hz)
    return volts if np.abs(volts).max() >= 3 * noise_v else None


def separates_scope_noise(darks: Sequence[NoiseCapture]) -> bool:
    ranges = [dark.range_v for dark in darks if dark.range_v]
    return len(ranges) == len(darks) and max(ranges) >= _LEAST_RANGE_RATIO * min(ranges)


def receiver_weights(darks: Sequence[NoiseCapture]) -> Floats:
    """The combination of dark captures that holds least of the scope's noise.

    That noise grows as the square of the range, so several ranges extrapolate to a range of zero.
    Otherwise the quietest captures have to do.
    """
    levels = np.array([_level(dark) for dark in darks])
    lengths = np.array([dark.spectrum.segments for dark in darks], dtype=float)
    if not separates_scope_noise(darks):
        weights = lengths * (levels <= _ALIKE * levels.min())
        return np.asarray(weights / weights.sum())
    ranges = np.array([dark.range_v for dark in darks], dtype=float)
    trust = np.sqrt(lengths) * levels.min() / levels
    design = np.column_stack([np.ones(len(darks)), (ranges / ranges.min()) ** 2])
    return np.asarray(np.linalg.pinv(design * trust[:, None])[0] * trust)


def _same_range(first: NoiseCapture, second: NoiseCapture) -> bool:
    if first.range_v is None or second.range_v is None:
        return True
    return math.isclose(first.range_v, second.range_v, rel_tol=0.02)


def _level(dark: NoiseCapture) -> float:
    """The mean density, but for the highest bins, which may be spurs."""
    density = np.sort(dark.spectrum.density[FIRST_BIN:])
    return float(density[: len(density) * 49 // 50].mean())


def _check_alike(darks: Sequence[NoiseCapture]) -> None:
    quiet, loud = min(darks, key=_level), max(darks, key=_level)
    samples = min(len(dark.spectrum.density) * dark.spectrum.segments for dark in darks)
    if _level(loud) > (_ALIKE + 15 / math.sqrt(samples)) * _level(quiet):
        raise InputError(
            f"the dark capture {loud.name} is noisier than {quiet.name}: there is light in it, or "
            "its scope range differs; give one dark capture, or one for each CW capture in order"
        )
