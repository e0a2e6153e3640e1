"""The HP and Agilent 8156A attenuator."""

from instruments.keysight import MAKER
from instruments.roles import Attenuator
from instruments.settings import Number, Switch
from instruments.values import Snapshot, Span

SETTLING_BIT = 0x02
SAME_DB = 0.011


class Hp8156a(Attenuator):
    """Attenuations are the filter's own, without the offset that the display adds."""

    name = "agilent-8156a"
    models = MAKER + r"(HP ?)?8156A"

    def _declare(self) -> None:
        self._require_channel(1)
        connection = self.connection
        self._output = Switch(connection, ":OUTP:STAT", settles=True)
        self._displayed_db = Number(connection, ":INP:ATT", tolerance=SAME_DB, settles=True)
        self._wavelength_nm = Number(
            connection, ":INP:WAV", suffix="NM", reply_scale=1e9, tolerance=0.51, settles=True
        )

    @property
    def attenuation_limits_db(self) -> Span:
        low, high = self._displayed_db.limits()
        return Span(0.0, high - low)

    def set_wavelength_nm(self, wavelength_nm: float) -> None:
        """Depending on its mode, it moves the filter or shows another attenuation for it."""
        self._require(self._wavelength_nm.limits(), wavelength_nm, "wavelength", "nm")
        before_db = self.attenuation_db()
        self._wavelength_nm.set(wavelength_nm)
        self._await_filter()
        if abs(self.attenuation_db() - before_db) > SAME_DB:
            self.set_attenuation_db(self.attenuation_limits_db.clamp(before_db))

    def attenuation_db(self) -> float:
        return self._displayed_db.get() - self._offset_db()

    def set_attenuation_db(self, attenuation_db: float) -> None:
        self._require(self.attenuation_limits_db, attenuation_db, "attenuation", "dB")
        self._displayed_db.set(round(attenuation_db + self._offset_db(), 3))
        self._await_filter()

    def on(self) -> None:
        super().on()
        self._await_filter()

    def snapshot(self) -> Snapshot:
        return {
            "wavelength_nm": self._wavelength_nm.get(),
            "attenuation_db": self.attenuation_db(),
            "on": self.is_on(),
        }

    def _offset_db(self) -> float:
        return Number(self.connection, ":INP:OFFS").get()

    def _await_filter(self) -> None:
        """No source says that an 8156A's `*OPC?` waits for the motor."""
        connection = self.connection
        connection.poll(
            ":STAT:OPER:COND?",
            lambda reply: not int(reply) & SETTLING_BIT,
            connection.slow_timeout_s,
            "the filter is still moving",
        )
