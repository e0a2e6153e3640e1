"""Santec TSL-550 and TSL-570 tunable lasers."""

from instruments.roles import Laser
from instruments.settings import Number, Switch, finite
from instruments.values import Span

ANY_BAND_NM = Span(1050.0, 1680.0)
MONITOR_TOLERANCE_DB = 0.5


class SantecTsl(Laser):
    """Spoken to in the Legacy command set, whose unit is nm on every model."""

    name = "santec-tsl"
    models = r"SANTEC[^,]*,TSL-?5[57]0"
    terminator = "\r"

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
        return Span(-15.0, 13.0)

    @property
    def wavelength_limits_nm(self) -> Span:
        if not self._is_570:
            return ANY_BAND_NM
        return Span(*(self.connection.query(f":WAV:{end}?", finite) for end in ("MIN", "MAX")))

    def is_on(self) -> bool:
        return super().is_on() and not self._shutter_closed.get()

    def on(self, power_dbm: float, step_db: float = 1.0, dwell_s: float = 0.0) -> None:
        # Under manual control the light follows the attenuator and not the set point, so the
        # ramp has to start again from the dark.
        if super().is_on() and not self._power_control.get():
            self.off()
        super().on(power_dbm, step_db, dwell_s)
        # It accepts a power that it cannot reach at this wavelength. Its monitor tells.
        self.connection.poll(
            ":POW:ACT?",
            lambda reply: abs(finite(reply) - power_dbm) <= MONITOR_TOLERANCE_DB,
            self.connection.slow_timeout_s,
            f"its monitor does not show {power_dbm:g} dBm",
        )

    def _switch_on(self) -> None:
        connection = self.connection
        if self._is_570 and connection.query(":SYST:LOCK?", int):
            raise connection.failure(":SYST:LOCK?", "the interlock is open")
        self._power_control.set(True)
        super()._switch_on()
        self._shutter_closed.set(False)

    def _switch_off(self) -> None:
        """The shutter closes too, in case the diode does not obey."""
        self.connection.write(self._shutter_closed.command(True))
        super()._switch_off()
