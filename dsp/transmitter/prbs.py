"""Shift-register sequences that are computed a slice at a time, and found again in noisy data.

Polynomials over GF(2) are integers here: bit i is the coefficient of x^i.
"""

from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Symbols
from dsp.errors import InputError

_SOLVE_SYMBOLS = 2**16
_LEAST_SYMBOLS = 256
_TRIES = 32
_PARITY_STRIDES = (1, 2, 4, 8, 16, 32)
_MOST_WRONG = 0.2


@dataclass(frozen=True)
class RegisterSequence:
    """A maximal-length sequence: bit n is the XOR of the bits `delays` earlier.

    Bit i of `state` is bit i of the sequence, before any inversion. With two bits a symbol, pairs
    are Gray coded. The sequence has no ends: `sequence[-5:5]` is the ten symbols around index 0.

    >>> PRBS["PRBS13Q"][:8]
    array([1, 0, 3, 1, 3, 2, 0, 2], dtype=uint8)
    """

    delays: tuple[int, ...]
    state: int
    inverted: bool = False
    bits_per_symbol: int = 1

    @property
    def degree(self) -> int:
        return self.delays[-1]

    @property
    def dtype(self) -> np.dtype[np.uint8]:
        return np.dtype(np.uint8)

    def __len__(self) -> int:
        return (1 << self.degree) - 1

    def __getitem__(self, span: slice, /) -> Symbols:
        if span.step not in (None, 1):
            raise ValueError("a register sequence is sliced without a step")
        start = 0 if span.start is None else int(span.start)
        stop = len(self) if span.stop is None else int(span.stop)
        bits = self.advanced(start)._bits(max(stop - start, 0) * self.bits_per_symbol)
        if self.inverted:
            bits ^= 1
        return gray_symbols(bits) if self.bits_per_symbol == 2 else bits

    def advanced(self, symbols: int) -> "RegisterSequence":
        """The same sequence, with index 0 moved `symbols` on."""
        modulus = sum(1 << (self.degree - delay) for delay in (0, *self.delays))
        # If x^n is the sum of some x^i modulo the characteristic polynomial, then bit n is the
        # XOR of those bits i.
        power = _power_of_x(symbols * self.bits_per_symbol % len(self), modulus)
        state = 0
        for i in range(self.degree):
            state |= ((power & self.state).bit_count() & 1) << i
            power = _multiply(power, 0b10, modulus)
        return replace(self, state=state)

    def _bits(self, count: int) -> Symbols:
        bits = np.empty(max(count, self.degree), np.uint8)
        bits[: self.degree] = [self.state >> i & 1 for i in range(self.degree)]
        known, stride = self.degree, 1
        while known < count:
            # Squaring the polynomial doubles its delays, so ever longer blocks come at once.
            if 2 * stride * self.degree <= known:
                stride *= 2
            block = bits[known : known + stride * self.delays[0]]
            block[:] = 0
            for delay in self.delays:
                block ^= bits[known - stride * delay :][: len(block)]
            known += len(block)
        return bits[:count]


def from_seed(
    delays: tuple[int, ...], seed: int, inverted: bool = False, bits_per_symbol: int = 1
) -> RegisterSequence:
    """The output of a register whose cell Si is preset to bit i of `seed`.

    The feedback bit is both the output and the next S0, so the seed holds the bits before the
    first, latest first.
    """
    degree = delays[-1]
    before = RegisterSequence(delays, int(f"{seed:0{degree}b}"[::-1], 2))
    return RegisterSequence(delays, before.advanced(degree).state, inverted, bits_per_symbol)


def gray_symbols(bits: Symbols) -> Symbols:
    """Levels 0, 1, 2, 3 for the bit pairs 00, 01, 11, 10."""
    pairs = bits.view(np.dtype("<u2"))
    return np.asarray(3 * pairs.astype(np.uint8) ^ (pairs >> 8).astype(np.uint8), np.uint8)


