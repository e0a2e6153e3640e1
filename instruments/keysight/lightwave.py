"""Keysight lasers, attenuators and power meters: the N77xx series and 816x mainframes.

In a mainframe, the channel defaults to the only module that fits. A tunable module reports what it
emits, which must agree to 0.1 dB at each step; its lowest power cannot be read back until it is
lit. A Fabry-Perot or DFB module (8165x, 8166x) is only switched, so the attenuator sets the power,
and `laser.wavelength_nm` must be within 20 nm of its own. If it does not tell its power while off,
switch it on by hand and give `laser.fixed_dbm` in place of `laser.resource`.
"""

import math
import re
from functools import cached_property

from instruments.connection import Connection
from instruments.errors import LimitError
from instruments.keysight import MAKER
from instruments.roles import Attenuator, Instrument, Laser, PowerMeter
from instruments.settings import Modes, Number, Switch, known
from instruments.values import Snapshot, Span

MAINFRAME = r"816[346][AB]"
FIXED_SOURCES = r"816[56]\d"
TOO_LITTLE_LIGHT = -261
EMITTED_TOLERANCE_DB = 0.1
SAME_BAND_NM = 20.0
# Outside these, a reading is a stand-in or stands for no light.
SOURCE_DBM = Span(-30.0, 30.0)
EMITTED_DBM = Span(-80.0, 30.0)
BY_HAND = (
    "switch it on by hand, measure its power, and give that as laser.fixed_dbm "
    "in place of laser.resource"
)


def _wavelength(connection: Connection, header: str, settles: bool = False) -> Number:
    return Number(connection, header, suffix="NM", reply_scale=1e9, tolerance=0.01, settles=settles)


def _in_mainframe(instrument: Instrument) -> bool:
    return bool(re.search(MAINFRAME, instrument.identity.model))


def _modules(instrument: Instrument) -> dict[int, str]:
    """The model in each slot of a mainframe."""
    first = 0 if "8164" in instrument.identity.model else 1
    fitted = instrument.connection.query("*OPT?", str).split(",")
    return {slot: module.strip() for slot, module in enumerate(fitted, first)}


def _only_slot(instrument: Instrument, modules: str, standalone: int) -> int:
    """In a mainframe, the slot of the one module that fits. Two lasers are never chosen between."""
    if not _in_mainframe(instrument):
        return standalone
    fitted = _modules(instrument)
    slots = [slot for slot, module in fitted.items() if re.search(modules, module)]
    if len(slots) != 1:
        raise LimitError(
            f"{instrument.connection.name} holds {', '.join(m or '-' for m in fitted.values())} "
            f"from slot {min(fitted)} on: give the slot of the {instrument.role} as its channel"
        )
    return slots[0]


def _module_has(switch: Switch) -> bool:
    """Only a mainframe's own error says that a module lacks a setting. A lost reply raises."""
    connection = switch.connection
    connection.complaints(switch.query)
    connection.query(f"*OPC?;{switch.query}", str)
    return not connection.complaints(switch.query)


def _require_module(instrument: Instrument, output: Switch) -> None:
    """Asked about the wrong slot, a mainframe answers 0, which would pass for an output off."""
    if _in_mainframe(instrument) and not _module_has(output):
        problem = f"slot {instrument.channel} holds no {instrument.role}"
        raise instrument.connection.failure(output.query, f"{problem}; check the channel")


