"""What a noise calibration is computed from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.spectrum import Spectrum
from dsp.errors import InputError


@dataclass(frozen=True, eq=False)
class Exposure:
    """One capture of unmodulated light, or of none.

    `range_v` is the scope's range, or anything in proportion to it; `None` if it is not known.
    """

    name: str
    spectrum: Spectrum
    power_w: float = 0.0
    range_v: float | None = None


@dataclass(frozen=True, eq=False)
class Probe:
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
    is where RIN is averaged; by default, all that the receiver passes within 3 dB.
    """

    responsivity_a_w: float | None = None
    gain_v_w: float | None = None
    band_hz: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for name, value, high in (
            ("responsivity", self.responsivity_a_w, 1e3),
            ("gain", self.gain_v_w, 1e15),
        ):
            if value is not None and not 1e-4 <= value <= high:
                raise InputError(f"a {name} of {value:g} is outside 0.0001 to {high:g}")
        band = self.band_hz
        if band is not None and not (len(band) == 2 and 0 <= band[0] < band[1] < math.inf):
            raise InputError("a band is two rising frequencies in Hz, such as 1G,20G")
