"""VICP, LeCroy's framing: an 8-byte header ahead of every piece of a message."""

import socket
import struct
from collections import deque

from sim_backend.scpi.connection import MAX_TEXT_BYTES, Connection
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.syntax import Message

_HEADER = struct.Struct(">BBBxI")  # flags, version, sequence number, length
_DATA, _CLEAR, _END = 0x80, 0x10, 0x01
_VERSION = 1


class VicpConnection(Connection):
    """A reply carries its query's sequence number, by which clients discard late ones."""

    resource = "VICP::{host},{port}::INSTR"

    def __init__(self, peer: socket.socket) -> None:
        super().__init__(peer)
        self._sequence = 0
        self._lines: deque[str] = deque()

    def receive(self) -> Message:
        while not self._lines:
            self._lines.extend(filter(None, self._read_to_end().decode("latin-1").split("\n")))
        return Message(self._lines.popleft())

    def abandoned(self) -> bool:
        """A device clear also frees a command that is waiting."""
        if self.closed():
            return True
        start = 0
        while start + _HEADER.size <= len(self._buffer):
            flags, _, _, length = _HEADER.unpack_from(self._buffer, start)
            if flags & _CLEAR:
                del self._buffer[:start]
                self._lines.clear()
                return True
            start += _HEADER.size + length
        return False

    def _read_to_end(self) -> bytearray:
        text = bytearray()
        while True:
            flags, version, self._sequence, length = _HEADER.unpack(self._peek(_HEADER.size))
            if version != _VERSION:
                raise ConnectionAbortedError
            self._skip(_HEADER.size)
            if flags & _CLEAR:
                text.clear()
            kept = min(length, MAX_TEXT_BYTES + 1 - len(text))
            text += self._take(kept)
            self._skip(length - kept)
            if flags & _END and len(text) > MAX_TEXT_BYTES:
                raise ScpiError(Code.TOO_MUCH_DATA)
            if flags & _END:
                return text

    def _frame(self, pieces: list[bytes | memoryview]) -> list[bytes | memoryview]:
        header = _HEADER.pack(_DATA | _END, _VERSION, self._sequence, sum(map(len, pieces)))
        return [header + pieces[0], *pieces[1:]]
