"""Compiled loops that train and run an equaliser. A tap reads one row at one lag."""

import numpy as np

from dsp.arrays import Counts, Floats, Signal, Symbols
from dsp.jit import kernel
from dsp.jit.fir import fir
from dsp.jit.lanes import LANES, load, multiply_add, pair_sums, repeated, store
from dsp.receiver.blocks import UNIT

GAIN, OFFSET, TYPICAL_ERROR, SEEN = range(4)
_LEVEL_RATE = 0.25


@kernel
def look_up(levels: Signal, symbols: Symbols, out: Signal) -> None:
    for k in range(len(out)):
        out[k] = levels[symbols[k]]


@kernel
def _dot(a: Signal, b: Signal) -> np.float32:
    total = np.float32(0)
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@kernel
def _sum(a: Signal) -> np.float32:
    total = np.float32(0)
    for k in range(len(a)):
        total += a[k]
    return total


@kernel
def add_products(
    rows: Signal,
    spans: Counts,
    start: int,
    count: int,
    products: Floats,
    sums: Floats,
    diagonals: Floats,
) -> None:
    """Add each pair of taps' sum of products over `count` columns, in the upper triangle's blocks.

    `spans[row]` is the row's first lag, its number of lags, and its first index in `products`.
    Along a diagonal the sums differ only in their end terms, so one dot product serves for all.
    """
    for a in range(len(rows)):
        x, x_lags, x_at = rows[a, start + spans[a, 0] :], spans[a, 1], spans[a, 2]
        if x_lags == 0:
            continue
        total = np.float64(_sum(x[:count]))
        for i in range(x_lags):
            sums[x_at + i] += total
            total += x[i + count] - x[i]
        for b in range(a, len(rows)):
            y, y_lags, y_at = rows[b, start + spans[b, 0] :], spans[b, 1], spans[b, 2]
            if y_lags == 0:
                continue
            for diagonal in range(0 if a == b else 1 - x_lags, y_lags):
                i, j = max(-diagonal, 0), max(diagonal, 0)
                diagonals[x_lags + diagonal] = _dot(x[i : i + count], y[j : j + count])
            for i in range(x_lags):
                j = i if a == b else 0
                out, totals = products[x_at + i, y_at + j :], diagonals[x_lags + j - i :]
                leaving, entering, old, new = y[j:], y[j + count :], x[i], x[i + count]
                for k in range(y_lags - j):
                    out[k] += totals[k]
                    totals[k] += new * entering[k] - old * leaving[k]


@kernel
def _filter(
    rows: Signal, places: Counts, taps: Signal, means: Signal, column: int, count: int, out: Signal
) -> None:
    """`count` is rounded up to four vectors, for which `out` and the margin of `rows` have room."""
    fir(rows, places, taps, column, count, -_dot(taps, means), out)


@kernel
def _correlate(rows: Signal, places: Counts, column: int, error: Signal, out: Signal) -> None:
    """Each tap's input times a whole unit of `error`. `out` has room for `LANES` more."""
    last, zero = len(places) - 1, repeated(0)
    for t in range(0, len(places), 4):
        a = b = c = d = zero
        for k in range(0, UNIT, LANES):
            values, at = load(error, k), column + k
            a = multiply_add(values, load(rows, places[t] + at), a)
            b = multiply_add(values, load(rows, places[min(t + 1, last)] + at), b)
            c = multiply_add(values, load(rows, places[min(t + 2, last)] + at), c)
            d = multiply_add(values, load(rows, places[min(t + 3, last)] + at), d)
        fours = pair_sums(pair_sums(a, b), pair_sums(c, d))
        store(out, t, pair_sums(pair_sums(fours, zero), zero))


