"""The clock on which a transmitter is judged.

The receiver's loop is as fast as suits the signal, and would hide the transmitter's jitter. So it
only measures the phase, and the clock follows that through a first-order low-pass.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from dsp.arrays import Floats, Symbols
from dsp.errors import LockError
from dsp.receiver.metrics.tdecq.model import CONTEXT, fit_model, low_passed
from dsp.receiver.sync.acquisition import Lock
from dsp.receiver.sync.clock_loop import Tracked
from dsp.receiver.sync.kernels import POSITION, SLOT, STEP
from dsp.receiver.sync.lock_monitor import LockMonitor

CORNER_HZ = 4e6
_CORNER_SHARE = CORNER_HZ / 26.5625e9
_LEAST_SYMBOLS = 1200
_END_SLOTS = 4
"""A loop cannot come nearer than this to an end of the capture."""
_JOINT_UI = 0.03


@dataclass(frozen=True, eq=False)
class RecoveredClock:
    """Symbols are counted from the first that is measured."""

    knots: Floats
    wander: Floats
    """From a straight clock, in samples, at each of `knots`."""
    start: float
    step: float
    sent: Symbols
    """With `CONTEXT` more on each side."""
    bandwidth_hz: float
    lost_at: int | None
    """The sample at which the lock ended, if that cut the symbols short."""

    def __len__(self) -> int:
        return len(self.sent) - 2 * CONTEXT

    def positions(self, symbols: Floats) -> Floats:
        """In samples from the start of the capture."""
        return self.start + self.step * symbols + np.interp(symbols, self.knots, self.wander)


def recover_clock(
    lock: Lock, sample_rate_hz: float, bandwidth_hz: float | None, most: int, margin_ui: int
) -> RecoveredClock:
    """For up to `most` unbroken symbols, which are whole periods if there is one.

    `margin_ui` of the capture is left free at each end, unless it is whole periods itself: then its
    end leads on to its start, as in a sampling scope's export.
    """
    tracked, lost = _unbroken(lock, most + 2 * (CONTEXT + _END_SLOTS * SLOT))
    knots, measured = _measured_positions(tracked, lock.ted.levels.astype(np.float64))
    samples = len(lock.resampler.source)
    step, start = np.polyfit(knots, measured, 1)
    baud = sample_rate_hz / step
    bandwidth_hz = bandwidth_hz or min(CORNER_HZ, _CORNER_SHARE * baud)
    constant = baud / (2 * math.pi * bandwidth_hz) / SLOT
    phase = measured - start - step * knots
    settled = low_passed(phase[::-1], constant, phase[-1])[-1]
    wander = low_passed(phase, constant, settled)

    first, stop = CONTEXT, len(tracked) * SLOT - CONTEXT
    if (reference := lock.reference) is not None:
        period, first, stop = len(reference), margin_ui, len(tracked) * SLOT - margin_ui
        begin, end = -(start + wander[0]) / step, (samples - start - wander[-1]) / step
        whole = round((end - begin) / period) * period
        is_locked = not lost and max(first - begin, end - stop) < _END_SLOTS * SLOT + margin_ui
        if is_locked and abs(end - begin - whole) < _JOINT_UI:
            first, stop = math.ceil(begin), math.ceil(begin) + whole
        elif is_locked and abs(end - begin - whole) < 1:  # as with both end points
            first, stop = math.ceil(begin) + margin_ui, math.floor(end) - margin_ui
    count = min(stop - first, most)
    if reference is None:
        sent = tracked.sent[: count + 2 * CONTEXT]
    else:
        count -= count % period if count > period else 0
        index = tracked.index + first
        sent = reference[index - CONTEXT : index + count + CONTEXT]
    lost_at = round(start + step * stop) if lost and stop - first < most else None
    return RecoveredClock(
        knots - first, wander, start + first * step, step, sent, bandwidth_hz, lost_at
    )


def _measured_positions(tracked: Tracked, levels: Floats) -> tuple[Floats, Floats]:
    """The middle of each slot, in symbols and where it best fits the capture.

    The loop's own detector is short, and an echo beyond its reach moves it with the pattern.
    """
    inner = tracked[CONTEXT // SLOT : -CONTEXT // SLOT]
    expected = fit_model(inner.rows, tracked.sent, 0, levels).linear().T.ravel()
    size = fft.next_fast_len(len(expected), real=True)
    turn = (2j * np.pi * fft.rfftfreq(size, 1 / len(inner.rows))).astype(np.complex64)
    slope = fft.irfft(fft.rfft(expected, size) * turn, size)[: len(expected)]
    errors, power = (
        (each * slope).reshape(len(inner), -1).sum(axis=1)
        for each in (inner.rows.T.ravel() - expected, slope)
    )
    late = errors / np.maximum(power, power.mean() / 4)
    middle = (SLOT - 1) / 2
    knots = CONTEXT + middle + SLOT * np.arange(len(inner), dtype=np.float64)
    return knots, inner.record[:, POSITION] + inner.record[:, STEP] * (middle - late)


def _unbroken(lock: Lock, symbols: int) -> tuple[Tracked, bool]:
    """The first stretch in lock, and whether it ends before both `symbols` and the capture do."""
    loop, slots = lock.loop(), -(-symbols // SLOT)
    tracked = loop.advance(lock.bounded(slots))
    while len(tracked) < slots and len(more := loop.advance(lock.bounded(slots - len(tracked)))):
        tracked += more
    locked = tracked if lock.reference is None else LockMonitor(lock.ted).locked_part(tracked)
    if len(locked) * SLOT < _LEAST_SYMBOLS:
        raise LockError(
            f"no lock: it held for only {len(locked) * SLOT} symbols; check the reference and the "
            "baud rate, or cut the capture to the signal"
        )
    return locked, locked.index + len(locked) * SLOT < tracked.index + len(tracked) * SLOT
