"""Repairs to pyvisa-py's sockets, which it offers no public way to make.

Without them a peer that has hung up looks like a timeout and spins a core until then, a blocked
write cannot be freed, and blocks are read 4 KiB at a time. Other VISA libraries are left alone,
and so is a pyvisa-py whose insides have changed: everything still works.
"""

import logging
import select
import socket
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from pyvisa.resources import Resource
from pyvisa_py import tcpip  # type: ignore[import-untyped]
from pyvisa_py.protocols import hislip  # type: ignore[import-untyped]

RECEIVE_BYTES = 1 << 20


class WatchfulSocket(socket.socket):
    """A socket that reports the end of its stream."""

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        data = super().recv(size, flags)
        if not data:
            raise ConnectionAbortedError("the instrument closed the connection")
        return data

    def interrupt(self) -> None:
        """Make a read or write that another thread is blocked in fail now."""
        with suppress(OSError):
            self.shutdown(socket.SHUT_RDWR)


def _insides(resource: Resource) -> Any:
    return getattr(resource.visalib, "sessions", {}).get(resource.session)


def vxi11_part_bytes(resource: Resource) -> int | None:
    """The size of the parts into which pyvisa-py splits a read over VXI-11.

    Version 0.8.1 deducts all the time spent so far from the timeout again at each part, so a read
    of many parts times out although the instrument answers promptly.
    """
    session = _insides(resource)
    return int(session.max_recv_size) if hasattr(session, "link") else None


def repair_socket(resource: Resource) -> WatchfulSocket | None:
    """Return the resource's repaired socket, if it has one."""
    session = _insides(resource)
    plain = getattr(session, "interface", None)
    if session is None or not isinstance(plain, socket.socket):
        return None
    # pyvisa-py takes a refused connection for a made one.
    if code := plain.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
        raise OSError(code, "cannot connect")
    plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    repaired = WatchfulSocket(fileno=plain.detach())
    repaired.setblocking(True)
    session.interface = repaired
    session.max_recv_size = RECEIVE_BYTES
    return repaired


def _select(read: Any, write: Any, _: Any, timeout_s: float | None = None) -> Any:
    readable, writable, failed = select.select(read, write, write, timeout_s)
    return readable, writable + failed, []


def notice_refusals() -> None:
    """Windows lists a refused connection apart, where pyvisa-py does not look, and so it waits."""
    vars(tcpip)["select"] = SimpleNamespace(**vars(select) | {"select": _select})


def quiet_hislip() -> None:
    """Its greeting to some instruments goes to standard output, where it would spoil a result."""
    vars(hislip)["print"] = logging.getLogger(__name__).debug
