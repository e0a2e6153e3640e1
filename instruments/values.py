"""What drivers report: limits, a time base and a trace."""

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

    def require(self, value: float, what: str, unit: str) -> None:
        """Raise `LimitError` unless `value` lies inside, give or take rounding."""
        slack = 1e-9 * max(abs(self.low), abs(self.high))
        if not self.low - slack <= value <= self.high + slack:
            raise LimitError(
                f"{what} {value:g} {unit} is outside {self.low:g} to {self.high:g} {unit}"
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
