"""A signal that repeats a stretch of the reference, cut or padded to fit an AWG's memory."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from dsp.arrays import Floats, Symbols
from dsp.receiver.sync.readings import Reading, grouped
from dsp.receiver.sync.reference import MIN_PERIOD

_LEAST_OVERLAP = 1024
_ALIKE, _BURSTS = 1.05, 0.1
_SEEN_TWICE = 0.02
"""How much less alike a period that is seen twice may be than a longer one, and still be taken."""
_MOST_PADDING = 1 / 16
_PADDING_GAIN, _PADDING_COST = 0.1, 0.01
"""In squared level spacings: what padding must win by, and what each symbol of it costs."""
_SEAM = 64
"""Symbols on each side of the joint that must be seen, and must fit."""
_MISFIT = 55
"""Times the median squared error: five standard deviations."""
_CROWDED = 256
"""In a period this short, joints are too close to tell which piece was matched."""
_GRANULE = 32
_SEED_BITS = 40
"""Generators start a PRBS at its seed, or a register's length later."""


@dataclass(frozen=True, eq=False)
class Loop:
    """One period. `padding` of its symbols are not wholly the reference's."""

    symbols: Symbols
    padding: int
    text: str
    likeness: float
    """Its squared correlation with the signal's mean period."""
    begins: int = 0
    """A symbol of the signal that is its first."""


