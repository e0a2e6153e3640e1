"""Attenuators of the GPIB era: the HP 8156A, and the JDS Uniphase HA9 in two command sets."""

import math
from abc import ABC
from collections.abc import Callable
from typing import ClassVar

from sim_backend.optics.lightwave import Settling
from sim_backend.scpi.commands import Setting, command
from sim_backend.scpi.connection import CarriageReturnConnection
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.instrument import SERIAL
from sim_backend.scpi.replies import Reply, Response, Wait
from sim_backend.scpi.syntax import Argument, Message
from sim_backend.scpi.values import SWITCH, Count, Number

_FULL_TRAVEL = 10  # times sim.settling_s
_SLOPE_PER_M = -1e5  # The filter loses 1 % less for each 100 nm.
_HA9_WAVELENGTHS = Number(1200e-9, 1700e-9, "M")
_HA9_QUEUE = 5


class Filter(Settling, ABC):
    """A wedge on a motor, and a shutter that starts closed."""

    most_db: ClassVar[float]
    wavelengths_m: ClassVar[Number]

    def restore(self) -> None:
        self.loss_db, self.wavelength_m, self.shutter_open = 0.0, 1310e-9, False

    def switch_off(self) -> None:
        self.shutter_open = False

    def level(self) -> float:
        return 10 ** (-self.loss_db / 10) if self.shutter_open else 0.0

    def emit(self, level: float) -> None:
        self.link.attenuator_transmission = level

    def travel_s(self, level: float) -> float:
        way_db = abs(10 * math.log10(level / (self.link.attenuator_transmission or level)))
        return _FULL_TRAVEL * self.settings.settling_s * way_db / self.most_db

    def retune(self, wavelength: Argument, moves_filter: bool) -> None:
        """A filter that stays where it is has another loss at the new wavelength."""
        before_m, self.wavelength_m = self.wavelength_m, self.wavelengths_m.parse(wavelength)
        if not moves_filter:
            change = math.exp(_SLOPE_PER_M * (self.wavelength_m - before_m))
            self.loss_db = min(self.loss_db * change, self.most_db)


class Hp8156a(Filter):
    """Only its status register tells that the motor runs: `*OPC?` does not wait for it."""

    identity = f"HEWLETT-PACKARD,HP8156A,{SERIAL},1.00"
    most_db = 60.0
    wavelengths_m = Number(1200e-9, 1650e-9, "M")

    offset_db = Setting(":INPut:OFFSet", Number(-99.999, 99.999, "DB"), 0.0)
    keeps_attenuation = Setting(":INPut:LCMode", SWITCH, False)

    def operation_complete(self) -> Reply:
        return 1

    @property
    def _displayed(self) -> Number:
        return Number(self.offset_db, self.offset_db + self.most_db, "DB")

    @command(":INPut:ATTenuation")
    def set_attenuation(self, attenuation: Argument) -> None:
        self.loss_db = self._displayed.parse(attenuation) - self.offset_db

    @command(":INPut:ATTenuation?")
    def get_attenuation(self, limit: Argument | None = None) -> float:
        return self._displayed.answer(self.loss_db + self.offset_db, limit)

    @command(":INPut:WAVelength")
    def set_wavelength(self, wavelength: Argument) -> None:
        self.retune(wavelength, self.keeps_attenuation)

    @command(":INPut:WAVelength?")
    def get_wavelength(self, limit: Argument | None = None) -> float:
        return self.wavelengths_m.answer(self.wavelength_m, limit)

    @command(":OUTPut[:STATe]")
    def set_shutter(self, state: Argument) -> None:
        self.shutter_open = SWITCH.parse(state)

    @command(":OUTPut[:STATe]?")
    def get_shutter(self) -> bool:
        return self.shutter_open

    @command(":STATus:OPERation:CONDition?")
    def condition(self) -> int:
        return 2 * self.busy()


class Ha9Scpi(Hp8156a):
    """`*OPC?` blocks while the motor runs."""

    identity = f"JDS UNIPHASE, HA9S, {SERIAL}, 02.100"
    most_db = 100.0
    wavelengths_m = _HA9_WAVELENGTHS

    offset_db = Setting(":INPut:OFFSet", Number(-29.99, 29.99, "DB"), 0.0)

    def operation_complete(self) -> Reply:
        return Wait(lambda: not self.busy(), reply=1)

    def next_error(self) -> str:
        error = self.errors.pop()
        return f"{error.code:d}, {str(error).title()}"


class Ha9Native(Filter):
    """The HA9 command set, as on RS-232. A message may hold one query, at its end."""

    identity = f"JDS UNIPHASE HA9S,01, {SERIAL},02.100"
    connection = CarriageReturnConnection
    lacks = ("*", ":SYSTem")
    most_db = 100.0
    wavelengths_m = _HA9_WAVELENGTHS

    offset_db = Setting(":CAL", Number(-99.99, 99.99, "DB"), 0.0)

    def restore(self) -> None:
        super().restore()
        self._last_errors: list[int] = []

    def report(self, error: ScpiError) -> None:
        with self.lock:
            self._last_errors = [*self._last_errors, -error.code][-_HA9_QUEUE:]

    def execute(self, message: Message, abandoned: Callable[[], bool]) -> Response:
        if "?" in message.text.rpartition(";")[0]:
            self.report(ScpiError(Code.QUERY_UNTERMINATED))
            return Response()
        return super().execute(message, abandoned)

    @command(":IDN?")
    def identify(self) -> str:
        return self.identity

    @command(":LERR?")
    def last_error(self) -> str:
        return f"{self._last_errors.pop() if self._last_errors else 0:03d}"

    @command(":CNB?")
    def condition(self) -> int:
        return 0 if self.busy() else 4

    @command(":ATT")
    def set_attenuation(self, attenuation: Argument) -> None:
        self.loss_db = round(Number(0.0, self.most_db, "DB").parse(attenuation), 2)

    @command(":ATT?")
    def get_attenuation(self, limit: Argument | None = None) -> str:
        return f"{Number(0.0, self.most_db).answer(self.loss_db, limit):.4f}"

    @command(":WVL")
    def set_wavelength(self, wavelength: Argument) -> None:
        self.retune(wavelength, moves_filter=False)

    @command(":WVL?")
    def get_wavelength(self, limit: Argument | None = None) -> str:
        return f"{self.wavelengths_m.answer(self.wavelength_m, limit):.4e}"

    @command(":D")
    def set_beam_block(self, state: Argument) -> None:
        self.shutter_open = not Count(0, 1).parse(state)

    @command(":D?")
    def get_beam_block(self) -> bool:
        return not self.shutter_open
