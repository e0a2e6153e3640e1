"""The whole capture as blocks of symbol-locked samples, across dropouts and slips."""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from dsp.receiver.blocks import MARGIN, UNIT, Block
from dsp.receiver.sync.acquisition import MIN_LOCKED_SLOTS, Lock
from dsp.receiver.sync.clock_loop import BANDWIDTHS, Tracked
from dsp.receiver.sync.correlation import find_matches, probes
from dsp.receiver.sync.kernels import POSITION, SLOT
from dsp.receiver.sync.lock_monitor import LockMonitor
from dsp.receiver.sync.resampler import Clock

LEAST_CHUNK = 1 << 14
_MARGIN_SLOTS = MARGIN // SLOT
_SLIP_UI = 0.1
_RELOCK_LAGS = 1 << 21
_RELOCK_SLOTS = 32


class Tracker:
    """Iterate over it once; its counts are complete when the iteration ends.

    Where lock is lost and comes back in step, the loop coasts through and no symbol is left out.
    Where it comes back elsewhere, the symbols between belong to neither side and are skipped: that
    is a slip, or a frame break if the reference had just ended.
    """

    def __init__(self, lock: Lock, chunk_symbols: int) -> None:
        self._lock = lock
        self._monitor = LockMonitor(lock.ted)
        self._chunk = lock.bounded(max(chunk_symbols, LEAST_CHUNK) // SLOT)
        self.symbols = 0
        self._samples = 0.0
        self.slips = 0
        self.frame_breaks = 0
        self.ended_unlocked = False

    @property
    def samples_per_symbol(self) -> float:
        return self._samples / self.symbols

    @property
    def locked_share(self) -> float:
        """How much of the capture the blocks cover, leaving aside its two ends."""
        ends = 4 * MARGIN * self._lock.resampler.step
        return min((self._samples + ends) / len(self._lock.resampler.source), 1.0)

    def __iter__(self) -> Iterator[Block]:
        start: Clock | None = self._lock.start
        while start is not None:
            start = yield from self._run(start)

    def _run(self, start: Clock) -> Generator[Block, None, Clock | None]:
        """Everything up to the next break. Returns where to go on."""
        lock, monitor = self._lock, self._monitor
        loop = lock.loop(start.after(start.index % 2))  # PAM-6 carries its bits on pairs
        held = loop.advance(self._chunk)
        ended = len(held) < self._chunk
        if lock.reference is not None:
            held = held[monitor.lead_in(held) :]
        trusted = held.index
        while True:
            skip = max((trusted - held.index) // SLOT, 0)
            loss = None if lock.reference is None else monitor.first_loss(held[skip:])
            if loss is not None:
                lost = held.clock(skip + loss)
                held = held[: skip + loss]
                found = self._relock(lost)
                if found is None or not self._in_step(lost, found):
                    yield from self._emit(held, len(held))
                    self._count_break(lost, found)
                    return found
                held, resumed = yield from self._coast(held, lost, found)
                loop, trusted = lock.loop(resumed), resumed.index
            elif ended:
                tail = 0 if lock.reference is None else monitor.lead_out(held)
                yield from self._emit(held, len(held) - tail)
                return None
            held = yield from self._emit_settled(held)
            more = loop.advance(self._chunk)
            held, ended = held + more, len(more) < self._chunk

    def _emit(self, held: Tracked, stop: int) -> Iterator[Block]:
        if stop > 2 * _MARGIN_SLOTS:
            first, last = held.clock(0), held.clock(stop - 2 * _MARGIN_SLOTS)
            self.symbols += last.index - first.index
            self._samples += last.position - first.position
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
        lags = min(len(lock.reference), _RELOCK_LAGS)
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

    def _in_step(self, lost: Clock, found: Clock) -> bool:
        symbols = (found.position - lost.position) / lost.step
        assert self._lock.reference is not None
        moved = (lost.index + round(symbols) - found.index) % len(self._lock.reference)
        return moved == 0 and abs(symbols - round(symbols)) < _SLIP_UI

    def _count_break(self, lost: Clock, found: Clock | None) -> None:
        assert self._lock.reference is not None
        period, window = len(self._lock.reference), (self._monitor.window + 1) * SLOT
        repeats = found is None and self.symbols > 1.5 * period and not self.frame_breaks
        if -lost.index % period <= window < period / 4 and not repeats:
            self.frame_breaks += 1
        elif found is None:
            self.ended_unlocked = True
        else:
            self.slips += 1
