"""SER against OMA: the analytic curve, and Monte Carlo marks that check it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsp.theory.constellation import Constellation
from dsp.theory.detection import Rule, decision_regions
from dsp.theory.error_rates import symbol_error_rate
from dsp.theory.link import Link
from dsp.theory.monte_carlo.simulation import Simulation, simulate
from dsp.theory.names import Method
from dsp.theory.shaping import shape

_ERRORS_PER_MARK = 1000
_LOWEST_COUNTED_SER = 1e-5
_WEIGHTED_SYMBOLS = 200_000
_MARKS_PER_CURVE = 13
_SMOOTHING = 4


@dataclass(frozen=True)
class Point:
    oma_dbm: float
    constellation: Constellation
    ser: float
    mark: Simulation | None


@dataclass(frozen=True)
class Curve:
    """A reference is there for comparison only, and may run off the plot."""

    name: str
    rule: Rule
    points: tuple[Point, ...]
    is_reference: bool = False


@dataclass(frozen=True)
class Sweep:
    """A link at each of `omas_dbm`. Every mark takes the next of `seeds`, so none share noise."""

    link: Link
    omas_dbm: Sequence[float]
    seeds: Iterator[int]

    def fixed(self, name: str, constellation: Constellation, rule: Rule) -> Curve:
        """One constellation at every OMA. That is cheap, so the curve has points in between."""
        count = len(self.omas_dbm)
        steps = np.arange((count - 1) * _SMOOTHING + 1) / _SMOOTHING
        omas_dbm = np.interp(steps, np.arange(count), self.omas_dbm).tolist()
        return self._curve(name, rule, omas_dbm, lambda link: constellation)

    def reference(self, name: str, constellation: Constellation) -> Curve:
        return replace(self.fixed(name, constellation, "map"), is_reference=True)

    def shaped(
        self, name: str, method: Method, start: Constellation, rule: Rule, entropy: float | None
    ) -> Curve:
        """The best constellation for `rule`, found anew at every OMA."""
        return self._curve(
            name, rule, self.omas_dbm, lambda link: shape(method, start, link, rule, entropy)
        )

    def _curve(
        self,
        name: str,
        rule: Rule,
        omas_dbm: Sequence[float],
        choose: Callable[[Link], Constellation],
    ) -> Curve:
        # The two rules take turns, or their marks would hide each other.
        stride = math.ceil(len(self.omas_dbm) / _MARKS_PER_CURVE)
        marked = self.omas_dbm[0 if rule == "map" else stride // 2 :: stride]
        points = []
        for oma_dbm in omas_dbm:
            link = replace(self.link, oma_dbm=oma_dbm)
            constellation = choose(link)
            ser = analytic_ser(constellation, link, rule)
            mark = self._mark(constellation, link, rule, ser) if oma_dbm in marked else None
            points.append(Point(oma_dbm, constellation, ser, mark))
        return Curve(name, rule, tuple(points))

    def _mark(self, constellation: Constellation, link: Link, rule: Rule, ser: float) -> Simulation:
        rare = ser < _LOWEST_COUNTED_SER
        symbols = _WEIGHTED_SYMBOLS if rare else max(math.ceil(_ERRORS_PER_MARK / ser), 100_000)
        seed = next(self.seeds)
        return simulate(
            constellation, link, rule, symbols=symbols, seed=seed, importance_sampling=rare
        )


def analytic_ser(constellation: Constellation, link: Link, rule: Rule) -> float:
    channel = link.noise(constellation).channel(constellation)
    return symbol_error_rate(channel, decision_regions(channel, rule))
