"""Choosing the equaliser: the simplest that does as well on symbols that it was not trained on."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import replace

from dsp.arrays import Signal
from dsp.receiver.equalizer import Equalizer
from dsp.receiver.names import EqualizerName
from dsp.receiver.regression import Regression
from dsp.receiver.stretch import Stretch
from dsp.receiver.structure import POWER_TERMS, TERMS, Structure
from dsp.receiver.trial import Trial

TRAINING_SYMBOLS = 96 << 10
_SPANS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96)
_FEEDBACKS = (1, 2, 4, 8, 16, 32)
_REACHES = (1, 2, 4)
_FEEDBACK_REACH = 3
_SAME_MSE = 1.002
_WORTH_TRYING = 0.01
_FEWER_ERRORS = 0.02
_SOME_DISTORTION = 0.02
_CLEAR_GAIN = 0.1
_NEGLIGIBLE_MSE = 1e-4
_PIECES = 24


class _Chooser:
    def __init__(self, stretches: Sequence[Stretch], levels: Signal, name: str, period: float):
        pieces = _pieces(stretches)
        held_out = pieces[2::3]
        self.phases = len(stretches[0].rows)
        reach = _SPANS[-1] * self.phases
        largest = Structure(self.phases, reach, reach, _FEEDBACKS[-1], reach=_REACHES[-1])
        if name == "auto" or "volterra" in name:
            largest = replace(largest, terms=len(TERMS), feedback_reach=_FEEDBACK_REACH)
        self.training = Regression.of(pieces[0::3] + pieces[1::3], largest, levels)
        self.validation = Regression.of(held_out, largest, levels)
        # An equaliser nearly as large as the pattern could learn the pattern itself.
        self._most_taps = min(self.training.count / 6, period / 4)
        self._held_out, self._levels = held_out, levels
        self._trial = functools.cache(self._try)
        self.mse = functools.cache(self._mse)

    def _mse(self, structure: Structure) -> float:
        return self.validation.mse(structure, self.training.solve(structure))

    def _try(self, structure: Structure) -> Trial:
        equalizer = Equalizer(structure, self.training, self._levels, tracking=False)
        return Trial.of(equalizer, self._held_out)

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

    def volterra_forms(self, base: Structure) -> list[Structure]:
        """Ever richer additions to `base`, each with the least reach that does as well."""
        if base.feedback:
            base = replace(base, feedback_reach=_FEEDBACK_REACH)
        forms = [base] if base.feedback else []
        for terms in (POWER_TERMS, len(TERMS)):
            forms.append(self.smallest(replace(base, terms=terms, reach=r) for r in _REACHES))
        return [form for form in forms if form.size <= self._most_taps] or forms[:1]

    def best(self, holder: Structure, challengers: Iterable[Structure]) -> Structure:
        for challenger in challengers:
            if challenger.size <= self._most_taps and self._beats(challenger, holder):
                holder = challenger
        return holder

    def _beats(self, challenger: Structure, holder: Structure) -> bool:
        """Clearly fewer errors or, where the counts cannot tell, clearly more margin."""
        gain = self.mse(holder) - self.mse(challenger)
        if gain < _WORTH_TRYING * self.mse(holder):
            return False
        # Products of samples can lower the squared error just by flattening the output around each
        # level, which moves no decision and warps every estimate. So they need a distortion to
        # remove, or else must mend many errors.
        distortion = self._trial(holder).nonlinear_share if challenger.terms else 1.0
        fewer = _FEWER_ERRORS if distortion > _SOME_DISTORTION else _CLEAR_GAIN
        if outcome := self._trial(challenger).against(self._trial(holder), fewer):
            return outcome > 0
        return gain > _CLEAR_GAIN * self.mse(holder) + _NEGLIGIBLE_MSE and distortion > _CLEAR_GAIN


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
    if "dfe" in name:
        chosen = chooser.with_feedback(chosen)
    if "volterra" in name:
        first, *richer = chooser.volterra_forms(chosen)
        chosen = chooser.best(first, richer)
    if name == "auto":
        dfe = chooser.with_feedback(chosen)
        rivals = [dfe, *chooser.volterra_forms(chosen), *chooser.volterra_forms(dfe)]
        chosen = chooser.best(chosen, rivals)
    if chosen.feedback or chosen.terms:
        chosen = chooser.with_ffe(chosen)
    return chosen, chooser.training + chooser.validation
