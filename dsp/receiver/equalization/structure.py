"""What an equaliser is made of, and the rows of signal that its taps read."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Counts, Signal
from dsp.receiver.blocks import Block, read_only
from dsp.receiver.equalization.kernels import look_up

POWER_TERMS = 2
TERMS = ((0, 0), (0, 0, 0), (0, 1), (0, 2), (0, 0, 1), (0, 1, 1))
"""Volterra products, as offsets in taps: the square, the cube, then products of neighbours."""
FEEDBACK_TERMS = ((0, 1), (0, 2), (0, 3), (0, 1, 2), (0, 1, 3), (0, 2, 3))
"""Products of past decisions, as further delays in symbols. They add no noise."""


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
    feedback_reach: int = 0
    """At how many delays each of `FEEDBACK_TERMS` is fed back."""

    @property
    def ffe_taps(self) -> int:
        return self.past + self.future + 1

    @property
    def volterra_taps(self) -> int:
        forward = self.terms * self.phases * (2 * self.reach + 1)
        return forward + len(FEEDBACK_TERMS) * self.feedback_reach

    @property
    def size(self) -> int:
        return self.ffe_taps + self.volterra_taps + self.feedback

    def delays(self) -> Counts:
        """For each tap that reads decisions, the delays of those it multiplies, padded with 0."""
        linear = [(delay,) for delay in range(1, self.feedback + 1)]
        products = [
            tuple(delay + further for further in term)
            for term in FEEDBACK_TERMS
            for delay in range(1, self.feedback_reach + 1)
        ]
        padded = [(*delays, 0, 0)[:3] for delays in linear + products]
        return np.array(padded, np.int64).reshape(-1, 3)

    def taps(self) -> list[tuple[int, int]]:
        """The row of `expand` and the lag that each tap reads. Those of `delays` come last."""
        sent = self.phases
        linear = [divmod(at, self.phases)[::-1] for at in range(-self.past, self.future + 1)]
        products = [
            (self._first_product + row, lag)
            for row in range(self.terms * self.phases)
            for lag in range(-self.reach, self.reach + 1)
        ]
        fed_back = [(sent, -delay) for delay in range(1, self.feedback + 1)] + [
            (sent + 1 + row, -delay)
            for row in range(len(FEEDBACK_TERMS))
            for delay in range(1, self.feedback_reach + 1)
        ]
        return linear + products + fed_back

    @property
    def _first_product(self) -> int:
        return self.phases + 1 + len(FEEDBACK_TERMS)

    def expand(self, block: Block, levels: Signal) -> Signal:
        """The block's rows, the sent levels, their products, then each term at each phase."""
        phases, width = block.rows.shape
        count = self._first_product + self.terms * phases if self.volterra_taps else phases + 1
        rows = np.empty((count, width), np.float32)
        rows[:phases] = block.rows
        look_up(levels, read_only(block.sent), rows[phases])
        if self.feedback_reach:
            for product, delays in zip(rows[phases + 1 :], FEEDBACK_TERMS, strict=False):
                product[:] = rows[phases]
                for delay in delays[1:]:
                    product[delay:] *= rows[phases, :-delay]
        for number, product in enumerate(rows[self._first_product :]):
            term, phase = divmod(number, phases)
            product[:] = rows[phase]
            for offset in TERMS[term][1:]:
                lag, row = divmod(phase + offset, phases)
                product[: width - lag] *= rows[row, lag:]
        return rows
