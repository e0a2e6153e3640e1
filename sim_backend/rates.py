"""The sample rates that an AWG or a scope can run at."""

from dataclasses import dataclass
from typing import Self

from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.syntax import Argument
from sim_backend.scpi.values import Number

IDEAL_BAND_HZ = (240e9, 256e9)


@dataclass(frozen=True)
class Rates:
    """Closed bands in Sa/s. A scope's fixed steps are bands of no width."""

    bands: tuple[tuple[float, float], ...]

    @classmethod
    def halving(cls, top_hz: float, *extra_hz: float) -> Self:
        steps = [*extra_hz, *(top_hz / 2**n for n in range(9))]
        return cls(tuple((step, step) for step in steps))

    def widened(self, ideal: bool) -> Self:
        return type(self)((*self.bands, IDEAL_BAND_HZ)) if ideal else self

    @property
    def span(self) -> Number:
        """From the lowest rate to the highest, gaps included."""
        lows, highs = zip(*self.bands, strict=True)
        return Number(min(lows), max(highs), "HZ", clamps=True)

    def nearest(self, rate_hz: float) -> float:
        rate_hz = self.span.check(rate_hz)
        candidates = (min(max(rate_hz, low), high) for low, high in self.bands)
        return min(candidates, key=lambda candidate: abs(candidate - rate_hz))

    def at_most(self, rate_hz: float) -> float:
        """The highest top of a band that does not exceed `rate_hz`, or else the lowest rate."""
        tops = (high for _, high in self.bands if high <= rate_hz * (1 + 1e-9))
        return max(tops, default=self.span.low)

    def snap(self, argument: Argument) -> float:
        """What a scope makes of a request."""
        return self.nearest(self.span.parse(argument))

    def exact(self, argument: Argument) -> float:
        """What an AWG makes of a request: that rate, or an error."""
        rate_hz = Number(self.span.low, self.span.high, "HZ").parse(argument)
        if self.nearest(rate_hz) != rate_hz:
            bands = ", ".join(f"{low / 1e9:g} to {high / 1e9:g}" for low, high in self.bands)
            raise ScpiError(Code.DATA_OUT_OF_RANGE, f"the sample rate must be {bands} GSa/s")
        return rate_hz
