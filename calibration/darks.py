"""Which dark captures go with which lit ones, and what they say of the receiver alone."""

import math
from collections.abc import Sequence

import numpy as np

from calibration.inputs import Exposure
from calibration.spectrum import FIRST_BIN
from dsp.arrays import Floats
from dsp.errors import InputError

_ALIKE = 1.05
_LEAST_RANGE_RATIO = 1.5


def pairing(darks: Sequence[Exposure], lit: Sequence[Exposure]) -> Floats:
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


def separates_scope_noise(darks: Sequence[Exposure]) -> bool:
    ranges = [dark.range_v for dark in darks if dark.range_v]
    return len(ranges) == len(darks) and max(ranges) >= _LEAST_RANGE_RATIO * min(ranges)


def receiver_weights(darks: Sequence[Exposure]) -> Floats:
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


def _same_range(first: Exposure, second: Exposure) -> bool:
    if first.range_v is None or second.range_v is None:
        return True
    return math.isclose(first.range_v, second.range_v, rel_tol=0.02)


def _level(dark: Exposure) -> float:
    """The mean density, but for the highest bins, which may be spurs."""
    density = np.sort(dark.spectrum.density[FIRST_BIN:])
    return float(density[: len(density) * 49 // 50].mean())


def _check_alike(darks: Sequence[Exposure]) -> None:
    quiet, loud = min(darks, key=_level), max(darks, key=_level)
    samples = min(len(dark.spectrum.density) * dark.spectrum.segments for dark in darks)
    if _level(loud) > (_ALIKE + 15 / math.sqrt(samples)) * _level(quiet):
        raise InputError(
            f"the dark capture {loud.name} is noisier than {quiet.name}: there is light in it, or "
            "its scope range differs; give one dark capture, or one for each CW capture in order"
        )
