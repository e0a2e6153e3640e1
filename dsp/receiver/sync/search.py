"""From a capture, and whatever is known of its signal, to a lock or to the reason for none."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from dsp.errors import InputError, LockError
from dsp.receiver.sync.acquisition import Lock, acquire
from dsp.receiver.sync.baud import clock_lines
from dsp.receiver.sync.blind_lock import Eye, find_eye
from dsp.receiver.sync.reference import Reference, Repeating
from dsp.receiver.sync.resampler import MAX_CLOCK_OFFSET, MAX_SAMPLES_PER_SYMBOL, Resampler
from dsp.receiver.sync.source import Source
from dsp.theory.constellation import Constellation
from dsp.transmitter.prbs import solve_register
from dsp.transmitter.standard import UNSTORED_PATTERNS, pattern_order, standard_pattern

MIN_SYMBOLS = 1500
_REGISTER_SLOTS = 512
_FAR_BETTER = 1.5
_MISSING_SHARE = 0.05
_SURE_OPENING = 2.2
"""At a wrong rate or in a wrong format, a signal can show peaks with a Q factor of nearly 2."""


def known_format(
    nominal: Constellation | None, reference: ArrayLike | str | None
) -> Constellation | None:
    """The format on the level scale: as named, or else as the reference shows."""
    if isinstance(reference, str):
        order = pattern_order(reference)
        if nominal is not None and nominal.order != order:
            raise InputError(f"{reference} has {order} levels, but the format has {nominal.order}")
        nominal = nominal or Constellation.pam(order)
    elif reference is not None and nominal is None:
        return Constellation.pam(int(np.nan_to_num(np.asarray(reference).max(initial=1))) + 1)
    return nominal and nominal.normalized()


def holds_bits(reference: ArrayLike | str, nominal: Constellation | None) -> bool:
    """Whether the reference has two values, of which several make one of the format's symbols."""
    if nominal is None or nominal.order.bit_count() != 1:
        return False
    if nominal.probs[2:].sum() <= _MISSING_SHARE:
        return False
    if isinstance(reference, str):
        return pattern_order(reference) == 2
    return bool(np.max(reference, initial=0) == 1)


def _check_top_level(pattern: Repeating, nominal: Constellation) -> None:
    top = int(pattern[0 : min(len(pattern), 1 << 20)].max())
    if nominal.probs[top + 1 :].sum() > _MISSING_SHARE:
        raise InputError(
            f"the reference uses only the lowest {top + 1} of the format's {nominal.order} levels; "
            "check --pam, or give --probs if the others are never sent"
        )


