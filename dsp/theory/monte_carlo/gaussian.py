"""A seeded Gaussian generator that is fast and exact in the tails.

It is Marsaglia and Tsang's ziggurat in float64, on SplitMix64 words. Sample `i` depends only on
the key and on `i`, so any block of the stream can be made by any thread.
"""

import math

import numpy as np

from dsp.arrays import Floats
from dsp.jit import kernel

_LAYERS = 1024
_TAIL_START = 4.038849846109504
"""The one value for which 1024 layers of equal area reach the top of the curve."""

LARGEST_SAMPLE = _TAIL_START + math.sqrt(2 * 53 * math.log(2))
"""12.6, where 53-bit uniforms end the tail. A Gaussian passes it once in 1e35 draws."""

_STEP = np.uint64(0x9E3779B97F4A7C15)
_CHUNK = 1024


def layer_widths() -> Floats:
    """Half-widths of the layers under exp(-x^2 / 2), from the base, tail included, to zero."""
    height = math.exp(-0.5 * _TAIL_START**2)
    area = _TAIL_START * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL_START / math.sqrt(2))
    widths = [area / height, _TAIL_START]
    while len(widths) < _LAYERS:
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    return np.array([*widths, 0.0])


_WIDTHS = layer_widths()
_HEIGHTS = np.exp(-0.5 * _WIDTHS**2)


@kernel
def _mix(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def _uniform(state: np.uint64) -> float:
    """In (0, 1]."""
    return (float(_mix(state) >> np.uint64(11)) + 1.0) * 2.0**-53


@kernel
def _layer(word: np.uint64) -> np.uint64:
    return word & np.uint64(_LAYERS - 1)


@kernel
def _position(word: np.uint64) -> float:
    """In (-1, 1), from the bits that `_layer` leaves."""
    return float((np.int64(word) >> 10) | 1) * 2.0**-53


@kernel
def tail_sample(state: np.uint64) -> float:
    """A Gaussian value given that it exceeds the base layer, by exact rejection."""
    while True:
        excess = -math.log(_uniform(state + _STEP)) / _TAIL_START
        state += _STEP + _STEP
        if -2 * math.log(_uniform(state)) > excess * excess:
            return _TAIL_START + excess


@kernel
def _finish_sample(word: np.uint64) -> float:
    """The whole ziggurat, for the one word in 230 that falls outside its layer's core."""
    state = word
    while True:
        layer = _layer(word)
        above = layer + np.uint64(1)
        x = float(_position(word) * _WIDTHS[layer])
        if abs(x) < _WIDTHS[above]:
            return x
        if layer == 0:
            return math.copysign(tail_sample(state), x)
        height = _HEIGHTS[layer] + _uniform(state + _STEP) * (_HEIGHTS[above] - _HEIGHTS[layer])
        if height < math.exp(-0.5 * x * x):
            return x
        state += _STEP + _STEP
        word = _mix(state)


@kernel
def fill_standard_normal(out: Floats, key: np.uint64, start: int) -> None:
    """Fill `out` from sample `start` on of the stream named by `key`."""
    # The words are made in a loop of their own, which vectorises, in the memory of `out`.
    words, first = out.view(np.uint64), key + np.uint64(start) * _STEP
    for i in range(len(out)):
        words[i] = _mix(first + np.uint64(i) * _STEP)
    for i in range(len(out)):
        word = words[i]
        layer = _layer(word)
        x = _position(word) * _WIDTHS[layer]
        out[i] = x if abs(x) < _WIDTHS[layer + np.uint64(1)] else _finish_sample(word)


def count_positive(rows: Floats, key: np.uint64, start: int, count: int) -> int:
    """How many of `count` such samples z make a z^2 + b z + c positive for some row (a, b, c)."""
    return _count_positive(rows, key, start, count, np.empty(_CHUNK), np.zeros(_CHUNK))


@kernel
def _count_positive(
    rows: Floats, key: np.uint64, start: int, count: int, buffer: Floats, lead: Floats
) -> int:
    total = 0
    for done in range(0, count, _CHUNK):
        z = buffer[: min(_CHUNK, count - done)]
        fill_standard_normal(z, key, start + done)
        for row in range(len(rows)):
            a, b, c = rows[row, 0], rows[row, 1], rows[row, 2]
            for i in range(len(z)):
                lead[i] = max(lead[i], (a * z[i] + b) * z[i] + c)
        for i in range(len(z)):
            total += lead[i] > 0
            lead[i] = 0.0
    return total
