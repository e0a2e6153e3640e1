"""The wander of the baseline behind AC coupling."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from dsp.arrays import Floats, Signal, Symbols
from dsp.receiver.metrics.tdecq.model import CONTEXT, low_passed

_BLOCK = 16
_SHORT_LAGS = range(-4, 3)
_LOG_DROOP_CONSTANTS = np.arange(3.0, 12.0).tolist()
"""Time constants of 20 to 60,000 UI."""
_DROOP_SIGMAS = 6
_DROOP_GAINS = (0.5, 3.0)
"""AC coupling takes all of a step in the end, and a slow tail in the response only a part."""


@dataclass(frozen=True, eq=False)
class Droop:
    """What a first-order high-pass with this time constant has added to each symbol."""

    constant_ui: float
    wander: Signal


def find_droop(values: Signal, sent: Symbols, margin: int, levels: Floats) -> Droop | None:
    """From the mean over each UI. `None` if there is none to be seen.

    It is looked for before the pulse is fitted, whose tail would take up a fast droop.
    """
    sequence = levels[sent[CONTEXT - margin - _BLOCK : len(sent) - CONTEXT + margin + _BLOCK]]
    sequence -= sequence.mean()
    seen = _block_means(values)
    # A short pulse moves a block's mean only by the symbols near its two ends.
    shifted = [_block_means(sequence[_BLOCK + lag :])[: len(seen)] for lag in _SHORT_LAGS]
    others = np.linalg.qr(np.array([*shifted, np.ones(len(seen))]).T)[0]
    seen -= others @ (seen @ others)
    blocks = sequence[_BLOCK:][: len(seen) * _BLOCK].reshape(-1, _BLOCK)

    def attempt(log_constant: float) -> tuple[float, Floats, bool]:
        decay = np.exp(-np.arange(_BLOCK) / math.exp(log_constant))
        # What each block leaves in the filter, and so what the next ones start from.
        left = low_passed(blocks @ decay[::-1] / decay.sum(), math.exp(log_constant) / _BLOCK)
        within = blocks @ (1 - decay[::-1] * decay[1]) / _BLOCK
        slow = np.r_[0, left[:-1]] * decay.mean() * decay[1] + within
        terms = np.array([slow, np.exp(-np.arange(len(seen)) * _BLOCK / math.exp(log_constant))])
        terms[1] *= decay.mean()
        terms -= terms @ others @ others.T
        inverse = np.linalg.pinv(terms @ terms.T, hermitian=True)
        weights = inverse @ (terms @ seen)
        variance = float(np.var(seen - weights @ terms))
        return variance, weights, -weights[0] > _DROOP_SIGMAS * np.sqrt(variance * inverse[0, 0])

    rough = min(_LOG_DROOP_CONSTANTS, key=lambda each: attempt(each)[0])
    bounds = (rough - 1, rough + 1)
    best = minimize_scalar(lambda each: attempt(each)[0], bounds=bounds, options={"xatol": 0.01}).x
    _, (gain, start), is_seen = attempt(best)
    least, most = np.multiply(_DROOP_GAINS, _step_size(values, sequence[_BLOCK:-_BLOCK]))
    if not (is_seen and least < -gain < most and best > _LOG_DROOP_CONSTANTS[0]):
        return None
    constant = math.exp(best)
    wander = gain * low_passed(sequence[_BLOCK:-_BLOCK], constant)
    wander += start * np.exp(-np.arange(len(wander)) / constant)
    return Droop(constant, (wander - wander.mean()).astype(np.float32))


def _block_means(values: Signal | Floats) -> Floats:
    whole = values[: len(values) // _BLOCK * _BLOCK]
    return np.asarray(whole.reshape(-1, _BLOCK).mean(axis=1, dtype=np.float64))


def _step_size(values: Signal, sequence: Floats) -> float:
    """Roughly the OMA, since ISI only lowers it."""
    return float(values @ sequence / (sequence @ sequence))
