"""ID Photonics CoBrite lasers, with one C-band port at the address 1,1,1."""

import re
from collections.abc import Callable

from sim_backend.optics.lasers import Laser
from sim_backend.optics.lightwave import dbm
from sim_backend.scpi.commands import command
from sim_backend.scpi.connection import MAX_TEXT_BYTES, Connection
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.instrument import SERIAL
from sim_backend.scpi.replies import Response
from sim_backend.scpi.syntax import Argument, Message
from sim_backend.scpi.values import Count, Number

_WAVELENGTHS_NM = Number(1528.758, 1568.756)  # 196.102 to 191.102 THz
_POWERS_DBM = Number(6.0, 15.5)
_DARK_DBM = -99.0
_TUNING = 5  # times sim.settling_s


class SemicolonConnection(Connection):
    """A command ends at a semicolon or at a CR, so the two together end an empty one as well."""

    terminator = b";\n"

    def receive(self) -> Message:
        while not (end := re.search(rb"[;\r]", self._buffer)):
            if len(self._buffer) > MAX_TEXT_BYTES:
                raise ConnectionAbortedError
            self._fill()
        self.last = self._take(end.end())[:-1].strip()
        return Message(self.last.decode("latin-1"))


class EchoingConnection(SemicolonConnection):
    def _frame(self, pieces: list[bytes | memoryview]) -> list[bytes | memoryview]:
        return [b"".join([self.last, b"\n", *pieces])]


def _at_port(arguments: tuple[Argument, ...], values: int = 0) -> tuple[Argument, ...]:
    """What follows the address, which may be left out."""
    if len(arguments) not in (values, values + 3):
        raise ScpiError(Code.MISSING_PARAMETER, "wrong number of arguments")
    for number in arguments[: len(arguments) - values]:
        Count(1, 1).parse(number)
    return arguments[len(arguments) - values :]


class CoBriteDx(Laser):
    """Every command is answered, and an error is told in place of the answer."""

    identity = f"IDP-COBRITE CBDX-NC-NN-NN-NN-FA, SN {SERIAL}, F/W Ver 1.0.0(101), HW Ver 1.00"
    connection = SemicolonConnection
    lacks = (":SYSTem:ERRor", "*ES", "*S", "*TST", "*WAI")

    def restore(self) -> None:
        super().restore()
        self.power_dbm, self.wavelength_nm = 10.0, 1552.5244

    def travel_s(self, level: float) -> float:
        """It tunes when it comes on, and is dark meanwhile."""
        return 0.0 if self.link.laser_w else _TUNING * self.settings.settling_s

    def execute(self, message: Message, abandoned: Callable[[], bool]) -> Response:
        with self.lock:
            response = super().execute(message, abandoned)
            errors = self.errors.drain()
        if not message.text or any(error.code == Code.UNDEFINED_HEADER for error in errors):
            response.replies = ["ERR 100, unknown command"]
        elif errors:
            response.replies = [f"ERR 101, {errors[0]}"]
        response.replies = response.replies or [""]
        return response

    def operation_complete(self) -> bool:
        """It says only that tuning has been started."""
        return True

    @command("[:SOURce]:BUSY?")
    def is_tuning(self, *port: Argument) -> bool:
        _at_port(port)
        return self.busy()

    @command("[:SOURce]:STATe")
    def set_state(self, *arguments: Argument) -> None:
        self.switch(*_at_port(arguments, 1))

    @command("[:SOURce]:STATe?")
    def get_state(self, *port: Argument) -> bool:
        _at_port(port)
        return self.on

    @command("[:SOURce]:WAVelength")
    def set_wavelength(self, *arguments: Argument) -> None:
        self.wavelength_nm = _WAVELENGTHS_NM.parse(*_at_port(arguments, 1))
        was_on, self.on = self.on, False
        self.apply()
        self.on = was_on

    @command("[:SOURce]:WAVelength?")
    def get_wavelength(self, *port: Argument) -> str:
        _at_port(port)
        return f"{self.wavelength_nm:.4f}"

    @command("[:SOURce]:WAVelength:LIMit?")
    def wavelength_limits(self, *port: Argument) -> str:
        _at_port(port)
        return f"{_WAVELENGTHS_NM.low:.4f},{_WAVELENGTHS_NM.high:.4f}"

    @command("[:SOURce]:POWer")
    def set_power(self, *arguments: Argument) -> None:
        self.power_dbm = round(_POWERS_DBM.parse(*_at_port(arguments, 1)), 2)

    @command("[:SOURce]:POWer?")
    def get_power(self, *port: Argument) -> str:
        _at_port(port)
        return f"{self.power_dbm:.2f}"

    @command("[:SOURce]:POWer:LIMit?")
    def power_limits(self, *port: Argument) -> str:
        _at_port(port)
        return f"{_POWERS_DBM.low:.2f},{_POWERS_DBM.high:.2f}"

    @command("[:SOURce]:ActualPOWer?")
    def monitor(self, *port: Argument) -> str:
        _at_port(port)
        return f"{max(dbm(self.link.laser_w), _DARK_DBM):.2f}"


class CoBriteDx4(CoBriteDx):
    """Its echo is always on."""

    identity = CoBriteDx.identity.replace("CBDX", "CBDX4")
    connection = EchoingConnection
