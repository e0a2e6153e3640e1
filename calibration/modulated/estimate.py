"""A measured quantity that carries its errors through sums and scalings."""

import math
from dataclasses import dataclass, replace
from typing import Self

from dsp.arrays import Floats

T_95 = 2.0  # Student's t for the number of blocks
SEEN_SIGMAS = 3


@dataclass(frozen=True, eq=False)
class Estimate:
    """`moves` is how far each independent source of error moves `value`, at one sigma.

    Another explanation of the same data would put it lower by `below`, or higher by `above`.
    """

    value: float
    moves: Floats
    below: float = 0.0
    above: float = 0.0

    def __add__(self, other: "Estimate | float") -> "Estimate":
        if not isinstance(other, Estimate):
            return replace(self, value=self.value + other)
        below, above = self.below + other.below, self.above + other.above
        return Estimate(self.value + other.value, self.moves + other.moves, below, above)

    def __mul__(self, factor: float) -> "Estimate":
        below, above = (self.below, self.above) if factor >= 0 else (-self.above, -self.below)
        return Estimate(self.value * factor, self.moves * factor, below * factor, above * factor)

    def __sub__(self, other: "Estimate | float") -> "Estimate":
        return self + other * -1

    @property
    def error(self) -> float:
        return math.sqrt(self.moves @ self.moves)

    @property
    def low(self) -> float:
        return self.value - T_95 * self.error - self.below

    @property
    def high(self) -> float:
        """Of a quantity that cannot be negative."""
        return max(self.value + self.above, 0) + T_95 * self.error

    @property
    def is_seen(self) -> bool:
        """Whether it stands out from zero on every explanation."""
        return self.value - self.below > SEEN_SIGMAS * self.error

    def or_else(self, *shifts: float) -> Self:
        """With one more doubt: the value may have to move by any of `shifts`."""
        below, above = self.below - min(0, *shifts), self.above + max(0, *shifts)
        return replace(self, below=below, above=above)
