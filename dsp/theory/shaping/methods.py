"""The four shaping problems, and the search for the global minimum of the SER."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from dsp.errors import InputError
from dsp.notebook import interactive
from dsp.theory.channel import Noise
from dsp.theory.constellation import Constellation
from dsp.theory.link import Link, noise_of
from dsp.theory.names import METHODS, Method, Rule
from dsp.theory.shaping import starts
from dsp.theory.shaping.capacity import capacity_probs
from dsp.theory.shaping.entropy import flattened
from dsp.theory.shaping.problem import Candidate, Problem

MAX_SEARCHED_ORDER = 16

# Changes in ln SER: candidates are compared at the first, and the winner is polished to the second.
# With levels and P_X both free, the gradient's rounding stalls the descent sooner.
_ROUGH, _FINE, _FINE_JOINT = 1e-4, 1e-11, 1e-8
_FINALISTS = 4
_VANISHED = 1e-9
_ENTROPY_SLACK = 1e-11
"""Left out of the search and made up after it, so that log2(k) bits need no more than k levels."""


@interactive("Shaping")
def shape(
    method: Method,
    constellation: Constellation,
    link: Link | Noise | None = None,
    rule: Rule = "map",
    entropy_bits: float | None = None,
) -> Constellation:
    """The best constellation for a link. No step is random.

    Parameters
    ----------
    method : {"gs", "ps", "joint", "mi"}
        - gs: the lowest SER over the inner levels; the outer levels and P_X stay.
        - ps: the lowest SER over P_X, for up to 16 levels; the levels stay.
        - joint: both at once.
        - mi: the highest mutual information over P_X.
    constellation : Constellation
        The levels and probabilities to start from.
    link : Link or Noise, optional
        The physical link, or the noise on the scale of the levels. By default, the paper's link.
    rule : {"map", "uniform", "approx", "awgn", "midpoint"}
        The decision rule; see `dsp.decision_regions`.
    entropy_bits : float, optional
        The least entropy, in bits a symbol. `ps` and `joint` need it, and `gs` takes none.

    Returns
    -------
    Constellation
        On the scale of `constellation`.

    Examples
    --------
    >>> import dsp
    >>> dsp.shape("gs", dsp.Constellation.pam(6), dsp.Link(oma_dbm=0)).levels.round(3).tolist()
    [-5.0, -3.633, -2.022, -0.101, 2.208, 5.0]
    """
    _check(method, constellation.order, entropy_bits)
    noise = noise_of(link, constellation)
    channel = noise.channel(constellation)
    if entropy_bits is not None and entropy_bits >= math.log2(constellation.order) - 1e-11:
        uniform = Constellation(constellation.levels)
        return shape("gs", uniform, noise, rule) if method == "joint" else uniform
    if method == "mi":
        return Constellation(constellation.levels, capacity_probs(channel, entropy_bits or 0.0))

    if entropy_bits is None:
        problem = Problem(noise, rule, moves_levels=True, min_entropy_bits=None)
        return _polish(problem, _descents(problem, starts.level_starts(constellation, noise)))

    problem = Problem(noise, rule, method == "joint", entropy_bits * (1 - _ENTROPY_SLACK))
    ranked = _search_probs(problem, starts.prob_starts(constellation, noise, entropy_bits))
    if method == "joint":
        origins = starts.joint_starts(constellation, noise, entropy_bits)
        ranked = _descents(problem, [ranked[0].constellation, *origins])
    return _finished(problem, _polish(problem, ranked), entropy_bits)


def _check(method: Method, order: int, entropy_bits: float | None) -> None:
    if method not in METHODS:
        raise InputError(f"there is no shaping method {method!r}; choose from {', '.join(METHODS)}")
    most = math.log2(order)
    if entropy_bits is not None and not 0 <= entropy_bits <= most + 1e-9:
        raise InputError(
            f"an entropy of {entropy_bits:g} bits is impossible: {order} levels carry from 0 to "
            f"log2({order}) = {most:.6f} bits"
        )
    if method == "gs" and entropy_bits is not None:
        raise InputError("gs keeps the probabilities, so it takes no entropy; use ps or joint")
    if method in ("ps", "joint"):
        if not entropy_bits:
            raise InputError(
                f"{method} needs an entropy (--entropy) above 0 and up to {most:.4f} bits; "
                "without one, sending a single level makes no errors"
            )
        if order > MAX_SEARCHED_ORDER:
            raise InputError(
                f"{method} searches up to {MAX_SEARCHED_ORDER} levels, not {order}; use gs or mi"
            )


def _ranked(
    step: Callable[[Constellation], Candidate], origins: Iterable[Constellation]
) -> list[Candidate]:
    """The best few different minima that `step` reaches from `origins`, best first."""
    distinct: list[Candidate] = []
    for candidate in sorted(map(step, origins), key=lambda found: found.log_ser):
        probs = candidate.constellation.probs
        if not any(np.abs(probs - seen.constellation.probs).max() < 0.01 for seen in distinct):
            distinct.append(candidate)
    return distinct[:_FINALISTS]


def _descents(problem: Problem, origins: Iterable[Constellation]) -> list[Candidate]:
    return _ranked(lambda origin: _settle(problem, origin, _ROUGH), origins)


def _search_probs(problem: Problem, origins: Iterable[Constellation]) -> list[Candidate]:
    """Settle from every origin, then move to a neighbouring minimum for as long as one is lower."""

    def settle(origin: Constellation) -> Candidate:
        return problem.alternate(origin, _ROUGH)

    ranked = _ranked(settle, origins)
    while True:
        best, kept = ranked[0], [candidate.constellation for candidate in ranked]
        nearby = _ranked(settle, [*kept, *starts.prob_neighbours(best.constellation)])
        if best.log_ser - nearby[0].log_ser < 10 * _ROUGH:
            return nearby if nearby[0].log_ser <= best.log_ser else ranked
        ranked = nearby


def _settle(problem: Problem, origin: Constellation, tolerance: float) -> Candidate:
    first = problem.alternate(origin, tolerance)
    if problem.min_entropy_bits is not None:
        feasible = flattened(origin.probs, problem.min_entropy_bits)
        first = _better(first, problem.score(Constellation(origin.levels, feasible)))
    descended = problem.descend(first, tolerance)
    return _better(descended, problem.alternate(descended.constellation, tolerance))


def _better(first: Candidate, second: Candidate) -> Candidate:
    return second if second.log_ser < first.log_ser else first


def _polish(problem: Problem, finalists: list[Candidate]) -> Constellation:
    tolerance = _FINE_JOINT if problem.moves_levels and problem.min_entropy_bits else _FINE
    polished = [_settle(problem, finalist.constellation, tolerance) for finalist in finalists]
    return min(polished, key=lambda candidate: candidate.log_ser).constellation


def _finished(problem: Problem, best: Constellation, entropy_bits: float) -> Constellation:
    """At the full entropy, with all but vanished probabilities zero unless that costs anything."""
    kept = np.where(best.probs > _VANISHED, best.probs, 0)
    tidy = Constellation(best.levels, flattened(kept / kept.sum(), entropy_bits))
    whole = Constellation(best.levels, flattened(best.probs, entropy_bits))
    harmless = problem.log_ser(tidy) <= problem.log_ser(whole) + 1e-6
    return tidy if harmless and tidy.entropy_bits >= entropy_bits - 1e-14 else whole
