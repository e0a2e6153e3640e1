"""How well LLRs fit the bits that were sent, and what a common factor or a cap on them would do."""

import numpy as np

from dsp.arrays import Floats, Signal

_SURE, _STEP = 64.0, 0.25
_CENTRES = np.arange(-_SURE, _SURE + _STEP, _STEP)
_FACTORS = 2 ** (np.arange(-20, 15) / 12)
_CAPS = np.array([np.inf, *np.arange(12, 6, -1), *np.arange(6, 2, -0.25)])
_EVIDENCE = 4.0
"""Nats that a factor or a cap must gain, so that chance leaves right LLRs as they are."""
_HINDSIGHT_FACTORS = 2 ** (np.arange(-16, 5) / 4)


class LlrTally:
    """A histogram of LLRs, each signed so that it is positive if it favours the bit that was sent.

    A bit loses ln(1 + exp(-that)) nats of the GMI.
    """

    def __init__(self) -> None:
        self._counts = np.zeros(len(_CENTRES))

    def add(self, signed: Signal, weights: Floats | None = None) -> None:
        bins = signed.clip(-_SURE, _SURE) / _STEP + (_SURE / _STEP + 0.5)
        self._counts += np.bincount(bins.astype(np.intp), weights, len(_CENTRES))

    def calibration(self) -> tuple[float, float]:
        """The factor, and then the cap, that lose the least."""
        losses = self._losses(_FACTORS, _CAPS)
        losses += _EVIDENCE * (_FACTORS[:, None] != 1) + _EVIDENCE * np.isfinite(_CAPS)
        row, column = np.unravel_index(losses.argmin(), losses.shape)
        return float(_FACTORS[row]), float(_CAPS[column])

    def best_factor(self) -> tuple[float, float]:
        """The factor that loses the least, and the nats that it saves."""
        losses = self._losses(_HINDSIGHT_FACTORS, _CAPS[:1])[:, 0]
        saved = losses[_HINDSIGHT_FACTORS == 1] - losses
        return float(_HINDSIGHT_FACTORS[saved.argmax()]), float(saved.max())

    def _losses(self, factors: Floats, caps: Floats) -> Floats:
        """In nats, with a row for each factor and a column for each cap."""
        filled = self._counts > 0
        uncapped = np.logaddexp(0, -np.outer(factors, _CENTRES[filled]))
        limits = np.logaddexp(0, np.outer(caps, [-1, 1]))
        return np.column_stack([uncapped.clip(*each) @ self._counts[filled] for each in limits])
