"""An equaliser's real decisions on validation symbols, error propagation included."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Signal
from dsp.receiver.equalizer import Equalizer
from dsp.receiver.interference import nonlinear_share
from dsp.receiver.moments import Moments
from dsp.receiver.stretch import Stretch
from dsp.theory.detection import decision_regions

_CLEAR_SIGMAS = 2.5
_CLEAR_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Trial:
    wrong: NDArray[np.bool_]
    nonlinear_share: float
    """Of the noise that is left."""

    @classmethod
    def of(cls, equalizer: Equalizer, held_out: Sequence[Stretch]) -> "Trial":
        sent = np.concatenate([piece.symbols for piece in held_out])
        soft: Signal = np.concatenate([equalizer.run(piece)[0] for piece in held_out])
        moments = Moments.of(soft, sent, equalizer.levels)
        if not moments.ascending:
            return cls(np.ones(len(sent), np.bool_), 0.0)
        share, slicer = (
            nonlinear_share(soft, sent, moments.means),
            decision_regions(moments.channel()),
        )
        if equalizer.structure.feedback:
            soft = np.concatenate([equalizer.run(piece, slicer)[0] for piece in held_out])
        return cls(slicer.decide(soft) != sent, share)

    def against(self, holder: "Trial") -> int:
        """1 for clearly fewer errors, -1 for more, and 0 where the counts cannot tell."""
        mended = np.count_nonzero(holder.wrong & ~self.wrong)
        broken = np.count_nonzero(self.wrong & ~holder.wrong)
        clear = _CLEAR_SIGMAS * math.sqrt(mended + broken) + _CLEAR_SHARE * holder.wrong.sum()
        return 1 if mended - broken > clear else -int(broken > mended)
