"""Geometric and probabilistic shaping."""

from dsp.theory.shaping.methods import shape

__all__ = ["shape"]
