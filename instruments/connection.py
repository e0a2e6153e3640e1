"""Commands, queries and binary blocks, each checked and each bounded in time.

Any failure, Ctrl-C included, ends the session, and the next call opens a new one. A late reply or
the rest of a block is therefore never taken for the answer to something else.
"""

import logging
import re
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from pyvisa.constants import StatusCode

from instruments.error_queues import Complaint, ErrorQueue
from instruments.errors import InstrumentError, LimitError
from instruments.identity import Identity
from instruments.transport.blocks import ProtocolError, block_header, read_block_length
from instruments.transport.line import Line
from instruments.transport.port import TERMINATORS
from instruments.transport.session import Session
from instruments.transport.stream import Stream

T = TypeVar("T")

log = logging.getLogger("instruments.scpi")

PIECE_BYTES = 1 << 20
MOST_STALE_REPLIES = 16
_THORLABS_USB = r"USB\d*::(0X1313|4883)::"


class Connection:
    """One role's use of a line. `name` heads every message.

    The driver sets `terminator` and `error_queue`. Connections to one mainframe share a `Line`.
    """

    def __init__(
        self, resource: str | Line, name: str, timeout_s: float = 10.0, visa_library: str = "@py"
    ) -> None:
        if not 0 < timeout_s <= 3600:
            raise LimitError(f"{name}: the timeout must be above 0 and at most 3600 s")
        self.line = Line(resource, visa_library) if isinstance(resource, str) else resource
        self.resource = self.line.resource
        self.name = name
        self.timeout_s = timeout_s
        self.terminator: str | None = None
        self.error_queue = ErrorQueue()
        self._identity: Identity | None = None
        self._unlogged: deque[str] = deque()

    @property
    def slow_timeout_s(self) -> float:
        """The time allowed for tuning, settling and loading."""
        return 3 * self.timeout_s

    @contextmanager
    def within(self, timeout_s: float) -> Iterator[None]:
        """Wait no longer than this for each reply, for the length of a `with` block."""
        usual_s, self.timeout_s = self.timeout_s, min(self.timeout_s, timeout_s)
        try:
            yield
        finally:
            self.timeout_s = usual_s

    def identify(self) -> Identity:
        """Ask `*IDN?` in a way that suits both CR and LF instruments."""
        with self.line.turn:
            self._identity = self.query("*IDN?", Identity.parse)
            self._session("*IDN?").in_step = True
        return self._identity

    def write(self, command: str) -> None:
        """Send without any check, and without waiting for anything."""
        message = self._outgoing(command)
        self._run(command, lambda stream: stream.write([message]))

    def query(self, query: str, parse: Callable[[str], T], timeout_s: float | None = None) -> T:
        """The reply, through `parse`, which raises `ValueError` if it makes no sense."""
        with self.line.turn:
            self._get_in_step(query)
            reply = self._ask(query, [self._outgoing(query)], timeout_s)
            return self._parsed(query, reply, parse)

    def query_if_known(self, query: str, parse: Callable[[str], T]) -> T | None:
        """Like `query`, but None if this model or firmware does not know it.

        An unknown query gets no reply, so one that every instrument answers goes ahead of it.
        """
        with self.line.turn:
            self._forget_old_errors(query)
            # Some drop the whole message. With no error to show, the reply may have been lost.
            for _ in range(2):
                reply = None
                with suppress(InstrumentError):  # One that has really failed raises next.
                    reply = self.query(f"*OPC?;{query}", str).partition(";")[2]
                if self.complaints(query):
                    return None
                if reply is not None:
                    break
            return self._parsed(query, reply, parse) if reply else None

    def command(
        self,
        command: str,
        block: bytes | None = None,
        tolerate: Collection[int] = (),
        timeout_s: float | None = None,
    ) -> None:
        """Send, with `block` as the last argument, and raise on any error not tolerated."""
        label = _summary(command, block)
        with self.line.turn:
            self._forget_old_errors(label)
            complaints = self._errors(label, self._outgoing(command, block), timeout_s)
        self.raise_for(label, [c for c in complaints if c.code not in tolerate])

    def finish(self, command: str, extra_s: float = 0.0) -> None:
        """Send a slow command, during which the instrument may answer nothing, and wait it out."""
        self.command(command, timeout_s=self.slow_timeout_s + extra_s)
        self.settle(command, extra_s)

    def complaints(self, after: str) -> list[Complaint]:
        """Empty the error queue, which `after` may have added to."""
        with self.line.turn:
            self._get_in_step(after)
            return self._errors(after, None)

    def check(self, after: str) -> None:
        """Raise if the query `after` left an error behind."""
        self.raise_for(after, self.complaints(after))

    def raise_for(self, command: str, complaints: list[Complaint]) -> None:
        if complaints:
            raise self.failure(command, "; ".join(complaint.text for complaint in complaints))

    def query_block(self, query: str, size: int | None = None) -> NDArray[np.uint8]:
        """A binary block, which must hold `size` bytes if that is given. `#0` blocks need it."""

        def transfer(stream: Stream) -> NDArray[np.uint8]:
            stream.write([message])
            data = _read_block(stream, size, session.note_progress)
            ending = stream.read_line(self._ending)
            if not ending.isspace():
                raise ProtocolError(f"the block is {'too long' if ending else 'cut short'}")
            return data

        with self.line.turn:
            self._get_in_step(query)
            message, session = self._outgoing(query), self._session(query)
            data = self._run(query, transfer)
        self._log(f"< <block of {data.size} bytes>")
        return data

    def poll(
        self, query: str, is_done: Callable[[str], bool], timeout_s: float, problem: str
    ) -> None:
        """Repeat `query` until `is_done(reply)`; after `timeout_s`, raise with `problem`."""
        start = time.monotonic()
        while not self.query(query, is_done, timeout_s):
            waited_s = time.monotonic() - start
            if waited_s > timeout_s:
                raise self.failure(query, f"{problem} after {timeout_s:.3g} s")
            time.sleep(min(0.0005 + waited_s / 10, 0.1))

    def settle(self, after: str, extra_s: float = 0.0) -> None:
        """Wait for `*OPC?`, which blocks on some instruments and answers 0 on others."""
        try:
            self.poll("*OPC?", lambda r: int(r) == 1, self.slow_timeout_s + extra_s, "still busy")
        except InstrumentError as error:
            raise InstrumentError(f"{error} (waiting for `{after}` to finish)") from error

    def failure(self, command: str, problem: str) -> InstrumentError:
        """The error to raise when `command` went wrong."""
        self._log(f"! {command}: {problem}")
        return InstrumentError(f"{self.name} at {self.resource}: `{command}`: {problem}")

    def close(self) -> None:
        """End the session. A later call opens a new one."""
        self.line.close()

    def flush_log(self) -> None:
        """Log what was exchanged while the line was seized, when no log could be waited for."""
        while self._unlogged:
            log.debug("%s %s", self.name, self._unlogged.popleft())

    def _log(self, text: str) -> None:
        if self.line.is_seized_here:
            self._unlogged.append(text)
        else:
            log.debug("%s %s", self.name, text)

    @property
    def _hint(self) -> str:
        """What may keep an instrument from answering its very first query."""
        if self._identity is None and re.match(_THORLABS_USB, self.line.address):
            return "; on Windows, move the meter to NI-VISA's driver with Thorlabs Driver Switcher"
        if self._identity is None and self.line.address.startswith("ASRL"):
            return "; check the serial port's baud rate and the terminator"
        return ""

    @property
    def _ending(self) -> str | None:
        """The port's terminator if that is stated, or else the driver's.

        An instrument that takes CR on a socket has a choice of delimiters on GPIB. There it keeps
        the CR LF to which it answered `*IDN?`.
        """
        if stated := self.line.port.terminator:
            return TERMINATORS[stated]
        return None if self.terminator == "\r" and self.line.is_bus else self.terminator

    def _outgoing(self, command: str, block: bytes | None = None) -> bytes:
        """Log a message that is about to be sent, and return its bytes."""
        if not (command.isascii() and command.isprintable()):
            raise LimitError(f"{self.name}: {command!r} is not one line of plain text")
        self._log(f"> {_summary(command, block)}")
        tail = b"" if block is None else block_header(len(block)) + block
        ending = "\r\n" if self._ending is None else self._ending
        return command.encode("ascii") + tail + ending.encode("ascii")

    def _session(self, label: str) -> Session:
        try:
            return self.line.session()
        except ConnectionAbortedError as error:
            raise self.failure(label, str(error)) from error

    def _run(self, label: str, job: Callable[[Stream], T], timeout_s: float | None = None) -> T:
        timeout_s = timeout_s or self.timeout_s
        with self.line.turn:
            session = self._session(label)
            try:
                return session.run(job, timeout_s)
            except BaseException as error:
                self.close()
                if isinstance(error, MemoryError) or not isinstance(error, Exception):
                    raise
                raise self.failure(label, _explain(error, timeout_s) + self._hint) from error

    def _ask(self, label: str, messages: list[bytes], timeout_s: float | None = None) -> str:
        def exchange(stream: Stream) -> bytes:
            stream.write(messages)
            # The LF of a CR LF that ended the previous reply is not a reply.
            while not (line := stream.read_line(self._ending).strip()):
                pass
            return line

        reply = self._run(label, exchange, timeout_s).decode("ascii", "backslashreplace")
        self._log(f"< {reply if reply.isprintable() else repr(reply[:80])}")
        return reply

    def _parsed(self, label: str, reply: str, parse: Callable[[str], T]) -> T:
        try:
            return parse(reply)
        except (ValueError, OverflowError) as error:
            self.close()
            raise self.failure(label, f"unexpected reply {reply[:200]!r}") from error

    def _errors(
        self, label: str, message: bytes | None, timeout_s: float | None = None
    ) -> list[Complaint]:
        query = self.error_queue.query
        if message:
            reply = self._ask(label, [message, self._outgoing(query)], timeout_s)
        else:
            reply = self._ask(f"{query}` at `{label}", [self._outgoing(query)])
        return self._parsed(label, reply, lambda r: self.error_queue.drain(r, self._ask_text))

    def _ask_text(self, query: str) -> str:
        return self.query(query, str)

    def _forget_old_errors(self, before: str) -> None:
        session = self._session(before)
        if not session.errors_are_ours:
            self.complaints(before)
            session.errors_are_ours = True

    def _get_in_step(self, before: str) -> None:
        """Some instruments hand a new session the replies that were meant for the old one."""
        session = self._session(before)
        if session.in_step or self._identity is None:
            return
        messages = [self._outgoing("*IDN?")]
        for _ in range(MOST_STALE_REPLIES):
            if Identity.parse(self._ask(f"*IDN?` before `{before}", messages)) == self._identity:
                session.in_step = True
                return
            messages = []
        self.close()
        raise self.failure(before, f"it no longer identifies itself as {self._identity}")


