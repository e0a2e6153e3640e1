"""The built-in equaliser: the simplest that does as well on symbols that it was not trained on."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats, Signal
from dsp.receiver.blocks import Block
from dsp.receiver.equalization.adaptive import AdaptiveFilter
from dsp.receiver.equalization.feedback import error_propagation
from dsp.receiver.equalization.regression import Regression
from dsp.receiver.equalization.structure import POWER_TERMS, TERMS, Lengths, Structure, most_taps
from dsp.receiver.estimation.interference import nonlinear_share
from dsp.receiver.estimation.moments import Moments
from dsp.receiver.names import REACH, EqualizerName, settled_name
from dsp.receiver.stages import EqualizerTraining, Taps
from dsp.theory.detection import decision_regions
from dsp.theory.error_rates import symbol_error_rate
from dsp.theory.regions import Regions

_MOST_SYMBOLS = 96 << 10
_SPANS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, REACH)
_FEEDBACKS = (1, 2, 4, 8, 16, 32)
_REACHES = (1, 2, 4)
_FEEDBACK_REACH = 3
_SAME_MSE = 1.002
_WORTH_TRYING = 0.01
_SOME_DISTORTION = 0.015
_CLEAR_LEAD, _SOME_LEAD = 2.5, 0.9
_LOWER_SER = 0.87
_NO_ERRORS = 1e-9
_CLEAR_GAIN = 0.1
_NEGLIGIBLE_MSE = 1e-4
_PIECES = 24
_SAME_SHARE = 0.02


class BuiltInEqualizer:
    """An `Equalizer` of the kind `name`, with all the protocol's optional members."""

    tracking: Floats

    def __init__(self, name: EqualizerName, lengths: Lengths | None = None) -> None:
        self._lengths = lengths or Lengths()
        self.name = settled_name(name, self._lengths.feedback)

    def train(self, training: EqualizerTraining) -> None:
        levels = training.levels.copy()
        structure, self._regression = _select(
            training.blocks, levels, self.name, training.period, self._lengths
        )
        self._filter = AdaptiveFilter(structure, self._regression, levels)
        self._slicer: Regions | None = None

    def equalize(self, block: Block) -> Signal:
        soft, self.tracking = self._filter.run(block, self._slicer)
        return soft

    def feed_back(self, slicer: Regions) -> None:
        self._slicer = slicer

    def describe(self) -> Taps:
        taps = self._filter.taps()
        return replace(taps, linear=self._linear) if taps.volterra_taps else taps

    def _linear(self, block: Block) -> Signal:
        structure = replace(self._filter.structure, terms=0, feedback_reach=0)
        return AdaptiveFilter(structure, self._regression, self._filter.levels).run(block)[0]


@dataclass(frozen=True, eq=False)
class _Validation:
    """An equaliser's real decisions on validation symbols, error propagation included."""

    wrong: NDArray[np.bool_]
    predicted: float
    """The SER by the Gaussian model, which resolves differences that a short count cannot."""
    nonlinear_share: float
    """Of the noise that is left."""

    @classmethod
    def of(cls, equalizer: AdaptiveFilter, held_out: Sequence[Block]) -> "_Validation":
        sent = np.concatenate([piece.symbols for piece in held_out])
        soft: Signal = np.concatenate([equalizer.run(piece)[0] for piece in held_out])
        moments = Moments.of(soft, sent, equalizer.levels)
        if moments.fault:
            return cls(np.ones(len(sent), np.bool_), 1.0, 0.0)
        share, channel = nonlinear_share(soft, sent, moments.means), moments.channel()
        slicer = decision_regions(channel)
        predicted = symbol_error_rate(channel, slicer)
        if equalizer.structure.feedback:
            taps, levels = equalizer.taps(), equalizer.levels
            predicted *= error_propagation(soft, sent, channel, slicer, taps, levels).factor
            soft = np.concatenate([equalizer.run(piece, slicer)[0] for piece in held_out])
        return cls(slicer.decide(soft) != sent, predicted, share)

    def lead(self, holder: "_Validation") -> float:
        """By how many standard errors it makes fewer errors; NaN if they make the same ones."""
        mended = np.count_nonzero(holder.wrong & ~self.wrong)
        broken = np.count_nonzero(self.wrong & ~holder.wrong)
        ahead = mended - broken - _SAME_SHARE * holder.wrong.sum()
        return float(ahead / math.sqrt(mended + broken)) if mended + broken else math.nan


