"""Santec TSL-550 and TSL-570 tunable lasers.

They are put in the Legacy command set and automatic power control. They accept -15 to 13 dBm, but
reach less at some wavelengths, so the monitor must agree to 0.5 dB. A TSL-550's cold diode gets 3
minutes to start behind the shutter, and the result then notes that Santec asks for 30 minutes of
warm-up.
"""

from contextlib import suppress

from instruments.connection import Connection
from instruments.errors import InstrumentError
from instruments.identity import Identity
from instruments.roles import Laser
from instruments.settings import Modes, Number, Switch, finite
from instruments.values import Span

ANY_BAND_NM = Span(1050.0, 1680.0)
COLD_START_S = 180.0
WARM_UP = (
    "The TSL-550's diode was started from cold. Santec asks for 30 minutes of warm-up, during "
    "which power and wavelength may drift. The diode is left running behind its closed shutter."
)


class SantecTsl(Laser):
    """Spoken to in the Legacy command set, whose unit is nm on every model."""

    name = "santec-tsl"
    models = r"SANTEC[^,]*,TSL-?5[57]0"
    terminator = "\r"

    _started_cold = False

    def __init__(self, connection: Connection, identity: Identity, channel: int | None) -> None:
        try:
            super().__init__(connection, identity, channel)
        except InstrumentError as error:
            raise InstrumentError(
                f"{error}. It did answer `*IDN?`, so check the command set and the delimiter that "
                "are chosen on the laser: this driver sends commands of the form `:POW:STAT?`"
            ) from error

    def _declare(self) -> None:
        self._require_channel(1)
        connection = self.connection
        connection.write("*CLS")  # Also takes up the LF that followed `*IDN?`.
        self._output = Switch(connection, ":POW:STAT", settles=True)
        self._shutter_closed = Switch(connection, ":POW:SHUT", settles=True)
        self._power_control = Switch(connection, ":POW:ATT:AUT")
        self._power_dbm = Number(connection, ":POW", tolerance=0.011)
        self._wavelength_nm = Number(connection, ":WAV", tolerance=0.01, settles=True)
        self._is_570 = "570" in self.identity.model
        units = [":SYST:COMM:COD", ":POW:UNIT"] if self._is_570 else [":POW:UNIT"]
        self._units = {Switch(connection, header): False for header in units}

    @property
    def power_limits_dbm(self) -> Span:
        """The range of the setting. What a unit reaches depends on its wavelength."""
        return Span(-15.0, 13.0)

    @property
    def notes(self) -> tuple[str, ...]:
        return (WARM_UP,) if self._started_cold else ()

    @property
    def wavelength_limits_nm(self) -> Span:
        if not self._is_570:
            return ANY_BAND_NM
        return Span(*(self.connection.query(f":WAV:{end}?", finite) for end in ("MIN", "MAX")))

    def is_on(self) -> bool:
        return super().is_on() and not self._shutter_closed.get()

    def _power_modes(self) -> Modes:
        """Under manual control the light follows the attenuator, and not the set point."""
        return {self._power_control: True}

    def _confirm_reached(self, power_dbm: float) -> None:
        """It accepts a power that it cannot reach at this wavelength. Its monitor tells."""
        self._await_monitor(":POW:ACT?", power_dbm)

    def _switch_on(self) -> None:
        connection = self.connection
        if self._is_570:
            if connection.query(":SYST:LOCK?", int):
                raise connection.failure(":SYST:LOCK?", "the interlock is open")
            super()._switch_on()
        elif self._output.get():
            connection.settle("the lowest power")  # The diode may have been at any.
        else:
            self._start_diode()
        self._shutter_closed.set(False)

    def _start_diode(self) -> None:
        """A TSL-550's takes minutes, behind the closed shutter."""
        self._shutter_closed.set(True)
        self.connection.command(self._output.command(True))
        problem = "check the interlock and the key switch: the diode has not started"
        self.connection.poll(self._output.query, self._output.parse, COLD_START_S, problem)
        self._started_cold = True

    def _switch_off(self) -> None:
        """A TSL-550's diode stays warm if its shutter obeys. Otherwise both go off."""
        connection, shutter = self.connection, self._shutter_closed
        if not self._is_570:
            with suppress(InstrumentError):
                connection.write(shutter.command(True))
                connection.poll(shutter.query, shutter.parse, connection.timeout_s, "still open")
                return
        connection.write(shutter.command(True))
        super()._switch_off()
