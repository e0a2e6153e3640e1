"""What all lasers share, and the tunable O-band Keysight N7778C."""

from sim_backend.optics.lightwave import KeysightModule, PowerUnit, Settling, parse_power_dbm, watts
from sim_backend.scpi.commands import Command, Setting, command
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.replies import Reply
from sim_backend.scpi.syntax import Argument, Unit
from sim_backend.scpi.values import SWITCH, Number

SOURCE = "[:SOURce#][:CHANnel|CHANnel1]"
POWER = SOURCE + ":POWer[:LEVel][:IMMediate][:AMPLitude]"
WAVELENGTHS = Number(1240e-9, 1380e-9, "M")
_PASSWORD = "1234"


class Laser(Settling):
    interlock_open = False

    def restore(self) -> None:
        self.on = False
        self.power_dbm = 0.0

    def level(self) -> float:
        return watts(self.output_dbm()) if self.on else 0.0

    def output_dbm(self) -> float:
        """A power beyond its reach is accepted, and not given."""
        return min(self.power_dbm, self.settings.laser_reach_dbm)

    def switch_off(self) -> None:
        self.on = False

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

    wavelength_m = Setting(SOURCE + ":WAVelength[:CW|FIXed]", WAVELENGTHS, 1310e-9)
    in_watts = Setting(SOURCE + ":POWer:UNit", PowerUnit(), 0)
    locked = False

    @command(POWER)
    def set_power(self, slot: int, power: Argument) -> None:
        self.power_dbm = parse_power_dbm(power, self.limits_dbm, 1.0 if self.in_watts else None)

    @command(POWER + "?")
    def get_power(self, slot: int, limit: Argument | None = None) -> float:
        power_dbm = self.limits_dbm.answer(self.power_dbm, limit)
        return watts(power_dbm) if self.in_watts else power_dbm

    @command(SOURCE + ":POWer:STATe", ":OUTPut#[:CHANnel|CHANnel1][:STATe]")
    def set_state(self, slot: int, state: Argument) -> None:
        if self.locked and SWITCH.parse(state):
            raise ScpiError(Code.SETTINGS_CONFLICT, "the laser is locked")
        self.switch(state)

    @command(SOURCE + ":POWer:STATe?", ":OUTPut#[:CHANnel|CHANnel1][:STATe]?")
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
