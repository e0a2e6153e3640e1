"""ID Photonics CoBrite tunable lasers.

They cover the C or L band. Channels 1 to 4 are the ports of a DX, and 23 is the third port of slot
2 in the first chassis. Tuning gets 30 s more than usual, and is skipped if the wavelength is
already right. The monitor must agree to 0.5 dB.
"""

import math

from instruments.errors import LimitError
from instruments.identity import Identity
from instruments.roles import Laser
from instruments.settings import Number, Switch, finite
from instruments.values import Span

SAME_NM = 0.002


def _span(reply: str) -> Span:
    low, high = sorted(map(finite, reply.split(",")))
    return Span(low, high)


class CoBrite(Laser):
    """Channels 1 to 4 are the ports of a DX. In a mainframe, 23 is the third port of slot 2."""

    name = "id-photonics-cobrite"
    models = r"(IDP-)?COBRITE"
    terminator = ";"
    acknowledgement = ""
    echoes = True  # A DX4 always does.
    error_queue = None
    settling_s = 30.0  # Tuning takes up to that long.

    @classmethod
    def identified(cls, fields: Identity) -> Identity:
        """The reply is `IDP-COBRITE CBDX-<options>, SN <n>, F/W Ver <x>, HW Ver <y>`."""
        model = fields.maker.removeprefix("IDP-")
        serial = fields.model.removeprefix("SN ")
        return Identity("ID Photonics", model, serial, fields.serial.removeprefix("F/W Ver "))

    def _declare(self) -> None:
        connection = self.connection
        slot, device = divmod(self.channel, 10)
        if not 1 <= device <= 4:
            raise LimitError(f"{connection.name} has no channel {self.channel}")
        self._port = port = f"1,{slot or 1},{device}"
        templates = (f"{{header}} {port},{{value}}", f"{{header}}? {port}")
        connection.settled_when = (
            f"BUSY? {port}",
            0,
        )  # `*OPC?` does not wait for tuning on all models.
        self._output = Switch(connection, "STAT", templates=templates, settles=True)
        self._power_dbm = Number(
            connection, "POW", templates=templates, tolerance=0.011, settles=True
        )
        self._wavelength_nm = Number(
            connection, "WAV", templates=templates, tolerance=SAME_NM, settles=True
        )

    @property
    def power_limits_dbm(self) -> Span:
        return self.connection.query(f"POW:LIM? {self._port}", _span)

    @property
    def wavelength_limits_nm(self) -> Span:
        return self.connection.query(f"WAV:LIM? {self._port}", _span)

    def set_wavelength_nm(self, wavelength_nm: float) -> None:
        """Tuning is slow, so it is not asked for where nothing would change."""
        if not math.isclose(self.wavelength_nm(), wavelength_nm, abs_tol=SAME_NM):
            super().set_wavelength_nm(wavelength_nm)

    def _confirm_reached(self, power_dbm: float) -> None:
        self._await_monitor(f"APOW? {self._port}", power_dbm)
