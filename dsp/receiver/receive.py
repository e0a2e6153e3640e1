"""The receiver: one function for live and stored captures."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from dsp.arrays import Samples, Symbols
from dsp.errors import InputError, LockError
from dsp.receiver.acquisition import Lock
from dsp.receiver.names import EQUALIZERS, EqualizerName
from dsp.receiver.passage import Options, Passage, pass_over
from dsp.receiver.reception import Reception
from dsp.receiver.resampler import MAX_CLOCK_OFFSET
from dsp.receiver.source import Source
from dsp.receiver.summary import summarize
from dsp.receiver.synchronize import Synchronizer, known_format
from dsp.theory.channel import beta_from_er
from dsp.theory.constellation import Constellation
from dsp.theory.names import RULES, Rule

CHUNK_SYMBOLS = 1 << 17
_LEAST_LOCKED_SHARE = 0.25
_AS_GUESSING = 0.9


def receive(
    samples: Samples,
    sample_rate_hz: float,
    *,
    baud: float | None = None,
    constellation: Constellation | None = None,
    reference: ArrayLike | str | None = None,
    er_db: float | None = None,
    dark_level: float | None = None,
    rule: Rule = "map",
    equalizer: EqualizerName = "auto",
    on_decisions: Callable[[Symbols], None] | None = None,
    progress: Callable[[float, float], None] | None = None,
    chunk_symbols: int = CHUNK_SYMBOLS,
) -> Reception:
    """Lock, equalise, fit the noise, slice, and compare the count with the prediction.

    `samples` is read a slice at a time, so memory does not grow with it. `reference` holds level
    indices or names a standard pattern; without one the receiver works blind. A missing `baud`
    comes from the spectrum. `er_db`, or else `dark_level` (what a sample reads with no light),
    fixes beta. `on_decisions` is given all the decisions in order, a chunk at a time.

    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> sent = rng.integers(4, size=50_000)
    >>> samples = np.repeat(2 * sent - 3, 2) + rng.normal(0, 0.4 * 2**0.5, 100_000)
    >>> reception = receive(samples, 20e9, baud=10e9, reference=sent)
    >>> reception.verdict, f"{reception.sigmas.mean():.1f}"
    ('agree', '0.4')
    """
    _check(sample_rate_hz, baud, er_db, dark_level, rule, equalizer)
    if reference is None:
        equalizer = _blind_equalizer(equalizer)
    source = Source(samples)
    with _fitting():
        nominal = known_format(constellation, reference)
        synchronizer = Synchronizer(source, sample_rate_hz, baud)
        if reference is None or nominal is None:
            lock = synchronizer.lock_blind(nominal, dark_level)
        else:
            lock = synchronizer.lock_to(reference, nominal)
        guessed, nominal = nominal is None, nominal or Constellation.pam(len(lock.detector.levels))
        options = Options(
            nominal,
            guessed,
            rule,
            equalizer,
            er_db,
            dark_level,
            chunk_symbols,
            on_decisions,
            progress,
        )
        passage = pass_over(lock, options)
        source.check_finite()
        recovered = sample_rate_hz / passage.tracker.samples_per_symbol
        _check_lock(lock, passage, baud, recovered)
        offset = None if baud is None else recovered / baud - 1
        return summarize(lock, passage, options, recovered, offset)


@contextmanager
def _fitting() -> Iterator[None]:
    # The matrices are small, and the receiver's own two threads keep the cores busy.
    with threadpool_limits(1, "blas"):
        try:
            yield
        except LinAlgError as error:
            raise LockError(
                f"no lock: the signal does not determine a fit ({error}); check that it was on"
            ) from error


def _check(
    sample_rate_hz: float,
    baud: float | None,
    er_db: float | None,
    dark_level: float | None,
    rule: str,
    equalizer: str,
) -> None:
    for name, rate in (("sample rate", sample_rate_hz), ("baud rate", baud)):
        if rate is not None and not 0 < rate < math.inf:
            raise InputError(f"the {name} must be a positive number, not {rate:g}")
    if er_db is not None:
        beta_from_er(Constellation.pam(2), er_db)
    if dark_level is not None and not math.isfinite(dark_level):
        raise InputError(f"the dark level must be a finite number, not {dark_level:g}")
    for what, name, known in (("decision rule", rule, RULES), ("equaliser", equalizer, EQUALIZERS)):
        if name not in known:
            raise InputError(f"there is no {what} {name!r}; choose from {', '.join(known)}")


def _blind_equalizer(name: EqualizerName) -> EqualizerName:
    if name not in ("auto", "none", "ffe"):
        raise InputError(
            f"the {name} equaliser needs a reference: trained on its own decisions it would hide "
            "errors from the prediction; give one, or use ffe"
        )
    return "ffe" if name == "auto" else name


def _check_lock(lock: Lock, passage: Passage, baud: float | None, recovered: float) -> None:
    tracker, score = passage.tracker, passage.score
    if baud is not None and abs(recovered / baud - 1) > MAX_CLOCK_OFFSET:
        raise LockError(
            f"no symbol clock lock at {baud:.6g} Bd: the symbols come at {recovered:.6g} Bd, "
            "further off than any clock; check the baud rate and the sample rate"
        )
    whole_frame = lock.reference is not None and tracker.symbols > 0.8 * len(lock.reference)
    if tracker.locked_share < _LEAST_LOCKED_SHARE and not whole_frame:
        raise LockError(
            f"no pattern lock: only {tracker.locked_share:.1%} of the capture matches the "
            "reference; check the reference and the baud rate, or cut the capture to the signal"
        )
    guessing = 1 - passage.model.moments.probs.max()
    if score and score.tally.errors > _AS_GUESSING * guessing * score.tally.symbols:
        raise LockError(
            "no pattern lock: the capture follows the reference in part, but the decisions are no "
            "better than guesses; check the reference, and that there is enough light"
        )
