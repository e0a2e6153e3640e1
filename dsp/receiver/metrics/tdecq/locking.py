"""From a capture to its waveform after the reference filter, on the recovered clock."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_limits

from dsp.arrays import Samples
from dsp.errors import InputError, LockError
from dsp.receiver.metrics.tdecq.clock import recover_clock
from dsp.receiver.metrics.tdecq.pattern import PAM4, Found, find_pattern
from dsp.receiver.metrics.tdecq.reference_filter import interpolator
from dsp.receiver.metrics.tdecq.settings import TdecqSettings
from dsp.receiver.metrics.tdecq.waveform import Waveform
from dsp.receiver.sync.acquisition import Lock
from dsp.receiver.sync.search import LockSearch
from dsp.receiver.sync.source import Source
from dsp.theory.constellation import Constellation

_FILTER_UI = 4
_FILTER_SAMPLES = 48
_MOST_STRETCHES = 8
_BREAK_SYMBOLS = 512
"""A loss of lock is noticed up to about this much before the break."""


@threadpool_limits.wrap(1, "blas")  # type: ignore[untyped-decorator]
def locked_waveform(
    samples: Samples,
    sample_rate_hz: float,
    settings: TdecqSettings,
    *,
    baud: float | None = None,
    reference: ArrayLike | str | None = None,
    constellation: Constellation | None = None,
    strict_reference: bool = False,
) -> tuple[Waveform, Found]:
    """Where the lock breaks, the longest of the first few unbroken stretches is taken."""
    for name, rate in (("sample rate", sample_rate_hz), ("baud rate", baud)):
        if rate is not None and not 0 < rate < math.inf:
            raise InputError(f"the {name} must be a positive number, not {rate:g}")
    source = Source(samples)
    search = LockSearch(source, sample_rate_hz, baud)
    try:
        # The long runs of SSPRQ can pass for a lock on a harmonic of the symbol rate.
        if baud is None and search.eye:
            search = LockSearch(source, sample_rate_hz, sample_rate_hz / search.eye.lock.start.step)
        pattern = find_pattern(search, reference, constellation, strict_reference)
    except np.linalg.LinAlgError as error:
        raise LockError(f"no lock: the signal does not determine a fit ({error})") from error
    stretches = _stretches(samples, pattern.lock, sample_rate_hz, settings)
    longest = max(stretches, key=lambda each: each.symbols)
    if stretches[0].clock.lost_at is not None:
        broken = (
            "the signal leaves the pattern or the clock slips, so only an unbroken stretch of "
            f"{longest.symbols:,} symbols was measured"
        )
        pattern = replace(pattern, warnings=(*pattern.warnings, broken))
    return longest.centred(), pattern


def _stretches(
    samples: Samples, lock: Lock, sample_rate_hz: float, settings: TdecqSettings
) -> list[Waveform]:
    found, start = [_waveform(lock, sample_rate_hz, settings)], 0
    baud = sample_rate_hz / found[0].clock.step
    while (lost_at := found[-1].clock.lost_at) is not None and len(found) < _MOST_STRETCHES:
        assert lock.reference is not None
        start += lost_at + round(_BREAK_SYMBOLS * lock.start.step)
        if len(samples) - start < max(each.symbols for each in found) * lock.start.step:
            break
        try:
            search = LockSearch(Source(_Rest(samples, start)), sample_rate_hz, baud)
            found.append(_waveform(search.find(lock.reference, PAM4), sample_rate_hz, settings))
        except (InputError, LockError, np.linalg.LinAlgError):
            break
    return found


def _waveform(lock: Lock, sample_rate_hz: float, settings: TdecqSettings) -> Waveform:
    margin = settings.taps + _FILTER_UI + math.ceil(_FILTER_SAMPLES / lock.start.step)
    corner_hz = settings.clock_bandwidth_hz
    clock = recover_clock(lock, sample_rate_hz, corner_hz, settings.symbols, margin)
    table, delay_ui = interpolator(clock.step, settings.prefiltered)
    return Waveform(lock.resampler.source, clock, table, lock.sign, delay_ui, len(clock))


@dataclass(frozen=True, eq=False)
class _Rest:
    """The samples from `start` on, none of which is read until it is asked for."""

    samples: Samples
    start: int

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.samples.dtype

    def __len__(self) -> int:
        return len(self.samples) - self.start

    def __getitem__(self, span: slice, /) -> NDArray[Any]:
        first, stop, _ = span.indices(len(self))
        return self.samples[self.start + first : self.start + stop]
