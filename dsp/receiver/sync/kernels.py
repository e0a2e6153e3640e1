"""Compiled loops that interpolate a capture and follow its symbol clock.

Rows are symbol phases: `rows[p, k]` is the signal `p / len(rows)` of a symbol after symbol `k`.
Positions are in samples from the start of the capture, so results do not depend on where a
window of it begins.
"""

from typing import Any

import numpy as np

from dsp.arrays import Floats, Signal, Symbols
from dsp.jit import intrinsic, kernel

LANES = 16
"""Filter lengths are multiples of this."""
SLOT = 64
"""The symbols between two corrections of the clock are a slot."""
LEAD = 16
"""Columns that the timing error detector needs on each side of a slot."""
FIRST_LAG = -7
"""The timing error detector's filter spans `LANES` symbols from this lag on."""
RECORD = POSITION, STEP, SQUARED_ERROR, TIMING_ERROR, SENT_POWER, SOFT_POWER, PRODUCT = range(7)
"""What `follow` records about each slot. The last three are moments about the slot's mean."""


@intrinsic
def _dot(context: Any, a: Any, i: Any, b: Any, j: Any) -> Any:
    """`a.flat[i:i + LANES] @ b.flat[j:j + LANES]`, which is too short to be auto-vectorised."""
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        single = ir.FloatType()
        vector = ir.VectorType(single, LANES)

        def load(at: int) -> Any:
            data = context.make_array(signature.args[at])(context, builder, values[at]).data
            start = builder.gep(data, [values[at + 1]])
            return builder.load(builder.bitcast(start, vector.as_pointer()), align=4)

        add_lanes = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(single, [single, vector]),
            f"llvm.vector.reduce.fadd.v{LANES}f32",
        )
        products = builder.fmul(load(0), load(2))
        return builder.call(add_lanes, [single(-0.0), products], fastmath=("reassoc", "nsz"))

    return types.float32(a, types.intp, b, types.intp), generate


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

    `window` begins at sample `origin`, and must reach half a filter beyond both ends.
    """
    fractions, taps = table.shape
    bits = int(np.log2(fractions))
    first = origin + taps // 2 - 1
    stride = step * fractions
    for phase in range(len(rows)):
        begin = (position + step * phase / len(rows)) * fractions + 0.5
        row = rows[phase, start:stop]
        for k in range(len(row)):
            fine = int(begin + k * stride)
            at, tap = (fine >> bits) - first, (fine & (fractions - 1)) * taps
            total = _dot(window, at, table, tap)
            for lane in range(LANES, taps, LANES):
                total += _dot(window, at + lane, table, tap + lane)
            row[k] = total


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
    last = origin + len(window) - table.shape[1] // 2 - 2
    for slot in range(len(record)):
        position, step = clock[0], clock[1]
        if not position + SLOT * step <= last:
            return slot
        k = slot * SLOT
        interpolate(window, origin, table, position, step, rows, k + 2 * LEAD, k + 2 * LEAD + SLOT)

        soft[:], rate[:] = bias, 0
        for phase in range(len(rows)):
            row = rows[phase, LEAD + k + FIRST_LAG :]
            weights, rate_weights = taps[phase], rate_taps[phase]
            for j in range(SLOT):  # vectorised across outputs
                total, rate_total = soft[j], rate[j]
                for lag in range(LANES):
                    total += weights[lag] * row[j + lag]
                    rate_total += rate_weights[lag] * row[j + lag]
                soft[j], rate[j] = total, rate_total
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