def mean_period(soft: Floats) -> Floats | None:
    """The median of the periods of `soft`, which has no mean and unit variance, if it repeats."""
    count = len(soft)
    lags = np.arange(MIN_PERIOD, count - _LEAST_OVERLAP)
    if not len(lags):
        return None
    size = fft.next_fast_len(2 * count, real=True)
    sums = fft.irfft(np.abs(fft.rfft(soft, size)) ** 2, size)[lags]
    energy = np.append(0, np.cumsum(soft**2))
    unlike = 1 - 2 * sums / (energy[count - lags] + energy[-1] - energy[lags] + 1e-30)
    bounds = unlike * (1 + 4 * np.sqrt(2 / (count - lags)))
    twice = bounds[lags <= count // 2].min(initial=1.0)
    least = twice if twice < bounds.min() + _SEEN_TWICE else bounds.min()
    if least > 0.5:
        return None
    best = lags[np.argmax(unlike <= _ALIKE * least + 1e-4)]
    # A multiple of the period does better if it happens to step over a burst of errors.
    period = lags[np.argmax((best % lags == 0) & (unlike <= 2 * least + _BURSTS))]
    periods = np.append(soft, np.full(-count % period, np.nan)).reshape(-1, period)
    return np.asarray(np.nanmedian(periods, axis=0))


def find_loop(reading: Reading, mean: Floats, seen: int, at: int, index: int) -> Loop | None:
    """The loop in which symbol `at` of the signal is the reading's symbol `index`.

    `mean` is the mean period of the `seen` symbols, upright. A joint that is seen only once may be
    a slip, so it counts only at the reference's start, and with a length that suits an AWG.
    """
    mean = np.roll(mean, -at)
    loops = [_with_one_joint(reading, mean, seen, at, index)]
    if reading.width > 1 and len(mean) % reading.width and len(mean) == len(reading.source) + 1:
        loops.append(_with_extra_bit(reading, mean, at, index))
    return max(filter(None, loops), key=lambda loop: loop.likeness, default=None)


def _with_one_joint(reading: Reading, mean: Floats, seen: int, at: int, index: int) -> Loop | None:
    period, order = len(mean), reading.labelling.order
    sent = reading[index - period : index + period]
    values = _on_levels(mean, sent)
    for _ in range(2):
        start, stop, pad = _stretch(np.tile(values, 2), sent, order)
        symbols = np.append(sent[start:stop], np.full(period - (stop - start), pad, np.uint8))
        values = _on_levels(mean, symbols)
    joints = len(range((at + start - _SEAM) % period + _SEAM, seen - _SEAM, period))
    first = (index - period + start) * reading.width
    from_start = (first + _SEED_BITS) % len(reading.source) <= 2 * _SEED_BITS
    if joints < 2 and not (from_start and period % _GRANULE == 0 and period <= len(reading) + 1):
        return None
    loop = _fitting(symbols, np.roll(values, -start), stop - start, len(reading))
    return loop and replace(loop, begins=at + start)


def _on_levels(mean: Floats, sent: Symbols) -> Floats:
    """On the scale of level indices."""
    return np.asarray((mean - mean.mean()) / mean.std() * sent.std() + sent.mean())


def _stretch(values: Floats, sent: Symbols, order: int) -> tuple[int, int, int]:
    """The start and stop in `sent` of what best explains one period, and the level after it."""
    from scipy import ndimage  # slow to import, and most references fit as they are

    period, errors = len(values) // 2, (values - sent) ** 2
    total = np.append(0, np.cumsum(errors))
    cut = total[period:] - total[: period + 1]
    start = int(cut.argmin())
    best, least = (start, start + period, 0), cut[start] - _PADDING_GAIN
    most = int(_MOST_PADDING * period)
    for level in range(order):
        padded = (values - level) ** 2 + _PADDING_COST
        gains = np.append(0, np.cumsum(padded - errors))
        # For each start, the best stop from `most` symbols short of a period to one short.
        ahead = ndimage.maximum_filter1d(gains, most, origin=-(most // 2))[period - most :]
        costs = padded[:period].sum() - ahead[: period + 1] + gains[: period + 1]
        start = int(costs.argmin())
        if costs[start] < least:
            stop = start + period - most + int(gains[start + period - most :][:most].argmax())
            best, least = (start, stop, level), costs[start]
    return best


def _fitting(symbols: Symbols, values: Floats, kept: int, whole: int) -> Loop | None:
    """`None` if something else lies at the joint, such as a gap or a header."""
    period, errors = len(symbols), (values - symbols) ** 2
    joint = errors[np.arange(kept - _SEAM, period + _SEAM) % period]
    if joint.max() > max(_MISFIT * np.median(errors), 0.1) or not np.ptp(symbols):
        return None
    if period == whole + 1:  # the added symbol may happen to continue the pattern
        kept = whole
    text = f"{'cut' if kept <= whole else 'repeated and cut'} to {kept:,} symbols"
    if kept < period:
        added = f"padded by {period - kept:,} to a period of {period:,} symbols"
        text = added if kept == whole else f"{text} and {added}"
    return Loop(symbols, period - kept, text, float(np.corrcoef(values, symbols)[0, 1] ** 2))


def _with_extra_bit(reading: Reading, mean: Floats, at: int, index: int) -> Loop | None:
    """Where the padded bits fill no whole symbols, a period has a joint for each bit of one."""
    period, width, table = len(mean), reading.width, reading.labelling.table
    sent = reading[index : index + period]
    values = _on_levels(mean, sent)
    ends = int(np.cumsum(0.5 * sent.var() - (values - sent) ** 2).argmax())
    places, shifts = np.arange(width * (ends - 8), width * (ends + 8)), range(1)
    if period <= _CROWDED:
        places, shifts = np.arange(period), range(1 - width, width)
    firsts = (reading.phase + index * width + shift for shift in shifts)
    runs = [reading.ungrouped(first, first + period - 1) for first in firsts]
    tried = (
        table[grouped(np.tile(np.insert(bits, place, bit), width), width)]
        for bits, place, bit in itertools.product(runs, places.clip(0, period - 1), (0, 1))
    )
    symbols = min(tried, key=lambda each: float(((values - each) ** 2).sum()))
    loop = _fitting(np.roll(symbols, -ends), np.roll(values, -ends), period, period)
    text = f"padded by one bit to a period of {period:,} symbols"
    return loop and Loop(symbols, width, text, loop.likeness, at)
