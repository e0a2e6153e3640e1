"""From a capture, and whatever is known of its signal, to a lock or to the reason for none."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp.errors import InputError, LockError
from dsp.receiver.acquisition import Lock, acquire
from dsp.receiver.blind_lock import acquire_blind, mirrored, slicer_input
from dsp.receiver.clock_line import clock_lines
from dsp.receiver.mixture import Unlabelled
from dsp.receiver.reference import Reference, Repeating
from dsp.receiver.resampler import MAX_CLOCK_OFFSET, MAX_SAMPLES_PER_SYMBOL, Resampler
from dsp.receiver.source import Source
from dsp.theory.constellation import Constellation
from dsp.transmitter.prbs import solve_register
from dsp.transmitter.standard import UNSTORED_PATTERNS, pattern_order, standard_pattern

MIN_SYMBOLS = 1500
_NOISE_TREND = 1.1
_REGISTER_BLOCKS = 512


@dataclass(frozen=True, eq=False)
class Synchronized:
    lock: Lock
    nominal: Constellation


def synchronize(
    source: Source,
    sample_rate_hz: float,
    baud: float | None,
    nominal: Constellation | None,
    reference: ArrayLike | str | None,
) -> Synchronized:
    if baud is not None:
        _check_length(source, sample_rate_hz / baud)
    if reference is None:
        return _blind(source, sample_rate_hz, baud, nominal)
    if isinstance(reference, str):
        nominal = _format_of_pattern(reference, nominal)
        if reference.upper() in UNSTORED_PATTERNS:
            blind = _blind(source, sample_rate_hz, baud, nominal).lock
            return Synchronized(_register_lock(blind, reference, nominal), nominal)
        reference = standard_pattern(reference)
    nominal = nominal or Constellation.pam(max(int(np.max(reference, initial=0)), 1) + 1)
    pattern: Reference = Repeating(reference, nominal.order)
    for step in [sample_rate_hz / baud] if baud else _spectral_steps(source):
        if lock := acquire(Resampler(source, step), pattern, nominal.levels):
            return Synchronized(lock, nominal)
    raise _no_lock(
        source,
        sample_rate_hz,
        baud,
        "the reference was not found in the capture",
        "check that the reference is the pattern that was sent, one value a symbol",
    )


def _check_length(source: Source, step: float) -> None:
    Resampler(source, step)
    if len(source) / step < MIN_SYMBOLS:
        raise InputError(
            f"the capture is too short: {len(source)} samples hold {len(source) / step:.0f} "
            f"symbols, and at least {MIN_SYMBOLS} are needed; check both rates, or capture more"
        )


def _format_of_pattern(name: str, nominal: Constellation | None) -> Constellation:
    order = pattern_order(name)
    if nominal is not None and nominal.order != order:
        raise InputError(f"{name} has {order} levels, but the format has {nominal.order}")
    return nominal or Constellation.pam(order)


def _spectral_steps(source: Source) -> Iterator[float]:
    for rate in clock_lines(source):
        if 1 / rate <= min(MAX_SAMPLES_PER_SYMBOL, len(source) / MIN_SYMBOLS):
            yield 1 / rate


def _line_near(source: Source, step: float) -> float | None:
    return next((s for s in _spectral_steps(source) if abs(s / step - 1) < MAX_CLOCK_OFFSET), None)


def _blind(
    source: Source, sample_rate_hz: float, baud: float | None, nominal: Constellation | None
) -> Synchronized:
    steps = _spectral_steps(source)
    if baud is not None:
        steps = iter([_line_near(source, sample_rate_hz / baud) or sample_rate_hz / baud])
    for step in steps:
        if lock := acquire_blind(Resampler(source, step), nominal):
            nominal = nominal or Constellation.pam(len(lock.detector.levels))
            return Synchronized(mirrored(lock) if _looks_inverted(lock, nominal) else lock, nominal)
    raise _no_lock(
        source,
        sample_rate_hz,
        baud,
        "no open eye was found",
        "a closed or very noisy eye needs a reference that can be stored",
    )


def _looks_inverted(lock: Lock, nominal: Constellation) -> bool:
    """By a lopsided format if one was named, and else by noise, which grows with optical power."""
    samples = Unlabelled(slicer_input(lock))
    moments = samples.moments(samples.fit(lock.detector.levels.astype(np.float64)))
    levels = Constellation(moments.means).normalized().levels
    lopsided = np.append(nominal.probs - nominal.probs[::-1], nominal.levels + nominal.levels[::-1])
    if np.abs(lopsided).max() > 0.04:
        return bool(np.append(moments.probs, levels) @ lopsided < 0)
    low, high = np.flatnonzero(moments.seen)[[0, -1]]
    fall = moments.variances[low] - _NOISE_TREND**2 * moments.variances[high]
    return bool(fall > 3 * np.hypot(*moments.variance_errors[[low, high]]))


def _register_lock(blind: Lock, name: str, nominal: Constellation) -> Lock:
    decided = blind.trial(_REGISTER_BLOCKS).sent
    for decisions in (decided, (nominal.order - 1 - decided).astype(np.uint8)):
        sequence = solve_register(name, decisions)
        if sequence is not None and (lock := acquire(blind.resampler, sequence, nominal.levels)):
            return lock
    raise LockError(
        f"no pattern lock: the symbol clock locked, but the symbols are not {name.upper()} in "
        "either polarity; check which pattern was sent"
    )


def _no_lock(
    source: Source, sample_rate_hz: float, baud: float | None, failure: str, remedy: str
) -> LockError:
    """Blames the pattern or the clock, as the spectrum shows."""
    source.check_finite()
    rates = [sample_rate_hz / step for step in _spectral_steps(source)]
    if rates and (baud is None or any(abs(r / baud - 1) < MAX_CLOCK_OFFSET for r in rates)):
        return LockError(
            f"no pattern lock: there is a symbol clock at {baud or rates[0]:.6g} Bd, "
            f"but {failure}; {remedy}"
        )
    if rates:
        return LockError(
            f"no symbol clock lock at {baud:.6g} Bd: {failure}, and the spectrum shows a clock at "
            f"{rates[0]:.6g} Bd; check the baud rate and the sample rate"
        )
    if baud is None:
        return LockError(
            "no symbol clock lock: the spectrum shows none. The capture may be noise alone; if it "
            "is not, give the baud rate"
        )
    return LockError(
        f"no lock at {baud:.6g} Bd: {failure}, and the spectrum shows no symbol clock. The "
        f"capture may be noise alone; check the baud rate and the sample rate, and {remedy}"
    )
