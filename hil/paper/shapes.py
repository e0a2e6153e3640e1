"""The shaped constellations that the paper studies."""

import itertools
import math
from dataclasses import dataclass, replace

from scipy.optimize import brentq

from dsp.theory.constellation import Constellation
from dsp.theory.link import Link
from dsp.theory.names import Method, Rule
from dsp.theory.shaping import shape
from hil.paper.curves import analytic_ser

PAM6, PAM8 = Constellation.pam(6), Constellation.pam(8)
PAM8_ENTROPIES_BITS = (3.0, 2.8, 2.6, 2.4, 2.2, 2.0)

PAM6_PROBLEMS: tuple[tuple[str, Method, Rule, float | None], ...] = (
    ("GS", "gs", "map", None),
    ("GS", "gs", "approx", None),
    ("PS", "ps", "map", 2.3),
    ("PS", "ps", "approx", 2.3),
    ("joint", "joint", "map", 2.3),
)
"""Name, method, rule and least entropy. The paper leaves the joint problem open."""

_PUBLISHED = {
    ("GS", "map"): Constellation([-5, -3.6, -1.96, 0, 2.27, 5]),
    ("PS", "map"): Constellation.pam(6, [0.230, 0.226, 0.162, 0.154, 0.001, 0.229]),
    ("PS", "approx"): Constellation.pam(6, [0.252, 0.251, 0.244, 0.175, 0.032, 0.045]),
}
_SEARCHED_OMAS_DBM = range(40, -61, -10)


@dataclass(frozen=True)
class Shape:
    """A constellation, the OMA that it was made for, and its SER there.

    `published` is what the paper plots for the same problem, scored by the same formula.
    """

    name: str
    rule: Rule
    oma_dbm: float
    constellation: Constellation
    ser: float
    published: "Shape | None" = None


def pam6_shapes(link: Link) -> list[Shape]:
    """Uniform PAM-6, and the answer to each problem, at the link's OMA."""
    shapes = [_scored("uniform", "map", link, PAM6)]
    for name, method, rule, entropy in PAM6_PROBLEMS:
        found = _scored(name, rule, link, shape(method, PAM6, link, rule, entropy))
        if link == Link() and (name, rule) in _PUBLISHED:
            found = replace(found, published=_scored(name, rule, link, _PUBLISHED[name, rule]))
        shapes.append(found)
    return shapes


def pam8_shape(link: Link, entropy_bits: float) -> Shape | None:
    """The capacity-achieving P_X of the OMA at which it has this entropy; `None` if it never has.

    Three bits are only approached, so they stand for uniform PAM-8 at the link's own OMA.
    """
    name = f"PAM-8@{entropy_bits:.1f}"
    if entropy_bits == math.log2(PAM8.order):
        return _scored(name, "map", link, PAM8)

    def best(oma_dbm: float) -> Constellation:
        return shape("mi", PAM8, replace(link, oma_dbm=oma_dbm))

    def surplus(oma_dbm: float) -> float:
        return best(oma_dbm).entropy_bits - entropy_bits

    for high, low in itertools.pairwise(_SEARCHED_OMAS_DBM):
        if surplus(low) < 0 < surplus(high):
            oma_dbm = brentq(surplus, low, high, xtol=1e-4)
            return _scored(name, "map", replace(link, oma_dbm=oma_dbm), best(oma_dbm))
    return None


def _scored(name: str, rule: Rule, link: Link, constellation: Constellation) -> Shape:
    return Shape(name, rule, link.oma_dbm, constellation, analytic_ser(constellation, link, rule))