class LockSearch:
    """With no `baud`, the spectrum's lines are tried in turn."""

    def __init__(self, source: Source, sample_rate_hz: float, baud: float | None) -> None:
        self._source, self._rate_hz, self._baud = source, sample_rate_hz, baud
        if baud is not None and (held := len(source) / self._resampler(baud).step) < MIN_SYMBOLS:
            raise InputError(
                f"the capture is too short: {len(source)} samples hold {held:.0f} symbols, and "
                f"at least {MIN_SYMBOLS} are needed; check both rates, or capture more"
            )

    def lock_to(self, reference: ArrayLike | str, nominal: Constellation) -> Lock:
        if isinstance(reference, str):
            if reference.upper() in UNSTORED_PATTERNS:
                return self._register_lock(reference.upper(), nominal)
            reference = standard_pattern(reference)
        pattern = Repeating(reference, nominal.order)
        _check_top_level(pattern, nominal)
        return self.find(pattern, nominal)

    def find(self, pattern: Reference, nominal: Constellation) -> Lock:
        """At the likeliest rate that locks, unless another explains far more.

        A PRBS follows itself in part at twice its rate, and wholly at half of it.
        """
        best, most = None, 0.0
        rates = [self._baud] if self._baud else list(self._lines)
        for baud in rates:
            if lock := acquire(self._resampler(baud), pattern, nominal.levels):
                if lock.ted.explained > _FAR_BETTER * most:
                    best, most = lock, lock.ted.explained
                if self._baud or _FAR_BETTER * most > 1:
                    break
                if baud / 2 >= self._slowest and not self._line_near(baud / 2):
                    rates.append(baud / 2)  # sharp edges can leave a harmonic as the only line
        if best is None:
            raise self.not_found()
        return best

    def not_found(self) -> LockError:
        return self._no_lock(
            "the reference was not found in the capture",
            "Check that the reference is the pattern that was sent",
        )

    @functools.cached_property
    def likeliest(self) -> Resampler | None:
        """At the rate that was given, made exact by its line, or else at the spectrum's first."""
        baud = self._baud and (self._line_near(self._baud) or self._baud)
        baud = baud or next(iter(self._lines), None)
        return self._resampler(baud) if baud else None

    @functools.cached_property
    def eye(self) -> Eye | None:
        """What the signal shows with no reference and no format."""
        if self._baud and self.likeliest:
            return find_eye(self.likeliest, None)
        return self._eye(None)

    @property
    def levels_shown(self) -> int | None:
        return len(self.eye.moments.means) if self.eye else None

    def lock_blind(self, nominal: Constellation | None, dark: float | None = None) -> Lock:
        eye = self._eye(nominal)
        if eye is None:
            raise self._no_lock(
                "no open eye was found",
                "A closed or very noisy eye needs a reference, and one that can be stored",
            )
        order = len(eye.moments.means)
        if nominal is not None and order != nominal.order:
            raise LockError(
                f"no lock: the signal shows {order} levels, not the {nominal.order} of the "
                "format; check the format, or give a reference"
            )
        if nominal is None and eye.opening < _SURE_OPENING:
            raise LockError(
                "no lock: the eye is too closed to tell how many levels it has; name the format "
                "with --pam, or give a reference"
            )
        inverted = None if dark is None else self._source.raw(0) < dark
        return eye.upright(nominal or Constellation.pam(order), inverted)

    def _resampler(self, baud: float) -> Resampler:
        return Resampler(self._source, self._rate_hz / baud)

    @property
    def _slowest(self) -> float:
        return self._rate_hz / min(MAX_SAMPLES_PER_SYMBOL, len(self._source) / MIN_SYMBOLS)

    @functools.cached_property
    def _lines(self) -> list[float]:
        """The symbol rates that the spectrum suggests."""
        lines = (rate * self._rate_hz for rate in clock_lines(self._source))
        return [line for line in lines if line >= self._slowest]

    def _line_near(self, baud: float) -> float | None:
        return next((f for f in self._lines if abs(f / baud - 1) < MAX_CLOCK_OFFSET), None)

    def _eye(self, nominal: Constellation | None) -> Eye | None:
        def eye_at(baud: float) -> Eye | None:
            return find_eye(self._resampler(baud), nominal.levels if nominal else None)

        def eye_of_line(line: float) -> Eye | None:
            eye = eye_at(line)
            return eye_at(line / eye.repeats) if eye and eye.repeats > 1 else eye

        if self._baud is None:
            return next(filter(None, map(eye_of_line, self._lines)), None)
        line = self._line_near(self._baud)
        eye = eye_at(line or self._baud)
        if eye is None or eye.repeats > 1 or (line is None and not self._convincing(eye)):
            return None
        other = eye_at(self._lines[0]) if self._lines and line != self._lines[0] else None
        if other is None or other.repeats > 1:
            return eye
        # Every second symbol of a faster signal makes as good an eye as that signal's own.
        enough = 0.8 if self._lines[0] > self._baud else 1.2
        return None if other.opening > enough * eye.opening else eye

    def _convincing(self, eye: Eye) -> bool:
        """With no clock line to back it. Noise on a few of the ADC's codes looks like levels."""
        codes = len(np.unique(self._source.survey))
        return eye.opening >= _SURE_OPENING and codes >= 3 * len(eye.moments.means)

    def _register_lock(self, name: str, nominal: Constellation) -> Lock:
        blind = self.lock_blind(nominal)
        decided = blind.track(_REGISTER_SLOTS).sent
        levels = nominal.levels
        for decisions in (decided, (nominal.order - 1 - decided).astype(np.uint8)):
            sequence = solve_register(name, decisions)
            if sequence and (lock := acquire(blind.resampler, sequence, levels, solved=True)):
                return lock
        raise LockError(
            f"no pattern lock: the symbol clock locked, but the symbols are not {name} in either "
            "polarity; check which pattern was sent"
        )

    def _no_lock(self, failure: str, remedy: str) -> LockError:
        """Blames the pattern or the clock, as the spectrum shows."""
        self._source.check_finite()
        baud, lines = self._baud, self._lines
        line = self._line_near(baud) if baud else next(iter(lines), None)
        if line and line <= lines[0]:
            return LockError(
                f"no pattern lock: there is a symbol clock at {line:.6g} Bd, but {failure}. "
                f"{remedy}"
            )
        if baud is None:
            return LockError(
                "no symbol clock lock: the spectrum shows none. The capture may be noise alone; "
                "if it is not, give the baud rate"
            )
        shown = f"a clock line at {lines[0]:.6g} Bd" if lines else "no clock, as with noise alone"
        return LockError(
            f"no symbol clock or pattern lock at {baud:.6g} Bd: {failure}, and the spectrum shows "
            f"{shown}. Check the baud rate and the sample rate. {remedy}"
        )
