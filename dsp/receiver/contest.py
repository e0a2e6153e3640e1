"""Which of two equalisers makes fewer errors on validation symbols."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Signal
from dsp.receiver.equalizer import Equalizer
from dsp.receiver.moments import Moments
from dsp.receiver.regression import Regression
from dsp.receiver.stretch import Stretch
from dsp.receiver.structure import Structure
from dsp.theory.detection import decision_regions

_CLEAR_SIGMAS = 2.5
_CLEAR_SHARE = 0.02
_STRESS_ERRORS = 0.01
_STRESSES = tuple(0.01 * 1.4**step for step in range(14))
_INTERFERERS = 4


class Contest:
    """Counts are of real decisions, so a DFE pays for the errors that it propagates."""

    def __init__(self, training: Regression, held_out: Sequence[Stretch], levels: Signal) -> None:
        self._training, self._held_out, self._levels = training, held_out, levels
        self._sent = np.concatenate([piece.symbols for piece in held_out])
        self._wrong = functools.cache(self._errors)

    def outcome(self, challenger: Structure, holder: Structure, stress: float = 0.0) -> int:
        """1 for clearly fewer errors, -1 for more, and 0 where the counts cannot tell."""
        new, old = self._wrong(challenger, stress), self._wrong(holder, stress)
        mended, broken = np.count_nonzero(old & ~new), np.count_nonzero(new & ~old)
        if mended - broken > _CLEAR_SIGMAS * math.sqrt(mended + broken) + _CLEAR_SHARE * old.sum():
            return 1
        return -1 if broken > mended else 0

    def wins_under_stress(self, challenger: Structure, holder: Structure) -> bool:
        """With enough interference added to count errors.

        Volterra terms can lower the squared error just by flattening the output around each level,
        which moves no decision; only a count tells that from a real gain.
        """
        for stress in (0.0, *_STRESSES):
            if self._wrong(holder, stress).mean() >= _STRESS_ERRORS:
                return stress > 0 and self.outcome(challenger, holder, stress) > 0
        return False

    def _errors(self, structure: Structure, stress: float) -> NDArray[np.bool_]:
        pieces = (
            [_stressed(piece, stress) for piece in self._held_out] if stress else self._held_out
        )
        equalizer = Equalizer(structure, self._training, self._levels, tracking=False)
        soft = np.concatenate([equalizer.run(piece)[0] for piece in pieces])
        moments = Moments.of(soft, self._sent, self._levels)
        if not moments.ascending:
            return np.ones(len(soft), np.bool_)
        slicer = decision_regions(moments.channel())
        if structure.feedback and not stress:
            soft = np.concatenate([equalizer.run(piece, slicer)[0] for piece in pieces])
        return np.asarray(slicer.decide(soft) != self._sent)


def _stressed(piece: Stretch, stress: float) -> Stretch:
    """With delayed copies of itself added: noise of just the spectrum that the taps expect."""
    rows, step = piece.rows, piece.rows.shape[1] // (_INTERFERERS + 1)
    copies = sum((-1) ** n * np.roll(rows, n * step, axis=1) for n in range(1, _INTERFERERS + 1))
    return replace(piece, rows=rows + np.float32(stress / math.sqrt(_INTERFERERS)) * copies)
