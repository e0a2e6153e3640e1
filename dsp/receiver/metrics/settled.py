"""Where each level settles when it is held for long, from a pattern that need not hold it.

Averages of four symbols of the capture are regressed on the symbols around them. The weights add up
to the step response, whatever the pattern's spectrum. Beside them stand each inner level's offset,
terms that vanish on a run, for distortion with memory, and the capture's own integral: a
first-order high-pass gives y = u - droop * integral(y), exactly.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from dsp.arrays import Floats, Signal, Symbols

REACHES = (6, 22, 70)
"""Symbols after a step at which it is read."""
_ROW = 4
_AVERAGE = np.divide([1, 3, 4, 4, 3, 1], 16, dtype=np.float32)
"""Over a row, with no gain at half the symbol rate, near which a sharp filter rings."""
_PIECE_ROWS = 128
_PIECE = _PIECE_ROWS * _ROW + 1
"""Has a baseline of its own. The odd length moves the rows along a short pattern."""
_AHEAD = _ROW + REACHES[0]
_PULSE_REACH = 6
_PULSE_SYMBOLS = 1 << 13
_ANCHOR_COUNT = 100
_OUTLIER_SIGMAS = 6
_BATCHES = 32


@dataclass(frozen=True, eq=False)
class Reading:
    """A value, and what each batch of the data adds to its error: by time, then by pattern."""

    value: float
    parts: Floats

    def __add__(self, other: "Reading") -> "Reading":
        return Reading(self.value + other.value, self.parts + other.parts)

    def __sub__(self, other: "Reading") -> "Reading":
        return self + other * -1

    def __mul__(self, factor: float) -> "Reading":
        return Reading(self.value * factor, self.parts * factor)

    def margin(self, confidence: float = 0.95) -> float:
        """Half the interval. Batches that resemble their neighbours count as fewer."""
        by_time = self.parts[0]
        alike = by_time[1:] @ by_time[:-1] / (by_time @ by_time + 1e-300)
        alike = min(max(alike + 4 * max(alike, 0) / _BATCHES, 0), 0.85)
        fewer = (1 + alike) / (1 - alike)
        variance = max(fewer * by_time @ by_time, self.parts[1] @ self.parts[1])
        return float(special.stdtrit(_BATCHES / fewer - 1, (1 + confidence) / 2) * variance**0.5)


@dataclass(frozen=True, eq=False)
class Settled:
    """A level x settles at `zero + gain * x + offsets[level]`, with one of `gains`."""

    gains: list[Reading]
    """For each of `REACHES` that the pattern is long enough for."""
    offsets: list[Reading | None]
    """Zero for the outermost common levels, and `None` for rare ones."""
    droop: float
    """The share by which AC coupling lets a held level fall in each symbol."""
    mean: float
    mean_level: float
    """Of the capture and of x, dropouts aside."""
    determined: bool = True
    """False if there were too few symbols for the fit, and the pulse alone gave the gain."""


def fit_pulse(captured: Signal, x: Signal) -> tuple[Floats, Floats]:
    """A short pulse response, latest symbol last, and what it leaves of the first symbols."""
    count, reach = min(len(x), _PULSE_SYMBOLS), _PULSE_REACH
    inputs = sliding_window_view(x[:count].astype(np.float64), 2 * reach + 1)
    inputs, wanted = inputs - x[:count].mean(), captured[reach : count - reach].astype(np.float64)
    wanted -= wanted.mean()
    taps = np.linalg.lstsq(inputs.T @ inputs, wanted @ inputs)[0]
    return taps, np.pad(wanted - inputs @ taps, reach)


def settle(captured: Signal, sent: Symbols, levels: Floats, period: float) -> Settled:
    """`captured` has one value for each of `sent`, and `levels` is x for each level."""
    x = levels.astype(np.float32)[sent]
    counts = np.bincount(sent, minlength=len(levels))
    common = np.flatnonzero(counts >= min(_ANCHOR_COUNT, np.sort(counts)[-2] / 2)).tolist()
    reaches = [reach for reach in REACHES if reach <= max(min(period, len(x) / 4) / 4, REACHES[0])]
    grid = _Grid(len(x), reaches[-1])

    near = [grid.at(x, lag) for lag in range(-REACHES[0], _AHEAD)]
    sums = np.convolve(x, np.ones(_ROW, np.float32), "valid")
    far = [grid.at(sums, -lag) for lag in range(_AHEAD, reaches[-1] + 1, _ROW)]
    pulse = fit_pulse(captured, x)[0]
    spread = np.convolve(_AVERAGE, pulse[::-1] / (pulse.sum() or 1)).astype(np.float32)
    inner = [grid.mean((sent == level).astype(np.float32), spread) for level in common[1:-1]]
    memory = [grid.mean(term, spread) for term in _transients(x)] if len(common) > 2 else []
    integral = np.cumsum(captured - captured.mean(), dtype=np.float64).astype(np.float32)
    integral -= captured / 2
    # The integral holds the row's own noise, so an earlier value stands in as its instrument.
    last = [grid.mean(integral), grid.at(integral, -REACHES[0]), grid.mean(captured)]
    columns = np.array([*near, *far, *inner, *memory, grid.time, *last])
    weights, influence, kept = _regress(columns)

    places = grid.starts.ravel()
    batches = [np.arange(len(places)) * _BATCHES // len(places)]
    if period < len(x) / 2:  # what the model misses of a pattern does not average out
        batches.append((places % period * _BATCHES // period).astype(np.intp))

    def reading(mix: Floats) -> Reading:
        rows, parts = influence(mix), np.zeros((2, _BATCHES))
        for part, batch in zip(parts, batches, strict=False):
            part[:] = np.bincount(batch, rows, _BATCHES)
        return Reading(float(mix @ weights), parts * math.sqrt(_BATCHES / (_BATCHES - 1)))

    each = np.eye(len(weights))
    first_inner = len(near) + len(far)
    gains = [
        reading(each[: len(near)].sum(0) + _ROW * each[len(near) :][:later].sum(0))
        for later in ((reach - REACHES[0]) // _ROW for reach in reaches)
    ]
    offsets: list[Reading | None] = [None] * len(levels)
    offsets[common[0]] = offsets[common[-1]] = gains[0] * 0
    for level, mix in zip(common[1:-1], each[first_inner:], strict=False):
        offsets[level] = reading(mix)
    mean, mean_level = (float(rows[kept].mean()) for rows in (last[-1], grid.mean(x)))
    if kept.sum() < 2 * len(weights):
        rough = Reading(float(pulse.sum()), np.zeros((2, _BATCHES)))
        return Settled([rough], offsets, 0.0, mean, mean_level, determined=False)
    return Settled(gains, offsets, -float(weights[-1]), mean, mean_level)


def _transients(x: Signal) -> list[Signal]:
    """Second- and third-order terms between neighbours, each of which is zero along a run."""
    before, after = np.roll(x, 1), np.roll(x, -1)
    step = (after - x) ** 2
    terms = [step, step * (after + x)]
    return [*(term + np.roll(term, 1) for term in terms), (after - before) ** 2]


class _Grid:
    """The rows, as pieces by rows."""

    def __init__(self, symbols: int, reach: int) -> None:
        self._first = max(reach, 2 * _AHEAD)
        usable = symbols - self._first - 2 * _AHEAD
        self._pieces = -(-usable // _PIECE)
        self._length = (usable // self._pieces - 1) // _ROW * _ROW + 1
        self.starts = self.at(np.arange(symbols), 0)
        self.time = (self.starts - self.starts[:, :1]).astype(np.float32)

    def at(self, values: np.ndarray, lag: int) -> np.ndarray:
        """`values` at `lag` after each row's first symbol."""
        whole = values[self._first + lag :][: self._pieces * self._length]
        return whole.reshape(self._pieces, -1)[:, :-1:_ROW]

    def mean(self, values: Signal, weights: Signal = _AVERAGE) -> Signal:
        """Weighted about each row's middle, earliest symbol last."""
        last = (len(weights) + _ROW) // 2 - 1
        return np.asarray(sum(w * self.at(values, last - k) for k, w in enumerate(weights)))


