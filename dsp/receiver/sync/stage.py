"""Synchronisation as the later stages see it: a format, then blocks, then how the timing went."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats, Samples, Signal
from dsp.errors import InputError, LockError
from dsp.receiver.blocks import Block
from dsp.receiver.sync.ledger import Coverage
from dsp.receiver.sync.precoded import relate_as_stated
from dsp.receiver.sync.readings import ReferenceReading
from dsp.receiver.sync.reference import apparent_period
from dsp.receiver.sync.resampler import MAX_CLOCK_OFFSET
from dsp.receiver.sync.search import LockSearch
from dsp.receiver.sync.source import Source
from dsp.receiver.sync.tracker import LEAST_CHUNK, Tracker
from dsp.theory.constellation import Constellation

CHUNK_SYMBOLS = 1 << 17
_SYMBOLS_AHEAD = 1 << 22
_LEAST_LOCKED_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Format:
    """What is known of the signal once it is locked to."""

    nominal: Constellation
    guessed: bool
    """Whether `nominal` comes from the signal itself."""
    levels: Signal
    """Each level where it was measured, on the scale of `nominal`."""
    period: int | None
    """The reference's, or `None` without one."""
    raw: Callable[[float], float]
    """From the scale of the blocks to the capture's."""
    reading: ReferenceReading | None = None
    warnings: tuple[str, ...] = ()
    """About how the reference was read."""

    @property
    def blind(self) -> bool:
        return self.period is None

    def period_of(self, block: Block) -> float:
        """The reference's period or, without one, that of the block's decisions."""
        return self.period or apparent_period(block.symbols)


@dataclass(frozen=True, eq=False)
class Timing:
    """How the lock held over the whole capture."""

    baud: float
    offset: float | None
    """Of `baud` from the rate that was given, as a share of that."""
    inverted: bool
    locked_share: float
    slips: int
    frame_breaks: int
    ended_unlocked: bool
    coverage: Coverage
    jitter_ui: float
    survey: Floats
    """Raw samples from all along the capture."""


class SyncStage:
    """Locks as it is made. Take its `blocks` once, and then its `timing`."""

    def __init__(
        self,
        samples: Samples,
        sample_rate_hz: float,
        baud: float | None,
        nominal: Constellation | None,
        reference: ArrayLike | str | None,
        dark_level: float | None = None,
        chunk_symbols: int = CHUNK_SYMBOLS,
        strict: bool = False,
        precoding: bool = False,
    ) -> None:
        for name, rate in (("sample rate", sample_rate_hz), ("baud rate", baud)):
            if rate is not None and not 0 < rate < math.inf:
                raise InputError(f"the {name} must be a positive number, not {rate:g}")
        if dark_level is not None and not math.isfinite(dark_level):
            raise InputError(f"the dark level must be a finite number, not {dark_level:g}")
        self._source, self._rate_hz, self._baud = Source(samples), sample_rate_hz, baud
        search = LockSearch(self._source, sample_rate_hz, baud)
        if reference is None:
            nominal, relation = nominal and nominal.normalized(), None
            lock = search.lock_blind(nominal, dark_level)
        else:
            inverted = None if dark_level is None else self._source.raw(0) < dark_level
            relation = relate_as_stated(search, reference, nominal, strict, precoding, inverted)
            lock, nominal = relation.agreement.lock, relation.nominal
        self._lock, self._tracker = lock, Tracker(lock, chunk_symbols)
        self._ahead = max(_SYMBOLS_AHEAD // max(chunk_symbols, LEAST_CHUNK), 2)
        self.format = Format(
            nominal or Constellation.pam(len(lock.ted.levels)),
            nominal is None,
            lock.ted.levels,
            None if lock.reference is None else len(lock.reference),
            self._source.raw,
            relation.reading if relation else None,
            relation.warnings if relation else (),
        )

    @contextmanager
    def blocks(self) -> Iterator[Iterator[Block]]:
        """In order. Another thread keeps some ready, so that later stages have a core."""
        pool, tracked = ThreadPoolExecutor(1, thread_name_prefix="receiver"), iter(self._tracker)

        def following() -> Block | None:
            return next(tracked, None)

        def prefetched() -> Iterator[Block]:
            pending = deque(pool.submit(following) for _ in range(self._ahead))
            while (block := pending.popleft().result()) is not None:
                pending.append(pool.submit(following))
                yield block

        try:
            yield prefetched()
        finally:
            pool.shutdown(cancel_futures=True)

    @property
    def progress(self) -> float:
        """The share of the capture that is in blocks so far."""
        return self._tracker.locked_share

    def in_capture_unit(self, rows: Signal) -> np.ndarray:
        return np.asarray(self._source.unscaled(rows))

    def timing(self) -> Timing:
        """Raises `LockError` if the lock, seen as a whole, was none."""
        tracker, period = self._tracker, self.format.period
        self._source.check_finite()
        baud = self._rate_hz / tracker.ledger.samples_per_symbol
        offset = None if self._baud is None else baud / self._baud - 1
        if offset is not None and abs(offset) > MAX_CLOCK_OFFSET:
            raise LockError(
                f"no symbol clock lock at {self._baud:.6g} Bd: the symbols come at {baud:.6g} Bd, "
                "further off than any clock; check the baud rate and the sample rate"
            )
        whole_frame = period is not None and tracker.ledger.symbols > 0.8 * period
        if tracker.locked_share < _LEAST_LOCKED_SHARE and not whole_frame:
            raise LockError(
                f"no pattern lock: only {tracker.locked_share:.1%} of the capture matches the "
                "reference; check the reference and the baud rate, or cut the capture to the signal"
            )
        return Timing(
            baud,
            offset,
            self._lock.sign < 0,
            tracker.locked_share,
            tracker.slips,
            tracker.frame_breaks,
            tracker.ended_unlocked,
            tracker.ledger.coverage(),
            self._lock.ted.jitter_ui,
            self._source.survey,
        )
