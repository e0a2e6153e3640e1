"""The SER as something to minimise, and the two ways of stepping downhill on it."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import approx_fprime, minimize
from scipy.special import log_ndtr

from dsp.arrays import Floats
from dsp.theory.channel import Channel, Noise
from dsp.theory.constellation import Constellation
from dsp.theory.detection import Regions, Rule, decision_regions
from dsp.theory.error_rates import standard_bounds
from dsp.theory.shaping.entropy import cheapest_probs, entropy_bits, flattened

_LOG_NEVER = -1e30
_GAP_LOGITS = (-12.0, 0.0)
_PROB_LOGITS = (-700.0, 0.0)
_HEADROOM = 3.0
_MAX_STEPS = 300


@dataclass(frozen=True)
class Candidate:
    constellation: Constellation
    log_ser: float


def log_level_errors(channel: Channel, regions: Regions) -> Floats:
    """ln P(error | x_i), finite however small the error is."""
    z = standard_bounds(channel, regions)
    low, high = z[:, :-1], z[:, 1:]
    # Mirrored so that each interval lies mostly in the lower tail, where log_ndtr is exact.
    near, far = log_ndtr(np.minimum(high, -low)), log_ndtr(np.minimum(low, -high))
    with np.errstate(divide="ignore"):
        log_masses = near + np.log(-np.expm1(np.minimum(far - near, 0)))
    wrong = regions.labels != np.arange(regions.order)[:, None]
    log_errors: Floats = np.logaddexp.reduce(log_masses, axis=1, where=wrong, initial=_LOG_NEVER)
    return log_errors


@dataclass(frozen=True)
class Problem:
    """What may move. The outer levels never do; `min_entropy_bits=None` holds P_X fixed."""

    noise: Noise
    rule: Rule
    moves_levels: bool
    min_entropy_bits: float | None

    def log_errors(self, constellation: Constellation, regions: Regions | None = None) -> Floats:
        channel = self.noise.channel(constellation)
        return log_level_errors(channel, regions or decision_regions(channel, self.rule))

    def log_ser(self, constellation: Constellation, regions: Regions | None = None) -> float:
        return _log_mean(self.log_errors(constellation, regions), constellation.probs)

    def score(self, constellation: Constellation) -> Candidate:
        return Candidate(constellation, self.log_ser(constellation))

    def alternate(self, start: Constellation, tolerance: float) -> Candidate:
        """The best P_X for the regions, then the regions for that P_X, until the gain is small.

        Only the regions of `start` matter, so it need not meet the entropy. For the rules that
        ignore P_X the first step is already the global optimum.
        """
        if self.min_entropy_bits is None:
            return self.score(start)
        best, log_errors = Candidate(start, math.inf), self.log_errors(start)
        for _ in range(_MAX_STEPS):
            step = Constellation(start.levels, cheapest_probs(log_errors, self.min_entropy_bits))
            log_errors = self.log_errors(step)
            candidate = Candidate(step, _log_mean(log_errors, step.probs))
            gain = best.log_ser - candidate.log_ser
            best = candidate if gain > 0 else best
            if gain < tolerance:
                break
        return best

    def descend(self, start: Candidate, tolerance: float) -> Candidate:
        """The nearest minimum by SLSQP; never worse than `start`, which must meet the entropy."""
        space = _Space(self, start.constellation)
        if not space.bounds:
            return start
        # Below an SER of 1e-13 the tolerance grows with ln SER, or it would be lost in rounding.
        scale = max(1.0, abs(start.log_ser) / 30)

        def value(point: Floats, regions: Regions | None = None) -> float:
            return self.log_ser(space.constellation(point), regions) / scale

        def gradient(point: Floats) -> Floats:
            # MAP regions are optimal, so moving them adds nothing to first order.
            channel = self.noise.channel(space.constellation(point))
            regions = decision_regions(channel) if self.rule == "map" else None
            return np.asarray(approx_fprime(point, partial(value, regions=regions)))

        found = minimize(
            value,
            space.start,
            jac=gradient,
            method="SLSQP",
            bounds=space.bounds,
            constraints={"type": "ineq", "fun": space.entropy_surplus},
            options={"ftol": tolerance, "maxiter": _MAX_STEPS},
        )
        end = self.score(space.feasible(found.x))
        return end if end.log_ser < start.log_ser else start


class _Space:
    """A constellation as logits of its gaps and probabilities, so that every point is valid."""

    def __init__(self, problem: Problem, origin: Constellation) -> None:
        self._origin, self._min_entropy_bits = origin, problem.min_entropy_bits
        self._gaps = origin.order - 1 if problem.moves_levels and origin.order > 2 else 0
        probs = 0 if self._min_entropy_bits is None else origin.order
        self.bounds = [_GAP_LOGITS] * self._gaps + [_PROB_LOGITS] * probs
        gap_logits = _logits(np.diff(origin.levels), _GAP_LOGITS)[: self._gaps]
        self.start = np.concatenate([gap_logits, _logits(origin.probs, _PROB_LOGITS)[:probs]])

    def constellation(self, point: Floats) -> Constellation:
        levels = self._origin.levels
        if self._gaps:
            fractions = np.cumsum(_softmax(point[: self._gaps]))[:-1]
            inner = levels[0] + (levels[-1] - levels[0]) * fractions
            levels = np.concatenate([levels[:1], inner, levels[-1:]])
        return Constellation(levels, self._probs(point))

    def feasible(self, point: Floats) -> Constellation:
        """SLSQP may end a little below the entropy."""
        near = self.constellation(point)
        return Constellation(near.levels, flattened(near.probs, self._min_entropy_bits or 0.0))

    def entropy_surplus(self, point: Floats) -> float:
        if self._min_entropy_bits is None:
            return 1.0
        return entropy_bits(self._probs(point)) - self._min_entropy_bits

    def _probs(self, point: Floats) -> Floats:
        if self._min_entropy_bits is None:
            return self._origin.probs
        return _softmax(point[self._gaps :])


def _logits(weights: Floats, bounds: tuple[float, float]) -> Floats:
    with np.errstate(divide="ignore"):
        logits: Floats = np.clip(np.log(weights / weights.max()) - _HEADROOM, *bounds)
    return logits


def _softmax(logits: Floats) -> Floats:
    weights: Floats = np.exp(logits - logits.max())
    return weights / float(weights.sum())


def _log_mean(log_values: Floats, probs: Floats) -> float:
    used = probs > 0
    return float(np.logaddexp.reduce(log_values[used] + np.log(probs[used])))
