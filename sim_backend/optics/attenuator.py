"""Keysight N7761A variable attenuator."""

import math

from sim_backend.optics.lightwave import KeysightModule, Settling
from sim_backend.scpi.commands import Setting, command
from sim_backend.scpi.syntax import Argument
from sim_backend.scpi.values import ALWAYS_OFF, SWITCH, Number

_INPUT = ":INPut#[:CHANnel|CHANnel1]"
_OUTPUT = ":OUTPut#[:CHANnel|CHANnel1]"
_MOST_LOSS_DB = 45.0


class Attenuator(KeysightModule, Settling):
    """The attenuation that is set and read is the filter's loss plus an offset."""

    model = "N7761A"
    channels = range(1, 2)

    offset_db = Setting(_INPUT + ":OFFSet", Number(-200.0, 200.0, "DB"), 0.0)
    wavelength_m = Setting(_INPUT + ":WAVelength", Number(1260e-9, 1640e-9, "M"), 1550e-9)
    speed_db_s = Setting(_INPUT + ":ATTenuation:SPEed", Number(0.1, 1000.0, "DB/S"), 1000.0)
    shutter_open = Setting(_OUTPUT + "[:STATe]", SWITCH, True)
    power_control = Setting(_OUTPUT + ":POWer:CONTRol", ALWAYS_OFF, False)

    def restore(self) -> None:
        self.loss_db = 0.0

    def switch_off(self) -> None:
        self.shutter_open = False

    def level(self) -> float:
        return 10 ** (-self.loss_db / 10) if self.shutter_open else 0.0

    def emit(self, level: float) -> None:
        self.link.attenuator_transmission = level

    def travel_s(self, level: float) -> float:
        """The filter moves at a set speed, and from its far end when the shutter opens."""
        start = self.link.attenuator_transmission or 10 ** (-_MOST_LOSS_DB / 10)
        return abs(10 * math.log10(level / start)) / self.speed_db_s

    @property
    def _limits(self) -> Number:
        return Number(self.offset_db, self.offset_db + _MOST_LOSS_DB, "DB")

    @command(_INPUT + ":ATTenuation")
    def set_attenuation(self, slot: int, attenuation: Argument) -> None:
        self.loss_db = self._limits.parse(attenuation) - self.offset_db

    @command(_INPUT + ":ATTenuation?")
    def get_attenuation(self, slot: int, limit: Argument | None = None) -> float:
        return self._limits.answer(self.loss_db + self.offset_db, limit)
