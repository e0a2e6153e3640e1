"""The filter loop that the equaliser and the sequence detectors share."""

import numpy as np

from dsp.arrays import Counts, Signal
from dsp.jit.calling import kernel
from dsp.jit.lanes import LANES, load, multiply_add, repeated, store


@kernel
def fir(
    values: Signal,
    places: Counts,
    taps: Signal,
    start: int,
    count: int,
    bias: float | np.float32,
    out: Signal,
) -> None:
    """out[k] is `bias` plus each tap times `values.flat[start + k + its place]`.

    `count` is rounded up to four vectors, for which `out` and `values` must have room.
    """
    constant = repeated(np.float32(bias))
    for k in range(0, count, 4 * LANES):
        a = b = c = d = constant
        for t in range(len(taps)):
            tap, at = repeated(taps[t]), places[t] + start + k
            a = multiply_add(tap, load(values, at), a)
            b = multiply_add(tap, load(values, at + LANES), b)
            c = multiply_add(tap, load(values, at + 2 * LANES), c)
            d = multiply_add(tap, load(values, at + 3 * LANES), d)
        store(out, k, a)
        store(out, k + LANES, b)
        store(out, k + 2 * LANES, c)
        store(out, k + 3 * LANES, d)
