"""Clients on bare sockets, which share nothing with the project's drivers."""

import re
import socket
import time

import pyvicp

PATIENCE_S = 60
SILENCE_S = 0.15


def address(resource):
    host, port = re.search(r"::([\d.]+)(?:::|,)(\d+)::", resource).groups()
    return host, int(port)


def block(data):
    """A definite-length block."""
    data = bytes(data)
    return b"#%d%d%s" % (len(str(len(data))), len(data), data)


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


class Wire:
    def __init__(self, resource, terminator=b"\n"):
        self.socket = socket.create_connection(address(resource), PATIENCE_S)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.terminator = terminator

    def close(self):
        self.socket.close()

    def write(self, text, data=b""):
        self.socket.sendall(text.encode("latin-1") + data + self.terminator)

    def take(self, count):
        data = bytearray()
        while len(data) < count:
            if not (piece := self.socket.recv(count - len(data))):
                raise ConnectionResetError
            data += piece
        return bytes(data)

    def read(self):
        line = b""
        while not line.endswith(self.terminator):
            line += self.take(1)
        return line[:-1].decode("latin-1")

    def query(self, text):
        self.write(text)
        return self.read()

    def number(self, text):
        return float(self.query(text))

    def query_block(self, text):
        self.write(text)
        assert self.take(1) == b"#"
        data = self.take(int(self.take(int(self.take(1), 16))))
        assert self.take(1) == self.terminator
        return data

    def is_silent(self):
        self.socket.settimeout(SILENCE_S)
        try:
            self.socket.recv(1, socket.MSG_PEEK)
        except TimeoutError:
            return True
        finally:
            self.socket.settimeout(PATIENCE_S)
        return False

    def errors(self, text="", data=b""):
        """Send `text`, and empty the standard error queue."""
        self.write(text, data)
        return list(iter(lambda: int(self.query(":SYST:ERR?").split(",")[0]), 0))

    def do(self, text, data=b""):
        assert self.errors(text, data) == []


class Vicp(pyvicp.Client):
    def __init__(self, resource):
        super().__init__(*address(resource), timeout=PATIENCE_S)

    def write(self, text):
        self.send(text.encode())

    def query_bytes(self, text):
        self.write(text)
        return bytes(self.receive())

    def query(self, text):
        return self.query_bytes(text).decode().removesuffix("\n")

    def number(self, text):
        return float(self.query(text))
