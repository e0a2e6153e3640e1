"""BER against received power: the sensitivity at a target, the floor, and penalties."""

from hil.analysis.sensitivity.curves import Curve, curves_of, format_name, with_formats
from hil.analysis.sensitivity.figures import (
    Targets,
    checked_targets,
    penalties,
    sensitivities,
    sensitivity,
)

__all__ = [
    "Curve",
    "Targets",
    "checked_targets",
    "curves_of",
    "format_name",
    "penalties",
    "sensitivities",
    "sensitivity",
    "with_formats",
]
