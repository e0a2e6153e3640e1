"""How much of the slicer's noise other symbols explain."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from dsp.arrays import Floats, Signal, Symbols

_LAGS = 4096
_NEIGHBOURS = 2
_PRODUCT_SYMBOLS = 1 << 14


@dataclass(frozen=True)
class Echoes:
    share: float
    strongest_delay: int


def linear_share(soft: Signal, sent: Symbols, levels: Floats, period: float) -> Echoes:
    """From the correlations with single symbols that stand out from chance."""
    noise, symbols = _standardized(soft - levels[sent]), _standardized(levels[sent])
    count, size = len(sent), fft.next_fast_len(len(sent) + _LAGS, real=True)
    reach = int(min(_LAGS, count // 4, (period - 1) / 2))
    lags = np.delete(np.arange(-reach, reach + 1), reach)
    sums = fft.irfft(fft.rfft(noise, size) * fft.rfft(symbols, size).conj(), size)[lags]
    squares = (sums.astype(np.float64) / count) ** 2
    share = squares[squares * count > 2 * math.log(len(lags)) + 14].sum()
    return Echoes(float(share), int(lags[squares.argmax()]))


def nonlinear_share(soft: Signal, sent: Symbols, levels: Floats) -> float:
    """What products of two or three nearby symbols explain beyond those symbols themselves."""
    sent, width = sent[:_PRODUCT_SYMBOLS], 2 * _NEIGHBOURS + 1
    count = len(sent) - width + 1
    noise = _standardized(soft[: len(sent)] - levels[sent])[_NEIGHBOURS:][:count]
    symbols = _standardized(levels[sent])
    near = [symbols[shift : shift + count] for shift in range(width)]
    terms = [np.ones(count, np.float32), *near]
    for degree in (2, 3):
        groups = itertools.combinations_with_replacement(near, degree)
        terms += [functools.reduce(np.multiply, group) for group in groups]
    basis = np.array(terms)
    gram, overlaps = (basis @ basis.T).astype(np.float64), (basis @ noise).astype(np.float64)

    def explained(size: int) -> float:
        weights = np.linalg.lstsq(gram[:size, :size], overlaps[:size], rcond=1e-5)[0]
        return float(weights @ overlaps[:size])

    # Chance alone explains about one sample's worth for each term.
    return max(explained(len(terms)) - explained(1 + width) - 2 * len(terms), 0) / count


def _standardized(values: np.ndarray) -> Signal:
    values = values.astype(np.float32)
    return np.asarray((values - values.mean()) / (values.std() + np.float32(1e-20)))
