"""The analytic SER against OMA, for the noise that was measured at one OMA or at several.

With p = x + beta and P the OMA, a level's variance is thermal / P² + rin p², as in the paper. From
three OMAs on, shot p / P and a constant for what does not follow the light are fitted too. Only
variances enter the fit, so counted errors are free to leave the curve.

The curve reaches 3 dB beyond the measured OMAs, and ends sooner where the fit leaves a sigma
uncertain by more than 3 %.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import optimize

from dsp.arrays import Floats
from dsp.receiver.metrics.bit_errors import KP4_BER_LIMIT
from dsp.theory.channel import Channel
from dsp.theory.constellation import Constellation
from dsp.theory.detection import decision_regions
from dsp.theory.error_rates import symbol_error_rate
from dsp.theory.labelling import bit_error_rate, standard_labelling
from hil.util.jsonable import Json

_REACH_DB = 3.0
_POINTS = 33
_LEAST_RELATIVE_ERROR = 0.01
_MOST_SIGMA_ERROR = 0.03


def ser_curve(omas_dbm: Floats, results: Sequence[Json]) -> tuple[Floats, Floats] | None:
    """OMAs and their SERs, NaN where the fit leaves the noise open. `None` without beta."""
    if any(result["beta"] is None for result in results):
        return None
    weights = [result["symbols"] for result in results]
    levels, probs, beta, propagation = (
        np.average([result[key] for result in results], axis=0, weights=weights)
        for key in ("levels", "probs", "beta", "error_propagation")
    )
    sent, powers, used = Constellation(levels, probs), (levels + beta).clip(0), probs > 0
    count = 4 if len(set(omas_dbm.round(1))) >= 3 else 2

    def terms(oma_dbm: float) -> Floats:
        oma = 10 ** ((oma_dbm - omas_dbm.mean()) / 10)
        ones = np.ones_like(powers)
        return np.column_stack([ones / oma**2, powers**2, powers / oma, ones])[:, :count]

    variances = np.array([result["sigmas_measured"] for result in results])[:, used].ravel() ** 2
    bounds = np.array([result["sigmas_measured_interval"] for result in results])[:, used] ** 2
    errors = np.hypot(np.diff(bounds).ravel() / 3.92, _LEAST_RELATIVE_ERROR * variances) + 1e-15
    design = np.vstack([terms(oma)[used] for oma in omas_dbm]) / errors[:, None]
    fitted, _ = optimize.nnls(design, variances / errors)
    spread = np.linalg.pinv(design)

    def ser(oma_dbm: float) -> float:
        variance = terms(oma_dbm) @ fitted
        error = np.linalg.norm(terms(oma_dbm) @ spread, axis=1)
        if probs @ error > 2 * _MOST_SIGMA_ERROR * (probs @ variance):
            return math.nan
        channel = Channel(sent, np.sqrt(variance))
        regions = decision_regions(channel, results[0]["rule"])
        return min(symbol_error_rate(channel, regions) * float(propagation), 1.0)

    grid = np.linspace(omas_dbm.min() - _REACH_DB, omas_dbm.max() + _REACH_DB, _POINTS)
    return grid, np.array([ser(oma) for oma in grid])


def kp4_ser_limit(probs: Sequence[float]) -> float | None:
    """The SER at KP4's BER limit, for errors to a neighbouring level. `None` with no labelling.

    >>> round(kp4_ser_limit([0.25] * 4), 9)
    0.00048
    """
    order = len(probs)
    channel = Channel(Constellation.pam(order, probs), np.full(order, 0.25))
    regions, labelling = decision_regions(channel, "midpoint"), standard_labelling(order)
    ber = bit_error_rate(channel, regions, labelling) if labelling else None
    return KP4_BER_LIMIT * symbol_error_rate(channel, regions) / ber if ber else None
