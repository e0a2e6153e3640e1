"""One VISA session, whose calls run on a thread of their own.

VISA's timeout does not cover a blocked write, a trickling reply or a name look-up, and a vendor's
library does not see Ctrl-C. So the caller only waits, against its own clock, and can walk away.
"""

import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import TypeVar

import pyvisa
from pyvisa.resources import MessageBasedResource, Resource

from instruments.errors import LimitError
from instruments.transport.blocks import ProtocolError
from instruments.transport.socket_repairs import WatchfulSocket, quiet_hislip, repair_socket
from instruments.transport.stream import Stream
from instruments.transport.vicp import VicpStream, vicp_socket

T = TypeVar("T")

WAKE_S = 0.1  # Windows delivers Ctrl-C only between waits.
CLOSE_S = 0.5


def resource_manager(resource: str, visa_library: str) -> pyvisa.ResourceManager:
    """Load the VISA library, and have it check the resource's spelling."""
    try:
        manager = pyvisa.ResourceManager(visa_library)
    except (OSError, ValueError, pyvisa.Error) as error:
        raise LimitError(
            f"cannot load the VISA library {visa_library!r}; '@py' needs none installed: {error}"
        ) from error
    try:
        known = manager.resource_info(vicp_socket(resource) or resource).resource_class is not None
    except (ValueError, pyvisa.Error):
        known = False
    if not known:
        raise LimitError(
            f"{resource!r} is not a VISA resource. Examples: TCPIP::host::5025::SOCKET, "
            "TCPIP::host::hislip0::INSTR, VICP::host::INSTR, GPIB::20::INSTR"
        )
    return manager


class Session:
    """Opens its resource on first use. After a failure, close it and make a new one."""

    def __init__(self, manager: pyvisa.ResourceManager, resource: str) -> None:
        self._manager = manager
        self._name = resource
        self._resource: Resource | None = None
        self._stream: Stream | None = None
        self._socket: WatchfulSocket | None = None
        self._closed = False
        self._progress_at = 0.0
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name=f"VISA {resource}", daemon=True)
        self._thread.start()

    def run(self, job: Callable[[Stream], T], timeout_s: float) -> T:
        """The job's result, or `TimeoutError` after `timeout_s` without progress."""
        future: Future[T] = Future()
        self.note_progress()
        self._jobs.put(partial(self._do, job, timeout_s, future))
        while not future.done():
            left_s = self._progress_at + timeout_s - time.monotonic()
            if left_s <= 0:
                raise TimeoutError
            wait([future], min(left_s, WAKE_S))
        return future.result()

    def note_progress(self) -> None:
        """Restart the clock: a long transfer gets the timeout for each piece."""
        self._progress_at = time.monotonic()

    def close(self) -> None:
        """Return promptly, even if a job is stuck. No waiting job is started."""
        self._closed = True
        if self._socket:
            self._socket.interrupt()
        self._jobs.put(None)
        self._thread.join(CLOSE_S)

    def _work(self) -> None:
        while job := self._jobs.get():
            job()
        if self._resource:
            with suppress(Exception):
                self._resource.close()

    def _do(self, job: Callable[[Stream], T], timeout_s: float, future: "Future[T]") -> None:
        try:
            stream = self._stream = self._stream or self._open(timeout_s)
            if self._closed:
                raise ConnectionAbortedError("the connection was closed")
            stream.resource.timeout = 1e3 * timeout_s
            future.set_result(job(stream))
        except Exception as error:  # VISA back ends raise every kind, plain Exception included.
            future.set_exception(error)

    def _open(self, timeout_s: float) -> Stream:
        quiet_hislip()
        vicp = vicp_socket(self._name)
        resource = self._resource = self._manager.open_resource(
            vicp or self._name, open_timeout=round(1e3 * timeout_s)
        )
        if not isinstance(resource, MessageBasedResource):
            raise ProtocolError("this kind of resource does not take text commands")
        self._socket = repair_socket(resource)
        stream = VicpStream(resource) if vicp else Stream(resource)
        if stream.is_bus:
            # A device clear frees an instrument that an earlier session left waiting.
            with suppress(pyvisa.Error, NotImplementedError):
                resource.clear()
        return stream
