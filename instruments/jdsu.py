"""The JDS Uniphase HA9 attenuator, in either command set that its front panel offers."""

from dataclasses import dataclass

from instruments.error_queues import Ask, Complaint, ErrorQueue
from instruments.identity import Identity
from instruments.keysight.hp8156a import SAME_DB, Hp8156a
from instruments.settings import Number, Switch
from instruments.values import Span


@dataclass(frozen=True)
class LastErrors(ErrorQueue):
    """Bare numbers, the newest first."""

    query: str = "LERR?"

    def drain(self, reply: str, ask: Ask) -> list[Complaint]:
        return [Complaint(c.code, f"error {c.code}") for c in reversed(super().drain(reply, ask))]


class Ha9Scpi(Hp8156a):
    """Its SCPI commands are the 8156A's."""

    name = "jdsu-ha9"
    models = r"JDS[^,]*[ ,]HA9"


class Ha9(Hp8156a):
    """Its own command set. There is no `*IDN?`, so the bench file has to name this driver."""

    name = "jdsu-ha9-native"
    models = "(?!)"  # Whatever answers `*IDN?` is not in this mode.
    terminator = "\r"
    identity_query = "IDN?"
    error_queue = LastErrors()
    settled_when = ("CNB?", 4)

    @classmethod
    def identified(cls, fields: Identity) -> Identity:
        """The model shares the first field with the maker, as in `JDS UNIPHASE HA9S,01,0,1.0`."""
        if "HA9" in fields.model.upper():
            return fields
        at = fields.maker.upper().index("HA9")
        return Identity(
            fields.maker[:at].strip(), fields.maker[at:], fields.serial, fields.firmware
        )

    def _declare(self) -> None:
        self._require_channel(1)
        connection = self.connection
        self._output = Switch(connection, "D", words=("1", "0"), settles=True)  # The beam block.
        self._displayed_db = Number(connection, "ATT", suffix="DB", tolerance=SAME_DB, settles=True)
        self._wavelength_nm = Number(
            connection, "WVL", suffix="NM", reply_scale=1e9, tolerance=0.51, settles=True
        )

    @property
    def attenuation_limits_db(self) -> Span:
        return Span(0.0, self.connection.query("ATT? MAX", self._displayed_db.parse))

    def _offset_db(self) -> float:
        """`ATT` leaves it out."""
        return 0.0

    def _await_filter(self) -> None:
        """`CNB?` has waited for it."""
