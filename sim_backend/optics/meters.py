"""Power meters that read the light at the photodiode: a Keysight N7744A, and three by Thorlabs."""

import math
from typing import ClassVar

import numpy as np

from sim_backend.optics.lightwave import KeysightModule, PowerUnit, dbm, watts
from sim_backend.scpi.commands import PerChannel, Setting, command
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.instrument import SERIAL, ScpiInstrument
from sim_backend.scpi.replies import Block, Value
from sim_backend.scpi.syntax import Argument
from sim_backend.scpi.values import ALWAYS_OFF, SWITCH, Choice, Count, Number, names_limit

_FLOOR_DBM = -200.0
_SLOT = "#[:CHANnel|CHANnel1]"
_SENSE = f":SENSe{_SLOT}:POWer"
_HEADROOM_DB = 3.0
_READING_S = 0.005


class PowerMeter(ScpiInstrument):
    def measure_w(self, most_dbm: float) -> float:
        """The power, or infinity if it is over range."""
        self.lock.wait_for(lambda: False, _READING_S)  # A sleep that lets other clients in.
        if self.faults.fire("meter_dark"):
            return 0.0
        power_w = self.link.mean_power_w()
        over_range = self.faults.fire("meter_over_range") or dbm(power_w) > most_dbm
        return math.inf if over_range else power_w


class KeysightMeter(KeysightModule, PowerMeter):
    """Of its four ports, the first has the light."""

    model = "N7744A"
    over_range = 3.402823e38
    ranges_dbm = Number(-30.0, 10.0, "DBM")

    wavelength_m = PerChannel(_SENSE + ":WAVelength", Number(1250e-9, 1650e-9, "M"), 1550e-9)
    in_watts = PerChannel(_SENSE + ":UNIT", PowerUnit(), 0)
    averaging_s = PerChannel(_SENSE + ":ATIMe", Number(1e-6, 10.0, "S"), 0.1)
    automatic = PerChannel(_SENSE + ":RANGe:AUTO", SWITCH, True)
    relative = PerChannel(_SENSE + ":REFerence:STATe", SWITCH, False)
    correction_db = PerChannel(f":SENSe{_SLOT}:CORRection", Number(-200.0, 200.0, "DB"), 0.0)
    continuous = PerChannel(f":INITiate{_SLOT}:CONTinuous", SWITCH, False)

    def restore(self) -> None:
        self.range_dbm = dict.fromkeys(self.channels, self.ranges_dbm.high)
        self.last_w: dict[int, float] = {}

    @command(_SENSE + ":RANGe[:UPPer]")
    def set_range(self, slot: int, upper: Argument) -> None:
        self.range_dbm[slot] = 10.0 * round(self.ranges_dbm.parse(upper) / 10)
        self.automatic[slot] = False

    @command(_SENSE + ":RANGe[:UPPer]?")
    def get_range(self, slot: int) -> float:
        return self.range_dbm[slot]

    @command(f":INITiate{_SLOT}[:IMMediate]")
    def initiate(self, slot: int) -> None:
        range_dbm = self.ranges_dbm.high if self.automatic[slot] else self.range_dbm[slot]
        lit = slot == self.channels[0]
        self.last_w[slot] = self.measure_w(range_dbm + _HEADROOM_DB) if lit else 0.0

    @command(f":READ{_SLOT}[:SCALar]:POWer[:DC]?")
    def read(self, slot: int) -> float:
        if not self.continuous[slot]:
            self.initiate(slot)
        return self.fetch(slot)

    @command(f":FETCh{_SLOT}[:SCALar]:POWer[:DC]?")
    def fetch(self, slot: int) -> float:
        """Free-running, it gives the reading that ended before this query, then takes the next."""
        if self.continuous[slot] and slot not in self.last_w:
            self.initiate(slot)
        if slot not in self.last_w:
            raise ScpiError(Code.DATA_CORRUPT_OR_STALE, "nothing has been measured")
        reading = self._displayed(slot)
        if self.continuous[slot]:
            self.initiate(slot)
        return reading

    @command(":READ[:SCALar]:POWer:ALL?")
    def read_all(self) -> Block:
        for slot in self.channels:
            self.initiate(slot)
        powers_w = [min(self.last_w[slot], self.over_range) for slot in self.channels]
        return Block.definite(np.array(powers_w, "<f4"))

    def _displayed(self, slot: int) -> float:
        """Relative readings are in dB, against a reference of 0.1 mW."""
        if math.isinf(self.last_w[slot]):
            return self.over_range
        power_dbm = max(dbm(self.last_w[slot]) - self.correction_db[slot], _FLOOR_DBM)
        if self.relative[slot]:
            return power_dbm + 10
        return watts(power_dbm) if self.in_watts[slot] else power_dbm


class ThorlabsMeter(PowerMeter):
    """The real one is a USB device. This one takes the same commands on a socket."""

    identity = f"Thorlabs,PM100D,{SERIAL},2.8.1"
    over_range: ClassVar[Value] = 9.9e37
    no_light_dbm: ClassVar[Value] = _FLOOR_DBM
    most_dbm = 16.0
    wavelengths_nm = Number(800.0, 1700.0)

    unit = Setting("[:SENSe]:POWer[:DC]:UNIT", Choice("W", "DBM"), "W")
    automatic = Setting("[:SENSe]:POWer[:DC]:RANGe:AUTO", SWITCH, True)
    relative = Setting("[:SENSe]:POWer[:DC]:REFerence:STATe", ALWAYS_OFF, False)
    loss_db = Setting("[:SENSe]:CORRection[:LOSS][:INPut][:MAGNitude]", Number(-60, 60, "DB"), 0.0)
    averages = Setting("[:SENSe]:AVERage[:COUNt]", Count(1, 10_000), 1)

    def restore(self) -> None:
        self.wavelength_nm = 1550.0

    @command("[:SENSe]:CORRection:WAVelength")
    def set_wavelength(self, wavelength: Argument) -> None:
        """One outside the sensor's range is dropped without an error."""
        limits = self.wavelengths_nm
        wanted_nm = limits.limit(wavelength) if names_limit(wavelength) else wavelength.number("NM")
        if limits.low <= wanted_nm <= limits.high:
            self.wavelength_nm = wanted_nm

    @command("[:SENSe]:CORRection:WAVelength?")
    def get_wavelength(self, limit: Argument | None = None) -> float:
        return self.wavelengths_nm.answer(self.wavelength_nm, limit)

    @command(":SYSTem:SENSor:IDN?")
    def identify_sensor(self) -> str:
        return f"S122C,{SERIAL},01-Jan-2000,1,18,289"

    @command(":CONFigure[:SCALar][:POWer]")
    def configure(self) -> None:
        """Power is the only quantity that this sensor measures."""

    @command(":MEASure[:SCALar][:POWer]?", ":READ?")
    def read(self) -> Value:
        power_w = self.measure_w(self.most_dbm)
        if math.isinf(power_w):
            return self.over_range
        power_w *= 10 ** (self.loss_db / 10)
        if self.unit == "W":
            return power_w
        return dbm(power_w) if dbm(power_w) > _FLOOR_DBM else self.no_light_dbm


class Pm400(ThorlabsMeter):
    """It spells out a reading that is out of range, and never says that it is busy."""

    identity = f"Thorlabs,PM400,{SERIAL},1.4.0"
    over_range = "INFINITY"
    no_light_dbm = "-INFINITY"

    def operation_complete(self) -> int:
        return 1


class Pm101(Pm400):
    identity = f"THORLABS,PM101,{SERIAL},1.2.0"
