"""From a first guess of the clock to a trained timing loop."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Floats
from dsp.receiver.sync import kernels
from dsp.receiver.sync.clock_loop import BANDWIDTHS, ClockLoop, Tracked
from dsp.receiver.sync.correlation import Match, find_matches, probes, unbroken_match
from dsp.receiver.sync.lock_monitor import LockMonitor
from dsp.receiver.sync.reference import Reference
from dsp.receiver.sync.resampler import Clock, Resampler
from dsp.receiver.sync.timing_error import TimingErrorDetector, train_ted

MIN_LOCKED_SLOTS = 8
MAX_SEARCH = 1 << 27
"""Symbols of the reference in which a capture is looked for."""
_NEAR = 1 << 16
_BEYOND_DOUBT = 0.7
_TRAINING_SLOTS = 256
_VALIDATION_SLOTS = 1024
_MAX_WINDOW_SAMPLES = 1 << 23


@dataclass(frozen=True, eq=False)
class Lock:
    """All that a timing loop needs. `reference` is `None` for a loop on its own decisions."""

    resampler: Resampler
    reference: Reference | None
    ted: TimingErrorDetector
    start: Clock
    bandwidth: float = BANDWIDTHS[-1]
    sign: int = 1

    def loop(self, start: Clock | None = None, bandwidth: float | None = None) -> ClockLoop:
        return ClockLoop(
            self.resampler,
            self.reference,
            self.ted,
            self.bandwidth if bandwidth is None else bandwidth,
            start or self.start,
        )

    def bounded(self, slots: int) -> int:
        """`slots`, or fewer if that many would span too many samples to hold at once."""
        return min(slots, int(_MAX_WINDOW_SAMPLES / self.resampler.step / kernels.SLOT))

    def track(self, slots: int, start: Clock | None = None) -> Tracked:
        """The locked part of the first `slots` slots."""
        tracked = self.loop(start).advance(self.bounded(slots))
        if self.reference is None:
            return tracked
        return LockMonitor(self.ted).locked_part(tracked)

    def clear_of_start(self, clock: Clock) -> Clock:
        """`clock`, moved on by whole symbols if it has come too near the first sample."""
        short = (self.resampler.first_position - clock.position) / clock.step
        return clock.after(max(int(np.ceil(short)), 0))


def acquire(
    resampler: Resampler, reference: Reference, nominal: Floats, solved: bool = False
) -> Lock | None:
    """Find the reference in the capture and train the loop, or return `None`.

    A register that was `solved` from the capture's first symbols begins near them.
    """
    lags = min(len(reference), _NEAR if solved else MAX_SEARCH)
    levels = nominal.astype(np.float32)
    first = Clock(resampler.first_position, resampler.step)
    for probe in probes(resampler, first, lags):
        matches = find_matches(resampler, reference, levels, probe, lags)
        locks = filter(None, (_confirm(resampler, reference, nominal, m) for m in matches))
        if lock := _best(locks, len(reference)):
            return choose_bandwidth(lock)
    return None


def acquire_at(
    resampler: Resampler, reference: Reference, nominal: Floats, match: Match
) -> Lock | None:
    """The same, where the place in the reference is known."""
    lock = _confirm(resampler, reference, nominal, match)
    return lock and choose_bandwidth(lock)


def _best(locks: Iterable[Lock], period: int) -> Lock | None:
    """The lock that explains most for longest; upright, if the pattern has both polarities.

    The search of a long reference ends at one that leaves no doubt.
    """
    best, most = None, 0.0
    for lock in locks:
        possible = min(
            lock.bounded(_VALIDATION_SLOTS), lock.resampler.room(lock.start) // kernels.SLOT
        )
        merit = len(lock.track(_VALIDATION_SLOTS)) / possible * lock.ted.explained
        if merit * (1 + 0.01 * lock.sign) > most:
            best, most = lock, merit * (1 + 0.01 * lock.sign)
        if merit > _BEYOND_DOUBT and (lock.sign > 0 or period > _VALIDATION_SLOTS * kernels.SLOT):
            break
    return best


def _confirm(
    resampler: Resampler, reference: Reference, nominal: Floats, match: Match
) -> Lock | None:
    """The lock test: a short equaliser must recover more of the reference than it can memorise."""
    clock, symbols = unbroken_match(resampler, reference, nominal.astype(np.float32), match)
    rows = resampler.straight(clock, symbols)
    if rows.shape[1] < MIN_LOCKED_SLOTS * kernels.SLOT:
        return None
    sent = reference[clock.index : clock.index + rows.shape[1]]
    ted = train_ted(rows, sent, nominal)
    lock = Lock(resampler, reference, ted, clock, sign=match.sign)
    trained = train_loop(replace(lock, start=lock.clear_of_start(clock)), nominal)
    chance = 1.3 * ted.taps.size / min(len(reference), len(sent))
    return trained if trained and trained.ted.explained > 0.08 + chance else None


def train_loop(lock: Lock, nominal: Floats) -> Lock | None:
    """Track and retrain in turn, moving phase 0 onto the main cursor on the way."""
    for slots, centre in ((64, True), (_TRAINING_SLOTS, False)):
        tracked = lock.track(slots)
        if len(tracked) < MIN_LOCKED_SLOTS:
            return None
        start, rows, sent = _fitted_clock(lock, tracked[:64]), tracked.rows, tracked.sent
        if centre:
            delay = _cursor_delay(lock, start, tracked)
            rows = _delayed(rows, delay)
            start = start.delayed(delay)
        ted = train_ted(rows, sent, nominal)
        lock = replace(lock, ted=ted, start=lock.clear_of_start(start))
    return lock


def _fitted_clock(lock: Lock, tracked: Tracked) -> Clock:
    """From the first undisturbed slots: a line across a slip that the loop followed is askew."""
    most_error = LockMonitor(lock.ted).most_error(tracked)
    sound = ~LockMonitor(replace(lock.ted, most_error=most_error)).foreign(tracked)
    runs = np.flatnonzero(np.diff(sound, prepend=False, append=False)).reshape(-1, 2).tolist()
    start, stop = next((run for run in runs if run[1] - run[0] >= MIN_LOCKED_SLOTS), (0, None))
    return tracked[start:stop].fitted_clock().after(-start * kernels.SLOT)


def _cursor_delay(lock: Lock, start: Clock, tracked: Tracked) -> float:
    """In symbols. At one sample a symbol it stays on the samples, which interpolation may blur."""
    delays = np.linspace(-0.5, 0.5, 101)
    wanted = lock.ted.levels[tracked.sent]
    stream = tracked.rows.T.ravel()
    comb = np.zeros_like(stream)
    comb[:: len(tracked.rows)] = wanted - wanted.mean()
    cross = np.fft.rfft(stream) * np.fft.rfft(comb).conj()
    profile = np.fft.irfft(cross, len(stream))[np.arange(-32, 33)]
    fine = np.sinc(delays[:, None] * len(tracked.rows) - np.arange(-32, 33)) @ profile
    delay = float(delays[np.argmax(lock.sign * fine)])
    if lock.resampler.phases == 1:
        return (round(start.delayed(delay).position) - start.position) / start.step
    return delay


def _delayed(rows: np.ndarray, symbols: float) -> np.ndarray:
    stream = rows.T.ravel()
    turn = np.exp(2j * np.pi * np.fft.rfftfreq(len(stream), 1 / len(rows)) * symbols)
    shifted = np.fft.irfft(np.fft.rfft(stream) * turn, len(stream))
    return shifted.reshape(-1, len(rows)).T.astype(np.float32)


def choose_bandwidth(lock: Lock) -> Lock:
    """The loop with the least error: a slow one is quieter, and a fast one follows wander."""
    tracked = lock.track(_VALIDATION_SLOTS)
    if len(tracked) < MIN_LOCKED_SLOTS:
        return lock
    candidates = []
    for bandwidth in BANDWIDTHS:
        settled = _fitted_clock(lock, tracked[: int(8 / bandwidth / kernels.SLOT)])
        candidate = replace(lock, start=settled, bandwidth=bandwidth)
        errors = candidate.loop().advance(len(tracked) - 1).record[:, kernels.SQUARED_ERROR]
        candidates.append((float(errors.mean()) if len(errors) else np.inf, candidate))
    best = min(candidates, key=lambda pair: pair[0])[1]
    monitor, tracked = LockMonitor(best.ted), best.loop().advance(len(tracked) - 1)
    jitter_ui, most_error = monitor.jitter_ui(tracked), monitor.most_error(tracked)
    return replace(best, ted=replace(best.ted, jitter_ui=jitter_ui, most_error=most_error))