class KeysightLaser(Laser):
    """A locked laser is left locked: that is somebody's safety decision.

    A module in a mainframe reports the power that it emits, and not its set point. A Fabry-Perot
    or DFB module is only switched.
    """

    name = "keysight-laser"
    models = MAKER + rf"(HP ?)?(N77[17]\d|{MAINFRAME})"

    _set_point_dbm: float | None = None

    def _default_channel(self) -> int:
        return _only_slot(self, r"81(6[04-8]|9\d)\d", 0 if "N777" in self.identity.model else 1)

    def _declare(self) -> None:
        connection, source = self.connection, f":SOUR{self.channel}"
        self._output = Switch(connection, f"{source}:POW:STAT", settles=True)
        self._power_dbm = Number(connection, f"{source}:POW", suffix="DBM", tolerance=0.011)
        self._wavelength_nm = _wavelength(connection, f"{source}:WAV", settles=True)
        self._automatic = Switch(connection, f"{source}:POW:ATT:AUTO", settles=True)
        self._is_module = _in_mainframe(self)
        module = _modules(self).get(self.channel, "") if self._is_module else ""
        self._is_fixed = bool(re.search(FIXED_SOURCES, module))
        _require_module(self, self._output)
        in_watts = Switch(connection, f"{source}:POW:UNIT")
        if not self._is_fixed or _module_has(in_watts):
            self._units = {in_watts: False}

    @property
    def power_limits_dbm(self) -> Span:
        if self._is_fixed:
            return Span(self._fixed_dbm, self._fixed_dbm)
        return super().power_limits_dbm

    @property
    def wavelength_limits_nm(self) -> Span:
        if self._is_fixed:
            return Span(*[self.wavelength_nm()] * 2)
        return super().wavelength_limits_nm

    def set_wavelength_nm(self, wavelength_nm: float) -> None:
        if self._is_fixed:  # Meter and attenuator would correct for light that is not there.
            own_nm = self.wavelength_nm()
            near = Span(own_nm - SAME_BAND_NM, own_nm + SAME_BAND_NM)
            self._require(
                near, wavelength_nm, f"it is fixed at {own_nm:g} nm, so a wavelength of", "nm"
            )
            return
        if "N777" not in self.identity.model:  # The N771xA and the 81950A start on a grid.
            off_grid = Switch(self.connection, f"{self._wavelength_nm.header}:AUTO")
            if off_grid.get_if_known() is False:
                off_grid.set(True)
        super().set_wavelength_nm(wavelength_nm)

    def power_dbm(self) -> float:
        """A tunable module gives what it emits while it is on, and else what it was last sent."""
        if self._is_fixed:
            return self._fixed_dbm
        if not self._is_module:
            return super().power_dbm()
        if self.is_on():
            return self._emitted_dbm()
        if self._set_point_dbm is None:
            raise self.connection.failure(self._power_dbm.query, "it is off, and emits nothing")
        return self._set_point_dbm

    def snapshot(self) -> Snapshot:
        if self._is_module and not self.is_on():
            return {"wavelength_nm": self.wavelength_nm(), "on": False}
        return super().snapshot()

    @cached_property
    def _fixed_dbm(self) -> float:
        """Read once. What a module shows while off is not documented, so it is checked when lit."""
        connection, query = self.connection, self._power_dbm.query
        for setting, value in self._units.items():
            setting.confirm(value)
        shown_dbm = connection.query_if_known(query, float) if self._units else None
        if shown_dbm is None or not SOURCE_DBM.holds(shown_dbm):
            raise connection.failure(query, f"this source does not tell its power; {BY_HAND}")
        return round(shown_dbm, 3)

    def _emitted_dbm(self) -> float:
        connection, query = self.connection, self._power_dbm.query
        connection.settle("the last setting")
        shown_dbm = connection.query(query, float)
        if not EMITTED_DBM.holds(shown_dbm):
            self.confirm_on()
            connection.check(query)
            raise connection.failure(query, f"{shown_dbm:g} dBm is not the power of a lit laser")
        return shown_dbm

    def _power_modes(self) -> Modes:
        """In manual mode, the power is the one ahead of a built-in attenuator."""
        if self._is_module and not self._is_fixed and _module_has(self._automatic):
            return {self._automatic: True}
        return {}

    def _preset(self, power_dbm: float) -> None:
        if not self._is_module:
            super()._preset(power_dbm)
        elif not self._is_fixed:
            self.connection.command(self._power_dbm.command(power_dbm))
            self._set_point_dbm = power_dbm

    def _switch_on(self) -> None:
        super()._switch_on()
        if self._set_point_dbm is not None:  # It could not be read back in the dark.
            self._confirm_reached(self._set_point_dbm)

    def _step(self, power_dbm: float) -> None:
        self._preset(power_dbm)
        self._confirm_reached(power_dbm)

    def _confirm_reached(self, power_dbm: float) -> None:
        if not self._is_module:
            return
        query, shown_dbm = self._power_dbm.query, self._emitted_dbm()
        if abs(shown_dbm - power_dbm) <= EMITTED_TOLERANCE_DB:
            return
        self.confirm_on()
        if self._is_fixed:
            problem = f"it emits {shown_dbm:.2f} dBm, having shown {power_dbm:g} dBm; {BY_HAND}"
            raise self.connection.failure(query, problem)
        raise self._out_of_reach(query, power_dbm, shown_dbm)


