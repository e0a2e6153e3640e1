"""One value for each symbol, timed with no help from a reference that may be misread."""

from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Floats
from dsp.receiver.sync.acquisition import Lock
from dsp.receiver.sync.agreement import Agreement
from dsp.receiver.sync.resampler import Clock, Resampler
from dsp.receiver.sync.search import LockSearch
from dsp.receiver.sync.timing_error import INNER, tap_inputs

_RUN_SLOTS = 1 << 12
_STRAIGHT_SYMBOLS = 1 << 13
_PHASES = 8


@dataclass(frozen=True, eq=False)
class Timed:
    """`soft` has the capture's polarity, and begins at `clock`."""

    resampler: Resampler
    clock: Clock
    soft: Floats


def _by_eye(search: LockSearch, best: Agreement | None) -> Timed | None:
    """Blind, unless a reading already gives the signal's levels and an open eye."""
    if best and best.plain and best.is_clear:
        return None
    return _decided(search.eye.lock) if search.eye else None


def _by_line(search: LockSearch, best: Agreement | None) -> Timed | None:
    """For an eye that does not open blind: a straight clock, at the phase of the most power."""
    if (best and best.plain) or (resampler := search.likeliest) is None:
        return None
    clock = Clock(resampler.first_position, resampler.step)
    rows = resampler.straight(clock, _STRAIGHT_SYMBOLS, _PHASES)
    phase = int(rows.var(axis=1).argmax())
    return Timed(resampler, clock.delayed(phase / _PHASES), rows[phase].astype(np.float64))


def _by_lock(search: LockSearch, best: Agreement | None) -> Timed | None:
    """A reading that holds for a while has trained an equaliser, which can go on without it."""
    return _decided(replace(best.lock, reference=None)) if best and best.in_order else None


def _decided(lock: Lock) -> Timed:
    soft = tap_inputs(lock.track(_RUN_SLOTS).rows) @ lock.ted.taps.ravel() * lock.sign
    return Timed(lock.resampler, lock.start.after(INNER.start), soft.astype(np.float64))


CLOCKINGS = (_by_eye, _by_line, _by_lock)
"""In the order that they are tried. Each is given the best lock so far."""
