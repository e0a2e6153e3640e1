"""What drivers report: limits, a time base and a trace."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instruments.errors import LimitError

Snapshot = dict[str, float | bool | str]


class Span(NamedTuple):
    """A closed interval."""

    low: float
    high: float

    def holds(self, value: float) -> bool:
        """Whether `value` lies inside, give or take rounding."""
        slack = 1e-12 * abs(value)
        return math.isfinite(value) and self.low - slack <= value <= self.high + slack

    def require(self, value: float, what: str, unit: str) -> None:
        if not self.holds(value):
            raise LimitError(
                f"{what} {value:.10g} {unit} is outside {self.low:.10g} to {self.high:.10g} {unit}"
            )

    def clamp(self, value: float) -> float:
        return min(max(value, self.low), self.high)


@dataclass(frozen=True)
class AwgLimits:
    """What an AWG can play. Rate bands ascend, and lengths are multiples of `granularity`."""

    rate_bands_hz: tuple[Span, ...]
    granularity: int
    min_samples: int
    max_samples: int
    amplitude_vpp: Span
    offset_v: Span


def rate_bands(table: tuple[Span, ...], reported: Span) -> tuple[Span, ...]:
    """The table's bands of sample rates, corrected by the extremes that the AWG reports.

    An option can lower the top rate. Of a top rate above the table, only that it exists is
    known, so no more than a narrow band beneath it is assumed.
    """
    bands = [Span(max(low, reported.low), min(high, reported.high)) for low, high in table]
    top_hz = table[-1].high
    if reported.high > top_hz * (1 + 1e-6):
        bands.append(Span(max(top_hz, reported.high * 15 / 16), reported.high))
    return tuple(band for band in bands if band.low <= band.high) or (reported,)


@dataclass(frozen=True)
class Timebase:
    """The sample rate and record length that a scope settled on."""

    sample_rate_hz: float
    points: int


@dataclass(frozen=True)
class Vertical:
    """A scope's screen: `range_v` from bottom to top, with `offset_v` at its centre."""

    range_v: float
    offset_v: float


@dataclass(frozen=True, eq=False)
class Trace:
    """One record as the scope sent it: `volts = codes * scale_v + offset_v`."""

    codes: NDArray[np.int16]
    scale_v: float
    offset_v: float
    sample_rate_hz: float
    start_time_s: float
    clipped: bool


@dataclass(frozen=True, eq=False)
class Transfer:
    """A record and its preamble, as a driver hands them to `Scope.acquire` to be checked."""

    codes: NDArray[np.int16]
    scale_v: float
    offset_v: float
    sample_interval_s: float
    start_time_s: float
