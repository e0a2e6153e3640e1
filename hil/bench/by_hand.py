"""The light behind an attenuator that a person turns.

Nothing tells where the knob stands. So the laser goes on only once the person has said that the
attenuation which the stated losses call for is in, and rises only as far as a meter shows room.
"""

import math
import re
from typing import Any

from dsp.errors import InputError, MeasurementError
from hil.bench import terminal
from hil.bench.budget import Setting
from hil.bench.config import Bench
from hil.bench.light import READING_DOUBT_DB, Light
from hil.util.numbers import parse_number
from instruments.roles import Attenuator

_HEADROOM_DB = 0.5  # kept while the laser rises, for the meter's noise


class LightByHand(Light):
    """`knob` is the simulated bench's attenuator, which turns as asked at each Enter."""

    def __init__(self, *parts: Any, knob: Attenuator | None = None) -> None:
        super().__init__(*parts)
        self._knob = knob
        self._mean_fraction = 0.5
        self._aligning = False
        self._promised_db = 0
        self._answered: Setting | None = None

    def adopt(self, bench: Bench) -> None:
        super().adopt(bench)
        self._answered = None

    def set(self, setting: Setting) -> None:
        with self.guard():
            terminal.require_terminal()
            self.budget = self.budget.as_stated()
            self.budget.check(setting)
            self.confirm_on()
            if setting != self._answered or not self._is_shining:
                self._light(setting)
                self._ask_for(setting)
                self._answered = setting

    def set_peak(
        self, peak_dbm: float, mean_fraction: float, aligning: bool = False
    ) -> float | None:
        with self.guard():
            self._mean_fraction, self._aligning = mean_fraction, aligning
            self.set(self.budget.as_stated().plan(peak_dbm))
            return self.watch_dbm(may_be_dark=aligning) if self.meter else None

    def watch_dbm(self, may_be_dark: bool = False) -> float:
        with self.guard():
            return self._note(self.read_dbm(may_be_dark))

    def _light(self, goal: Setting) -> None:
        """To the laser's lowest power under a meter's watch, and without one to its goal."""
        now_dbm = self._laser_dbm if self._is_shining else -math.inf
        least_db = self._least_db(goal)
        must_ask = least_db > self._promised_db if self.meter else now_dbm < goal.laser_dbm
        if self.laser and least_db > 0 and must_ask:
            terminal.confirm(
                f"Before the laser goes on, set the attenuator to {least_db} dB or more, and "
                "press Enter."
            )
            self._promised_db = least_db
            self._turn(least_db)
        lowest_dbm = self.budget.laser_range_dbm.low if self.meter else goal.laser_dbm
        if (start_dbm := min(max(lowest_dbm, now_dbm), goal.laser_dbm)) != now_dbm:
            self._move(Setting(start_dbm, goal.attenuation_db))

    def _least_db(self, goal: Setting) -> int:
        """The attenuation that keeps the photodiode's limit, by the stated losses."""
        return math.ceil(-self._room_db(self.budget.stated_peak_dbm(Setting(goal.laser_dbm, 0))))

    def _request(self, goal: Setting) -> str:
        least_db = self._least_db(goal)
        dial = f"{max(goal.attenuation_db, least_db):.0f} dB"
        if self._aligning and self.meter:  # The knob must not make up for a misaligned fibre.
            return f"Set the attenuator to {dial}, however little the meter shows"
        mean_dbm = self.budget.stated_peak_dbm(goal) + 10 * math.log10(self._mean_fraction)
        floor = f", never under {least_db}" if least_db > 0 else ""
        return f"Turn the attenuator for {mean_dbm:.2f} dBm at the photodiode (about {dial}{floor})"

    def _ask_for(self, goal: Setting) -> None:
        request = self._request(goal)
        while self.meter is None:
            typed = terminal.ask(f"{request}, then type the power that it gets, in dBm:")
            self._turn(goal.attenuation_db)
            if (power_dbm := _as_dbm(typed)) is not None:
                self._note(power_dbm)
                return
        while True:
            terminal.wait_for_enter(f"{request}, and press Enter.", lambda: self._watch(goal))
            self._turn(goal.attenuation_db)
            self._watch(goal)
            if self._laser_dbm >= goal.laser_dbm:
                return

    def _watch(self, goal: Setting) -> str:
        """Read the meter, and raise the laser towards its goal as far as there is room."""
        step_db = self.budget.bench.limits.ramp_step_db
        while True:
            self.confirm_on()
            mean_dbm = self.watch_dbm(may_be_dark=True)
            unattenuated_dbm = self.budget.stated_peak_dbm(Setting(self._laser_dbm, 0))
            peak_dbm = self._peak_dbm(mean_dbm) if mean_dbm > -math.inf else unattenuated_dbm
            room_db = self._room_db(peak_dbm) - _HEADROOM_DB
            if self._laser_dbm >= goal.laser_dbm or room_db < READING_DOUBT_DB:
                break
            next_dbm = min(self._laser_dbm + min(step_db, room_db), goal.laser_dbm)
            self._move(Setting(round(next_dbm, 3), goal.attenuation_db))
        status = f"{mean_dbm:7.2f} dBm" if mean_dbm > -math.inf else "no light at the meter"
        if (short_db := goal.laser_dbm - self._laser_dbm) > 0:
            remedy = "attenuate more" if mean_dbm > -math.inf else "check the fibres"
            status += f"; the laser has {short_db:.1f} dB still to rise, so {remedy}"
        return status

    def _note(self, mean_dbm: float) -> float:
        """Take a power for where the knob stands, unless it is past the limit."""
        peak_dbm, limits = self._peak_dbm(mean_dbm), self.budget.bench.limits
        if self._room_db(peak_dbm) < -READING_DOUBT_DB:
            raise MeasurementError(
                f"{mean_dbm:.2f} dBm at the photodiode is a peak of "
                f"{peak_dbm + self.budget.overshoot_db:.2f}, above "
                f"limits.photodiode_dbm = {limits.photodiode_dbm:g}; "
                + self._overload_remedy("add attenuation, and start again")
            )
        if mean_dbm > -math.inf:
            laser_dbm = self._laser_dbm
            self.setting = Setting(laser_dbm, laser_dbm - self.budget.loss_db - peak_dbm)
        return mean_dbm

    def _turn(self, attenuation_db: float) -> None:
        if self._knob:
            self._knob.set_attenuation_db(self._knob.attenuation_limits_db.clamp(attenuation_db))

    @property
    def _laser_dbm(self) -> float:
        assert self.setting
        return self.setting.laser_dbm

    def _peak_dbm(self, mean_dbm: float) -> float:
        return mean_dbm - 10 * math.log10(self._mean_fraction)

    def _room_db(self, peak_dbm: float) -> float:
        return self.budget.bench.limits.photodiode_dbm - self.budget.overshoot_db - peak_dbm


def _as_dbm(typed: str) -> float | None:
    """
    >>> _as_dbm("-12,5 dBm"), _as_dbm(""), _as_dbm("50u")
    (-12.5, None, None)
    """
    match = re.fullmatch(r"(.*\d)\s*(dbm)?", typed.replace(",", "."), re.IGNORECASE)
    try:
        return parse_number(match[1]) if match else None
    except InputError:
        return None
