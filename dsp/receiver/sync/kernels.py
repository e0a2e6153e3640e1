"""Compiled loops that interpolate a capture and follow its symbol clock.

Rows are symbol phases: `rows[p, k]` is the signal `p / len(rows)` of a symbol after symbol `k`.
Positions are in samples from the start of the capture, so results do not depend on where a
window of it begins.
"""

from typing import Any

import numpy as np

from dsp.arrays import Floats, Signal, Symbols
from dsp.jit import kernel
from dsp.jit.lanes import LANES, load, multiply_add, pair_sums, repeated, store

SLOT = 64
"""The symbols between two corrections of the clock are a slot."""
LEAD = 16
"""Columns that the timing error detector needs on each side of a slot."""
FIRST_LAG = -7
"""The timing error detector's filter spans `LANES` symbols from this lag on."""
RECORD = POSITION, STEP, SQUARED_ERROR, TIMING_ERROR, SENT_POWER, SOFT_POWER, PRODUCT = range(7)
"""What `follow` records about each slot. The last three are moments about the slot's mean."""
_POINT = 32


@kernel
def _products(window: Signal, filters: Signal, shift: int, place: int) -> Any:
    """The terms of the filter for `place`, a position in `window` with `_POINT` binary places."""
    taps = load(filters, (np.uint32(place) >> shift) * LANES)
    return multiply_add(load(window, place >> _POINT), taps, repeated(0))


@kernel
def _four(window: Signal, filters: Signal, shift: int, place: int, stride: int) -> Any:
    a = _products(window, filters, shift, place)
    b = _products(window, filters, shift, place + stride)
    c = _products(window, filters, shift, place + 2 * stride)
    d = _products(window, filters, shift, place + 3 * stride)
    return pair_sums(pair_sums(a, b), pair_sums(c, d))


@kernel
def interpolate(
    window: Signal,
    origin: int,
    table: Signal,
    position: float,
    step: float,
    rows: Signal,
    start: int,
    stop: int,
) -> None:
    """Fill columns `start` to `stop`, the first being at `position`, `step` samples apart.

    `window` begins at sample `origin`, and must reach half a filter beyond both ends. `table` is
    by group of `LANES` taps, fraction of a sample and tap. The columns are a multiple of `LANES`.
    """
    groups, fractions, _ = table.shape
    shift, stride = _POINT - int(np.log2(fractions)), int(step * 2.0**_POINT)
    for group in range(groups):
        filters, lag = table[group], group * LANES - groups * LANES // 2 + 1
        for phase in range(len(rows)):
            row = rows[phase]
            for k in range(0, stop - start, LANES):
                at = position + step * (k + phase / len(rows)) + 0.5 / fractions
                whole = int(at)  # apart, so that no rounding depends on `origin`
                place = ((whole - origin + lag) << _POINT) + int((at - whole) * 2.0**_POINT)
                a = _four(window, filters, shift, place, stride)
                b = _four(window, filters, shift, place + 4 * stride, stride)
                c = _four(window, filters, shift, place + 8 * stride, stride)
                d = _four(window, filters, shift, place + 12 * stride, stride)
                sums = pair_sums(pair_sums(a, b), pair_sums(c, d))
                if group:
                    sums = multiply_add(load(row, start + k), repeated(1), sums)
                store(row, start + k, sums)


@kernel
def follow(
    window: Signal,
    origin: int,
    table: Signal,
    clock: Floats,
    gains: Floats,
    taps: Signal,
    rate_taps: Signal,
    bias: float,
    levels: Signal,
    thresholds: Signal,
    sent: Symbols,
    rows: Signal,
    record: Floats,
    scratch: Signal,
) -> int:
    """Interpolate slot after slot under a second-order loop, and return how many were done.

    `clock` is the position of the next column to fill and the step, and is updated. `gains` are
    the detector's inverse slope, the loop's proportional and integral gains, and the least and
    greatest step. `rows` starts with `2 * LEAD` filled columns, and symbol 0 is column `LEAD`.
    With `thresholds`, `sent` is not read but filled with decisions.
    """
    soft, rate, wanted = scratch[0], scratch[1], scratch[2]
    last = origin + len(window) - len(table) * LANES // 2 - 2
    for slot in range(len(record)):
        position, step = clock[0], clock[1]
        if not position + SLOT * step <= last:
            return slot
        k = slot * SLOT
        interpolate(window, origin, table, position, step, rows, k + 2 * LEAD, k + 2 * LEAD + SLOT)

        for j in range(0, SLOT, 2 * LANES):
            soft_a = soft_b = repeated(bias)
            rate_a = rate_b = repeated(0)
            for phase in range(len(rows)):
                row, at = rows[phase], LEAD + FIRST_LAG + k + j
                for lag in range(LANES):
                    a, b = load(row, at + lag), load(row, at + lag + LANES)
                    tap, rate_tap = repeated(taps[phase, lag]), repeated(rate_taps[phase, lag])
                    soft_a, soft_b = multiply_add(tap, a, soft_a), multiply_add(tap, b, soft_b)
                    rate_a = multiply_add(rate_tap, a, rate_a)
                    rate_b = multiply_add(rate_tap, b, rate_b)
            store(soft, j, soft_a)
            store(soft, j + LANES, soft_b)
            store(rate, j, rate_a)
            store(rate, j + LANES, rate_b)
        symbols = sent[k : k + SLOT]
        if len(thresholds):
            symbols[:] = 0
            for threshold in thresholds:
                for j in range(SLOT):
                    symbols[j] += soft[j] > threshold
        for j in range(SLOT):
            wanted[j] = levels[symbols[j]]

        sent_mean = soft_mean = np.float32(0)
        for j in range(SLOT):
            sent_mean += wanted[j] / np.float32(SLOT)
            soft_mean += soft[j] / np.float32(SLOT)
        timing = sent_power = soft_power = product = np.float32(0)
        for j in range(SLOT):
            x, y = wanted[j] - sent_mean, soft[j] - soft_mean
            timing += (y - x) * rate[j]
            sent_power += x * x
            soft_power += y * y
            product += x * y
        late = min(max(timing / SLOT * gains[0], -0.5), 0.5)
        record[slot, POSITION] = position - LEAD * step
        record[slot, STEP] = step
        record[slot, SQUARED_ERROR] = (sent_power + soft_power - 2 * product) / SLOT
        record[slot, TIMING_ERROR] = late
        record[slot, SENT_POWER] = sent_power / SLOT
        record[slot, SOFT_POWER] = soft_power / SLOT
        record[slot, PRODUCT] = product / SLOT

        clock[0] = position + (SLOT - gains[1] * late) * step
        clock[1] = min(max(step * (1 - gains[2] * late), gains[3]), gains[4])
    return len(record)