def solve_register(name: str, decisions: Symbols) -> RegisterSequence | None:
    """The PRBS called `name`, aligned so that its index 0 is `decisions[0]`, or None if absent.

    Give a few thousand decisions, of which up to about 5 % may be wrong. The polarity is taken as
    it comes: try `order - 1 - decisions` too.
    """
    sequence = PRBS.get(name.upper())
    if sequence is None:
        raise InputError(f"{name!r} is not a shift-register pattern; use {', '.join(PRBS)}")
    decisions = decisions[:_SOLVE_SYMBOLS]
    if len(decisions) < _LEAST_SYMBOLS:
        return None
    width = sequence.bits_per_symbol
    bits = decisions if width == 1 else np.stack([decisions >> 1, decisions ^ decisions >> 1], 1)
    bits = (bits.ravel() & 1).astype(np.uint8) ^ np.uint8(sequence.inverted)

    best, fewest = None, _MOST_WRONG * len(decisions)
    for start in _cleanest_windows(bits, sequence):
        state = sum(int(bit) << i for i, bit in enumerate(bits[start * width :][: sequence.degree]))
        candidate = replace(sequence, state=state).advanced(-start)
        if candidate == best:
            break
        wrong = np.count_nonzero(candidate[: len(decisions)] != decisions)
        # The first that passes may not do: a state with one wrong bit drifts off only slowly.
        if state and wrong < fewest:
            best, fewest = candidate, int(wrong)
    return best


def _cleanest_windows(bits: Symbols, sequence: RegisterSequence) -> list[int]:
    """The symbols at which a register's worth of bits breaks the fewest parity checks.

    One is taken from each block of the data, and the cleanest come first.
    """
    checks, broken = np.zeros(len(bits)), np.zeros(len(bits))
    for stride in _PARITY_STRIDES:
        reach = stride * sequence.degree
        if reach >= len(bits):
            break
        terms = [slice(reach - stride * d, len(bits) - stride * d) for d in (0, *sequence.delays)]
        parity = np.bitwise_xor.reduce([bits[term] for term in terms])
        for term in terms:
            checks[term] += 1
            broken[term] += parity
    doubt = np.convolve((broken / checks) ** 4, np.ones(sequence.degree), "valid")
    doubt = doubt[:: sequence.bits_per_symbol]
    block = len(doubt) // _TRIES
    starts = doubt[: block * _TRIES].reshape(_TRIES, -1).argmin(1) + block * np.arange(_TRIES)
    return [int(start) for start in starts[np.argsort(doubt[starts], kind="stable")]]


def _multiply(a: int, b: int, modulus: int) -> int:
    product, top = 0, 1 << (modulus.bit_length() - 1)
    while b:
        product ^= a if b & 1 else 0
        a, b = a << 1, b >> 1
        a ^= modulus if a & top else 0
    return product


def _power_of_x(exponent: int, modulus: int) -> int:
    result = 1
    for bit in f"{exponent:b}":
        result = _multiply(result, result << int(bit), modulus)
    return result


def _all_ones(*delays: int, inverted: bool = False, bits_per_symbol: int = 1) -> RegisterSequence:
    return from_seed(delays, (1 << delays[-1]) - 1, inverted, bits_per_symbol)


PRBS = {
    "PRBS7": _all_ones(6, 7),
    "PRBS9": _all_ones(5, 9),
    "PRBS11": _all_ones(9, 11),
    "PRBS13": _all_ones(1, 2, 12, 13),
    "PRBS15": _all_ones(14, 15),
    "PRBS20": _all_ones(3, 20),
    "PRBS23": _all_ones(18, 23),
    "PRBS31": _all_ones(28, 31, inverted=True),
    "PRBS13Q": from_seed((1, 2, 12, 13), 0b1101010100000, bits_per_symbol=2),
    "PRBS31Q": _all_ones(28, 31, inverted=True, bits_per_symbol=2),
}
