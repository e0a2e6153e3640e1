"""What an equaliser is made of, and the rows of signal that its taps read."""

from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Counts, Signal
from dsp.errors import InputError
from dsp.receiver.blocks import TRAINING_SHARE, UNIT, Block
from dsp.receiver.equalization.kernels import look_up
from dsp.receiver.names import REACH

POWER_TERMS = 2
TERMS = ((0, 0), (0, 0, 0), (0, 1), (0, 2), (0, 0, 1), (0, 1, 1))
"""Volterra products, as offsets in taps: the square, the cube, then products of neighbours."""
FEEDBACK_TERMS = ((0, 1), (0, 2), (0, 3), (0, 1, 2), (0, 1, 3), (0, 2, 3))
"""Products of past decisions, as further delays in symbols. They add no noise."""
_SYMBOLS_A_TAP = 6
_PERIOD_A_TAP = 4
_PLACINGS = 32


def most_taps(fitted: float, period: float) -> float:
    """For a fit to so many symbols. Nearly as many as the pattern has could learn the pattern."""
    return min(fitted / _SYMBOLS_A_TAP, period / _PERIOD_A_TAP)


@dataclass(frozen=True)
class Lengths:
    """The numbers of linear and of feedback taps that the user fixed; `None` is to be chosen."""

    ffe: int | None = None
    feedback: int | None = None

    def check_capture(self, symbols: int, phases: int, period: float) -> None:
        """`check` before there is a capture, for the least that one of `symbols` is fitted to."""
        self.check(phases, ((symbols - UNIT) * TRAINING_SHARE - UNIT / 2) * 2 / 3, period)

    def check(self, phases: int, fitted: float, period: float) -> None:
        """Refuse what `fitted` symbols of a pattern of `period` cannot train."""
        if self == Lengths():
            return
        size, longest = (self.ffe or 1) + (self.feedback or 0), 2 * REACH * phases + 1
        if (self.ffe or 1) > longest:
            raise InputError(
                f"at one sample a symbol the FFE has at most {longest} taps; lower --ffe-taps"
            )
        if size > period / _PERIOD_A_TAP:
            raise InputError(
                f"an equaliser of {size} taps could learn a pattern that repeats after "
                f"{period:.0f} symbols, and hide errors; give at most {int(period / _PERIOD_A_TAP)}"
                f" taps in all, or send a pattern of {size * _PERIOD_A_TAP} symbols or more"
            )
        if size > (most := most_taps(fitted, period)):
            raise InputError(
                f"the capture is too short to train {size} equaliser taps; give at most "
                f"{int(most)} in all, or capture at least {size / most + 0.05:.1f} times as much"
            )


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

    def placings(self, ffe_taps: int) -> list["Structure"]:
        """With that many linear taps, shared between past and future ever less evenly."""
        others, centre = ffe_taps - 1, ffe_taps // 2
        pasts = range(centre % (step := others // _PLACINGS + 1), ffe_taps, step)
        return [
            replace(self, past=past, future=others - past)
            for past in sorted(pasts, key=lambda past: abs(past - centre))
            if max(past, others - past) <= REACH * self.phases
        ]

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

    def taps(self) -> Counts:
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
        return np.array(linear + products + fed_back, np.int64)

    @property
    def _first_product(self) -> int:
        return self.phases + 1 + len(FEEDBACK_TERMS)

    def expand(self, block: Block, levels: Signal) -> Signal:
        """The block's rows, the sent levels, their products, then each term at each phase."""
        phases, width = block.rows.shape
        count = self._first_product + self.terms * phases if self.volterra_taps else phases + 1
        rows = np.empty((count, width), np.float32)
        rows[:phases] = block.rows
        look_up(levels, block.sent, rows[phases])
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
