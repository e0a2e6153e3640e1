"""Locking to a PAM-4 capture: to its reference, to a standard pattern found in it, or blind."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from dsp.errors import InputError, LockError
from dsp.receiver.sync.acquisition import Lock, train_loop
from dsp.receiver.sync.agreement import Agreement
from dsp.receiver.sync.relation import relate
from dsp.receiver.sync.search import LockSearch, holds_bits, known_format
from dsp.theory.constellation import Constellation
from dsp.transmitter.prbs import PRBS
from dsp.transmitter.standard import standard_pattern

PAM4 = Constellation.pam(4).normalized()
_STANDARD = ("SSPRQ", "PRBS13Q", "PRBS31Q")
_SSPRQ_SYMBOLS = 65535


@dataclass(frozen=True, eq=False)
class Found:
    """`name` is a standard pattern's, or `None` for any other and for none."""

    lock: Lock
    name: str | None
    warnings: tuple[str, ...] = ()

    @property
    def period(self) -> int | None:
        return None if self.lock.reference is None else len(self.lock.reference)


def find_pattern(
    search: LockSearch,
    reference: ArrayLike | str | None,
    named: Constellation | None,
    strict: bool,
) -> Found:
    """Raises `InputError` for a signal that is not PAM-4."""
    if named is not None:
        _check_order(named.order, "the format has")
    if reference is None:
        return _unaided(search)
    if not holds_bits(reference, PAM4) and (shown := known_format(named, reference)):
        _check_order(shown.order, "the reference has")
    try:
        relation = relate(search, reference, named, strict)
    except LockError:
        _check_order(search.levels_shown or 4, "the signal shows")
        raise
    _check_order(relation.nominal.order, "the signal has")
    lock = relation.agreement.lock
    return Found(lock, _name_of(lock), relation.warnings)


def _check_order(order: int, subject: str) -> None:
    if order != 4:
        raise InputError(
            f"TDECQ is defined for PAM-4, and {subject} {order} levels; "
            "hil analyze measures other formats"
        )


def _unaided(search: LockSearch) -> Found:
    for name in _STANDARD:
        try:
            lock = search.lock_to(name, PAM4)
        except LockError:
            continue
        # SSPRQ is made of pieces of PRBS31, so either may follow the other for a while.
        agreement = Agreement(lock)
        if agreement.plain and agreement.steady:
            return Found(lock, name)
    _check_order(search.levels_shown or 4, "the signal shows")
    lock = search.lock_blind(PAM4)
    blind = (
        "no standard pattern was found, so the symbols are the receiver's own decisions, and a "
        "closed eye may pass for an open one; give --reference"
    )
    return Found(train_loop(lock, lock.ted.levels.astype(float)) or lock, None, (blind,))


def _name_of(lock: Lock) -> str | None:
    """By the symbols, since a store or a user's file may hold a standard pattern unnamed."""
    assert lock.reference is not None
    period = len(lock.reference)
    if period > _SSPRQ_SYMBOLS:
        return "PRBS31Q" if period == len(PRBS["PRBS31Q"]) else None
    twice = lock.reference[0 : 2 * period].tobytes()
    for name in _STANDARD[:2]:
        if len(symbols := standard_pattern(name)) == period and symbols.tobytes() in twice:
            return name
    return None
