"""From an equaliser's output to a signal with white noise and causal interference.

A linear equaliser leaves coloured noise, and a DFE has thrown away what a symbol adds to later
samples. So the slicer's feedback is added back, and a short filter is fitted as an MMSE DFE's is.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Floats, Signal
from dsp.receiver.detection.filters import filtered

REACH = 16
"""Of the filter on each side, in symbols."""
_MOST_ROWS = 1 << 15
_SPANS = (1, 2, 4, 8, REACH)
_SYMBOLS_A_TAP, _PERIOD_A_TAP = 20, 8
_SAME_MSE = 1.001
_RIDGE = 1e-7


@dataclass(frozen=True, eq=False)
class Whitening:
    """Filtered by `taps`, the signal is `response` on the levels, a constant, and white noise."""

    taps: Floats
    ahead: int
    """How many of `taps` read later samples."""
    response: Floats

    def __call__(self, restored: Signal) -> Signal:
        return filtered(restored, self.taps, first_lag=-self.ahead)


def fit_whitening(
    restored: Signal, x: Signal, longest: int, period: float, floor: float
) -> Whitening:
    """The shortest filter and response that do as well on symbols that they were not fitted to.

    `x` has the sent levels, and the response has at most `longest` taps after the first. The
    filter is fitted as if `restored` had white noise of the variance `floor` too.
    """
    first = max(REACH, longest)
    rows = min(len(x) - first - REACH, _MOST_ROWS)
    samples = sliding_window_view(restored[first - REACH :], rows)[2 * REACH :: -1]
    symbols = sliding_window_view(x[first - longest :], rows)[longest::-1]
    columns = np.concatenate([samples, symbols], dtype=np.float64)
    columns -= columns.mean(axis=1, keepdims=True)
    now, most = 2 * REACH + 1, min(rows / _SYMBOLS_A_TAP, period / _PERIOD_A_TAP)
    noise = floor * np.diag(np.arange(len(columns)) < now)
    parts = np.split(columns, [2 * rows // 3], axis=1)
    fitted, held_out = (part @ part.T + part.shape[1] * noise for part in parts)

    def solve(products: Floats, ahead: int, behind: int, past: int) -> Floats:
        """Weights on all the columns, whose sum is the error."""
        used = np.r_[REACH - ahead : REACH + behind + 1, now + 1 : now + past + 1]
        weights = -np.eye(len(products))[now]
        weights[used] = np.linalg.solve(_loaded(products[np.ix_(used, used)]), products[used, now])
        return np.asarray(weights, np.float64)

    def mse(lengths: tuple[int, int, int]) -> float:
        weights = solve(fitted, *lengths)
        return float(weights @ held_out @ weights)

    shapes = [
        (ahead, behind, past)
        for past in sorted({min(span, longest) for span in (*_SPANS, 6, 12)})
        for ahead in (0, 2, 6, REACH)
        for behind in (0, past, REACH)
    ]
    shapes.sort(key=lambda shape: (shape[2], sum(shape)))  # a long response slows the detector
    errors = {shape: mse(shape) for shape in shapes if sum(shape) <= max(most, 2)}
    enough = _SAME_MSE * max(min(errors.values()), 0) + 1e-9 * rows
    ahead, behind, past = next(shape for shape, error in errors.items() if error <= enough)

    products = fitted + held_out
    taps, sent = solve(products, ahead, behind, past)[:now], slice(now, now + past + 1)
    response = np.linalg.solve(_loaded(products[sent, sent]), products[sent, :now] @ taps)
    return Whitening(taps[REACH - ahead : REACH + behind + 1], ahead, response.astype(np.float64))


def _loaded(products: Floats) -> Floats:
    return products + np.diag(_RIDGE * products.diagonal() + 1e-12)
