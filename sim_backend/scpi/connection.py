"""One client's socket: cutting the byte stream into messages, and sending replies."""

import re
import socket
from abc import ABC, abstractmethod
from typing import ClassVar

from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.replies import Response
from sim_backend.scpi.syntax import BLOCK_MARK, Message

MAX_TEXT_BYTES = 2**20
MAX_BLOCK_BYTES = 2**28
_READ_BYTES = 2**16


class Connection(ABC):
    """A buffered socket. The end of the stream raises ConnectionError."""

    resource: ClassVar[str] = "TCPIP::{host}::{port}::SOCKET"
    terminator: ClassVar[bytes] = b"\n"

    def __init__(self, peer: socket.socket) -> None:
        self._socket = peer
        self._buffer = bytearray()

    @abstractmethod
    def receive(self) -> Message:
        """The next message. One that cannot be read is skipped, and raises ScpiError."""

    def send(self, response: Response) -> None:
        for piece in self._frame(response.pieces(self.terminator)):
            if response.cut_short and isinstance(piece, memoryview):
                self._socket.sendall(piece[: len(piece) // 2])
                return
            self._socket.sendall(piece)

    def abandoned(self) -> bool:
        """Whether a command that is waiting should give up."""
        return self.closed()

    def closed(self) -> bool:
        """Whether the client has gone. Whatever it sent meanwhile stays in the buffer."""
        self._socket.setblocking(False)
        try:
            while len(self._buffer) < MAX_TEXT_BYTES:
                self._fill()
        except BlockingIOError:
            pass
        except OSError:
            return True
        finally:
            self._socket.setblocking(True)
        return False

    def _frame(self, pieces: list[bytes | memoryview]) -> list[bytes | memoryview]:
        return pieces

    def _fill(self) -> None:
        data = self._socket.recv(_READ_BYTES)
        if not data:
            raise ConnectionResetError
        self._buffer += data
        # Acknowledge at once. Otherwise a client with Nagle's algorithm on, such as
        # pyvisa-py, holds back the query that follows a write for 40 ms.
        if quick_ack := getattr(socket, "TCP_QUICKACK", None):
            self._socket.setsockopt(socket.IPPROTO_TCP, quick_ack, 1)

    def _peek(self, count: int) -> bytearray:
        while len(self._buffer) < count:
            self._fill()
        return self._buffer[:count]

    def _take(self, count: int) -> bytearray:
        """Exactly `count` bytes. What is not buffered yet is received straight into place."""
        data = bytearray(count)
        filled = min(count, len(self._buffer))
        data[:filled] = self._buffer[:filled]
        del self._buffer[:filled]
        while filled < count:
            received = self._socket.recv_into(memoryview(data)[filled:])
            if not received:
                raise ConnectionResetError
            filled += received
        return data

    def _skip(self, count: int) -> None:
        for start in range(0, count, _READ_BYTES):
            self._take(min(_READ_BYTES, count - start))


class LineConnection(Connection):
    """A raw SCPI socket: a message ends at the first terminator outside a definite block."""

    def receive(self) -> Message:
        text = ""
        blocks: list[bytearray] = []
        room = MAX_BLOCK_BYTES
        try:
            while True:
                text += self._take(self._text_length(MAX_TEXT_BYTES - len(text))).decode("latin-1")
                if self._peek(1) == self.terminator:
                    return Message(text, blocks)
                blocks.append(self._block(room))
                room -= len(blocks[-1])
                text += BLOCK_MARK
        finally:
            self._skip_line()

    def _text_length(self, room: int) -> int:
        """How much text lies ahead of the next block or terminator."""
        end = re.escape(self.terminator)
        text = re.compile(
            rb"""(?:[^"'#E]++|"[^"E]*+"|'[^'E]*+'|#(?=[^0-9A]))*+""".replace(b"E", end)
        )
        while True:
            match = text.match(self._buffer)
            assert match
            stop = match.end()
            if stop > room:
                break
            if self._buffer[stop : stop + 1] == b"#" and stop + 1 < len(self._buffer):
                return stop
            if (length := self._buffer.find(self.terminator, stop)) >= 0:
                return length
            if len(self._buffer) > room:
                break
            self._fill()
        raise ScpiError(Code.TOO_MUCH_DATA, f"a message holds {MAX_TEXT_BYTES} characters at most")

    def _block(self, room: int) -> bytearray:
        digits = int(self._take(2)[1:], 16)
        if digits == 0:
            return self._indefinite_block(room)
        for count in range(1, digits + 1):
            if not self._peek(count).isdigit():
                raise ScpiError(Code.INVALID_BLOCK_DATA, "its length is not a number")
        length = int(self._take(digits))
        if length > room:
            self._skip(length)
            raise _block_too_long()
        return self._take(length)

    def _indefinite_block(self, room: int) -> bytearray:
        """A socket has no END signal, so `#0` data stops at the first terminator in it."""
        searched = 0
        while (length := self._buffer.find(self.terminator, searched)) < 0:
            searched = len(self._buffer)
            if searched > room:
                raise _block_too_long()
            self._fill()
        return self._take(length)

    def _skip_line(self) -> None:
        while (length := self._buffer.find(self.terminator)) < 0:
            self._buffer.clear()
            self._fill()
        del self._buffer[: length + 1]


class CarriageReturnConnection(LineConnection):
    """A raw socket on which a line feed is only white space."""

    terminator = b"\r"


def _block_too_long() -> ScpiError:
    return ScpiError(Code.TOO_MUCH_DATA, f"a message holds {MAX_BLOCK_BYTES} block bytes at most")