def _summary(command: str, block: bytes | None) -> str:
    return command if block is None else f"{command}<block of {len(block)} bytes>"


def _read_block(
    stream: Stream, size: int | None, progress: Callable[[], None]
) -> NDArray[np.uint8]:
    stated = read_block_length(stream.read)
    length = size if stated is None else stated
    if length is None:
        raise ProtocolError("the block does not state its length")
    if size is not None and length != size:
        raise ProtocolError(f"the block holds {length} bytes, where {size} were announced")
    try:
        data = np.empty(length, np.uint8)
    except MemoryError:
        raise ProtocolError(f"out of memory: a block of {length} bytes is too long") from None
    for start in range(0, length, PIECE_BYTES):
        piece = data[start : start + PIECE_BYTES]
        piece[:] = np.frombuffer(stream.read(piece.size), np.uint8)
        progress()
    return data


def _explain(error: Exception, timeout_s: float) -> str:
    status = getattr(error, "error_code", None)
    if status == StatusCode.error_timeout or isinstance(error, TimeoutError):
        return (
            f"no complete reply within {timeout_s:.3g} s; check the instrument or raise the timeout"
        )
    if isinstance(error, ProtocolError):
        return str(error)
    if status == StatusCode.error_resource_not_found or isinstance(error, ConnectionRefusedError):
        return "nothing is listening there; check the address, and that remote control is on"
    return f"the connection failed: {error or type(error).__name__}"
