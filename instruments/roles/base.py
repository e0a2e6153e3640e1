"""What all instruments share, and what all that have an output share."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

from instruments.connection import IDN, OPC, Connection
from instruments.error_queues import ErrorQueue
from instruments.errors import InstrumentError, LimitError
from instruments.identity import Identity
from instruments.settings import Switch
from instruments.values import Snapshot, Span

FIRST_TRY_S = 1.0


class Instrument(ABC):
    """A connected instrument. Connecting changes no output.

    A driver has a `name`, and serves the instruments whose "maker,model" starts with a match for
    the regular expression `models`, in any letter case. It overrides these attributes where its
    instrument departs from SCPI.

    Attributes
    ----------
    terminator : str
        What ends a command and a reply.
    identity_query : str or None
        A query whose reply never changes, and is unlike any other.
    error_queue : ErrorQueue or None
        How errors are asked for.
    settled_when : (str, int) or None
        A query, and its reply once the instrument has settled.
    settling_s : float
        The longest that it takes to settle, in seconds. Without `settled_when` it is waited out,
        and otherwise it is allowed on top of the usual timeouts.
    acknowledgement : str or None
        Its reply to a command that it has carried out, if it answers commands.
    echoes : bool
        Whether it may repeat what it is sent.
    """

    role: ClassVar[str]
    name: ClassVar[str]
    models: ClassVar[str]
    terminator: ClassVar[str] = "\n"
    identity_query: ClassVar[str | None] = IDN
    error_queue: ClassVar[ErrorQueue | None] = ErrorQueue()
    settled_when: ClassVar[tuple[str, int] | None] = OPC
    settling_s: ClassVar[float] = 0.0
    acknowledgement: ClassVar[str | None] = None
    echoes: ClassVar[bool] = False
    required_settings: ClassVar[tuple[str, ...]] = ()
    """What the role expects a driver to have once `_declare` has run."""

    def __init__(self, connection: Connection, identity: Identity, channel: int | None) -> None:
        self.connection = connection
        self.identity = identity
        self.set_dialect(connection)
        self.channel = self._default_channel() if channel is None else channel
        self._declare()

    @classmethod
    def set_dialect(cls, connection: Connection) -> None:
        """Tell `connection` how this driver's instruments speak."""
        connection.terminator = cls.terminator
        connection.identity_query = cls.identity_query
        connection.error_queue = cls.error_queue
        connection.settled_when = cls.settled_when
        connection.settling_s = cls.settling_s
        connection.acknowledgement = cls.acknowledgement
        connection.echoes = cls.echoes

    @classmethod
    def identified(cls, fields: Identity) -> Identity:
        """Who it is, from the fields of its reply to `identity_query`, or else `ValueError`."""
        if fields.model or cls.identity_query == IDN:
            return fields
        return Identity("", fields.maker or cls.name, "", "")

    @abstractmethod
    def _declare(self) -> None:
        """Declare the settings, and put the instrument's replies in a known form and unit."""

    @abstractmethod
    def snapshot(self) -> Snapshot:
        """The settings as the instrument reports them now, to be stored with the data."""

    def close(self) -> None:
        """Disconnect, and leave the outputs as they are."""
        self.connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _default_channel(self) -> int:
        return 1

    def _require_channel(self, last: int) -> None:
        if not 1 <= self.channel <= last:
            raise LimitError(f"{self.connection.name} has no channel {self.channel}")

    def _require(self, limits: Span, value: float, what: str, unit: str) -> None:
        limits.require(value, f"{self.connection.name}: {what}", unit)


class Source(Instrument):
    """An instrument with an output, which goes off at the end of a `with` block."""

    required_settings: ClassVar[tuple[str, ...]] = ("_output",)

    _output: Switch

    def is_on(self) -> bool:
        """Whether it reports its output as on."""
        return self._output.get()

    def confirm_on(self) -> None:
        """Raise if the output has gone off by itself."""
        if not self.is_on():
            problem = "it went off; check its interlock and front panel"
            raise self.connection.failure(self._output.query, problem)

    def off(self) -> None:
        """Switch off and confirm it, whatever state the connection is in, or raise.

        The session may have died unnoticed, so it gets a short try before new ones are opened.
        """
        connection = self.connection
        for timeout_s in (FIRST_TRY_S, connection.timeout_s):
            try:
                with connection.within(timeout_s):
                    self._switch_off()
                return
            except InstrumentError as error:
                failure = error
                connection.close()
        raise InstrumentError(
            f"THE {self.role.upper()} MAY STILL BE ON: switch it off by hand. {failure}"
        ) from failure

    def _switch_off(self) -> None:
        """The command goes first, and waits for nothing: not even an error can hold it back."""
        command = self._output.command(False)
        self.connection.write(command)
        self.connection.poll(
            self._output.query,
            lambda reply: not self._output.parse(reply),
            self.connection.timeout_s,
            f"still on in spite of `{command}`",
        )

    def __exit__(self, *_: object) -> None:
        try:
            self.off()
        finally:
            self.close()
