"""Optical power: laser, attenuator and power meter together, inside the bench's limits.

A peak power is what reaches the photodiode when the modulator transmits most. Limits apply to it,
so they hold whatever the AWG plays.
"""

import math
import time
from dataclasses import dataclass

from dsp.errors import InputError, MeasurementError
from hil.bench.config import Bench
from instruments.roles import Attenuator, Laser, PowerMeter, Source
from instruments.values import Span

_ROUNDING_DB = 1.001e-3
_NEAR_ENOUGH_DB = 0.02
_ATTENUATOR_RAMP_DB = 10.0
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


class Light:
    """`excess_db` is how much brighter the meter has found the link than its stated losses say."""

    def __init__(
        self,
        bench: Bench,
        laser: Laser | None,
        attenuator: Attenuator | None,
        meter: PowerMeter | None,
    ) -> None:
        self._bench = bench
        self.laser = laser
        self.attenuator = attenuator
        self.meter = meter
        self.excess_db = 0.0
        self.setting: Setting | None = None
        self._lit: list[Source] = []
        self._compared = False

    @property
    def laser_range_dbm(self) -> Span:
        """What the laser can give, cut at the bench's limit."""
        fixed = self._bench.laser.fixed_dbm or 0.0
        low, high = self.laser.power_limits_dbm if self.laser else (fixed, fixed)
        return Span(low, max(low, min(high, self._bench.limits.laser_dbm)))

    @property
    def attenuation_range_db(self) -> Span:
        return self.attenuator.attenuation_limits_db if self.attenuator else Span(0.0, 0.0)

    @property
    def peak_range_dbm(self) -> Span:
        """The peak powers that the instruments reach, before the photodiode's limit."""
        laser, attenuation = self.laser_range_dbm, self.attenuation_range_db
        return Span(
            self.peak_dbm(Setting(laser.low, attenuation.high)),
            self.peak_dbm(Setting(laser.high, attenuation.low)),
        )

    @property
    def first_look_dbm(self) -> float:
        """The highest peak before the meter has confirmed the stated losses."""
        margin_db = max(_FIRST_LOOK_DB, self._bench.power_meter.tolerance_db)
        return self._bench.limits.photodiode_dbm - margin_db

    def as_stated(self) -> "Light":
        """The same parts with the stated losses, against which plans are made."""
        return Light(self._bench, self.laser, self.attenuator, self.meter)

    def peak_dbm(self, setting: Setting) -> float:
        loss_db = self._bench.modulator.loss_db + self._bench.fibre.loss_db - self.excess_db
        return setting.laser_dbm - setting.attenuation_db - loss_db

    def plan(self, peak_dbm: float) -> Setting:
        """The checked setting for a peak power: by the laser, and below its range by attenuator."""
        least_db = self.attenuation_range_db.low
        needed_dbm = peak_dbm - self.peak_dbm(Setting(0.0, least_db))
        laser_dbm = max(needed_dbm, self.laser_range_dbm.low)
        setting = Setting(round(laser_dbm, 3), round(least_db + (laser_dbm - needed_dbm), 3))
        self.check(setting)
        return setting

    def check(self, setting: Setting) -> None:
        """Raise `InputError` unless the instruments can do this and the limits allow it."""
        check_power(self._bench, setting.laser_dbm, self.peak_dbm(setting))
        low, high = self.laser_range_dbm
        if not low - _ROUNDING_DB <= setting.laser_dbm <= high + _ROUNDING_DB:
            raise InputError(
                f"{setting.laser_dbm:.2f} dBm is outside the laser's {low:g} to {high:g} dBm"
            )
        low, high = self.attenuation_range_db
        if not low - _ROUNDING_DB <= setting.attenuation_db <= high + _ROUNDING_DB:
            has = f"the attenuator has {low:g} to {high:g} dB" if high else "there is no attenuator"
            raise InputError(f"{setting.attenuation_db:.2f} dB of attenuation is needed, and {has}")

    def set(self, setting: Setting) -> None:
        """Go to `setting` in limited steps, never brighter on the way than at either end.

        A laser or a shutter that someone else has switched off is a fault, and stays off.
        """
        self.check(setting)
        for source in self._lit:
            source.confirm_on()
        limits, attenuator = self._bench.limits, self.attenuator
        if attenuator:
            held = self.setting
            start_db = held.attenuation_db if held else setting.attenuation_db
            if not (held or self.laser):  # a fixed laser does not ramp, so the attenuator does
                start_db = self.attenuation_range_db.clamp(start_db + _ATTENUATOR_RAMP_DB)
            start_db = max(start_db, setting.attenuation_db)
            attenuator.set_attenuation_db(start_db)
            attenuator.on()
        if self.laser:
            power_dbm = self.laser_range_dbm.clamp(setting.laser_dbm)
            self.laser.on(power_dbm, limits.ramp_step_db, limits.ramp_dwell_s)
        if attenuator:
            gap_db = start_db - setting.attenuation_db
            steps = math.ceil(gap_db / limits.ramp_step_db)
            for left in reversed(range(steps)):
                time.sleep(limits.ramp_dwell_s)
                attenuator.set_attenuation_db(setting.attenuation_db + gap_db * left / steps)
        self.setting = setting
        self._lit = [source for source in (self.laser, attenuator) if source]

    def set_peak(self, peak_dbm: float, mean_fraction: float) -> float | None:
        """Reach a peak power, trimmed by the meter, and return its mean power in dBm, if read.

        `mean_fraction` is the modulator's mean transmission now. The first look is at most a tenth
        of the photodiode's limit, so that wrongly stated losses show before they do harm.
        """
        if self.meter is None:
            self.set(self.plan(peak_dbm))
            return None
        check_power(self._bench, -math.inf, peak_dbm)
        if not self._compared:
            self.set(self._trimmed(min(peak_dbm, self.first_look_dbm)))
            self._compare(mean_fraction)
        for _ in range(3):
            self.set(self._trimmed(peak_dbm))
            mean_dbm = self._compare(mean_fraction)
            if self._trimmed(peak_dbm) == self.setting:
                break
        return mean_dbm

    def read_dbm(self) -> float:
        """The mean power at the photodiode, by the meter."""
        if self.meter is None:
            raise InputError("this needs a power meter; give power_meter.resource")
        power_dbm = self.meter.power_dbm() + self._bench.power_meter.offset_db
        limit_dbm = self._bench.limits.photodiode_dbm
        if power_dbm > limit_dbm + 0.1:
            raise MeasurementError(
                f"the power meter shows {power_dbm:.2f} dBm at the photodiode, above "
                f"limits.photodiode_dbm = {limit_dbm:g}; check the bench's stated losses"
            )
        return power_dbm

    def block(self) -> None:
        """No light at the photodiode: by the shutter if there is one, so the laser stays warm."""
        source = self.attenuator or self.laser
        if source is None:
            raise InputError("a fixed laser without an attenuator cannot be made dark from here")
        self._lit = [other for other in self._lit if other is not source]
        source.off()

    def off(self) -> None:
        """Laser off, then shutter closed."""
        for source in (self.laser, self.attenuator):
            if source:
                source.off()
        self.setting, self._lit, self._compared = None, [], False

    def tune(self) -> None:
        """Send the wavelength, on which the laser's range and the others' readings depend."""
        for part in (self.laser, self.attenuator, self.meter):
            if part:
                part.set_wavelength_nm(self._bench.laser.wavelength_nm)

    def _compare(self, mean_fraction: float) -> float:
        """Read the meter, and learn from it how the link differs from its stated losses."""
        assert self.setting is not None
        stated_dbm = self.peak_dbm(self.setting) - self.excess_db + 10 * math.log10(mean_fraction)
        mean_dbm = self.read_dbm()
        tolerance_db = self._bench.power_meter.tolerance_db
        if abs(mean_dbm - stated_dbm) > tolerance_db:
            raise MeasurementError(
                f"the power meter shows {mean_dbm:.2f} dBm at the photodiode where the bench file "
                f"leads to {stated_dbm:.2f}, more than power_meter.tolerance_db = {tolerance_db:g} "
                "apart; check the patch cords, the modulator's bias, modulator.loss_db, "
                "fibre.loss_db and power_meter.offset_db"
            )
        if abs(mean_dbm - stated_dbm - self.excess_db) > _NEAR_ENOUGH_DB:
            self.excess_db = mean_dbm - stated_dbm
        self._compared = True
        return mean_dbm

    def _trimmed(self, peak_dbm: float) -> Setting:
        """As near as the instruments and the limits go.

        A low reading may be a modulator off its bias, so it buys no room at the photodiode.
        """
        ceiling_dbm = self._bench.limits.photodiode_dbm + min(self.excess_db, 0)
        return self.plan(self.peak_range_dbm.clamp(min(peak_dbm, ceiling_dbm)))
