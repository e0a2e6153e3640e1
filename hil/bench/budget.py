"""The power budget: what a setting of laser and attenuator puts on the photodiode.

A peak power is what reaches the photodiode when the modulator transmits most. Limits apply to it,
so they hold whatever the AWG plays. A directly driven laser has no such most, nor an EML a known
one: what pulses and pre-emphasis add to their peak is the overshoot.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

from dsp.errors import InputError
from hil.bench.config import Bench
from instruments.values import Span

_ROUNDING_DB = 1.001e-3
_NEAR_ENOUGH_DB = 0.02
_FIRST_LOOK_DB = 10.0


@dataclass(frozen=True)
class Setting:
    laser_dbm: float
    attenuation_db: float


def check_power(bench: Bench, laser_dbm: float, peak_dbm: float) -> None:
    """Raise `InputError` if the laser's power or the peak at the photodiode is past its limit."""
    limits = bench.limits
    if laser_dbm > limits.laser_dbm + _ROUNDING_DB:
        raise InputError(
            f"a laser power of {laser_dbm:.2f} dBm is above limits.laser_dbm = {limits.laser_dbm:g}"
        )
    if peak_dbm > limits.photodiode_dbm + _ROUNDING_DB:
        raise InputError(
            f"a peak of {peak_dbm:.2f} dBm at the photodiode is above "
            f"limits.photodiode_dbm = {limits.photodiode_dbm:g}"
        )


@dataclass(frozen=True)
class Budget:
    """`excess_db` is how much brighter the meter last found the link than its stated losses say.

    Powers are planned with that. The photodiode's limit is taken with `most_excess_db`, the most
    that the meter has ever found and never below 0: a low reading may be a wrong offset or a
    modulator off its bias, so it buys no room. Plans leave the laser at any `held_dbm`.
    """

    bench: Bench
    laser_range_dbm: Span
    attenuation_range_db: Span
    excess_db: float = 0.0
    most_excess_db: float = 0.0
    held_dbm: float | None = None
    overshoot_db: float = 0.0

    @property
    def loss_db(self) -> float:
        """As stated, from the laser to the photodiode at peak transmission."""
        return self.bench.modulator.loss_db + self.bench.fibre.loss_db

    @property
    def peak_range_dbm(self) -> Span:
        """The peak powers that the instruments reach, before the photodiode's limit."""
        laser, attenuation = self._planned_range_dbm, self.attenuation_range_db
        return Span(
            self.peak_dbm(Setting(laser.low, attenuation.high)),
            self.peak_dbm(Setting(laser.high, attenuation.low)),
        )

    @property
    def ceiling_dbm(self) -> float:
        """The highest peak that may be planned."""
        margin_db = self.most_excess_db - self.excess_db + self.overshoot_db
        return self.bench.limits.photodiode_dbm - margin_db

    @property
    def first_look_dbm(self) -> float:
        """The highest peak before the meter has confirmed the stated losses.

        It is within the photodiode's limit even if none of those losses is there.
        """
        margin_db = max(_FIRST_LOOK_DB, self.bench.power_meter.tolerance_db, self.loss_db)
        return self.peak_range_dbm.clamp(self.ceiling_dbm - margin_db)

    @property
    def _planned_range_dbm(self) -> Span:
        return self.laser_range_dbm if self.held_dbm is None else Span(self.held_dbm, self.held_dbm)

    def holding(self, laser_dbm: float | None) -> Self:
        """With the laser held at a power, or with `None` free to move."""
        low, high = self.laser_range_dbm
        if laser_dbm is not None and not low - _ROUNDING_DB <= laser_dbm <= high + _ROUNDING_DB:
            check_power(self.bench, laser_dbm, -math.inf)
            raise InputError(
                f"laser.power_dbm = {laser_dbm:g} is outside the laser's {low:g} to {high:g} dBm"
            )
        return replace(self, held_dbm=laser_dbm)

    def first_look(self, peak_dbm: float, now: Setting | None = None) -> Setting:
        """The setting on the way to a peak power at which the meter first looks.

        A laser that is to be held high, and is not there `now`, waits at the photodiode's limit
        behind enough attenuation to show whether the attenuator is in the light's path at all.
        """
        free = self if self.attenuation_range_db.high else self.holding(None)
        look = free.nearest(min(peak_dbm, free.first_look_dbm))
        if self.bench.has_knob or (now and now.laser_dbm == look.laser_dbm):
            return look
        laser_dbm = self.laser_range_dbm.clamp(min(look.laser_dbm, self.ceiling_dbm))
        least_db = min(look.attenuation_db, _FIRST_LOOK_DB)
        return Setting(laser_dbm, max(look.attenuation_db - (look.laser_dbm - laser_dbm), least_db))

    def as_stated(self) -> Self:
        """Without what the meter has found. Points are planned against this."""
        return replace(self, excess_db=0.0, most_excess_db=0.0)

    def with_excess(self, excess_db: float) -> Self:
        """After a reading at a known transmission of the modulator."""
        moved = abs(excess_db - self.excess_db) > _NEAR_ENOUGH_DB
        return replace(self.at_least(excess_db), excess_db=excess_db if moved else self.excess_db)

    def at_least(self, excess_db: float) -> Self:
        """After a reading that shows the link to be at least this much brighter than stated."""
        return replace(self, most_excess_db=max(self.most_excess_db, excess_db))

    def stated_peak_dbm(self, setting: Setting) -> float:
        return setting.laser_dbm - setting.attenuation_db - self.loss_db

    def peak_dbm(self, setting: Setting) -> float:
        return self.stated_peak_dbm(setting) + self.excess_db

    def plan(self, peak_dbm: float) -> Setting:
        """The checked setting for a peak power: by the laser, and below its range by attenuator."""
        least_db = self.attenuation_range_db.low
        needed_dbm = peak_dbm - self.peak_dbm(Setting(0.0, least_db))
        laser_dbm = max(needed_dbm, self._planned_range_dbm.low)
        if self.held_dbm is not None and laser_dbm > self.held_dbm + _ROUNDING_DB:
            raise InputError(f"it would take a laser power of {laser_dbm:.2f} dBm")
        setting = Setting(round(laser_dbm, 3), round(least_db + (laser_dbm - needed_dbm), 3))
        self.check(setting)
        return setting

    def nearest(self, peak_dbm: float) -> Setting:
        """As near to a peak power as the instruments and the limits go."""
        return self.plan(self.peak_range_dbm.clamp(min(peak_dbm, self.ceiling_dbm)))

    def check(self, setting: Setting) -> None:
        """Raise `InputError` unless the instruments can do this and the limits allow it."""
        brightest_dbm = self.stated_peak_dbm(setting) + self.most_excess_db + self.overshoot_db
        check_power(self.bench, setting.laser_dbm, brightest_dbm)
        low, high = self.laser_range_dbm
        if not low - _ROUNDING_DB <= setting.laser_dbm <= high + _ROUNDING_DB:
            raise InputError(
                f"{setting.laser_dbm:.2f} dBm is outside the laser's {low:g} to {high:g} dBm"
            )
        low, high = self.attenuation_range_db
        if not low - _ROUNDING_DB <= setting.attenuation_db <= high + _ROUNDING_DB:
            has = f"the attenuator has {low:g} to {high:g} dB" if high else "there is no attenuator"
            raise InputError(f"{setting.attenuation_db:.2f} dB of attenuation is needed, and {has}")
