"""Picking a reply out of what an instrument sends."""

from collections.abc import Sequence

from instruments.transport.blocks import ProtocolError
from instruments.transport.stream import Stream

MOST_STALE_REPLIES = 16
QUIET_S = 0.25


def read_reply(stream: Stream, ending: str | None, echoes: Sequence[bytes]) -> bytes:
    """The next reply, without its ending, and without the `echoes` of what was sent."""
    while (reply := _reply_in(stream.read_line(ending), ending, echoes)) is None:
        pass
    return reply


def read_later_reply(stream: Stream, ending: str | None, echoes: Sequence[bytes]) -> bytes | None:
    """The last of the replies that come before the line falls quiet, if any do.

    An instrument answers in order, so those meant for an earlier session come first. A bus has
    none: it was cleared when the session began.
    """
    reply = None
    for _ in range(4 * MOST_STALE_REPLIES):
        if stream.is_bus or not (line := stream.read_line_if_begun(ending, QUIET_S)):
            return reply
        later = _reply_in(line, ending, echoes)
        reply = reply if later is None else later
    raise ProtocolError("it keeps sending without being asked")


def _reply_in(line: bytes, ending: str | None, echoes: Sequence[bytes]) -> bytes | None:
    """None for a line that holds only an echo, or the LF of the previous reply's CR LF."""
    mark, line = (ending or "").strip().encode(), line.strip()
    for echo in map(bytes.strip, echoes):
        line = line.removeprefix(echo if line == echo else echo.removesuffix(mark)).strip()
    return line.removesuffix(mark).strip() if line else None
