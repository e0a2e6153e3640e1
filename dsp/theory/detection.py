"""Decision regions for the exact MAP rule, and for the simpler rules of the paper's table."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsp.errors import InputError
from dsp.theory.channel import Channel
from dsp.theory.names import RULES, Rule
from dsp.theory.regions import Regions

__all__ = ["RULES", "Regions", "Rule", "decision_regions"]

# Q(40) is below the smallest float64, so no level ever lands further out than this.
_REACH_SIGMAS = 40


class _Level(NamedTuple):
    label: int
    x: float
    sigma: float
    log_prob: float


_Piece = tuple[float, _Level]
"""Where an interval starts, and the level decided in it."""


def decision_regions(channel: Channel, rule: Rule = "map") -> Regions:
    """Where a decision rule decides each level.

    Parameters
    ----------
    channel : Channel
        The levels, their probabilities and the noise on each.
    rule : {"map", "uniform", "approx", "awgn", "midpoint"}
        - map: the largest P_X(x) p(y|x); equal to Theorem 1 wherever that holds.
        - uniform: Corollary 1, which is Theorem 1 as if the levels were equally likely.
        - approx: Corollary 2, (x_i sigma_j + x_j sigma_i) / (sigma_i + sigma_j).
        - awgn: MAP as if every level had the mean variance, the sum of P_X(x_i) sigma_i^2.
        - midpoint: (x_i + x_j) / 2.

    Returns
    -------
    Regions
        The slicer, in the levels' unit. Where two thresholds of `uniform` or `awgn` cross, the
        level between them is never decided, and the formula is applied to its neighbours.

    Examples
    --------
    >>> import dsp
    >>> channel = dsp.Channel(dsp.Constellation.pam(2), [0.1, 0.3])
    >>> dsp.decision_regions(channel, "approx").thresholds
    array([-0.5])
    """
    if rule not in RULES:
        raise InputError(f"there is no decision rule {rule!r}; choose from {', '.join(RULES)}")
    levels = _assumed_levels(channel, rule)
    if rule == "map":
        pieces = _within_reach(_upper_envelope(levels), channel)
    else:
        pieces = _slicer(levels, _equal_tails if rule == "approx" else _theorem_1)
    edges = np.array([start for start, _ in pieces[1:]], dtype=np.float64)
    labels = np.array([level.label for _, level in pieces], dtype=np.uint8)
    return Regions(edges, labels, channel.constellation.order)


def _assumed_levels(channel: Channel, rule: Rule) -> list[_Level]:
    """The levels as `rule` sees them, less those that it knows are never sent."""
    probs, sigmas = channel.constellation.probs, channel.sigmas
    if rule in ("awgn", "midpoint"):
        sigmas = np.full_like(sigmas, math.sqrt(probs @ sigmas**2))
    if rule not in ("map", "awgn"):
        probs = np.ones_like(probs)
    rows = zip(channel.constellation.levels.tolist(), sigmas.tolist(), probs.tolist(), strict=True)
    return [_Level(i, x, sigma, math.log(p)) for i, (x, sigma, p) in enumerate(rows) if p > 0]


def _crossings(low: _Level, high: _Level) -> tuple[float, float] | None:
    """Where the weighted density of `high` rises above that of `low`, and where it falls below.

    The first is Theorem 1, rationalised so that equal variances are no special case.
    """
    gap = high.x - low.x
    spread = (high.sigma - low.sigma) * (high.sigma + low.sigma)
    log_odds = low.log_prob - high.log_prob + math.log(high.sigma / low.sigma)
    discriminant = gap**2 + 2 * spread * log_odds
    if discriminant < 0:
        return None
    scale = low.sigma * gap + high.sigma * math.sqrt(discriminant)
    rises = low.x + low.sigma * (gap**2 + 2 * log_odds * high.sigma**2) / scale
    return rises, low.x - low.sigma * scale / spread if spread else -math.inf


def _duel(low: _Level, high: _Level) -> list[tuple[float, float, _Level]]:
    """The MAP intervals if there were only these two levels: start, end and winner."""
    crossings = _crossings(low, high)
    wide, narrow = (high, low) if high.sigma >= low.sigma else (low, high)
    if crossings is None:
        return [(-math.inf, math.inf, wide)]
    first, second = sorted(crossings)
    return [(-math.inf, first, wide), (first, second, narrow), (second, math.inf, wide)]


def _upper_envelope(levels: list[_Level]) -> list[_Piece]:
    """Let each level in turn take from every interval the parts in which it is the likelier."""
    pieces = [(-math.inf, levels[0])]
    for challenger in levels[1:]:
        ends = [start for start, _ in pieces[1:]] + [math.inf]
        merged: list[_Piece] = []
        for (start, holder), end in zip(pieces, ends, strict=True):
            for low, high, winner in _duel(holder, challenger):
                if max(start, low) < min(end, high) and (not merged or merged[-1][1] != winner):
                    merged.append((max(start, low), winner))
        pieces = merged
    return pieces


def _within_reach(pieces: list[_Piece], channel: Channel) -> list[_Piece]:
    """Without the outermost intervals that no level can land in."""
    levels, reach = channel.constellation.levels, _REACH_SIGMAS * channel.sigmas
    lowest, highest = (levels - reach).min(), (levels + reach).max()
    first = sum(start < lowest for start, _ in pieces) - 1
    return [piece for piece in pieces[first:] if piece[0] <= highest]


def _theorem_1(low: _Level, high: _Level) -> float:
    crossings = _crossings(low, high)
    assert crossings is not None, "equal priors or equal variances always give a real root"
    return crossings[0]


def _equal_tails(low: _Level, high: _Level) -> float:
    return low.x + (high.x - low.x) * low.sigma / (low.sigma + high.sigma)


def _slicer(levels: list[_Level], threshold: Callable[[_Level, _Level], float]) -> list[_Piece]:
    """One interval a level, in order, without the levels whose thresholds cross."""
    pieces = [(-math.inf, levels[0])]
    for level in levels[1:]:
        while len(pieces) > 1 and threshold(pieces[-1][1], level) <= pieces[-1][0]:
            pieces.pop()
        pieces.append((threshold(pieces[-1][1], level), level))
    return pieces
