"""What all instruments share, and what all that have an output share."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

from instruments.connection import Connection
from instruments.error_queues import ErrorQueue
from instruments.errors import InstrumentError, LimitError
from instruments.identity import Identity
from instruments.settings import Switch
from instruments.values import Snapshot, Span

FIRST_TRY_S = 1.0


class Instrument(ABC):
    """A connected instrument. Connecting changes no output.

    A driver has a `name`, and serves the instruments whose "maker,model" starts with a match for
    the regular expression `models`, in any letter case.
    """

    role: ClassVar[str]
    name: ClassVar[str]
    models: ClassVar[str]
    terminator: ClassVar[str] = "\n"
    error_queue: ClassVar[ErrorQueue] = ErrorQueue()

    def __init__(self, connection: Connection, identity: Identity, channel: int | None) -> None:
        self.connection = connection
        self.identity = identity
        connection.terminator = self.terminator
        connection.error_queue = self.error_queue
        self.channel = self._default_channel() if channel is None else channel
        self._declare()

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
