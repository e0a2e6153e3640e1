"""Thorlabs PM100 power meters."""

import math

from instruments.roles import PowerMeter
from instruments.settings import Keyword, Number


class ThorlabsPm100(PowerMeter):
    name = "thorlabs-pm100"
    models = r"THORLABS[^,]*,PM100"

    def _declare(self) -> None:
        self._require_channel(1)
        connection = self.connection
        if "no sensor" in connection.query("SYST:SENS:IDN?", str.lower):
            raise connection.failure("SYST:SENS:IDN?", "no sensor is plugged in")
        self._wavelength_nm = Number(connection, ":SENS:CORR:WAV", tolerance=0.51)
        self._unit = Keyword(connection, "SENS:POW:DC:UNIT")

    def power_dbm(self) -> float:
        connection, query = self.connection, "MEAS:POW?"
        self._unit.set("W")  # Each time, because a reading does not say what unit it is in.
        power_w = connection.query(query, float)
        complaints = connection.complaints(query)
        power_dbm = 10 * math.log10(power_w / 1e-3) if power_w > 0 else -math.inf
        power_dbm = self._checked_dbm(query, power_dbm)
        connection.raise_for(query, complaints)
        return power_dbm
