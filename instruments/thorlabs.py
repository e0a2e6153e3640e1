"""Thorlabs PM100, PM101 and PM400 power meters."""

import math

from instruments.roles import PowerMeter
from instruments.settings import Keyword, Modes, Number, Switch, known
from instruments.values import Snapshot


class ThorlabsPm100(PowerMeter):
    name = "thorlabs-pm100"
    models = r"THORLABS[^,]*,PM(10[01]|400)"

    def _declare(self) -> None:
        self._require_channel(1)
        connection = self.connection
        if "no sensor" in connection.query("SYST:SENS:IDN?", str.lower):
            raise connection.failure("SYST:SENS:IDN?", "no sensor is plugged in")
        self._wavelength_nm = Number(connection, ":SENS:CORR:WAV", tolerance=0.51)
        self._reading_mode: Modes = {
            Keyword(connection, "SENS:POW:DC:UNIT"): "W",
            Switch(connection, "SENS:POW:REF:STAT"): False,
            Switch(connection, "SENS:POW:RANG:AUTO"): True,
        }

    def power_dbm(self) -> float:
        connection, query = self.connection, "MEAS:POW?"
        # Each time, because a reading does not say what unit it is in.
        for setting, value in self._reading_mode.items():
            setting.set(value)
        power_w = connection.query(query, float)
        complaints = connection.complaints(query)
        power_dbm = 10 * math.log10(power_w / 1e-3) if power_w > 0 else -math.inf
        power_dbm = self._checked_dbm(query, power_dbm)
        connection.raise_for(query, complaints)
        return power_dbm

    def snapshot(self) -> Snapshot:
        return super().snapshot() | known(correction_db=Number(self.connection, ":SENS:CORR:LOSS"))
