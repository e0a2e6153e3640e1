"""A frequency response that was measured elsewhere, as by a lightwave component analyser."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.errors import InputError

MAX_POINTS = 200_000
_MOST_DB = 400.0


@dataclass(frozen=True)
class FrequencyResponse:
    """20 log10 |H| at rising frequencies, on any reference level."""

    frequency_hz: tuple[float, ...]
    magnitude_db: tuple[float, ...]

    @classmethod
    def from_points(cls, frequency_hz: ArrayLike, magnitude_db: ArrayLike) -> "FrequencyResponse":
        """From points in any order, which are checked."""
        try:
            hz, db = np.array([frequency_hz, magnitude_db], dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError("a response needs one magnitude in dB for each frequency") from None
        if hz.ndim != 1 or not 3 <= len(hz) <= MAX_POINTS:
            raise InputError(f"a response needs 3 to {MAX_POINTS:,} points")
        if not (np.isfinite(hz).all() and hz.min() >= 0 and (np.abs(db) <= _MOST_DB).all()):
            raise InputError(
                f"a response needs frequencies of 0 Hz or more, and magnitudes within "
                f"{_MOST_DB:g} dB of 0 dB"
            )
        hz, first, inverse = np.unique(hz, return_index=True, return_inverse=True)
        if np.abs(db - db[first][inverse]).max() > 1 or len(hz) < 3:
            raise InputError("the response has several values at one frequency; give one trace")
        return cls(tuple(hz.tolist()), tuple(db[first].tolist()))

    def power(self, frequency_hz: Floats) -> Floats:
        """|H|^2, along straight lines in dB, and held beyond the ends."""
        return np.asarray(
            10 ** (np.interp(frequency_hz, self.frequency_hz, self.magnitude_db) / 10)
        )
