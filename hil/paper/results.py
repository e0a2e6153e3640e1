"""Every number in the figures. Nothing is drawn or written here."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from dsp.errors import InputError
from dsp.theory.constellation import Constellation
from dsp.theory.link import Link
from dsp.theory.names import Rule
from hil.paper import noise
from hil.paper.curves import Curve, Sweep
from hil.paper.shapes import (
    PAM6,
    PAM6_PROBLEMS,
    PAM8_ENTROPIES_BITS,
    Shape,
    pam6_shapes,
    pam8_shape,
)

MAX_OMAS = 500
_SEEDS_PER_RUN = 10_000
_RULES: tuple[Rule, ...] = ("map", "approx")


@dataclass(frozen=True)
class PaperResults:
    link: Link
    contributions: noise.Contributions
    densities: noise.Densities
    uniform_curves: list[Curve]
    pam6_curves: list[Curve]
    pam8_curves: list[Curve]
    pam6_shapes: list[Shape]
    pam8_shapes: list[Shape]
    warnings: tuple[str, ...]


def compute_results(
    own_link: Link | None,
    omas_dbm: Sequence[float],
    seed: int,
    progress: Callable[[float, float], None],
) -> PaperResults:
    """`own_link` goes into every figure; without one, each has the values the paper gives it."""
    link = own_link or Link()
    if not 0 <= seed < 2**64:
        raise InputError(f"seed must be from 0 to 2^64 - 1, not {seed}")
    sweep = Sweep(link, _checked(omas_dbm, link), itertools.count(seed * _SEEDS_PER_RUN))
    by_entropy = {bits: pam8_shape(link, bits) for bits in PAM8_ENTROPIES_BITS}
    pam8_shapes = [found for found in by_entropy.values() if found]

    uniform = [
        partial(sweep.fixed, f"PAM-{order}", Constellation.pam(order), rule)
        for order, rule in itertools.product((4, 6, 8), _RULES)
    ]
    pam6 = [partial(sweep.fixed, "uniform", PAM6, "map")] + [
        partial(sweep.shaped, name, method, PAM6, rule, entropy)
        for name, method, rule, entropy in PAM6_PROBLEMS
    ]
    pam8 = [
        partial(sweep.fixed, found.name, found.constellation, rule)
        for found, rule in itertools.product(pam8_shapes, _RULES)
    ] + [partial(sweep.reference, "PAM-4@2.0", Constellation.pam(4))]
    done, total = itertools.count(1), len(uniform) + len(pam6) + len(pam8)

    def run(jobs: Sequence[Callable[[], Curve]]) -> list[Curve]:
        curves = []
        for job in jobs:
            curves.append(job())
            progress(next(done), total)
        return curves

    return PaperResults(
        link=link,
        contributions=noise.contributions(own_link or noise.ILLUSTRATED_LINK),
        densities=noise.densities(PAM6, link.noise(PAM6) if own_link else noise.ILLUSTRATED_NOISE),
        uniform_curves=run(uniform),
        pam6_curves=run(pam6),
        pam8_curves=run(pam8),
        pam6_shapes=pam6_shapes(link),
        pam8_shapes=pam8_shapes,
        warnings=tuple(
            f"PAM-8@{bits:.1f} is left out: on this link, no OMA gives the capacity-achieving "
            "distribution that entropy"
            for bits, found in by_entropy.items()
            if found is None
        ),
    )


def _checked(omas_dbm: Sequence[float], link: Link) -> list[float]:
    """Ascending and distinct, and each one an OMA that a link can have."""
    distinct = sorted({float(oma_dbm) for oma_dbm in omas_dbm})
    if not 2 <= len(distinct) <= MAX_OMAS:
        raise InputError(
            f"a curve takes 2 to {MAX_OMAS} OMAs, not {len(distinct)}; give a range like -15:10:1"
        )
    return [replace(link, oma_dbm=oma_dbm).oma_dbm for oma_dbm in distinct]