@kernel
def equalize(
    rows: Signal,
    sent_row: int,
    margin: int,
    places: Counts,
    means: Signal,
    taps: Signal,
    feedback: int,
    inverse: Signal,
    memory: float,
    state: Floats,
    soft: Signal,
    feedback_taps: Signal,
    tracking: Floats,
    scratch: Signal,
) -> None:
    """Filter unit by unit with the sent symbols fed back, adapting after each unit.

    Gain and offset adapt quickly. The taps take Newton steps with the fixed inverse covariance
    `inverse`, averaging over up to `memory` symbols; a `memory` of zero freezes everything.
    `places` are the taps' inputs for column 0, as flat indices of `rows`.
    `feedback_taps` and `tracking` get, for each unit, the feedback taps used and the state.
    """
    forward = len(taps) - feedback
    ahead_buffer, error_buffer, gradient = scratch[0], scratch[1], scratch[2]
    for unit in range(len(tracking)):
        out = soft[unit * UNIT : (unit + 1) * UNIT]
        count, column = len(out), margin + unit * UNIT
        ahead, error, wanted = ahead_buffer[:count], error_buffer[:count], rows[sent_row, column:]
        _filter(rows, places, taps[:forward], means, column, count, ahead)
        _filter(rows, places[forward:], taps[forward:], means[forward:], column, count, error)
        gain, offset = np.float32(state[GAIN]), np.float32(state[OFFSET])
        error_mean = ahead_mean = np.float32(0)
        for k in range(count):
            out[k] = error[k] + gain * ahead[k] + offset
            error[k] = wanted[k] - out[k]
            error_mean += error[k] / np.float32(count)
            ahead_mean += ahead[k] / np.float32(count)
        mse = _dot(error, error) / count
        for t in range(feedback):
            feedback_taps[unit, t] = taps[forward + t]
        tracking[unit, GAIN], tracking[unit, OFFSET], tracking[unit, TYPICAL_ERROR] = (
            gain,
            offset,
            mse,
        )
        if memory == 0 or count < UNIT:
            continue

        # A glitch or a dropout must not drag the taps with it.
        trust = min(1.0, 3 * state[TYPICAL_ERROR] / (mse + 1e-30))
        state[TYPICAL_ERROR] += 0.05 * (trust * mse - state[TYPICAL_ERROR])
        state[SEEN] = min(state[SEEN] + count, memory)
        for k in range(count):
            error[k] -= error_mean
            ahead[k] -= ahead_mean
        # What gain and offset can mend is left to them, so that they show the signal's drift.
        along, power = _dot(error, ahead), _dot(ahead, ahead) + np.float32(0.01 * count) / gain**2
        for k in range(count):
            error[k] -= along / power * ahead[k]
        _correlate(rows, places, column, error, gradient)
        for t in range(forward):
            gradient[t] *= gain
        for t in range(len(taps)):
            taps[t] += trust / state[SEEN] * _dot(inverse[t], gradient)
        change = _LEVEL_RATE * trust * along / power
        state[GAIN] = max(gain + change, gain / 2)
        state[OFFSET] += _LEVEL_RATE * trust * error_mean - (state[GAIN] - gain) * ahead_mean


@kernel
def _count_at_home(soft: Signal, sent: Symbols, homes: Floats) -> int:
    """How many values come before the first that is outside its level's home."""
    for k in range(len(soft)):
        if not homes[sent[k], 0] <= soft[k] < homes[sent[k], 1]:
            return k
    return len(soft)


@kernel
def feed_back_decisions(
    soft: Signal,
    sent: Symbols,
    decided: Symbols,
    levels: Signal,
    homes: Floats,
    edges: Floats,
    labels: Symbols,
    delays: Counts,
    feedback_taps: Signal,
) -> None:
    """Turn the output of a DFE fed with `sent` into that of the same DFE fed its own decisions.

    The two differ only just after a wrong decision. `sent` and `decided` begin with the past that
    the taps reach, and are the same after it. A value in its level's home is decided rightly.
    """
    past = len(sent) - len(soft)
    k, clean_from, now = 0, past, sent[past:]
    while k < len(soft):
        if k >= clean_from:
            k += _count_at_home(soft[k:-1], now[k:], homes)
        else:
            taps = feedback_taps[min(k // UNIT, len(feedback_taps) - 1)]
            for t in range(len(taps)):
                own = true = taps[t]
                for delay in delays[t]:
                    if delay:
                        own *= levels[decided[past + k - delay]]
                        true *= levels[sent[past + k - delay]]
                soft[k] += own - true
        if not homes[now[k], 0] <= soft[k] < homes[now[k], 1]:
            region = 0
            for edge in edges:
                region += soft[k] >= edge
            decided[past + k], clean_from = labels[region], k + past + 1
        k += 1
