"""Messages, lines and raw bytes on one open VISA resource."""

from collections.abc import Sequence

from pyvisa.resources import MessageBasedResource, SerialInstrument, TCPIPSocket

from instruments.transport.blocks import ProtocolError

LONGEST_LINE = 1 << 16


class Stream:
    """A raw socket or serial port marks a message's end with a character, a bus with a signal."""

    def __init__(self, resource: MessageBasedResource) -> None:
        self.resource = resource
        self.is_bus = not isinstance(resource, TCPIPSocket | SerialInstrument)

    def write(self, messages: Sequence[bytes]) -> None:
        """Send terminated messages, in one packet where possible: two can stall for 40 ms."""
        for data in messages if self.is_bus else [b"".join(messages)]:
            self.resource.write_raw(data)

    def read(self, count: int) -> bytes:
        """Exactly `count` bytes, whatever they are."""
        self._end_reads_at(None)
        data = self._read_some(count, chunk_size=count)
        while len(data) < count:
            data += self._read_some(count - len(data), chunk_size=count)
        return data

    def read_line(self, terminator: str | None) -> bytes:
        """The rest of the reply. With no `terminator` known yet, CR or LF ends it."""
        if terminator is None and not self.is_bus:
            line = self.read(1)
            while line[-1] not in b"\r\n" and len(line) < LONGEST_LINE:
                line += self.read(1)
        else:
            self._end_reads_at(None if self.is_bus else terminator)
            line = self._read_some(LONGEST_LINE)
        if len(line) == LONGEST_LINE:
            raise ProtocolError(f"the reply does not end: {line[:40]!r}...")
        return line

    def _read_some(self, most: int, chunk_size: int | None = None) -> bytes:
        """Past a message's end, pyvisa-py's HiSLIP returns nothing at once, and for ever."""
        data = self.resource.read_bytes(most, chunk_size, break_on_termchar=True)
        if most and not data:
            raise ProtocolError("the reply was cut short")
        return data

    def _end_reads_at(self, terminator: str | None) -> None:
        if self.resource.read_termination != terminator:
            self.resource.read_termination = terminator
