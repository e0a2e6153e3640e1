"""An equaliser's real decisions on validation symbols, error propagation included."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Signal
from dsp.receiver.equalizer import Equalizer
from dsp.receiver.feedback import Feedback
from dsp.receiver.interference import nonlinear_share
from dsp.receiver.moments import Moments
from dsp.receiver.propagation import error_propagation
from dsp.receiver.stretch import Stretch
from dsp.theory.detection import decision_regions
from dsp.theory.error_rates import symbol_error_rate

_SAME_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Trial:
    wrong: NDArray[np.bool_]
    predicted: float
    """The SER by the Gaussian model, which resolves differences that a short count cannot."""
    nonlinear_share: float
    """Of the noise that is left."""

    @classmethod
    def of(cls, equalizer: Equalizer, held_out: Sequence[Stretch]) -> "Trial":
        sent = np.concatenate([piece.symbols for piece in held_out])
        soft: Signal = np.concatenate([equalizer.run(piece)[0] for piece in held_out])
        moments = Moments.of(soft, sent, equalizer.levels)
        if moments.fault:
            return cls(np.ones(len(sent), np.bool_), 1.0, 0.0)
        share, channel = nonlinear_share(soft, sent, moments.means), moments.channel()
        slicer = decision_regions(channel)
        predicted = symbol_error_rate(channel, slicer)
        if equalizer.structure.feedback:
            feedback = Feedback(equalizer.structure.delays(), equalizer.levels)
            spread = error_propagation(soft, sent, channel, slicer, feedback, equalizer.feedback)
            predicted *= spread.factor
            soft = np.concatenate([equalizer.run(piece, slicer)[0] for piece in held_out])
        return cls(slicer.decide(soft) != sent, predicted, share)

    def lead(self, holder: "Trial") -> float:
        """By how many standard errors it makes fewer errors; NaN if they make the same ones."""
        mended = np.count_nonzero(holder.wrong & ~self.wrong)
        broken = np.count_nonzero(self.wrong & ~holder.wrong)
        ahead = mended - broken - _SAME_SHARE * holder.wrong.sum()
        return float(ahead / math.sqrt(mended + broken)) if mended + broken else math.nan
