"""Keysight lasers, attenuators and power meters: the N77xx series and 816x mainframes."""

import math
import re

from instruments.connection import Connection
from instruments.errors import LimitError
from instruments.keysight import MAKER
from instruments.roles import Attenuator, Instrument, Laser, PowerMeter
from instruments.settings import Number, Switch, known
from instruments.values import Snapshot, Span

MAINFRAME = r"816[346][AB]"
TOO_LITTLE_LIGHT = -261


def _wavelength(connection: Connection, header: str, settles: bool = False) -> Number:
    return Number(connection, header, suffix="NM", reply_scale=1e9, tolerance=0.01, settles=settles)


def _only_slot(instrument: Instrument, modules: str, standalone: int) -> int:
    """In a mainframe, the slot of the one module that fits. Two lasers are never chosen between."""
    model = instrument.identity.model
    if not re.search(MAINFRAME, model):
        return standalone
    fitted = instrument.connection.query("*OPT?", str).split(",")
    first = 0 if "8164" in model else 1
    slots = [n for n, module in enumerate(fitted, first) if re.search(modules, module)]
    if len(slots) != 1:
        raise LimitError(
            f"{instrument.connection.name} holds {', '.join(m.strip() or '-' for m in fitted)} "
            f"from slot {first} on: give the slot of the {instrument.role} as its channel"
        )
    return slots[0]


class KeysightLaser(Laser):
    """A locked laser is left locked: that is somebody's safety decision."""

    name = "keysight-laser"
    models = MAKER + rf"(HP ?)?(N77[17]\d|{MAINFRAME})"

    def _default_channel(self) -> int:
        return _only_slot(self, r"81(6[04-8]|9\d)\d", 0 if "N777" in self.identity.model else 1)

    def _declare(self) -> None:
        connection, source = self.connection, f":SOUR{self.channel}"
        self._output = Switch(connection, f"{source}:POW:STAT", settles=True)
        self._power_dbm = Number(connection, f"{source}:POW", suffix="DBM", tolerance=0.011)
        self._wavelength_nm = _wavelength(connection, f"{source}:WAV", settles=True)
        self._units = {Switch(connection, f"{source}:POW:UNIT"): False}

    def set_wavelength_nm(self, wavelength_nm: float) -> None:
        if "N777" not in self.identity.model:  # The N771xA and the 81950A start on a grid.
            off_grid = Switch(self.connection, f"{self._wavelength_nm.header}:AUTO")
            if off_grid.get_if_known() is False:
                off_grid.set(True)
        super().set_wavelength_nm(wavelength_nm)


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
