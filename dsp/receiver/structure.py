"""What an equaliser is made of, and the rows of signal that its taps read."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Signal
from dsp.receiver.equalizer_kernels import look_up
from dsp.receiver.names import EqualizerName
from dsp.receiver.stretch import Stretch

POWER_TERMS = 2
TERMS = ((0, 0), (0, 0, 0), (0, 1), (0, 2), (0, 0, 1), (0, 1, 1))
"""Volterra products, as offsets in taps: the square, the cube, then products of neighbours."""


@dataclass(frozen=True)
class Structure:
    """An FFE with `phases` taps a symbol, with optional decision feedback and Volterra terms."""

    phases: int
    past: int = 0
    future: int = 0
    feedback: int = 0
    terms: int = 0
    """How many of `TERMS` are used."""
    reach: int = 0
    """Symbols on each side over which the Volterra terms are taken."""

    @property
    def name(self) -> EqualizerName:
        if self.terms:
            return "volterra-dfe" if self.feedback else "volterra"
        if self.feedback:
            return "dfe"
        return "ffe" if self.past + self.future else "none"

    @property
    def ffe_taps(self) -> int:
        return self.past + self.future + 1

    @property
    def volterra_taps(self) -> int:
        return self.terms * self.phases * (2 * self.reach + 1)

    @property
    def size(self) -> int:
        return self.ffe_taps + self.volterra_taps + self.feedback

    def taps(self) -> list[tuple[int, int]]:
        """The row of `expand` and the lag that each tap reads. Feedback comes last."""
        sent = self.phases
        linear = [divmod(at, self.phases)[::-1] for at in range(-self.past, self.future + 1)]
        products = [
            (sent + 1 + row, lag)
            for row in range(self.terms * self.phases)
            for lag in range(-self.reach, self.reach + 1)
        ]
        return [*linear, *products, *((sent, -delay) for delay in range(1, self.feedback + 1))]

    def expand(self, stretch: Stretch, levels: Signal) -> Signal:
        """The stretch's rows, then the sent levels, then each Volterra term at each phase."""
        phases, width = stretch.rows.shape
        rows = np.empty((phases + 1 + self.terms * phases, width), np.float32)
        rows[:phases] = stretch.rows
        look_up(levels, stretch.sent, rows[phases])
        for number, product in enumerate(rows[phases + 1 :]):
            term, phase = divmod(number, phases)
            product[:] = 1
            for offset in TERMS[term]:
                lag, row = divmod(phase + offset, phases)
                product[: width - lag] *= rows[row, lag:]
        return rows
