"""Messages, lines and raw bytes on one open VISA resource."""

import sys
from collections.abc import Sequence

from pyvisa import VisaIOError
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource, SerialInstrument, TCPIPSocket

from instruments.transport.blocks import ProtocolError
from instruments.transport.socket_repairs import vxi11_part_bytes

LONGEST_LINE = 1 << 16
MOST_PARTS = 16


class Stream:
    """A raw socket or serial port marks a message's end with a character, a bus with a signal."""

    def __init__(self, resource: MessageBasedResource) -> None:
        self.resource = resource
        part_bytes = vxi11_part_bytes(resource)
        self._most_bytes = MOST_PARTS * part_bytes if part_bytes else sys.maxsize
        self.is_bus = not isinstance(resource, TCPIPSocket | SerialInstrument)

    def write(self, messages: Sequence[bytes]) -> None:
        """Send terminated messages, in one packet where possible: two can stall for 40 ms."""
        for data in messages if self.is_bus else [b"".join(messages)]:
            self.resource.write_raw(data)

    def read(self, count: int) -> bytes:
        """Exactly `count` bytes, whatever they are."""
        self._end_reads_at(None)
        data = self._read_some(count)
        while len(data) < count:
            data += self._read_some(count - len(data))
        return data

    def read_line(self, terminator: str | None) -> bytes:
        """The rest of the reply. With no `terminator` known yet, CR or LF ends it."""
        return self._finish_line(b"", terminator)

    def _finish_line(self, line: bytes, terminator: str | None) -> bytes:
        if self.is_bus:
            self._end_reads_at(None)
            line = self._read_some(LONGEST_LINE)
        else:
            self._end_reads_at(terminator)
            endings = (terminator[-1].encode(),) if terminator else (b"\r", b"\n")
            # Some VISA libraries also end a read at a pause, which may fall inside a number.
            while not line.endswith(endings) and len(line) < LONGEST_LINE:
                line += self._read_some(LONGEST_LINE - len(line) if terminator else 1)
        if len(line) == LONGEST_LINE:
            raise ProtocolError(f"the reply does not end: {line[:40]!r}...")
        return line

    def read_line_if_begun(self, terminator: str | None, within_s: float) -> bytes:
        """The next line, or nothing if a socket or serial port stays quiet for `within_s`."""
        usual_ms, self.resource.timeout = self.resource.timeout, 1e3 * within_s
        try:
            first = self.read(1)
        except VisaIOError as error:
            if error.error_code != StatusCode.error_timeout:
                raise
            return b""
        finally:
            self.resource.timeout = usual_ms
        return self._finish_line(first, terminator)

    def _read_some(self, most: int) -> bytes:
        """Past a message's end, pyvisa-py's HiSLIP returns nothing at once, and for ever."""
        data = self.resource.read_bytes(most, min(most, self._most_bytes), break_on_termchar=True)
        if most and not data:
            raise ProtocolError("the reply was cut short")
        return data

    def _end_reads_at(self, terminator: str | None) -> None:
        if (self.resource.read_termination or None) != terminator:
            self.resource.read_termination = terminator or ""
