"""The result of analysing one capture."""

from dataclasses import dataclass, fields
from typing import Any

from calibration.modulated.claims import ModulatedRinSpectrum
from dsp.receiver.metrics.error_counter import Counted
from dsp.receiver.reception import Reception
from hil.util.jsonable import jsonable

Bounds = tuple[float | None, float]
"""A 95 % interval; only its top is known for what is too small to see."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Reception):
    """What the receiver found, as in `dsp.Reception`, and what follows from it in physical units.

    Attributes
    ----------
    rin_db_hz, rin_db_hz_interval
        The laser's RIN in dB/Hz, free of the front end and the equaliser. Intervals are 95 %, and
        have only a top where the data only bounds the value.
    rin_band_hz : tuple of float or None
        The band, in Hz, over which `rin_db_hz` is the mean.
    rin_spectrum : ModulatedRinSpectrum or None
        Beside a figure: `rin_db_hz` and its `interval_db_hz` at each `frequency_hz`.
    thermal_a_rthz, thermal_a_rthz_interval
        The noise that does not depend on the light, in A/sqrt(Hz). It needs the photocurrent.
    unit : str
        The capture's, in which `swing` and `outer_oma` are.
    swing, swing_interval
        The outer amplitude: between the outer levels once settled, with AC coupling undone.
    outer_oma, outer_oma_interval
        The same, from the middle of long runs, as a sampling scope takes it.
    er_db_measured : float or None
        The extinction ratio in dB, from those runs and the dark level.
    received_oma_dbm : float or None
        In dBm, by a calibration.
    ser_calibrated : float or None
        What the calibration predicts at that OMA for a link that needs no equaliser.

    Examples
    --------
    >>> import numpy as np, hil
    >>> rng = np.random.default_rng(0)
    >>> sent = rng.integers(4, size=20_000)
    >>> volts = 0.01 * np.repeat(sent, 2) + rng.normal(0, 0.0005, 40_000)
    >>> result = hil.analyze_capture(hil.Capture(volts, 1e9), sent, hil.AnalysisSettings(baud=5e8))
    >>> result.counted.ber, result.to_json()["ber"], result.rin_db_hz
    (0.0, 0.0, None)
    """

    rin_db_hz: float | None
    rin_db_hz_interval: Bounds | None
    rin_band_hz: tuple[float, float] | None = None
    rin_spectrum: ModulatedRinSpectrum | None = None
    thermal_a_rthz: float | None
    thermal_a_rthz_interval: Bounds | None
    unit: str
    swing: float
    outer_oma: float | None
    er_db_measured: float | None
    received_oma_dbm: float | None
    ser_calibrated: float | None
    swing_interval: tuple[float, float] | None = None
    outer_oma_interval: tuple[float, float] | None = None

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints.

        Returns
        -------
        dict
            JSON values. The counted figures stand beside the others, and are `None` if blind.
        """
        plain = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}
        counted = plain.pop("counted")
        plain |= {f.name: counted and getattr(counted, f.name) for f in fields(Counted)}
        if self.slicer:
            plain |= {key: getattr(self, key) for key in ("detector", "detector_states", "slicer")}
        return dict(jsonable(plain))
