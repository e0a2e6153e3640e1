"""LeCroy's VICP, framed over a VISA socket.

pyvisa-py's own VICP session cannot take a port number, and never returns once its peer has gone.
"""

import re
import struct
from collections.abc import Sequence

from pyvisa.resources import MessageBasedResource

from instruments.transport.blocks import ProtocolError
from instruments.transport.stream import LONGEST_LINE, Stream

PORT = 1861
HEADER = struct.Struct(">BBBxI")  # flags, version, sequence number, length
DATA, SERVICE_REQUEST, END = 0x80, 0x08, 0x01


def vicp_socket(resource: str) -> str | None:
    """The socket resource behind `VICP::host[,port][::INSTR]`; None for any other resource."""
    match = re.fullmatch(r"VICP::([^:,]+)(?:,(\d+))?(?:::INSTR)?", resource, re.IGNORECASE)
    return f"TCPIP::{match[1]}::{match[2] or PORT}::SOCKET" if match else None


class VicpStream(Stream):
    """A message is any number of frames, of which the last has the END flag."""

    def __init__(self, resource: MessageBasedResource) -> None:
        super().__init__(resource)
        self._sequence = 0
        self._left_in_frame = 0
        self._last_frame = False

    def write(self, messages: Sequence[bytes]) -> None:
        frames = []
        for message in messages:
            self._sequence = self._sequence % 255 + 1
            frames.append(HEADER.pack(DATA | END, 1, self._sequence, len(message)) + message)
        super().write(frames)
        self._last_frame = False

    def read(self, count: int) -> bytes:
        data = self._read_up_to(count)
        if len(data) < count:
            raise ProtocolError("the reply was cut short")
        return data

    def read_line(self, terminator: str | None) -> bytes:
        line = self._read_up_to(LONGEST_LINE)
        if len(line) == LONGEST_LINE:
            raise ProtocolError(f"the reply does not end: {line[:40]!r}...")
        self._last_frame = False
        return line

    def _read_up_to(self, count: int) -> bytes:
        parts = []
        while count and (self._left_in_frame or not self._last_frame):
            if not self._left_in_frame:
                self._start_frame()
                continue
            parts.append(super().read(min(count, self._left_in_frame)))
            count -= len(parts[-1])
            self._left_in_frame -= len(parts[-1])
        return b"".join(parts)

    def _start_frame(self) -> None:
        header = super().read(HEADER.size)
        flags, version, _, length = HEADER.unpack(header)
        if version != 1 or not flags & DATA:
            raise ProtocolError(f"{header!r} is not a VICP header")
        if flags & SERVICE_REQUEST:
            super().read(min(length, LONGEST_LINE))
        else:
            self._left_in_frame, self._last_frame = length, bool(flags & END)
