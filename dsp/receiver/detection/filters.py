"""Symbol-spaced filters."""

import numpy as np

from dsp.arrays import Floats, Signal
from dsp.jit.fir import fir
from dsp.jit.lanes import LANES


def filtered(values: Signal, taps: Floats, first_lag: int = 0) -> Signal:
    """The sum of taps[j] values[k - first_lag - j], with zeros beyond the ends.

    >>> filtered(np.float32([1, 0, 0, 2]), np.array([1, 0.5]), first_lag=-1).tolist()
    [0.5, 0.0, 2.0, 1.0]
    """
    margin, whole = abs(first_lag) + len(taps), len(values) + -len(values) % (4 * LANES)
    padded, out = np.empty(whole + 2 * margin, np.float32), np.empty(whole, np.float32)
    padded[:margin] = padded[margin + len(values) :] = 0
    padded[margin : margin + len(values)] = values
    fir(padded, -np.arange(len(taps)), taps.astype(np.float32), margin - first_lag, whole, 0.0, out)
    return out[: len(values)]
