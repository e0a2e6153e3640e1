"""How the reference relates to the signal: as it is given, unless another reading is far better.

Others are tried only if the given one does not lock, does not stay in step, or does not have the
signal's levels. They are compared on symbols that a loop has timed with no help from the reference.

The given one stands if the levels rise with its values, the first 65,536 symbols stay in step, and
no level is split in two. Otherwise up to 262,144 symbols are timed, and three pieces of up to 2048
are correlated with each reading. The best replaces a reference that locked as given only if it
leaves under 1/1.3 of the error. No symbol is edited to suit the signal, but for the level of the
padding. The BER is always that of Gray labels on the levels.

- A level that is split by a third of the way to its neighbour's threshold refuses a reference of
  two levels, unless distortion, echoes within 96 symbols, or one later echo below 0.45 explain it.
  With more levels, the eye must show more still, or whole bits be wrong.
- An NRZ PRBS with an echo of just half, at the lag where PAM-4 has its lower bit, is that PAM-4.
- A cut or padded period needs a capture of a period and 1024 symbols, with no slip. A joint that is
  seen only once is a slip, unless the pattern starts anew there and its period is a multiple of 32.
  A gap or a header between periods is no padding.
- Inverted NRZ or natural-binary bits are an inverted signal.
- PAM-16 is read from up to 2**20 bits, unless the format is stated.
- A waveform is looped and received blind, so it cannot carry noise or partial response.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from dsp.errors import LockError
from dsp.receiver.sync.acquisition import Lock, acquire, acquire_at
from dsp.receiver.sync.agreement import SPLIT, Agreement
from dsp.receiver.sync.alignment import Candidate, Run
from dsp.receiver.sync.clocking import CLOCKINGS, Timed
from dsp.receiver.sync.correlation import Match
from dsp.receiver.sync.readings import (
    Labelling,
    Reading,
    ReferenceReading,
    gray_reading,
    labellings,
)
from dsp.receiver.sync.reference import MIN_PERIOD, Reference, Repeating
from dsp.receiver.sync.sampled import Sampled
from dsp.receiver.sync.search import LockSearch, holds_bits, known_format
from dsp.theory.constellation import Constellation
from dsp.transmitter.prbs import PRBS
from dsp.transmitter.standard import UNSTORED_PATTERNS, standard_pattern

MOST_SEARCHED = 1 << 24
"""Values in a stored reference whose other readings are tried."""
_DECISIVE = 1.3
_MORE_SYMBOLS = 0.02
"""A loop holds for longer, so its equaliser may meet errors that the other did not."""
_HALF_WRONG = 0.8
_LONG = 1 << 20


@dataclass(frozen=True, eq=False)
class Relation:
    """A lock, with the format and the reading of the reference that it rests on."""

    agreement: Agreement
    nominal: Constellation
    reading: ReferenceReading
    is_loop: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def is_settled(self) -> bool:
        """A loop is not: its joint is best seen through the equaliser that it has now trained."""
        return self.agreement.plain and self.agreement.steady and not self.is_loop

    def beats(self, other: "Relation | None") -> bool:
        if other is None or not other.agreement.in_order:
            return True
        new, old = self.agreement, other.agreement
        if self.is_loop and new.order == old.order:
            return new.unexplained < _DECISIVE * old.unexplained + _MORE_SYMBOLS
        # Only a long equaliser can make PAM-4 of a band-limited NRZ PRBS, and gain by it.
        is_real = new.barely_equalized <= old.barely_equalized
        return is_real and _DECISIVE * new.unexplained < old.unexplained


def relate(
    search: LockSearch, reference: ArrayLike | str, named: Constellation | None, strict: bool
) -> Relation:
    """Lock to `reference`. With `strict`, another reading may be named but is never used."""
    family = _Family(reference, named, strict)
    given, failure = None, None
    try:
        given = family.as_given(search)
    except LockError as error:
        if strict:
            raise
        failure = error
    if given and given.agreement.plain and (strict or given.agreement.steady):
        return _announced(given)
    best = given
    for clocking in CLOCKINGS:
        if timed := clocking(search, best.agreement if best else None):
            for other in family.others(timed, best):
                best = other if other.beats(best) else best
        if best and best.is_settled:
            break
    if best is None:
        assert failure
        raise failure
    _check_levels(search, best.agreement, strict)
    order = best.agreement.order
    if order != family.nominal.order and (named or strict):
        raise LockError(
            f"no lock: the signal has {order} levels, not {family.nominal.order}, and follows the "
            f"reference ({best.reading.text}); give --pam {order}"
            + ", and drop --strict-reference"
            * strict
        )
    if strict and best is not given:
        raise LockError(
            "no pattern lock: the signal does not follow the reference as it is given, but read in "
            f"another way ({best.reading.text}); drop --strict-reference to count against that"
        )
    return _announced(best)


def _check_levels(search: LockSearch, agreement: Agreement, strict: bool) -> None:
    if agreement.plain or not agreement.in_order or agreement.split < SPLIT:
        return
    order, shown = agreement.order, search.levels_shown
    if order == 2 or (shown or 0) > order:
        count = shown if shown and shown > order else "more"
        raise LockError(
            f"no lock: the signal has {count} levels, and the reference tells only {order} of them "
            "apart; give the symbols that were sent, or all of their bits, or look for a strong "
            "interferer"
        )
    if agreement.split > _HALF_WRONG and not strict:
        raise LockError(
            "no pattern lock: the signal follows only some of the bits of the reference's symbols; "
            "check the reference, or count against it all the same with --strict-reference"
        )


def _announced(relation: Relation) -> Relation:
    reading = relation.reading
    if reading.as_given:
        return relation
    warning = f"the reference is not the symbols as sent, and was read as: {reading.text}"
    if reading.swapped_bits:
        warning += (
            ". If the swapped bit order is not meant, it is a fault that this count leaves out"
        )
    return replace(relation, warnings=(f"{warning}; --strict-reference takes it as given",))


class _Family:
    """The readings of one reference."""

    def __init__(self, reference: ArrayLike | str, named: Constellation | None, strict: bool):
        self._given, self._named = reference, named
        self._name = reference.upper() if isinstance(reference, str) else ""
        self._step = reference.samples_per_symbol if isinstance(reference, Sampled) else 1.0
        self._packed = not strict and holds_bits(reference, named)
        nominal = named.normalized() if named and self._packed else known_format(named, reference)
        assert nominal
        self.nominal = nominal

    def as_given(self, search: LockSearch) -> Relation | None:
        """Bits for a format of more levels are taken as the standards send them."""
        order = self.nominal.order
        if not self._packed:
            lock = search.lock_to(self._given, self.nominal)
            assert lock.reference is not None
            return self._relation(lock, Reading(lock.reference, Labelling(order)), self._step)
        if self._name in UNSTORED_PATTERNS:
            raise search.not_found()
        reading = gray_reading(self._source(2), order)
        return self._relation(search.find(reading, self.nominal), reading, self._step)

    def others(self, timed: Timed, given: Relation | None) -> Iterator[Relation]:
        """The best reading for each number of levels, fewest first."""
        is_register = self._name in UNSTORED_PATTERNS
        order = 2 if self._packed or is_register else self.nominal.order
        source, step = self._source(order), self._step
        if not is_register:
            if len(source) > MOST_SEARCHED:
                return
            source, held = _without_holds(source, order)
            step *= held
        run = Run(timed.soft)
        for width in self._widths(source) if order == 2 else [1]:
            labels = labellings(order**width, from_gray=bool(self._name) and order > 2)
            if found := run.best(source, width, labels):
                yield from self._locked(timed, found, step, given)

    def _widths(self, source: Reference) -> list[int]:
        if self._name.endswith("Q"):
            return [2]
        orders = {2, 4, 8, self.nominal.order, *[16] * (len(source) <= _LONG)}
        return sorted(order.bit_length() - 1 for order in orders if order.bit_count() == 1)

    def _source(self, order: int) -> Reference:
        if self._name in UNSTORED_PATTERNS:
            return PRBS["PRBS31"]
        return Repeating(standard_pattern(self._name) if self._name else self._given, order)

    def _locked(
        self, timed: Timed, found: Candidate, step: float, given: Relation | None
    ) -> Iterator[Relation]:
        reading, loop, order = found.reading, found.loop, found.reading.labelling.order
        if given and not loop and described(reading, step) == given.reading:
            return
        sent = Repeating(loop.symbols, order, is_period=True) if loop else reading
        levels = self._format(order).levels
        if loop and len(sent) - loop.padding > len(reading):  # it would match in each repeat
            match = Match(replace(timed.clock, index=-loop.begins), found.sign)
            lock = acquire_at(timed.resampler, sent, levels, match)
        else:
            lock = acquire(timed.resampler, sent, levels, solved=self._name in UNSTORED_PATTERNS)
        if lock and len(sent) >= MIN_PERIOD:
            relation = self._relation(lock, reading, step, found)
            if relation.agreement.in_order:
                yield relation

    def _format(self, order: int) -> Constellation:
        return self.nominal if order == self.nominal.order else Constellation.pam(order)

    def _relation(
        self, lock: Lock, reading: Reading, step: float, found: Candidate | None = None
    ) -> Relation:
        nominal, is_loop = self._format(reading.labelling.order), bool(found and found.loop)
        return Relation(Agreement(lock), nominal, described(reading, step, found), is_loop)


def described(reading: Reading, step: float, found: Candidate | None = None) -> ReferenceReading:
    loop = found.loop if found else None
    phrases = [f"a waveform of {step:.6g} samples a symbol"] * (step != 1)
    phrases += [*reading.phrases(), *([loop.text] if loop else [])]
    return ReferenceReading(
        as_given=not phrases,
        text="; ".join(phrases) or "as given",
        samples_per_symbol=step,
        backwards=reading.backwards,
        bits_per_symbol=reading.width if reading.width > 1 else None,
        swapped_bits=reading.labelling.swapped,
        mapping=tuple(reading.labelling.table.tolist()),
        period=len(loop.symbols if loop else reading),
        padding=loop.padding if loop else 0,
    )


def _without_holds(source: Reference, order: int) -> tuple[Reference, int]:
    """One value a symbol, and for how many values each was held."""
    values = source[0 : len(source)]
    changes = np.flatnonzero(np.diff(values))
    held = int(np.gcd.reduce(np.diff(changes))) if len(changes) > MIN_PERIOD else 1
    return (Repeating(values[::held], order) if held > 1 else source), held
