"""How the noise's density at low frequency follows the signal.

The density is the residual's covariance summed over lags, and is measured in blocks of the record,
whose scatter gives the errors.
"""

from dataclasses import dataclass

import numpy as np

from calibration.modulated.volterra import add_filtered, flat_top
from dsp.arrays import Floats, Signal

BLOCKS = 128
SETTLED = 0.01
"""A longer lag window moves a settled sum by no more than this fraction."""

# Lag windows are flat up to one of these, then tapered.
_FLAT_LAGS = (1, 2, 3, 4, 6, 8, 11, 15)
_REACH = 64
_LAGS = np.arange(-_REACH, _REACH + 1.0)
_ONE, _NOISE, _SIGNAL, _SIGNAL_SQUARED, _SQUARES = range(5)


@dataclass(frozen=True, eq=False)
class LagSum:
    """In each block: the sum's `mean`, its `slope` against the signal, and its `curvature`
    against the signal's square. `variance` and `skew` (third moment over second) are the signal's.
    """

    mean: Floats
    slope: Floats
    curvature: Floats
    variance: float
    skew: float


def measure_lag_sum(residual: Signal, signal: Signal, squares: Signal, flat: int) -> LagSum:
    """`residual` and `signal` have a row for each phase.

    `squares` is the symbols' squares behind the link's pulse. Noise follows that where most of the
    filtering comes after the modulator, and the signal's own square where it comes before.
    """
    window = np.pad(_lag_window(flat), (0, 3)).astype(np.float32)
    length = (len(squares) - len(window)) // BLOCKS
    lag_sum = np.zeros(BLOCKS * length, np.float32)
    add_filtered(lag_sum, residual.mean(axis=0), window)

    series = np.ones((len(residual), 5, length), np.float32)
    moments = np.empty((BLOCKS, 5, 5))
    for block, summed in enumerate(lag_sum.reshape(BLOCKS, -1)):
        span = slice(_REACH + block * length, _REACH + (block + 1) * length)
        series[:, _NOISE] = residual[:, span] * summed
        series[:, _SIGNAL] = signal[:, span]
        series[:, _SIGNAL_SQUARED] = signal[:, span] ** 2
        series[:, _SQUARES] = squares[span]
        moments[block] = np.vecdot(series[:, None], series[:, :, None]).mean(axis=0) / length
    means = moments[:, _ONE]
    central = moments - means[:, None] * means[:, :, None]
    gram = central.mean(axis=0)
    variance = gram[_SIGNAL, _SIGNAL]
    weights = central[:, _NOISE, _SIGNAL:] @ np.linalg.pinv(gram[_SIGNAL:, _SIGNAL:], 1e-5)
    return LagSum(
        mean=means[:, _NOISE],
        slope=central[:, _NOISE, _SIGNAL] / variance,
        curvature=weights[:, 1:].sum(axis=1),
        variance=float(variance),
        skew=float(gram[_SIGNAL, _SIGNAL_SQUARED] / variance),
    )


def choose_window(residual: Signal, pulse: Floats) -> tuple[int, bool]:
    """The shortest window that takes in the memory of both noise and pulse, and whether it does."""
    head = residual[:, : 2**19].mean(axis=0)
    count = len(head) - _REACH
    covariance = np.array([head[:count] @ head[lag : lag + count] for lag in range(_REACH + 1)])
    windows = np.array([_lag_window(flat) for flat in _FLAT_LAGS])
    noise_sums = windows @ covariance[np.abs(_LAGS).astype(int)]
    pulse_sums = windows @ np.pad(np.correlate(pulse, pulse, "full"), _REACH + 1 - len(pulse))
    for at, flat in enumerate(_FLAT_LAGS[:-2]):
        longer = slice(at + 1, at + 3)
        chance = np.sqrt(2 * ((windows[longer] - windows[at]) ** 2).sum(axis=1) / count)
        noise_left = np.abs(noise_sums[longer] - noise_sums[at])
        pulse_left = np.abs(pulse_sums[longer] - pulse_sums[at])
        if (noise_left <= (SETTLED + 3 * chance) * noise_sums[at]).all() and (
            pulse_left <= 2 * SETTLED * pulse_sums[at]
        ).all():
            return flat, True
    return _FLAT_LAGS[-2], False


def _lag_window(flat: int) -> Floats:
    """A flat top with distant negative skirts. Its zero sum shuts out baseline wander."""
    top, skirts = flat_top(_LAGS, flat), np.abs(_LAGS) > _REACH / 2
    return np.asarray(top - skirts * top.sum() / skirts.sum())
