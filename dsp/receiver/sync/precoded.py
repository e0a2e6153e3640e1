"""Locking to a precoded signal by its data.

The line symbols also depend on the precoder's first state, and on whether it runs on, as in a BERT,
or one precoded period is looped. Each possibility is a reference, and the signal picks among them.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Symbols
from dsp.errors import InputError, LockError
from dsp.receiver.sync.acquisition import Lock, acquire_at
from dsp.receiver.sync.agreement import Agreement
from dsp.receiver.sync.correlation import Match
from dsp.receiver.sync.readings import Labelling, Reading, gray_reading
from dsp.receiver.sync.reference import Reference, Repeating
from dsp.receiver.sync.relation import MOST_SEARCHED, Relation, described, relate
from dsp.receiver.sync.search import LockSearch, holds_bits, known_format
from dsp.receiver.sync.tracker import LEAST_CHUNK, Tracker
from dsp.theory.constellation import Constellation
from dsp.transmitter.prbs import solve_register
from dsp.transmitter.precoding import cycles, decode, precode
from dsp.transmitter.standard import UNSTORED_PATTERNS, standard_pattern

_REGISTER_SLOTS = 512
_PAGE = 1 << 16
_MOST_TRIED_BOTH_WAYS = 1 << 20
_PRECODED = "no pattern lock: the signal is the reference precoded by 1/(1 + D); give --precoding"
_NOT_PRECODED = (
    "no pattern lock: the signal is the reference itself. Drop --precoding or, if the transmitter "
    "does precode, give the data before precoding as the reference"
)
_NO_POLARITY = (
    "precoded NRZ carries the same data either way up, so more light is taken to give a higher "
    "sample; for an inverting receiver, give --dark-level"
)


class RunningPrecoder:
    """The line symbols of data too long to store, within half a period of index 0."""

    def __init__(self, data: Reference, order: int, before: int) -> None:
        self._data, self._order = data, order
        self._before = {0: before}
        """The line symbol before each page."""

    def __len__(self) -> int:
        return len(self._data)

    def __getitem__(self, span: slice, /) -> Symbols:
        start = (span.start + len(self) // 2) % len(self) - len(self) // 2
        page, skipped = divmod(int(start), _PAGE)
        data = self._data[page * _PAGE : start + span.stop - span.start]
        return precode(data, self._order, self._state(page))[skipped:]

    def _state(self, page: int) -> int:
        # A page is of even length, so it adds the same to any state.
        while page > (last := max(self._before)):
            self._before[last + 1] = (self._before[last] + self._step(last)) % self._order
        while page < (first := min(self._before)):
            self._before[first - 1] = (self._before[first] - self._step(first - 1)) % self._order
        return self._before[page]

    def _step(self, page: int) -> int:
        data = self._data[page * _PAGE : (page + 1) * _PAGE]
        return int(data[1::2].sum()) - int(data[::2].sum())


def relate_as_stated(
    search: LockSearch,
    reference: ArrayLike | str,
    named: Constellation | None,
    strict: bool,
    precoding: bool,
    inverted: bool | None,
) -> Relation:
    """Lock with `precoding` or without. If only the other way locks, the error says so."""

    def related(precoded: bool, strictly: bool) -> Relation:
        if precoded:
            return _relate_precoded(search, reference, named, inverted)
        return relate(search, reference, named, strictly)

    def locks_the_other_way() -> bool:
        is_quick = isinstance(reference, str) or np.size(reference) <= _MOST_TRIED_BOTH_WAYS
        with suppress(LockError, InputError):
            return is_quick and related(not precoding, strictly=True).agreement.plain
        return False

    try:
        return related(precoding, strict)
    except LockError as error:
        if locks_the_other_way():
            raise LockError(_NOT_PRECODED if precoding else _PRECODED) from error
        raise


def _relate_precoded(
    search: LockSearch,
    reference: ArrayLike | str,
    named: Constellation | None,
    inverted: bool | None,
) -> Relation:
    """`reference` is the data, taken as given. Only NRZ needs to be told if it is `inverted`."""
    name = reference.upper() if isinstance(reference, str) else ""
    packed = holds_bits(reference, named) and name not in UNSTORED_PATTERNS
    nominal = named.normalized() if named and packed else known_format(named, reference)
    assert nominal
    order = nominal.order
    if name in UNSTORED_PATTERNS:
        lock = _register_lock(search, name, nominal)
        assert lock.reference is not None
        reading = Reading(lock.reference, Labelling(order))
    else:
        values = Repeating(standard_pattern(name) if name else reference, 2 if packed else order)
        reading = gray_reading(values, order) if packed else Reading(values, Labelling(order))
        if len(reading) > MOST_SEARCHED:
            raise InputError(f"with precoding, a reference has at most {MOST_SEARCHED:,} symbols")
        lock = _stored_lock(search, reading[0 : len(reading)], nominal)
    if order == 2 and (lock.sign < 0) != bool(inverted):
        assert lock.reference is not None
        turned = Reading(lock.reference, Labelling(2, inverted=True))
        match = Match(lock.start, -lock.sign)
        lock = acquire_at(lock.resampler, turned, nominal.levels, match) or lock
    warnings = (_NO_POLARITY,) if order == 2 and inverted is None else ()
    step = getattr(reference, "samples_per_symbol", 1.0)
    return Relation(Agreement(lock), nominal, described(reading, step), warnings=warnings)


def _lines(data: Symbols, order: int) -> Iterator[Symbols]:
    running = cycles(data, order)
    yield from running
    for line in running:
        if len(line) > len(data):
            yield from line.reshape(-1, len(data))


def _stored_lock(search: LockSearch, data: Symbols, nominal: Constellation) -> Lock:
    found = []
    for line in _lines(data, nominal.order):
        with suppress(LockError):
            lock = search.find(Repeating(line, nominal.order, is_period=True), nominal)
            if (agreement := Agreement(lock)).in_order:
                breaks = _breaks(lock, 2 * len(data)) + (not agreement.steady)
                if agreement.plain and not breaks:
                    return lock
                found.append((round(20 * agreement.unexplained), breaks, lock))
    if not found:
        raise LockError(
            f"{search.not_found()}. With --precoding it must be the data before precoding, as "
            "level indices or bits, and the transmitter must precode"
        )
    return min(found, key=lambda each: each[:2])[-1]


def _breaks(lock: Lock, symbols: int) -> int:
    """How often the lock is lost in so many symbols, as it is at the seam of a wrong line."""
    tracker = Tracker(lock, LEAST_CHUNK)
    for _ in tracker:
        if tracker.ledger.symbols > symbols:
            break
    return tracker.slips + tracker.frame_breaks + tracker.ended_unlocked


def _register_lock(search: LockSearch, name: str, nominal: Constellation) -> Lock:
    blind, order = search.lock_blind(nominal), nominal.order
    tracked = blind.track(_REGISTER_SLOTS)
    for sign, line in ((1, tracked.sent), (-1, (order - 1 - tracked.sent).astype(np.uint8))):
        if (data := solve_register(name, decode(line, order))) is None:
            continue
        tried = (RunningPrecoder(data, order, state) for state in range(order))
        sent = max(tried, key=lambda each: np.count_nonzero(each[0 : len(line)] == line))
        match = Match(replace(tracked.clock(0), index=0), sign * blind.sign)
        if lock := acquire_at(blind.resampler, sent, nominal.levels, match):
            return lock
    raise LockError(
        f"no pattern lock: the symbol clock locked, but the symbols are not {name} precoded, in "
        "either polarity; check which pattern was sent, and that the transmitter precodes"
    )
