"""The BER that no power would lower.

On the scale of the levels, each level's variance is a/P² + b/P + c: thermal noise, shot noise, and
what grows with the signal, which is RIN and whatever distortion is left. The floor is the BER with
c alone. That needs no extinction ratio, and reaches far under what can be counted.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from hil.analysis.sensitivity.curves import Curve, gaussian_rates, predicted_ber
from hil.util.jsonable import Json

_Z = 1.96
_TERMS = 3
_LEAST_RELATIVE_ERROR = 0.003
_MOST_MISFIT = 1.5
_WIDEST_RATIO = 100
_LOWEST = 1e-15


@dataclass(frozen=True)
class Floor:
    ber: float
    interval: tuple[float, float]


def error_floor(curve: Curve) -> Floor | None:
    """`None` unless the points fix it within two decades, and the BER does not turn up again."""
    counted = curve.counted
    placed = [(dbm, result) for dbm, result in curve.placed if _has_variances(result)]
    if len({round(dbm, 1) for dbm, _ in placed}) < _TERMS:
        return None
    if not len(counted.dbm) or len(counted.before_overload().dbm) < len(counted.dbm):
        return None
    top = max(placed, key=lambda each: each[0])[1]
    variances, errors = _lasting_variances(placed)
    if (variances <= _Z * errors).all():
        return None
    low, floor, high = (
        (gaussian_rates(top, np.sqrt((variances + z * errors).clip(1e-9)))[1] or 0.0)
        * top["error_propagation"]
        for z in (-_Z, 0, _Z)
    )
    # Noise that is not Gaussian widens the prediction at the highest power, and the floor with it.
    middle, least, most = predicted_ber(top) or (1.0, 1.0, 1.0)
    low, high = low * least / middle, high * most / middle
    # If the counts leave the prediction even so, their ratio is carried on, and only they say how
    # high the floor may be.
    if (ratio := _counted_over_predicted(placed)) != 1:
        low, floor = low * min(ratio, 1), floor * ratio
        high = float(counted.high.min()) if ratio > 1 else high
    if not (_LOWEST < floor <= high < _WIDEST_RATIO * low and low < counted.high.min()):
        return None
    return Floor(floor, (low, high))


def _has_variances(result: Json) -> bool:
    ends = result.get("sigmas_measured_interval")
    known = bool(ends and result.get("ber_interval") and "slicer" not in result)
    return known and bool(np.isfinite(np.array(ends, np.float64)).all())


def _lasting_variances(placed: Sequence[tuple[float, Json]]) -> tuple[Floats, Floats]:
    """Each level's c, and its standard error, which grows with any misfit."""
    dbm = np.array([power for power, _ in placed])
    design = np.vander(10 ** ((dbm.max() - dbm) / 10), _TERMS, increasing=True)
    variances = np.array([result["sigmas_measured"] for _, result in placed]) ** 2
    ends = np.array([result["sigmas_measured_interval"] for _, result in placed]) ** 2
    errors = np.hypot(np.ptp(ends, axis=2) / (2 * _Z), _LEAST_RELATIVE_ERROR * variances) + 1e-15
    weighted = design / errors.T[:, :, None]
    inverse, scaled = np.linalg.pinv(weighted), (variances / errors).T[:, :, None]
    fitted = inverse @ scaled
    misfit = np.sum((weighted @ fitted - scaled) ** 2) / max(scaled.size - fitted.size, 1)
    return fitted[:, 0, 0], np.linalg.norm(inverse[:, 0], axis=1) * np.sqrt(max(misfit, 1))


def _counted_over_predicted(placed: Sequence[tuple[float, Json]]) -> float:
    """At the highest power with errors; 1 if they are close, as far as their intervals say."""
    for _, result in sorted(placed, key=lambda each: -each[0]):
        if result["ber"]:
            middle, least, most = predicted_ber(result) or (_LOWEST,) * 3
            low, high = result["ber_interval"]
            is_close = low < _MOST_MISFIT * most and least < _MOST_MISFIT * high
            return 1.0 if is_close else float(result["ber"] / middle)
    return 1.0
