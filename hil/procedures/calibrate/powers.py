"""Which CW powers a calibration takes, and how laser and attenuator reach them.

`idle` is the modulator's transmission with no drive.
"""

import math
from collections.abc import Sequence

from calibration.cw.fit import MIN_SPAN_DB
from dsp.errors import InputError
from hil.bench.budget import Budget, Setting

_TOP_DBM = 10.0  # the most that common power meters read
_BELOW_TOP_DB = (0.0, 1.5, 3.0, 5.0, 7.0, 10.0, 13.0, 17.0)
_MARGIN_DB = 0.1


def default_powers_dbm(budget: Budget, idle: float) -> list[float]:
    """Crowded near the top, where RIN shows, and reaching down to where shot noise does."""
    reach, idle_db = budget.peak_range_dbm, 10 * math.log10(idle)
    top_dbm = min(_most_dbm(budget, idle) - _MARGIN_DB, _TOP_DBM)
    span_db = min(top_dbm - (reach.low + idle_db + _MARGIN_DB), _BELOW_TOP_DB[-1])
    if most_db := budget.attenuation_range_db.high:
        span_db = min(span_db, most_db - budget.plan(top_dbm - idle_db).attenuation_db)
    if span_db < MIN_SPAN_DB:
        raise InputError(
            f"the power range is too narrow: within its limits this bench spans "
            f"{max(span_db, 0):.1f} dB, and a calibration needs {MIN_SPAN_DB:g} dB; check "
            "limits.photodiode_dbm, or add an attenuator"
        )
    return [top_dbm - below_db * span_db / _BELOW_TOP_DB[-1] for below_db in _BELOW_TOP_DB]


def lowered_to_fit(budget: Budget, powers_dbm: Sequence[float], idle: float) -> list[float]:
    """Powers that fit the stated losses may not fit what the meter has found since."""
    over_db = max(max(powers_dbm) - _most_dbm(budget, idle), 0.0)
    return [power_dbm - over_db for power_dbm in powers_dbm]


def _most_dbm(budget: Budget, idle: float) -> float:
    return min(budget.peak_range_dbm.high, budget.ceiling_dbm) + 10 * math.log10(idle)


def cw_settings(budget: Budget, powers_dbm: Sequence[float], idle: float) -> list[Setting]:
    """Checked settings. RIN belongs to the laser's setting, so an attenuator leaves that alone."""
    idle_db, top_dbm = 10 * math.log10(idle), max(powers_dbm)
    settings = []
    for power_dbm in powers_dbm:
        try:
            if budget.attenuation_range_db.high:
                top = budget.plan(top_dbm - idle_db)
                setting = Setting(top.laser_dbm, round(top.attenuation_db + top_dbm - power_dbm, 3))
                budget.check(setting)
            else:
                setting = budget.plan(power_dbm - idle_db)
        except InputError as error:
            raise InputError(
                f"CW powers of {min(powers_dbm):g} to {top_dbm:g} dBm are out of reach with the "
                f"modulator passing {idle:.0%} of its peak: {error}"
            ) from None
        settings.append(setting)
    return settings
