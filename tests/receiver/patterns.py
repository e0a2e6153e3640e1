"""Patterns as other people's generators make them, with none of the product's code."""

from dataclasses import dataclass

import numpy as np

TAPS = {7: (6, 7), 9: (5, 9), 11: (9, 11), 13: (1, 2, 12, 13), 15: (14, 15), 20: (3, 20)}
TAPS |= {23: (18, 23), 31: (28, 31)}
GRAY = {
    2: ["0", "1"],
    4: ["00", "01", "11", "10"],
    8: ["000", "001", "011", "010", "110", "111", "101", "100"],
}


def prbs(degree, count=None, seed=None, reciprocal=False):
    """From the seed on: all ones, or else drawn."""
    taps = TAPS[degree]
    if reciprocal:
        taps = [degree - tap for tap in (0, *taps[:-1])]
    bits = [1] * degree
    if seed is not None:
        bits[1:] = np.random.default_rng(seed).integers(2, size=degree - 1).tolist()
    for _ in range((count or 2**degree - 1) - degree):
        bits.append(sum(bits[-tap] for tap in taps) % 2)
    return np.array(bits, np.uint8)


def modulate(bits, order, gray=True, swapped=False):
    """One period of symbols: the bits are repeated until they fill whole ones."""
    width = len(GRAY[order][0])
    labels = [int(label, 2) for label in GRAY[order]] if gray else list(range(order))
    groups = np.tile(bits, 1 if len(bits) % width == 0 else width).reshape(-1, width)
    values = groups @ 2 ** np.arange(width)[:: 1 if swapped else -1]
    return np.array([labels.index(value) for value in range(order)], np.uint8)[values]


@dataclass(frozen=True)
class Habit:
    """One way to make symbols of a PRBS."""

    order: int
    degree: int
    reciprocal: bool
    inverted: bool
    gray: bool
    swapped: bool
    fitting: str
    seed: int

    @classmethod
    def drawn(cls, seed):
        rng = np.random.default_rng(seed)
        order, degree = rng.choice([2, 4, 8]).item(), rng.choice([7, 9, 11, 13, 15]).item()
        fittings = ["whole", "cut", *(["bit", "symbol"] if degree < 15 else [])]
        choices = (rng.random(4) < 0.5).tolist()
        return cls(order, degree, *choices, str(rng.choice(fittings)), seed)

    @property
    def symbols(self):
        rng = np.random.default_rng([self.seed, 1])
        bits = prbs(self.degree, seed=self.seed, reciprocal=self.reciprocal) ^ self.inverted
        if self.fitting == "bit":
            bits = np.append(bits, rng.integers(2))
        symbols = modulate(bits, self.order, self.gray, self.swapped)
        if self.fitting == "symbol":
            symbols = np.append(symbols, rng.integers(self.order))
        if self.fitting == "cut":
            symbols = np.resize(symbols, 128 * rng.integers(2, 64))
        return symbols.astype(np.uint8)
