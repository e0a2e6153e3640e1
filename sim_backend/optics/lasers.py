"""Tunable O-band lasers: Keysight N7778C and Santec TSL-570."""

from sim_backend.optics.lightwave import KeysightModule, PowerUnit, Settling, parse_power_dbm, watts
from sim_backend.scpi.commands import Command, Setting, command
from sim_backend.scpi.connection import CarriageReturnConnection
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.instrument import SERIAL
from sim_backend.scpi.replies import Reply
from sim_backend.scpi.syntax import Argument, Unit
from sim_backend.scpi.values import SWITCH, Count, Number

_SOURCE = "[:SOURce#][:CHANnel|CHANnel1]"
_POWER = _SOURCE + ":POWer[:LEVel][:IMMediate][:AMPLitude]"
_WAVELENGTHS = Number(1240e-9, 1380e-9, "M")
_PASSWORD = "1234"
_DARK_DBM = -40.0


class Laser(Settling):
    interlock_open = False

    def restore(self) -> None:
        self.on = False
        self.power_dbm = 0.0

    def level(self) -> float:
        return watts(self.power_dbm) if self.on else 0.0

    def emit(self, level: float) -> None:
        self.link.laser_w = level

    def perform(self, found: Command, channel: int, unit: Unit) -> Reply:
        if not self.interlock_open and self.faults.fire("interlock_open", found):
            self.interlock_open, self.on = True, False
            self.apply()
        return super().perform(found, channel, unit)

    def switch(self, state: Argument) -> None:
        """With the interlock open, it stays off without an error: only reading back tells."""
        self.on = SWITCH.parse(state) and not self.interlock_open


class KeysightLaser(KeysightModule, Laser):
    model = "N7778C"
    channels = range(1)
    limits_dbm = Number(-15.0, 16.0, "DBM")

    wavelength_m = Setting(_SOURCE + ":WAVelength[:CW|FIXed]", _WAVELENGTHS, 1310e-9)
    in_watts = Setting(_SOURCE + ":POWer:UNit", PowerUnit(), 0)
    locked = False

    @command(_POWER)
    def set_power(self, slot: int, power: Argument) -> None:
        self.power_dbm = parse_power_dbm(power, self.limits_dbm, 1.0 if self.in_watts else None)

    @command(_POWER + "?")
    def get_power(self, slot: int, limit: Argument | None = None) -> float:
        power_dbm = self.limits_dbm.answer(self.power_dbm, limit)
        return watts(power_dbm) if self.in_watts else power_dbm

    @command(_SOURCE + ":POWer:STATe", ":OUTPut#[:CHANnel|CHANnel1][:STATe]")
    def set_state(self, slot: int, state: Argument) -> None:
        if self.locked and SWITCH.parse(state):
            raise ScpiError(Code.SETTINGS_CONFLICT, "the laser is locked")
        self.switch(state)

    @command(_SOURCE + ":POWer:STATe?", ":OUTPut#[:CHANnel|CHANnel1][:STATe]?")
    def get_state(self, slot: int) -> bool:
        return self.on

    @command(":LOCK")
    def set_lock(self, state: Argument, password: Argument) -> None:
        if password.text != _PASSWORD:
            raise ScpiError(Code.ILLEGAL_PARAMETER_VALUE, "wrong password")
        self.locked = SWITCH.parse(state)
        self.on &= not self.locked

    @command(":LOCK?")
    def get_lock(self) -> bool:
        return self.locked or self.interlock_open


class SantecLaser(Laser):
    """Starts in the Legacy command set: nanometres, and no unit suffixes."""

    identity = f"SANTEC,TSL-570,{SERIAL},0001.0000.0001"
    connection = CarriageReturnConnection
    limits_dbm = Number(-15.0, 13.0, "DBM")

    scpi_set = Setting(":SYSTem:COMMunicate:CODe", Count(0, 1), 0, kept=True)
    in_milliwatts = Setting("[:SOURce]:POWer:UNIT", Count(0, 1), 0)
    shutter_closed = Setting("[:SOURce]:POWer:SHUTter", SWITCH, False)
    automatic = Setting("[:SOURce]:POWer:ATTenuation:AUTo", SWITCH, True)
    attenuation_db = Setting("[:SOURce]:POWer:ATTenuation", Number(0.0, 30.0, "DB"), 0.0)
    coherence_control = Setting("[:SOURce]:COHCtrl", SWITCH, False)

    def restore(self) -> None:
        super().restore()
        self.wavelength_m = 1310e-9
        self._alerted = False

    def level(self) -> float:
        return watts(self._output_dbm()) if self.on and not self.shutter_closed else 0.0

    def _output_dbm(self) -> float:
        return self.power_dbm if self.automatic else self.limits_dbm.high - self.attenuation_db

    def _in_power_unit(self, power_dbm: float) -> float:
        return 1e3 * watts(power_dbm) if self.in_milliwatts else power_dbm

    def _in_length_unit(self, wavelength_m: float) -> float:
        return wavelength_m if self.scpi_set else 1e9 * wavelength_m

    def _refuse_legacy_suffix(self, value: Argument) -> None:
        if not self.scpi_set and value.quantity()[1]:
            raise ScpiError(Code.INVALID_SUFFIX, "the Legacy command set takes bare numbers")

    @command("[:SOURce]:WAVelength")
    def set_wavelength(self, wavelength: Argument) -> None:
        self._refuse_legacy_suffix(wavelength)
        in_metres = wavelength if self.scpi_set else Argument(wavelength.text + "NM")
        self.wavelength_m = _WAVELENGTHS.parse(in_metres)

    @command("[:SOURce]:WAVelength?")
    def get_wavelength(self) -> float:
        return self._in_length_unit(self.wavelength_m)

    @command("[:SOURce]:WAVelength:MINimum?")
    def shortest_wavelength(self) -> float:
        return self._in_length_unit(_WAVELENGTHS.low)

    @command("[:SOURce]:WAVelength:MAXimum?")
    def longest_wavelength(self) -> float:
        return self._in_length_unit(_WAVELENGTHS.high)

    @command("[:SOURce]:POWer[:LEVel]")
    def set_power(self, power: Argument) -> None:
        self._refuse_legacy_suffix(power)
        bare_unit_w = 1e-3 if self.in_milliwatts else None
        self.power_dbm = parse_power_dbm(power, self.limits_dbm, bare_unit_w)

    @command("[:SOURce]:POWer[:LEVel]?")
    def get_power(self, limit: Argument | None = None) -> float:
        return self._in_power_unit(self.limits_dbm.answer(self.power_dbm, limit))

    @command("[:SOURce]:POWer:ACTual[:LEVel]?")
    def monitor(self) -> float:
        return self._in_power_unit(self._output_dbm() if self.on else _DARK_DBM)

    @command("[:SOURce]:POWer:STATe")
    def set_state(self, state: Argument) -> None:
        self.switch(state)

    @command("[:SOURce]:POWer:STATe?")
    def get_state(self) -> bool:
        return self.on

    @command(":SYSTem:LOCK?")
    def interlock_tripped(self) -> bool:
        return self.interlock_open

    @command(":SYSTem:ALERt?")
    def next_alert(self) -> str:
        """An alert is reported once."""
        unreported, self._alerted = self.interlock_open and not self._alerted, self.interlock_open
        return "No07.Interlock detection" if unreported else "No alerts."
