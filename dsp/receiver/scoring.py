"""Slicing and counting the symbols that nothing was fitted on."""

import numpy as np

from dsp.arrays import Signal, Symbols
from dsp.receiver.bit_errors import BitErrors
from dsp.receiver.error_pattern import ErrorPattern
from dsp.receiver.slicer_model import SlicerModel
from dsp.receiver.stretch import Stretch
from dsp.receiver.tally import Tally
from dsp.theory.detection import decision_regions
from dsp.theory.intervals import binomial_interval
from dsp.theory.labelling import standard_labelling
from dsp.theory.names import RULES

_EXCUSABLE = 2.0


class Score:
    """Feed it each equalised stretch in order."""

    def __init__(self, model: SlicerModel, period: int) -> None:
        channel, order = model.channel, model.regions.order
        rivals = {rule: decision_regions(channel, rule) for rule in RULES}
        self.tally = Tally(channel, model.regions, rivals)
        self._most_time_dependence = _EXCUSABLE * (2 * model.propagation.factor - 1)
        self.pattern = ErrorPattern(period, order)
        self.labelling = standard_labelling(order)
        self.bits = None if self.labelling is None else BitErrors(self.labelling)

    def add(self, stretch: Stretch, soft: Signal) -> Symbols:
        """Returns the decisions."""
        sent = stretch.symbols
        decided, wrong = self.tally.add(soft, sent)
        self.pattern.add(wrong, sent, stretch.index)
        if self.bits is not None:
            self.bits.add(sent, decided, wrong)
        return decided

    @property
    def dependence(self) -> float:
        """The factor by which the count's variance exceeds that of independent errors."""
        return self.pattern.time_dependence * self._repetition

    @property
    def excusable_dependence(self) -> float:
        """The part that the verdict allows for. Bursts beyond a DFE's are a disagreement."""
        return min(self.pattern.time_dependence, self._most_time_dependence) * self._repetition

    @property
    def _repetition(self) -> float:
        return self.pattern.pattern_dependence(np.sum(self.tally.confusion, axis=1))

    def interval(self, errors: int, trials: int) -> tuple[float, float]:
        """For a count that rises and falls with the symbol errors."""
        dependence = self.dependence * max(errors / max(self.tally.errors, 1), 1)
        return binomial_interval(errors / dependence, trials / dependence)
