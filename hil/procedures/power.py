"""How brightly a point is sent: by its OMA, or by the power that the photodiode receives (ROP)."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from dsp.errors import InputError
from hil.bench.budget import Budget
from hil.procedures.point import DEFAULT_OMA_DBM, Point
from hil.procedures.signal import Signal
from instruments.values import Span

SAME_POWER_DB = 0.05
USUAL_LASER_DBM = 10.0

Measure = Literal["oma", "rop"]


@dataclass(frozen=True)
class Power:
    """`asked_dbm` is an OMA or a ROP, by `measure`, and `peak_dbm` the photodiode's peak for it.

    With `held_dbm` the laser stays at that power, and only the attenuator moves.
    """

    measure: Measure
    asked_dbm: float
    peak_dbm: float
    held_dbm: float | None

    def __str__(self) -> str:
        return f"{_NAMES[self.measure]} of {self.asked_dbm:.2f} dBm"


_NAMES = {"oma": "an OMA", "rop": "a ROP"}


def plan_power(
    budget: Budget, point: Point, signal: Signal, kept_peak_dbm: float | None = None
) -> Power | None:
    """The checked power. `None` on a bench that sets no power and is asked for none.

    With `kept_peak_dbm`, the light stays there, and the OMA or ROP is what follows from that.
    """
    asked_dbm = point.oma_dbm if point.rop_dbm is None else point.rop_dbm
    if asked_dbm is None and not budget.bench.sets_power:
        return None
    measure, budget = measure_of(point), _for(budget, point, signal)
    above_db, reach = peak_above_db(budget, signal, measure), budget.peak_range_dbm
    peak_dbm = (DEFAULT_OMA_DBM if asked_dbm is None else asked_dbm) + above_db
    if kept_peak_dbm is not None:
        peak_dbm = kept_peak_dbm
    elif asked_dbm is None and signal.overshoot_db:
        peak_dbm = min(peak_dbm, budget.ceiling_dbm)
    if asked_dbm is None or abs(reach.clamp(peak_dbm) - peak_dbm) < SAME_POWER_DB:
        peak_dbm = reach.clamp(peak_dbm)
    power = Power(measure, round(peak_dbm - above_db, 9) + 0.0, peak_dbm, budget.held_dbm)
    try:
        budget.plan(peak_dbm)
    except InputError as error:
        low, high = power_range_dbm(budget, point, signal)
        possible = f"{low:.2f} to {high:.2f} dBm" if low <= high else "none within its limits"
        held = "" if power.held_dbm is None else f" at laser.power_dbm = {power.held_dbm:g}"
        raise InputError(
            f"{power} is out of reach: {error}. This bench gives {possible}{held}"
        ) from None
    return power


def power_range_dbm(budget: Budget, point: Point, signal: Signal) -> Span:
    """The OMAs, or the ROPs, that the instruments and limits allow. Empty if `low > high`."""
    budget = _for(budget, point, signal)
    reach, above_db = budget.peak_range_dbm, peak_above_db(budget, signal, measure_of(point))
    return Span(reach.low - above_db, min(reach.high, budget.ceiling_dbm) - above_db)


def measure_of(point: Point) -> Measure:
    return "oma" if point.rop_dbm is None else "rop"


def peak_above_db(budget: Budget, signal: Signal, measure: Measure) -> float:
    """The OMA is at the modulator's output, less any attenuation; the ROP is at the photodiode."""
    if measure == "rop":
        return -10 * math.log10(signal.mean_fraction)
    return -10 * math.log10(signal.oma_fraction) - budget.bench.fibre.loss_db


def held_laser_dbm(budget: Budget, must_hold: bool) -> float | None:
    """The power at which the laser stays, if it does. Behind a manual attenuator it has to."""
    bench = budget.bench
    if bench.laser.power_dbm is None and "laser" in bench.roles and (must_hold or bench.has_knob):
        return budget.laser_range_dbm.clamp(USUAL_LASER_DBM)
    return bench.laser.power_dbm


def _for(budget: Budget, point: Point, signal: Signal) -> Budget:
    """A laser's RIN moves with its power, so a ROP is set with the laser held."""
    held = budget.as_stated().holding(held_laser_dbm(budget, point.rop_dbm is not None))
    return replace(held, overshoot_db=signal.overshoot_db)
