"""The line to one VISA resource: a single session, which the roles of a mainframe share.

A thread that switches outputs off can seize the line, whatever its usual thread is doing.
"""

import threading
from _thread import RLock
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import pyvisa
from pyvisa.constants import InterfaceType

from instruments.errors import LimitError
from instruments.transport.port import Port
from instruments.transport.session import Session
from instruments.transport.vicp import vicp_socket


@dataclass
class _Lane:
    turn: RLock = field(default_factory=RLock)
    session: Session | None = None

    def close(self) -> None:
        session, self.session = self.session, None
        if session:
            session.close()


class Line:
    """Nothing is opened until it is used. Hold `turn` for the length of an exchange."""

    def __init__(self, resource: str, visa_library: str = "@py", port: Port | None = None) -> None:
        self.resource = resource
        self.port = port or Port()
        manager = _resource_manager(visa_library)
        self._library = manager.visalib
        info = _resource_info(manager, resource)
        self.address = (info.resource_name or resource).upper()
        """The resource in full, the same however it was spelt."""
        is_serial = info.interface_type == InterfaceType.asrl
        self.is_bus = not is_serial and info.resource_class != "SOCKET"
        if not is_serial and (given := ", ".join(self.port.serial_settings)):
            raise LimitError(f"{resource} is not a serial port (ASRL), so it takes no {given}")
        if self.port.terminator == "none" and not self.is_bus:
            raise LimitError(f"{resource} needs a terminator: only a bus has an end signal")
        self._usual, self._urgent = _Lane(), _Lane()
        self._holders: set[int] = set()
        self._barred = False

    @property
    def is_seized_here(self) -> bool:
        """Whether the calling thread has seized the line."""
        return threading.get_ident() in self._holders

    @property
    def turn(self) -> RLock:
        return self._lane.turn

    def session(self) -> Session:
        """The open session, or a new one. A thread that has seized the line starts no other."""
        self._refuse_if_barred()
        lane = self._lane
        # PyVISA has one manager for the process, which other code and its own exit hook may close.
        session = lane.session or Session(
            pyvisa.ResourceManager(self._library), self.resource, self.port, lane is self._usual
        )
        lane.session = session
        self._refuse_if_barred()  # It may have been seized meanwhile.
        return session

    def close(self) -> None:
        """End the session. The next use opens a new one."""
        self._lane.close()

    @contextmanager
    def seized(self) -> Iterator[None]:
        """Take the line for this thread, and bar the others from it until `give_back`.

        An idle session is used as it is, since some instruments are slow to take a new one.
        """
        usual, urgent = self._usual, self._urgent
        with urgent.turn:
            self._barred = True
            if usual.turn.acquire(blocking=False):
                urgent.session, usual.session = usual.session, None
                usual.turn.release()
            else:
                usual.close()
            self._holders.add(threading.get_ident())
            try:
                yield
            finally:
                self._holders.discard(threading.get_ident())
                if urgent.session and urgent.session.threaded:
                    usual.session, urgent.session = urgent.session, None
                urgent.close()

    def give_back(self) -> None:
        """Let the other threads use the line again."""
        self._barred = False

    @property
    def _lane(self) -> _Lane:
        return self._urgent if self.is_seized_here else self._usual

    def _refuse_if_barred(self) -> None:
        if self._barred and not self.is_seized_here:
            raise ConnectionAbortedError("it was taken over to switch the outputs off")


def _resource_manager(visa_library: str) -> pyvisa.ResourceManager:
    try:
        return pyvisa.ResourceManager(visa_library)
    except (OSError, ValueError, pyvisa.Error) as error:
        raise LimitError(
            f"cannot load the VISA library {visa_library!r}; '@py' needs none installed: {error}"
        ) from error


def _resource_info(manager: pyvisa.ResourceManager, resource: str) -> pyvisa.highlevel.ResourceInfo:
    """Have the VISA library check the resource's spelling."""
    try:
        info = manager.resource_info(vicp_socket(resource) or resource)
    except (ValueError, pyvisa.Error):
        info = None
    if info is None or info.resource_class is None:
        raise LimitError(
            f"{resource!r} is not a VISA resource. Examples: TCPIP::host::5025::SOCKET, "
            "TCPIP::host::hislip0::INSTR, VICP::host::INSTR, GPIB::20::INSTR"
        )
    return info
