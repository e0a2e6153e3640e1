"""The laser, the attenuator and the power meter."""

import math
import time
from abc import abstractmethod

import numpy as np

from instruments.connection import Connection
from instruments.errors import InstrumentError, NoLightError
from instruments.identity import Identity
from instruments.roles.base import Instrument, Source
from instruments.settings import Modes, Number
from instruments.values import Snapshot, Span


class Laser(Source):
    """`_units` are the settings that give its numbers their meaning."""

    role = "laser"

    _power_dbm: Number
    _wavelength_nm: Number

    def __init__(self, connection: Connection, identity: Identity, channel: int | None) -> None:
        self._units: Modes = {}
        super().__init__(connection, identity, channel)
        for setting, value in self._units.items():
            setting.set(value)

    @property
    def power_limits_dbm(self) -> Span:
        """At the present wavelength."""
        return self._power_dbm.limits()

    @property
    def wavelength_limits_nm(self) -> Span:
        return self._wavelength_nm.limits()

    def wavelength_nm(self) -> float:
        return self._wavelength_nm.get()

    def set_wavelength_nm(self, wavelength_nm: float) -> None:
        self._require(self.wavelength_limits_nm, wavelength_nm, "wavelength", "nm")
        self._wavelength_nm.set(wavelength_nm)

    def power_dbm(self) -> float:
        """The set point, whether or not the laser is on."""
        return self._power_dbm.get()

    def on(self, power_dbm: float, step_db: float = 1.0, dwell_s: float = 0.0) -> None:
        """Ramp to `power_dbm`, from the lowest power if the laser was off.

        No step exceeds `step_db`. Each is read back, and held for `dwell_s`.
        """
        for setting, value in self._units.items():  # 3 mW would read back as well as 3 dBm.
            setting.confirm(value)
        limits = self.power_limits_dbm
        self._require(limits, power_dbm, "power", "dBm")
        self._require(Span(0.01, 100), step_db, "ramp step", "dB")
        self._require(Span(0, 60), dwell_s, "ramp dwell", "s")
        if self.is_on():
            start_dbm = self.power_dbm()
        else:
            start_dbm = limits.low
            self._power_dbm.set(start_dbm)
            self._switch_on()
        steps = math.ceil(abs(power_dbm - start_dbm) / step_db)
        for level_dbm in np.linspace(start_dbm, power_dbm, steps + 1)[1:]:
            time.sleep(dwell_s)
            self._power_dbm.set(limits.clamp(round(float(level_dbm), 3)))
        self.connection.settle(self._power_dbm.command(power_dbm))
        self.confirm_on()

    def snapshot(self) -> Snapshot:
        return {
            "wavelength_nm": self.wavelength_nm(),
            "power_dbm": self.power_dbm(),
            "on": self.is_on(),
        }

    def _switch_on(self) -> None:
        try:
            self._output.set(True)
        except InstrumentError as error:
            raise InstrumentError(f"{error}. Check the interlock and the laser's lock") from error


class Attenuator(Source):
    """`on` opens the shutter, and `off` closes it."""

    role = "attenuator"

    @property
    @abstractmethod
    def attenuation_limits_db(self) -> Span: ...

    @abstractmethod
    def set_wavelength_nm(self, wavelength_nm: float) -> None: ...

    @abstractmethod
    def attenuation_db(self) -> float: ...

    @abstractmethod
    def set_attenuation_db(self, attenuation_db: float) -> None:
        """Return once the filter has settled."""

    def on(self) -> None:
        self._output.set(True)


class PowerMeter(Instrument):
    role = "power_meter"

    _wavelength_nm: Number

    def set_wavelength_nm(self, wavelength_nm: float) -> None:
        limits = self._wavelength_nm.limits_or(Span(200, 20000))
        self._require(limits, wavelength_nm, "wavelength", "nm")
        self._wavelength_nm.set(wavelength_nm)

    @abstractmethod
    def power_dbm(self) -> float:
        """A fresh reading. No light raises `NoLightError`, and too much `InstrumentError`."""

    def snapshot(self) -> Snapshot:
        return {"wavelength_nm": self._wavelength_nm.get()}

    def _checked_dbm(self, query: str, power_dbm: float) -> float:
        """Meters mark a failed reading with a number: -200 dBm, NaN or a huge one."""
        if power_dbm > 100:
            raise self.connection.failure(query, "over range; lower the power at the meter")
        if not power_dbm > -150:
            problem = "too little light to measure; check the laser, the shutter and the fibres"
            raise NoLightError(*self.connection.failure(query, problem).args)
        return power_dbm