class KeysightAttenuator(Attenuator):
    """Attenuations are the filter's own, without the offset that the display adds."""

    name = "keysight-attenuator"
    models = MAKER + rf"(HP ?)?(N77[56]\d|{MAINFRAME})"

    def _default_channel(self) -> int:
        return _only_slot(self, r"815[67]\d", 1)

    def _declare(self) -> None:
        connection, n = self.connection, self.channel
        self._output = Switch(connection, f":OUTP{n}:STAT", settles=True)
        self._power_control = Switch(connection, f":OUTP{n}:POW:CONTR")
        self._displayed_db = Number(connection, f":INP{n}:ATT", tolerance=0.011, settles=True)
        self._offset_db = Number(connection, f":INP{n}:OFFS")
        self._wavelength_nm = _wavelength(connection, f":INP{n}:WAV", settles=True)
        _require_module(self, self._output)

    @property
    def attenuation_limits_db(self) -> Span:
        low, high = self._displayed_db.limits()
        return Span(0.0, high - low)

    def set_wavelength_nm(self, wavelength_nm: float) -> None:
        limits = self._wavelength_nm.limits_or(Span(1200, 1700))
        self._require(limits, wavelength_nm, "wavelength", "nm")
        self._wavelength_nm.set(wavelength_nm)

    def attenuation_db(self) -> float:
        return self._displayed_db.get() - self._offset_db.get()

    def set_attenuation_db(self, attenuation_db: float) -> None:
        self._require(self.attenuation_limits_db, attenuation_db, "attenuation", "dB")
        if self._power_control.get_if_known():
            self._power_control.set(False)
        self._displayed_db.set(round(attenuation_db + self._offset_db.get(), 3))

    def snapshot(self) -> Snapshot:
        return {
            "wavelength_nm": self._wavelength_nm.get(),
            "attenuation_db": self.attenuation_db(),
            "on": self.is_on(),
        }


class KeysightPowerMeter(PowerMeter):
    name = "keysight-power-meter"
    models = MAKER + rf"(HP ?)?(N77[45]\d|{MAINFRAME})"

    def _default_channel(self) -> int:
        if "N775" in self.identity.model:
            raise LimitError(f"{self.connection.name} also holds attenuators: give the channel")
        return _only_slot(self, r"816(1[89]|3\d)", 1)

    def _declare(self) -> None:
        connection, sense = self.connection, f":SENS{self.channel}:POW"
        self._wavelength_nm = _wavelength(connection, f"{sense}:WAV")
        self._averaging_s = Number(connection, f"{sense}:ATIM")
        self._reading_mode = {
            Switch(connection, f"{sense}:UNIT"): False,  # dBm
            Switch(connection, f"{sense}:REF:STAT"): False,
            Switch(connection, f"{sense}:RANG:AUTO"): True,
            Switch(connection, f":INIT{self.channel}:CONT"): False,  # Else a reading can be old.
        }

    def power_dbm(self) -> float:
        connection, query = self.connection, f":READ{self.channel}:POW?"
        # Each time, because a reading does not say what unit it is in.
        for switch, state in self._reading_mode.items():
            switch.set(state)
        reading = connection.query(query, float, connection.timeout_s + self._averaging_s.get())
        complaints = connection.complaints(query)
        if any(complaint.code == TOO_LITTLE_LIGHT for complaint in complaints):
            reading = -math.inf
        reading = self._checked_dbm(query, reading)
        connection.raise_for(query, complaints)
        return reading

    def snapshot(self) -> Snapshot:
        correction_db = Number(self.connection, f":SENS{self.channel}:CORR")
        return super().snapshot() | known(
            averaging_s=self._averaging_s, correction_db=correction_db
        )
