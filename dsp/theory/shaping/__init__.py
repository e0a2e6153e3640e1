"""Geometric and probabilistic shaping.

`mi` is concave, and `ps` is convex under the rules that ignore P_X. Under MAP, `ps` has local
minima that differ in which levels they give up. The search starts from every large enough set of
levels (above 8 levels, from one well-spread set of each size), and then drops, restores and
exchanges levels while that helps. The tests hold `gs`, `ps` and `joint` against exhaustive grids
for up to 4 levels, but there is no proof that the minimum is global.
"""

from dsp.theory.shaping.methods import shape

__all__ = ["shape"]
