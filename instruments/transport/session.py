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

from instruments.transport.blocks import ProtocolError
from instruments.transport.port import Port
from instruments.transport.socket_repairs import (
    WatchfulSocket,
    notice_refusals,
    quiet_hislip,
    repair_socket,
)
from instruments.transport.stream import Stream
from instruments.transport.vicp import VicpStream, vicp_socket

T = TypeVar("T")

WAKE_S = 0.1  # Windows delivers Ctrl-C only between waits.
CLOSE_S = 0.5


class Session:
    """Opens its resource on first use. After a failure, close it and make a new one.

    Without `threaded`, or if no thread can be started, calls run on the caller's thread, and only
    VISA's timeout bounds them.
    """

    def __init__(
        self, manager: pyvisa.ResourceManager, resource: str, port: Port, threaded: bool = True
    ) -> None:
        self.in_step = False
        """No reply that was meant for an earlier session can still come."""
        self.errors_are_ours = False
        """The error queue has been emptied since the session began."""
        self.unread: list[bytes] = []
        """The commands whose echo or acknowledgement has not been read yet."""
        self._manager = manager
        self._name = resource
        self._port = port
        self._resource: Resource | None = None
        self._stream: Stream | None = None
        self._socket: WatchfulSocket | None = None
        self._closed = False
        self._progress_at = 0.0
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread: threading.Thread | None = None
        if threaded:
            thread = threading.Thread(target=self._work, name=f"VISA {resource}", daemon=True)
            with suppress(RuntimeError):
                thread.start()
                self._thread = thread

    @property
    def threaded(self) -> bool:
        return self._thread is not None

    def run(self, job: Callable[[Stream], T], timeout_s: float) -> T:
        """The job's result, or `TimeoutError` after `timeout_s` without progress."""
        if self._thread is None:
            return self._call(job, timeout_s)
        future: Future[T] = Future()
        self.note_progress()
        self._jobs.put(partial(self._do, job, timeout_s, future))
        while not future.done():
            left_s = self._progress_at + timeout_s - time.monotonic()
            if left_s <= 0:
                raise TimeoutError
            self._refuse_if_closed()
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
        if self._thread is None:
            self._release()
        else:
            self._jobs.put(None)
            self._thread.join(CLOSE_S)

    def _work(self) -> None:
        while job := self._jobs.get():
            job()
        self._release()

    def _release(self) -> None:
        if self._resource:
            with suppress(Exception):
                self._resource.close()

    def _do(self, job: Callable[[Stream], T], timeout_s: float, future: "Future[T]") -> None:
        try:
            future.set_result(self._call(job, timeout_s))
        except Exception as error:  # VISA back ends raise every kind, plain Exception included.
            future.set_exception(error)

    def _call(self, job: Callable[[Stream], T], timeout_s: float) -> T:
        stream = self._stream = self._stream or self._open(timeout_s)
        self._refuse_if_closed()
        stream.resource.timeout = 1e3 * timeout_s
        return job(stream)

    def _refuse_if_closed(self) -> None:
        if self._closed:
            raise ConnectionAbortedError("the connection was closed")

    def _open(self, timeout_s: float) -> Stream:
        quiet_hislip()
        notice_refusals()
        vicp = vicp_socket(self._name)
        resource = self._resource = self._manager.open_resource(
            vicp or self._name, open_timeout=round(1e3 * timeout_s)
        )
        if not isinstance(resource, MessageBasedResource):
            raise ProtocolError("this kind of resource does not take text commands")
        for name, value in self._port.serial_settings.items():
            setattr(resource, name, value)
        self._socket = repair_socket(resource)
        stream = VicpStream(resource) if vicp else Stream(resource)
        if stream.is_bus:
            # A device clear frees an instrument that an earlier session left waiting.
            with suppress(pyvisa.Error, NotImplementedError):
                resource.clear()
        return stream
