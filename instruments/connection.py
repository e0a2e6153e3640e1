"""Commands, queries and binary blocks, each checked and each bounded in time.

Any failure, Ctrl-C included, ends the session, and the next call opens a new one. A late reply or
the rest of a block is therefore never taken for the answer to something else.
"""

import logging
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from instruments.error_queues import Complaint, ErrorQueue
from instruments.errors import InstrumentError, LimitError
from instruments.identity import Identity
from instruments.transport.blocks import ProtocolError, block_header, read_block
from instruments.transport.failures import explain, first_contact_hint
from instruments.transport.line import Line
from instruments.transport.port import TERMINATORS
from instruments.transport.replies import (
    MOST_STALE_REPLIES,
    QUIET_S,
    read_later_reply,
    read_reply,
)
from instruments.transport.session import Session
from instruments.transport.stream import Stream

T = TypeVar("T")

log = logging.getLogger("instruments.scpi")

IDN = "*IDN?"
OPC = ("*OPC?", 1)


class Connection:
    """One role's use of a line. `name` heads every message.

    The driver says how the instrument speaks, in the attributes that `Instrument` describes. Until
    then it is taken for a SCPI instrument. Connections to one mainframe share a `Line`.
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
        self.identity_query: str | None = IDN
        self.error_queue: ErrorQueue | None = ErrorQueue()
        self.settled_when: tuple[str, int] | None = OPC
        self.settling_s = 0.0
        self.acknowledgement: str | None = None
        self.echoes = True
        self._identity: Identity | None = None
        self._unlogged: deque[str] = deque()

    @property
    def slow_timeout_s(self) -> float:
        """The time allowed for tuning, settling and loading."""
        return 3 * self.timeout_s + self.settling_s

    @contextmanager
    def within(self, timeout_s: float) -> Iterator[None]:
        """Wait no longer than this for each reply, for the length of a `with` block."""
        usual_s, self.timeout_s = self.timeout_s, min(self.timeout_s, timeout_s)
        try:
            yield
        finally:
            self.timeout_s = usual_s

    def identify(self) -> Identity:
        """Ask who it is. With no `terminator` known yet, both CR and LF instruments understand."""
        if (query := self.identity_query) is None:
            self._run("connect", lambda stream: None)
            return Identity("", "", "", "")
        with self.line.turn:
            self._identity = None
            self._identity = self.query(query, Identity.parse)
            self._session(query).in_step = True
        return self._identity

    def write(self, command: str) -> None:
        """Send without any check, and without waiting for anything."""
        self._send(command, self._outgoing(command))

    def query(self, query: str, parse: Callable[[str], T], timeout_s: float | None = None) -> T:
        """The reply, through `parse`, which raises `ValueError` if it makes no sense."""
        with self.line.turn:
            self._get_in_step(query)
            reply = self._ask(query, [self._outgoing(query)], timeout_s)
            return self._parsed(query, reply, parse)

    def query_if_known(self, query: str, parse: Callable[[str], T]) -> T | None:
        """Like `query`, but None if this model or firmware does not know it.

        An unknown query gets no reply, so one that every instrument answers goes ahead of it.
        An instrument that lacks `*OPC?` or an error queue cannot tell, and is not asked.
        """
        if self.settled_when != OPC or self.error_queue is None:
            return None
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
            self._get_in_step(label)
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
            data = read_block(stream.read, size, session.note_progress)
            ending = stream.read_line(self._ending)
            if not ending.isspace():
                raise ProtocolError(f"the block is {'too long' if ending else 'cut short'}")
            return data

        with self.line.turn:
            self._get_in_step(query)
            self._last_reply(query, [])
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
        """Wait until it is ready. `*OPC?` blocks on some instruments and answers 0 on others."""
        if self.settled_when is None:
            time.sleep(self.settling_s)
            return
        query, done = self.settled_when
        try:
            self.poll(query, lambda r: int(r) == done, self.slow_timeout_s + extra_s, "still busy")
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
                problem = explain(error, timeout_s)
                if self._identity is None:
                    problem += first_contact_hint(error, self.line.address, bool(self.terminator))
                raise self.failure(label, problem) from error

    def _send(self, label: str, message: bytes) -> None:
        with self.line.turn:
            if self.acknowledgement is not None or self.echoes:
                self._session(label).unread.append(message)
            self._run(label, lambda stream: stream.write([message]))

    def _ask(
        self, label: str, messages: list[bytes], timeout_s: float | None = None, sent: bool = False
    ) -> str:
        def exchange(stream: Stream) -> bytes:
            stream.write([] if sent else messages)
            for _ in unread if self.acknowledgement is not None else ():
                read_reply(stream, self._ending, echoes)
            return read_reply(stream, self._ending, echoes)

        session = self._session(label)
        unread, session.unread = session.unread, []
        echoes = unread + messages if self.echoes else []
        first = self._run(label, exchange, timeout_s)
        last = self._last_reply(label, echoes)
        reply = (first if last is None else last).decode("ascii", "backslashreplace")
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
        queue, unsent = self.error_queue, [message] if message else []
        if unsent and self.acknowledgement is not None:
            reply, unsent = self._ask(label, unsent, timeout_s), []
            if reply != self.acknowledgement:
                self.close()
                raise self.failure(label, f"it answered {reply[:200]!r}")
        if queue is None:
            if unsent:
                self._send(label, unsent[0])
            return []
        where = label if unsent else f"{queue.query}` at `{label}"
        reply = self._ask(where, [*unsent, self._outgoing(queue.query)], timeout_s)
        return self._parsed(label, reply, lambda r: queue.drain(r, self._ask_text))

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
        query = self.identity_query
        if session.in_step or query is None or self._identity is None:
            return
        label, messages = f"{query}` before `{before}", [self._outgoing(query)]
        for stale in range(MOST_STALE_REPLIES):
            if Identity.parse(self._ask(label, messages, sent=stale > 0)) == self._identity:
                session.in_step = True
                return
        self.close()
        raise self.failure(before, f"it no longer identifies itself as {self._identity}")

    def _last_reply(self, label: str, echoes: list[bytes]) -> bytes | None:
        """With no identity to mark the place, only silence shows that no old reply is left."""
        if self.identity_query is not None or (session := self._session(label)).in_step:
            return None
        timeout_s = self.timeout_s + QUIET_S
        reply = self._run(label, lambda s: read_later_reply(s, self._ending, echoes), timeout_s)
        session.in_step = True
        return reply


def _summary(command: str, block: bytes | None) -> str:
    return command if block is None else f"{command}<block of {len(block)} bytes>"