class _Chooser:
    """Chooses among the structures that fit inside `largest`."""

    def __init__(
        self,
        pieces: Sequence[Block],
        largest: Structure,
        levels: Signal,
        period: float,
        fixed: Lengths,
    ) -> None:
        self._held_out, self._levels = pieces[2::3], levels
        self._training = Regression.of([*pieces[0::3], *pieces[1::3]], largest, levels)
        self._held_out_sums = Regression.of(self._held_out, largest, levels)
        fixed.check(largest.phases, self._training.count, period)
        self._fixed, self._most_taps = fixed, most_taps(self._training.count, period)
        self._mse = functools.cache(self._validation_mse)
        self.validation = functools.cache(self._validate)

    @property
    def regression(self) -> Regression:
        return self._training + self._held_out_sums

    def _validation_mse(self, structure: Structure) -> float:
        return self._held_out_sums.mse(structure, self._training.solve(structure))

    def _validate(self, structure: Structure) -> _Validation:
        equalizer = AdaptiveFilter(structure, self._training, self._levels, tracking=False)
        return _Validation.of(equalizer, self._held_out)

    def smallest(self, structures: Iterable[Structure]) -> Structure:
        ordered = sorted(structures, key=lambda structure: structure.size)
        allowed = [s for s in ordered if s.size <= self._most_taps] or ordered[:1]
        good_enough = _SAME_MSE * min(map(self._mse, allowed))
        return next(structure for structure in allowed if self._mse(structure) <= good_enough)

    def with_ffe(self, base: Structure) -> Structure:
        """Sized evenly first, then on each side alone. A fixed length is only placed."""
        if self._fixed.ffe:
            return self.smallest(base.placings(self._fixed.ffe))
        sides = [span * base.phases + base.phases - 1 for span in _SPANS[:-1]]
        sides = sorted({0, *sides, _SPANS[-1] * base.phases})
        even = self.smallest(replace(base, past=side, future=side) for side in sides)
        near = [side for side in sides if side <= 2 * even.past + base.phases]
        back = self.smallest(replace(even, future=side) for side in near)
        return self.smallest(replace(back, past=side) for side in near)

    def with_feedback(self, base: Structure) -> Structure:
        lengths = [self._fixed.feedback] if self._fixed.feedback else _FEEDBACKS
        return self.smallest(replace(base, feedback=taps) for taps in lengths)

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
        gain = self._mse(holder) - self._mse(challenger)
        if gain < _WORTH_TRYING * self._mse(holder):
            return False
        new, old = self.validation(challenger), self.validation(holder)
        lead = new.lead(old)
        if abs(lead) > _CLEAR_LEAD:
            return lead > 0
        quieter = gain > _CLEAR_GAIN * self._mse(holder) + _NEGLIGIBLE_MSE
        if challenger.terms:  # they flatter both the squared error and the prediction
            return quieter and old.nonlinear_share > _CLEAR_GAIN and not lead < _SOME_LEAD
        return new.predicted < _LOWER_SER * old.predicted if old.predicted > _NO_ERRORS else quieter


def _pieces(blocks: Sequence[Block]) -> list[Block]:
    """Short pieces, dealt in turn to training and validation so that drift affects both alike."""
    total = min(sum(map(len, blocks)), _MOST_SYMBOLS)
    length = max(total // _PIECES, 16)
    pieces = (s[start : start + length] for s in blocks for start in range(0, len(s), length))
    chosen: list[Block] = []
    for piece in pieces:
        if total <= 0:
            break
        chosen.append(piece)
        total -= len(piece)
    return chosen


def _select(
    blocks: Sequence[Block], levels: Signal, name: EqualizerName, period: float, fixed: Lengths
) -> tuple[Structure, Regression]:
    """The structure for a pattern of `period` symbols, and the sums to train it from."""
    pieces, phases = _pieces(blocks), len(blocks[0].rows)
    largest = Structure(phases, REACH * phases, REACH * phases, fixed.feedback or _FEEDBACKS[-1])
    chooser = _Chooser(pieces, largest, levels, period, fixed)
    if name == "none":
        return Structure(phases), chooser.regression
    ffe = chooser.with_ffe(Structure(phases))
    dfe = chooser.with_feedback(ffe)
    chosen = dfe if "dfe" in name else chooser.best(ffe, [dfe] if name == "auto" else [])

    # Products of samples can lower the squared error just by flattening the output around each
    # level, which warps every estimate. So they are tried only where there is distortion.
    distorted = name == "auto" and chooser.validation(chosen).nonlinear_share > _SOME_DISTORTION
    if distorted or "volterra" in name:
        largest = replace(
            largest, terms=len(TERMS), reach=_REACHES[-1], feedback_reach=_FEEDBACK_REACH
        )
        chooser = _Chooser(pieces, largest, levels, period, fixed)
        if distorted:
            bases = [dfe] if chosen == dfe else [ffe, dfe]
            forms = [chosen, *(form for base in bases for form in chooser.volterra_forms(base))]
        else:
            forms = chooser.volterra_forms(chosen)
        chosen = chooser.best(forms[0], forms[1:])
    return ffe if chosen == ffe else chooser.with_ffe(chosen), chooser.regression
