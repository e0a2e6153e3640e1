"""Choosing the equaliser: the simplest that does as well on symbols that it was not trained on."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Signal
from dsp.receiver.equalizer import Equalizer
from dsp.receiver.moments import Moments
from dsp.receiver.names import EqualizerName
from dsp.receiver.regression import Regression
from dsp.receiver.stretch import Stretch
from dsp.receiver.structure import POWER_TERMS, TERMS, Structure
from dsp.theory.detection import decision_regions

TRAINING_SYMBOLS = 96 << 10
_SPANS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96)
_FEEDBACKS = (1, 2, 4, 8, 16, 32)
_REACHES = (1, 2, 4)
_SAME_MSE = 1.002
_CLEAR_GAIN = 0.9
_PIECES = 24


@dataclass(frozen=True)
class _Trial:
    structure: Structure
    wrong: NDArray[np.bool_]
    mse: float


class _Chooser:
    def __init__(self, stretches: Sequence[Stretch], levels: Signal, name: str, period: float):
        pieces = _pieces(stretches)
        self.levels, self.held_out = levels, pieces[2::3]
        self.phases = len(stretches[0].rows)
        reach = _SPANS[-1] * self.phases
        largest = Structure(self.phases, reach, reach, _FEEDBACKS[-1], reach=_REACHES[-1])
        if name == "auto" or "volterra" in name:
            largest = replace(largest, terms=len(TERMS))
        self.training = Regression.of(pieces[0::3] + pieces[1::3], largest, levels)
        self.validation = Regression.of(self.held_out, largest, levels)
        # An equaliser nearly as large as the pattern could learn the pattern itself.
        self._most_taps = min(self.training.count / 6, period / 4)
        self.mse = functools.cache(self._mse)

    def _mse(self, structure: Structure) -> float:
        return self.validation.mse(structure, self.training.solve(structure))

    def smallest(self, structures: Iterable[Structure]) -> Structure:
        ordered = sorted(structures, key=lambda structure: structure.size)
        allowed = [s for s in ordered if s.size <= self._most_taps] or ordered[:1]
        good_enough = _SAME_MSE * min(map(self.mse, allowed))
        return next(structure for structure in allowed if self.mse(structure) <= good_enough)

    def with_ffe(self, base: Structure) -> Structure:
        """Sized evenly first, then on each side alone."""
        sides = [span * self.phases + self.phases - 1 for span in _SPANS[:-1]]
        sides = sorted({0, *sides, _SPANS[-1] * self.phases})
        even = self.smallest(replace(base, past=side, future=side) for side in sides)
        near = [side for side in sides if side <= 2 * even.past + self.phases]
        back = self.smallest(replace(even, future=side) for side in near)
        return self.smallest(replace(back, past=side) for side in near)

    def with_feedback(self, base: Structure) -> Structure:
        return self.smallest(replace(base, feedback=taps) for taps in _FEEDBACKS)

    def with_volterra(self, base: Structure) -> Structure:
        return self.smallest(
            replace(base, terms=terms, reach=reach)
            for terms in (POWER_TERMS, len(TERMS))
            for reach in _REACHES
        )

    def trial(self, structure: Structure) -> _Trial:
        """Real decisions on the validation symbols, error propagation included."""
        equalizer = Equalizer(structure, self.training, self.levels, tracking=False)
        sent = np.concatenate([piece.symbols for piece in self.held_out])
        soft = np.concatenate([equalizer.run(piece)[0] for piece in self.held_out])
        moments = Moments.of(soft, sent, self.levels)
        if not moments.ascending:
            return _Trial(structure, np.ones(len(sent), np.bool_), math.inf)
        slicer = decision_regions(moments.channel())
        if structure.feedback:
            soft = np.concatenate([equalizer.run(piece, slicer)[0] for piece in self.held_out])
        return _Trial(
            structure, slicer.decide(soft) != sent, _unsquashed_mse(soft, sent, self.levels)
        )


def _unsquashed_mse(soft: Signal, sent: np.ndarray, levels: Signal) -> float:
    """What is left after the best cubic of the output.

    Volterra terms can lower the error just by flattening the output around each level, which
    moves no decision. Granting every equaliser that for free leaves only real gains.
    """
    unit = soft.astype(np.float64) / levels[-1]
    powers = np.array([np.ones_like(unit), unit, unit * unit, unit * unit * unit])
    wanted = levels[sent].astype(np.float64)
    weights = np.linalg.lstsq(powers @ powers.T, powers @ wanted)[0]
    return float(np.mean((weights @ powers - wanted) ** 2))


def _beats(challenger: _Trial, holder: _Trial) -> bool:
    """Clearly fewer errors or, where the counts cannot tell, clearly less noise."""
    mended = np.count_nonzero(holder.wrong & ~challenger.wrong)
    broken = np.count_nonzero(challenger.wrong & ~holder.wrong)
    if mended - broken > 2.5 * math.sqrt(mended + broken) + 0.02 * holder.wrong.sum():
        return True
    return bool(mended >= broken) and challenger.mse < max(_CLEAR_GAIN * holder.mse - 1e-4, 0)


def _pieces(stretches: Sequence[Stretch]) -> list[Stretch]:
    """Short pieces, dealt in turn to training and validation so that drift affects both alike."""
    total = min(sum(map(len, stretches)), TRAINING_SYMBOLS)
    length = max(total // _PIECES, 16)
    pieces = (s[start : start + length] for s in stretches for start in range(0, len(s), length))
    chosen: list[Stretch] = []
    for piece in pieces:
        if total <= 0:
            break
        chosen.append(piece)
        total -= len(piece)
    return chosen


def select_equalizer(
    stretches: Sequence[Stretch], levels: Signal, name: EqualizerName, period: float
) -> tuple[Structure, Regression]:
    """The structure for a pattern of `period` symbols, and the sums to train it from."""
    chooser = _Chooser(stretches, levels, name, period)
    chosen = Structure(chooser.phases)
    if name != "none":
        chosen = chooser.with_ffe(chosen)
    if name == "auto":
        dfe = chooser.with_feedback(chosen)
        best = chooser.trial(chosen)
        for structure in (dfe, chooser.with_volterra(chosen), chooser.with_volterra(dfe)):
            if chooser.mse(structure) * _SAME_MSE**5 < chooser.mse(best.structure):
                trial = chooser.trial(structure)
                best = trial if _beats(trial, best) else best
        chosen = best.structure
    if "dfe" in name:
        chosen = chooser.with_feedback(chosen)
    if "volterra" in name:
        chosen = chooser.with_volterra(chosen)
    if chosen.feedback or chosen.terms:
        chosen = chooser.with_ffe(chosen)
    return chosen, chooser.training + chooser.validation
