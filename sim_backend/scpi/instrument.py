"""Running a message on an instrument: IEEE 488.2 behaviour, common commands and faults."""

import threading
import time
from collections.abc import Callable
from typing import Any, ClassVar

from sim_backend.equipment import Equipment
from sim_backend.link.link import Link
from sim_backend.scpi.commands import Command, CommandTable, Setting, command
from sim_backend.scpi.connection import Connection, LineConnection
from sim_backend.scpi.errors import Code, ErrorQueue, ScpiError
from sim_backend.scpi.injector import FaultInjector
from sim_backend.scpi.replies import Block, Reply, Response, Value, Wait
from sim_backend.scpi.syntax import Message, Unit, units
from sim_backend.scpi.values import Count, Keyword

SERIAL = "SIMULATED"
MAX_RESPONSE_BYTES = 2**28
_PEER_CHECK_S = 0.1


class Instrument:
    """The state behind one port. All its clients share it, and take turns under `lock`."""

    identity: ClassVar[str]
    channels: ClassVar[range] = range(1, 5)
    connection: ClassVar[type[Connection]] = LineConnection
    takes_abbreviations: ClassVar[bool] = False
    one_session: ClassVar[bool] = False
    lacks: ClassVar[tuple[str, ...]] = ()
    commands: ClassVar[CommandTable]

    event_enable = Setting("*ESE", Count(0, 255), 0, kept=True)
    service_enable = Setting("*SRE", Count(0, 255), 0, kept=True)

    def __init_subclass__(cls) -> None:
        cls.commands = CommandTable(cls, cls.takes_abbreviations, cls.channels[0], cls.lacks)

    def __init__(self, link: Link, settings: Equipment) -> None:
        self.link = link
        self.settings = settings
        self.lock = threading.Condition()
        self.values: dict[str, dict[int, Any]] = {}
        self.kept_values: dict[str, dict[int, Any]] = {}
        self.errors = ErrorQueue()
        self.faults = FaultInjector(self.commands)
        self._events = 0
        self._completion_wanted = False
        self._busy_until = 0.0
        self.restore()

    def restore(self) -> None:
        """Put what is not a declared setting into its power-on state."""

    def apply(self) -> None:
        """Pass the settings on to the link. Called after every command that is not a query."""

    def close(self) -> None:
        """Stop whatever runs in the background."""

    def switch_off(self) -> None:
        """What the output key on its front panel does, if it has an output."""

    def busy(self) -> bool:
        return time.monotonic() < self._busy_until

    def report(self, error: ScpiError) -> None:
        with self.lock:
            self._events |= error.event_bit
            self.errors.push(error)

    def execute(self, message: Message, abandoned: Callable[[], bool]) -> Response:
        """Run each unit in turn. `abandoned` tells whether the client has stopped waiting."""
        response = Response()
        path = ""
        with self.lock:
            try:
                for unit in units(message):
                    unit = Unit(self.full_header(unit.header, path), unit.arguments)
                    if not unit.header.startswith("*"):
                        path = unit.header.rpartition(":")[0]
                    self.execute_unit(unit, response, abandoned)
            except ScpiError as error:
                self.report(error)
            self.lock.notify_all()
        return response

    def full_header(self, header: str, path: str) -> str:
        """After a semicolon, a header with no leading colon goes on from the previous path."""
        return header if header.startswith((":", "*")) else f"{path}:{header}"

    def lookup(self, header: str) -> tuple[Command, int]:
        found = self.commands.find(header)
        if found is None:
            raise ScpiError(Code.UNDEFINED_HEADER, header)
        if "#" in found[0].pattern and found[1] not in self.channels:
            raise ScpiError(Code.HEADER_SUFFIX_OUT_OF_RANGE, header)
        return found

    def perform(self, found: Command, channel: int, unit: Unit) -> Reply:
        if self.faults.fire("switched_off", found):
            self.switch_off()
            self.apply()
        if self.faults.fire("drop_connection", found):
            raise ConnectionAbortedError
        if found.is_query:
            return found.run(self, channel, unit.arguments)
        if self.faults.fire("ignore_setting", found, if_named=not unit.arguments):
            return None
        reply = found.run(self, channel, unit.arguments)
        self.apply()
        if fault := self.faults.fire("busy", found):
            self._busy_until = time.monotonic() + fault.duration_s
        return reply

    def format(self, value: Value) -> str:
        if isinstance(value, Keyword):
            return value.spelled(long=False)
        if isinstance(value, float):
            return f"{value:.14E}"
        return value if isinstance(value, str) else str(int(value))

    def reply_header(self, query: Command, channel: int) -> str:
        """What precedes a reply. Scopes repeat the query there until told not to."""
        return ""

    def execute_unit(self, unit: Unit, response: Response, abandoned: Callable[[], bool]) -> None:
        found, channel = self.lookup(unit.header)
        if found.is_query and response.size > MAX_RESPONSE_BYTES:
            raise ScpiError(Code.OUT_OF_MEMORY, "the output queue is full")
        response.stop_reading |= self.faults.fire("stop_reading", found) is not None
        try:
            reply = self.perform(found, channel, unit)
        except ScpiError as error:
            if error.is_command_error:
                raise
            self.report(error)
            return
        if isinstance(reply, Wait):
            reply = self._wait(reply, abandoned)
        if reply is None:
            return
        header = self.reply_header(found, channel)
        if isinstance(reply, Block):
            response.replies.append(reply.prefixed(header))
            response.cut_short |= self.faults.fire("short_block", found) is not None
        else:
            response.replies.append(header + self.format(reply))
        if fault := self.faults.fire("late_reply", found):
            response.delay_s += fault.duration_s

    def _wait(self, wait: Wait, abandoned: Callable[[], bool]) -> int | None:
        deadline = time.monotonic() + wait.timeout_s
        while not self.lock.wait_for(wait.done, min(_PEER_CHECK_S, deadline - time.monotonic())):
            if time.monotonic() >= deadline:
                break
            if abandoned():
                raise InterruptedError
        return wait.reply

    @command("*IDN?")
    def identify(self) -> str:
        return self.identity

    @command("*RST")
    def reset(self) -> None:
        self.values.clear()
        self.restore()

    @command("*CLS")
    def clear_status(self) -> None:
        self._events = 0
        self._completion_wanted = False
        self.errors.drain()

    @command("*OPC")
    def flag_completion(self) -> None:
        self._completion_wanted = True

    @command("*OPC?")
    def operation_complete(self) -> Reply:
        return Wait(lambda: not self.busy(), reply=1)

    @command("*WAI")
    def wait_to_continue(self) -> Wait:
        return Wait(lambda: not self.busy())

    @command("*ESR?")
    def event_status(self) -> int:
        events, self._events = self._current_events(), 0
        return events

    @command("*STB?")
    def status_byte(self) -> int:
        status = 4 * bool(self.errors) + 32 * bool(self._current_events() & self.event_enable)
        return status + 64 * bool(status & self.service_enable)

    @command("*TST?")
    def self_test(self) -> int:
        return 0

    def _current_events(self) -> int:
        if self._completion_wanted and not self.busy():
            self._completion_wanted = False
            self._events |= 1
        return self._events


class ScpiInstrument(Instrument):
    """An instrument whose errors are read the standard way."""

    @command(":SYSTem:ERRor[:NEXT]?")
    def next_error(self) -> str:
        error = self.errors.pop()
        return f'{error.code:d},"{error}"'

    @command(":SYSTem:ERRor:COUNt?")
    def error_count(self) -> int:
        return len(self.errors)