def _regress(columns: Signal) -> tuple[Floats, Callable[[Floats], Floats], np.ndarray]:
    """The last column on the others, without the rows of dropouts and bursts.

    The last but one is only the instrument of the one before. Returns the weights, each row's part
    in the error of a mix of them, and which rows were kept.
    """
    size = len(columns) - 2
    instruments = [*range(size - 1), size]
    kept = np.ones(columns.shape[1:], bool)
    for passes in itertools.count(1):
        share = (kept / np.maximum(kept.sum(axis=1, keepdims=True), 1)).astype(np.float32)
        columns -= np.einsum("cpr,pr->cp", columns, share)[:, :, None]
        every = columns.reshape(len(columns), -1)
        used = every if kept.all() else every * kept.ravel()
        products = (used @ used.T).astype(np.float64)
        scales = 1 / np.sqrt(products.diagonal()[:size] + 1e-30)
        scaling = np.outer(scales, scales)
        inverse = np.linalg.inv(products[instruments, :size] * scaling + 1e-6 * np.eye(size))
        inverse *= scaling
        weights = inverse @ products[instruments, -1]
        errors = every[-1] - weights.astype(np.float32) @ every[:size]
        sigma = 1.48 * np.median(np.abs(errors[::3])) + 1e-3 * math.sqrt(
            products[-1, -1] / kept.size
        )
        sound = (np.abs(errors) < _OUTLIER_SIGMAS * sigma).reshape(kept.shape)
        if passes == 4 or (sound == kept).all():
            break
        kept = sound
    errors *= math.sqrt(kept.sum() / max(kept.sum() - size - len(kept), 1))

    def influence(mix: Floats) -> Floats:
        lever = np.zeros(len(used), np.float32)
        lever[instruments] = mix @ inverse
        return np.asarray(lever @ used * errors, np.float64)

    return weights, influence, kept
