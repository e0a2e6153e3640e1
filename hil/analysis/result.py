"""The result of analysing one capture."""

from dataclasses import dataclass, fields
from typing import Any

from dsp.receiver.figures import Counted
from dsp.receiver.reception import Reception
from hil.util.jsonable import jsonable

Bounds = tuple[float | None, float]
"""A 95 % interval; only its top is known for what is too small to see."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Reception):
    """What the receiver found, and what follows from it in physical units."""

    rin_db_hz: float | None
    """The laser's, free of the front end and the equaliser."""
    rin_db_hz_interval: Bounds | None
    thermal_a_rthz: float | None
    thermal_a_rthz_interval: Bounds | None
    unit: str
    """The capture's, in which `swing` and `outer_oma` are."""
    swing: float
    """Between the outer levels, at low frequency."""
    outer_oma: float | None
    """The same, from the middle of long runs, as a sampling scope takes it."""
    er_db_measured: float | None
    """From those runs and the dark level."""
    received_oma_dbm: float | None
    ser_calibrated: float | None
    """What a calibration predicts at that OMA for a link that needs no equaliser."""

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints. The counted figures stand beside the others, null if blind."""
        plain = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}
        counted = plain.pop("counted")
        plain |= {f.name: counted and getattr(counted, f.name) for f in fields(Counted)}
        return dict(jsonable(plain))
