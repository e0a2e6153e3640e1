"""A look at the ends of a capture, where too few symbols are left for the loop to lock anew."""

import numpy as np

from dsp.jit.lanes import LANES
from dsp.receiver.sync.acquisition import Lock
from dsp.receiver.sync.correlation import RELOCK_LAGS, find_matches
from dsp.receiver.sync.kernels import FIRST_LAG, SLOT
from dsp.receiver.sync.lock_monitor import LockMonitor
from dsp.receiver.sync.resampler import Clock
from dsp.receiver.sync.timing_error import tap_inputs

_PIECES = (SLOT, 2 * SLOT, 4 * SLOT, 16 * SLOT)
_MOST_REWOUND_SLOTS = 32
_DELAYS = np.linspace(-2, 2, 65)


class End:
    """The capture's first symbols or its `last`, on a `clock` that was in lock nearby."""

    def __init__(self, lock: Lock, clock: Clock, last: bool) -> None:
        assert lock.reference is not None
        self._lock, self._reference, self._clock, self._last = lock, lock.reference, clock, last

    def is_sound(self) -> bool:
        """Whether the outermost symbols are the reference's, in step."""
        return _misfit(self._lock, self._piece(SLOT), SLOT) <= 1

    def elsewhere(self) -> Clock | None:
        """The clock on which they are the reference's, if there is one."""
        lock, lags = self._lock, min(len(self._reference), RELOCK_LAGS)
        for symbols in _PIECES:
            piece = self._piece(symbols)
            if lock.resampler.room(piece) < symbols:
                break
            found = find_matches(
                lock.resampler, self._reference, lock.ted.levels, piece, lags, symbols
            )
            clocks = [piece, *(match.clock for match in found if match.sign == lock.sign)]
            tried = [clock.delayed(delay) for clock in clocks for delay in _DELAYS]
            misfits = [_misfit(lock, clock, symbols) for clock in tried]
            if min(misfits) <= 1:
                return tried[int(np.argmin(misfits))]
        return None

    def _piece(self, symbols: int) -> Clock:
        """As far out as leaves the detector's filter its inputs, at each of the delays."""
        clock, resampler = self._clock, self._lock.resampler
        if self._last:
            return clock.after(resampler.room(clock) - symbols - LANES - FIRST_LAG - 3)
        return clock.after(
            int((resampler.first_position - clock.position) / clock.step) - LANES + 3
        )


def rewound(lock: Lock, clock: Clock, position: float) -> Clock:
    """`clock`, taken back for as long as the reference is there, but not beyond `position`."""
    for _ in range(_MOST_REWOUND_SLOTS):
        earlier = clock.after(-SLOT)
        if earlier.position < position or _misfit(lock, earlier, SLOT) > 1:
            break
        clock = earlier
    return clock


def _misfit(lock: Lock, clock: Clock, symbols: int) -> float:
    assert lock.reference is not None
    ted = lock.ted
    rows = lock.resampler.straight(clock.after(FIRST_LAG), symbols + LANES - 1)
    if rows.shape[1] < symbols + LANES - 1:
        return np.inf
    soft = tap_inputs(rows) @ ted.taps.ravel()
    wanted = ted.levels[lock.reference[clock.index : clock.index + symbols]]
    (sent_power, product), (_, soft_power) = np.cov(wanted, soft, ddof=0)
    return float(LockMonitor(ted).misfit(sent_power, soft_power, product))
