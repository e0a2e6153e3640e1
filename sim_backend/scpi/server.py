"""Serving one instrument on a free port of 127.0.0.1, with a thread for each client."""

import selectors
import socket
import threading
import time
from contextlib import nullcontext, suppress

from sim_backend.scpi.connection import Connection
from sim_backend.scpi.errors import ScpiError
from sim_backend.scpi.instrument import Instrument

HOST = "127.0.0.1"
_PEER_CHECK_S = 0.01


class Server:
    """Holds its port from construction, but refuses connections until `listen` is called."""

    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self._listener = socket.socket()
        self._listener.bind((HOST, 0))
        port = self._listener.getsockname()[1]
        self.resource = instrument.connection.resource.format(host=HOST, port=port)
        self._alarm, self._alarm_bell = socket.socketpair()
        self._closing = threading.Event()
        self._peers: set[socket.socket] = set()
        self._turn = threading.Lock() if instrument.one_session else nullcontext()
        self._acceptor = threading.Thread(target=self._accept, daemon=True)

    def listen(self) -> None:
        self._listener.listen()
        self._listener.setblocking(False)
        self._acceptor.start()

    def close(self) -> None:
        self._closing.set()
        self._alarm_bell.close()
        if self._acceptor.is_alive():
            self._acceptor.join()
        self._listener.close()
        self._alarm.close()
        for peer in self._peers.copy():
            with suppress(OSError):
                peer.shutdown(socket.SHUT_RDWR)
        self.instrument.close()

    def _accept(self) -> None:
        with selectors.DefaultSelector() as selector:
            selector.register(self._listener, selectors.EVENT_READ)
            selector.register(self._alarm, selectors.EVENT_READ)
            while not self._closing.is_set():
                selector.select()
                with suppress(OSError):
                    peer, _ = self._listener.accept()
                    self._peers.add(peer)
                    threading.Thread(target=self._serve, args=(peer,), daemon=True).start()

    def _serve(self, peer: socket.socket) -> None:
        with peer, self._turn, suppress(OSError):
            peer.setblocking(True)
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection = self.instrument.connection(peer)
            while not self._closing.is_set():
                self._answer(connection)
        self._peers.discard(peer)

    def _answer(self, connection: Connection) -> None:
        try:
            response = self.instrument.execute(connection.receive(), connection.abandoned)
        except ScpiError as error:
            self.instrument.report(error)
            return
        except InterruptedError:
            if connection.closed():
                raise
            return
        if response.delay_s and self._stall(connection, response.delay_s):
            return
        if response.replies:
            connection.send(response)
        if response.stop_reading:
            self._stall(connection, threading.TIMEOUT_MAX)

    def _stall(self, connection: Connection, duration_s: float) -> bool:
        """Wait, and say whether the server closed meanwhile."""
        if not self.instrument.one_session:
            return self._closing.wait(min(duration_s, threading.TIMEOUT_MAX))
        end = time.monotonic() + duration_s
        while time.monotonic() < end and not self._closing.wait(_PEER_CHECK_S):
            if connection.closed():  # The next client is waiting for its turn.
                raise ConnectionAbortedError
        return self._closing.is_set()
