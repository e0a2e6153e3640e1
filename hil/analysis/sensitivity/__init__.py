"""BER against received power: the sensitivity at a target, the floor, and penalties.

`sensitivity` has an entry for each curve and target:

- `format`, `pam`, `varied`: the curve. A batch's curve name is `varied.curve`, and in a comparison
  there is also `source`.
- `ber`: the target.
- `rop_dbm`, `rop_dbm_interval`: null where the points do not bracket the target. One end is null if
  they leave it open.
- `rop_dbm_predicted`: the same for the predicted BERs, which need no reference.
- `ber_floor`, `ber_floor_interval`: null unless the interval spans less than two decades and there
  is no overload.
- `powers`, `note`: how many powers the curve has, and why a figure is missing or in doubt.

A report's `penalty` has the curve's keys, the `reference` curve, `ber`, `penalty_db` and
`penalty_db_interval`, in which the two curves' intervals add in quadrature.
"""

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
