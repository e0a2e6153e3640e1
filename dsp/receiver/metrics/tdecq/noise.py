"""The noise at the two outer levels, where they have settled, and RIN_OMA.

The long runs alone are too few: one period of SSPRQ would give RIN_OMA to about 1 dB. So the
variance of every symbol is fitted against its value and the steps beside it, and read where the
value is P0 or P3 and there is no step.
"""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Signal
from dsp.receiver.metrics.tdecq.reference_filter import noise_bandwidth

_Z = 1.96
_BLOCK = 64
_LEAST_VARIANCE = 0.01
"""As a share of the mean. No symbol is given more weight than one this quiet."""


@dataclass(frozen=True)
class OuterNoise:
    """The variance at P0 and at P3 in units of OMA squared, and the standard error of each.

    `rms` is of all symbols, and so shows noise even where clipping has taken it off P0 and P3.
    """

    variances: Floats
    errors: Floats
    rms: float


def outer_noise(squares: Signal, values: Signal, levels: Floats) -> OuterNoise:
    """From each symbol's squared noise and noiseless value, and its level with one more each side.

    P0 and P3 are at -1/2 and 1/2.
    """
    steps = np.array([levels[:-2], levels[2:]]) - levels[1:-1]
    terms = np.vstack([np.vander(values, 4).T, steps, steps * values, steps**2])
    settled = np.c_[np.vander([-0.5, 0.5], 4), np.zeros((2, 3 * len(steps)))]
    least = _LEAST_VARIANCE * float(squares.mean()) + 1e-30
    expected = np.ones(len(squares))
    for _ in range(3):
        weighted = terms / expected**2
        inverse = np.linalg.pinv(weighted @ terms.T, hermitian=True)
        fit = inverse @ (weighted @ squares)
        expected = np.maximum(fit @ terms, least)
    influence = settled @ inverse @ weighted * (squares - fit @ terms)
    by_block = np.add.reduceat(influence, np.arange(0, len(squares), _BLOCK), axis=1)
    errors = np.linalg.norm(by_block, axis=1)
    return OuterNoise((settled @ fit).clip(0), errors, math.sqrt(squares.mean()))


def rin_oma(
    noise: OuterNoise, sigma_s: float, oma_error: float, baud: float
) -> tuple[float | None, tuple[float | None, float]]:
    """In dB/Hz, and its interval; only a bound where the scope's noise may be all that there is.

    `sigma_s` and the standard error `oma_error` are in units of OMA.
    """
    own = (noise.variances - sigma_s**2).clip(0)
    sigmas = np.sqrt(own)
    total = float(sigmas.sum())
    lowest, highest = (np.sqrt((own + side * _Z * noise.errors).clip(0)) for side in (-1, 1))
    below, above = (math.hypot(*end - sigmas, total * _Z * oma_error) for end in (lowest, highest))

    def in_db(value: float) -> float:
        return 10 * math.log10(max(value, 1e-15) ** 2 / (noise_bandwidth() * baud))

    if not lowest.any():
        return None, (None, in_db(total + above))
    return in_db(total), (in_db(total - below), in_db(total + above))
