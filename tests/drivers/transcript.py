"""A peer on loopback that insists on an exact exchange, byte for byte.

A transcript has one step a line:

    :POW 3          the driver must send this
    :POW 3  [ok]    the same, followed by its error query, which finds nothing
    [ok]            the error query alone
    :POW? -> 3      the driver must send this, and gets that
    -> 3            the driver gets this unasked
    @name           an action: one of `Peer`'s, or a function given under that name

`{name}` stands for the bytes given under that name.
"""

import re
import socket
import struct
import threading
from contextlib import contextmanager, suppress

SCPI_OK = ':SYST:ERR? -> +0,"No error"'


class Peer:
    def __init__(self, text, no_error, terminator, vicp, named, parts):
        text = re.sub(r" *\[ok\]", lambda _: "\n" + no_error, text)
        self.steps = [line.strip() for line in text.splitlines() if line.strip()]
        self.terminator, self.vicp, self.named, self.parts = terminator, vicp, named, parts
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.listener.settimeout(10)
        port = self.listener.getsockname()[1]
        self.resource = (
            f"VICP::127.0.0.1,{port}::INSTR" if vicp else f"TCPIP::127.0.0.1::{port}::SOCKET"
        )
        self.finished = threading.Event()
        self.problem = None
        self.clients = []

    def play(self):
        step = "the first connection"
        try:
            self.accept()
            for number, step in enumerate(self.steps):
                self.take(step, b"\r\n" if number == 0 and not self.named else self.terminator)
            step = "the end"
            self.expect_end()
        except (AssertionError, OSError) as error:
            self.problem = f"at {step!r}: {error}"
        finally:
            self.listener.close()
            for client in self.clients:
                client.close()

    def take(self, step, terminator):
        if step.startswith("@"):
            action = self.parts.get(step[1:]) or getattr(Peer, step[1:])
            action(self)
            return
        command, arrow, reply = step.partition("->")
        if command:
            self.expect(self.fill(command) + terminator)
        if arrow:
            self.send(self.fill(reply) + self.terminator)

    def fill(self, text):
        return re.sub(rb"\{(\w+)\}", lambda m: self.parts[m[1].decode()], text.strip().encode())

    def expect(self, message):
        if self.vicp:
            flags, version, sequence, length = struct.unpack(">BBBxI", self.input.read(8))
            assert (flags, version) == (0x81, 1) and sequence
            got = self.input.read(length)
        else:
            got = self.input.read(len(message))
        assert got == message, f"got {got[:200]!r}"

    def send(self, data):
        if self.vicp:  # In several frames, as a real scope does.
            frames = [(0x80, data[:3]), (0x80, data[3:]), (0x81, b"")]
            data = b"".join(struct.pack(">BBBxI", f, 1, 1, len(d)) + d for f, d in frames)
        self.client.sendall(data)

    def expect_end(self):
        with suppress(ConnectionError):
            extra = b"" if self.input.closed else self.input.read1()
            assert not extra, f"got {extra[:200]!r}"

    def accept(self):
        self.client, _ = self.listener.accept()
        self.client.settimeout(10)
        self.input = self.client.makefile("rb")
        self.clients += [self.input, self.client]

    def hang_up(self):
        self.input.close()
        self.client.close()

    def stop_listening(self):
        self.listener.close()

    def freeze(self):
        self.finished.wait(20)
        self.hang_up()


@contextmanager
def transcript(text, no_error=SCPI_OK, terminator=b"\n", vicp=False, named=False, **parts):
    """Yield the peer's VISA resource, and fail unless the whole transcript was played.

    The first command ends in CR LF, unless the driver is `named` and so known beforehand.
    """
    peer = Peer(text, no_error, terminator, vicp, named, parts)
    thread = threading.Thread(target=peer.play, daemon=True)
    thread.start()
    try:
        yield peer.resource
    finally:
        peer.finished.set()
        thread.join(15)
        assert peer.problem is None, peer.problem
        assert not thread.is_alive()


def block(payload):
    length = str(len(payload)).encode()
    return b"#%d%s%s" % (len(length), length, payload)


def reads(script):
    """Only the steps of `script` that read a setting back."""
    return "".join(f"{line}\n" for line in script.splitlines() if "->" in line)
