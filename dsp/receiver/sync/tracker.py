"""The whole capture as blocks of symbol-locked samples, across dropouts and slips."""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from dsp.receiver.blocks import MARGIN, UNIT, Block
from dsp.receiver.sync.acquisition import MIN_LOCKED_SLOTS, Lock
from dsp.receiver.sync.clock_loop import BANDWIDTHS, Tracked
from dsp.receiver.sync.correlation import PROBE, RELOCK_LAGS, find_matches, probes
from dsp.receiver.sync.ends import End, rewound
from dsp.receiver.sync.kernels import LEAD, POSITION, SENT_POWER, SLOT
from dsp.receiver.sync.ledger import Ledger
from dsp.receiver.sync.lock_monitor import LockMonitor
from dsp.receiver.sync.resampler import Clock

LEAST_CHUNK = 1 << 14
_MARGIN_SLOTS = MARGIN // SLOT
_SLIP_UI = 0.1
_STRAY = 1e-4
"""How far the loop's rate may be from the clock's."""
_SHORT_CAPTURE = 1 << 14
_RELOCK_SLOTS = 32
_RATE_WORTH = 1 << 14
"""As how many symbols the rate that was fitted on locking counts in the mean rate."""


class Tracker:
    """Iterate over it once; its counts are complete when the iteration ends.

    Where lock is lost and comes back in step, the loop coasts through and no symbol is left out.
    Where it comes back elsewhere, the symbols between belong to neither side and are skipped: that
    is a slip, or a frame break if the reference had just ended and is never seen to repeat in step.
    """

    def __init__(self, lock: Lock, chunk_symbols: int) -> None:
        self._lock = lock
        self._monitor = LockMonitor(lock.ted)
        self._chunk = lock.bounded(max(chunk_symbols, LEAST_CHUNK) // SLOT)
        self._period = 0 if lock.reference is None else len(lock.reference)
        self.ledger = Ledger(len(lock.resampler.source), self._period)
        self.slips = 0
        self.frame_breaks = 0
        self.ended_unlocked = False
        self._repeats = False
        self._brief_breaks = 0
        self._died_at_frame_end = False
        self._locked_symbols, self._locked_samples = _RATE_WORTH, _RATE_WORTH * lock.start.step
        self._start = self._earliest()

    @property
    def locked_share(self) -> float:
        """How much of the capture the blocks cover, leaving aside its two ends."""
        ends = 4 * MARGIN * self._lock.resampler.step / len(self._lock.resampler.source)
        return min(self.ledger.share + ends, 1.0)

    def __iter__(self) -> Iterator[Block]:
        start: Clock | None = self._start
        while start is not None:
            start = yield from self._run(start)
        self.ledger.close(context=(MARGIN + 2 * SLOT) * self._lock.resampler.step)
        # Frames break at every end of the reference. One brief break does not show that they do.
        if self._repeats or self.frame_breaks == self._brief_breaks == 1:
            self.slips, self.frame_breaks = self.slips + self.frame_breaks, 0
        self.ended_unlocked |= self._repeats and self._died_at_frame_end

    def _earliest(self) -> Clock:
        """The capture's start, if the lock was found further on and the pattern is there too."""
        lock = self._lock
        late = int((lock.start.position - lock.resampler.first_position) / lock.start.step)
        if not self._period or late < SLOT:
            return lock.start
        end = End(lock, lock.start, last=False)
        if end.is_sound():
            return lock.start.after(-late)
        found = end.elsewhere()
        if found and len(lock.track(_RELOCK_SLOTS, lock.clear_of_start(found))) >= MIN_LOCKED_SLOTS:
            return lock.clear_of_start(found)
        return lock.start

    def _run(self, start: Clock) -> Generator[Block, None, Clock | None]:
        """Everything up to the next break. Returns where to go on."""
        lock, monitor = self._lock, self._monitor
        loop = lock.loop(start.after(start.index % 2))  # PAM-6 carries its bits on pairs
        held = loop.advance(self._chunk)
        ended = len(held) < self._chunk
        if self._period:
            held = held[monitor.lead_in(held) :]
        if self._period and start is self._start and len(held):
            self._look_at_start(held.clock(0))
        first = trusted = held.index
        since = held.clock(0) if len(held) else start
        held = self._padded(held, before=1)
        while True:
            skip = max((trusted - held.index) // SLOT, 0)
            loss = monitor.first_loss(held[skip:]) if self._period else None
            if loss is not None:
                lost, held = self._steadied(since, held.clock(skip + loss)), held[: skip + loss]
                found = self._relock(lost)
                if found is None or self._jumped(lost, found):
                    break
                held, resumed = yield from self._coast(held, lost, found)
                loop, since, trusted = lock.loop(resumed), resumed, resumed.index
            elif ended:
                if not self._period or not len(held):
                    yield from self._emit(held, len(held))
                    return None
                tail = min(monitor.lead_out(held), len(held) - 1)
                held, found = held[: len(held) - tail], None
                lost = self._steadied(since, held.clock(len(held) - 1)).after(SLOT)
                break
            held = yield from self._emit_settled(held)
            more = loop.advance(self._chunk)
            held, ended = held + more, len(more) < self._chunk
        held = self._padded(held, after=1)
        yield from self._emit(held, len(held))
        reach = monitor.window * SLOT
        self._repeats |= (first + reach) // self._period < (lost.index - reach) // self._period
        if found is None:
            self._look_at_end(lost)
            return None
        self._count_break(lost, found)
        return rewound(lock, found, lost.position)

    def _steadied(self, since: Clock, clock: Clock) -> Clock:
        """At the mean rate so far, which is far less noisy than the loop's latest.

        Call it once for each stretch in lock, which goes from `since` to `clock`.
        """
        self._locked_symbols += clock.index - since.index
        self._locked_samples += clock.position - since.position
        return replace(clock, step=self._locked_samples / self._locked_symbols)

    def _padded(self, held: Tracked, before: int = 0, after: int = 0) -> Tracked:
        """With slots of silence as part of the margin, where symbols are too few to spare.

        No equaliser that so few symbols can train reaches that far.
        """
        resampler, reference = self._lock.resampler, self._lock.reference
        if reference is None or not held or len(resampler.source) > _SHORT_CAPTURE * resampler.step:
            return held
        record = np.pad(held.record, ((before, after), (0, 0)), "edge")
        added = np.r_[-before:0, np.zeros(len(held)), 1 : after + 1]
        record[:, POSITION] += added * SLOT * resampler.step
        record[added != 0, SENT_POWER:] = 0
        index = held.index - before * SLOT
        rows = np.pad(held.rows, ((0, 0), (before * SLOT, after * SLOT)))
        return Tracked(index, rows, reference[index : index + rows.shape[1]], record)

    def _emit(self, held: Tracked, stop: int) -> Iterator[Block]:
        if stop <= 2 * _MARGIN_SLOTS:
            return
        self.ledger.decide(held.clock(_MARGIN_SLOTS), held.clock(stop - _MARGIN_SLOTS))
        if self._period:
            for slot in np.flatnonzero(self._monitor.foreign(held[:stop])).tolist():
                self.ledger.disturb(held.clock(slot))
        yield Block(held.index + MARGIN, held[:stop].rows, held[:stop].sent)

    def _emit_settled(self, held: Tracked) -> Generator[Block, None, Tracked]:
        """Emit what no later loss of lock can take back, and return the rest."""
        unit = UNIT // SLOT
        slots = max(len(held) - self._monitor.window - 2 * _MARGIN_SLOTS, 0) // unit * unit
        yield from self._emit(held, slots + 2 * _MARGIN_SLOTS)
        return held[slots:]

    def _coast(
        self, held: Tracked, lost: Clock, found: Clock
    ) -> Generator[Block, None, tuple[Tracked, Clock]]:
        """Bridge a dropout on a straight clock."""
        symbols = round((found.position - lost.position) / lost.step)
        slots = -(-symbols // SLOT)
        resumed = replace(found, index=lost.index + symbols).after(slots * SLOT - symbols)
        step = (resumed.position - lost.position) / (slots * SLOT)
        loop = self._lock.loop(replace(lost, step=step), bandwidth=0)
        for done in range(0, slots, self._chunk):
            held = yield from self._emit_settled(held)
            held += loop.advance(min(self._chunk, slots - done))
        return held, resumed

    def _relock(self, lost: Clock) -> Clock | None:
        lock = replace(self._lock, bandwidth=BANDWIDTHS[-1])
        assert lock.reference is not None
        lags = min(len(lock.reference), RELOCK_LAGS)
        for probe in probes(lock.resampler, lost.after(self._monitor.window * SLOT), lags):
            matches = find_matches(lock.resampler, lock.reference, lock.ted.levels, probe, lags)
            for match in sorted(matches, key=lambda m: abs(m.clock.index - probe.index)):
                if match.sign == lock.sign and (found := self._settle(lock, match.clock)):
                    return found
        return None

    def _settle(self, lock: Lock, clock: Clock) -> Clock | None:
        """`clock` with the phase at which the loop comes to rest."""
        for _ in range(2):
            tracked = lock.loop(clock).advance(_RELOCK_SLOTS + self._monitor.window)
            if len(tracked) < MIN_LOCKED_SLOTS:
                return None
            late = tracked[len(tracked) // 2 :].record[:, POSITION]
            symbols = (np.arange(len(late)) + len(tracked) // 2) * SLOT
            clock = replace(clock, position=float(np.median(late - symbols * clock.step)))
        return clock if len(lock.track(len(tracked), clock)) >= MIN_LOCKED_SLOTS else None

    def _look_at_start(self, locked: Clock) -> None:
        resampler, end = self._lock.resampler, End(self._lock, locked, last=False)
        skipped = locked.position - resampler.first_position > (SLOT - 1) * locked.step
        sound = end.is_sound()
        self.ledger.bad_start = skipped or not sound
        found = None if sound else end.elsewhere()
        if found and self._jumped(found, locked, 2 * _SLIP_UI):
            self._count_break(found, locked, at=locked.index)

    def _look_at_end(self, lost: Clock) -> None:
        end, left = End(self._lock, lost, last=True), self._lock.resampler.room(lost)
        sound = end.is_sound()
        self.ledger.bad_end = left > SLOT + 2 * LEAD or not sound
        found = None if sound else end.elsewhere()
        if found and self._jumped(lost, found, 2 * _SLIP_UI):
            self._count_break(lost, found)
        elif left > PROBE:
            self._died_at_frame_end = self._at_frame_end(lost.index)
            self.ended_unlocked = not self._died_at_frame_end

    def _jumped(self, earlier: Clock, later: Clock, least_ui: float = _SLIP_UI) -> bool:
        """By `least_ui` more than a straight clock strays on the way."""
        symbols = (later.position - earlier.position) / earlier.step
        jump = (earlier.index + symbols - later.index) % self._period
        return min(jump, self._period - jump) > min(least_ui + _STRAY * abs(symbols), 0.5)

    def _at_frame_end(self, index: int) -> bool:
        window = (self._monitor.window + 1) * SLOT
        return min(-index % self._period, index % self._period) <= window < self._period / 4

    def _count_break(self, lost: Clock, found: Clock, at: int | None = None) -> None:
        """`at` is the reference's index near the break, if that is not `lost`."""
        at = lost.index if at is None else at
        if not self._at_frame_end(at):
            self.slips += 1
            return
        self.frame_breaks += 1
        window = self._monitor.window * SLOT
        moved = (found.index - lost.index + window) % self._period - window
        self._brief_breaks += (found.position - lost.position) / lost.step - moved <= window
