"""Just enough of a HiSLIP and a VXI-11 server to answer from a table, on loopback."""

import socketserver
import struct
import threading
from contextlib import contextmanager, suppress

HISLIP_HEADER = struct.Struct(">2sBBIQ")
DATA, DATA_END = 6, 7
CREATE_LINK, DEVICE_WRITE, DEVICE_READ = 10, 11, 12


class Bus(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True
    incoming = outgoing = b""

    def handle(self):
        with suppress(OSError, struct.error):
            while True:
                self.answer()

    def take(self, data, is_last):
        self.incoming += data
        if is_last:
            self.server.received.append(self.incoming)
            self.outgoing = self.server.replies.get(self.incoming.strip(), b"")
            self.incoming = b""


class Hislip(Bus):
    resource = "TCPIP::127.0.0.1::hislip0,{port}::INSTR"

    def answer(self):
        _, kind, _, number, length = HISLIP_HEADER.unpack(self.rfile.read(HISLIP_HEADER.size))
        payload = self.rfile.read(length)
        if kind not in (DATA, DATA_END):
            # Initialisation, message size and device clear. It prefers the overlapped mode.
            response = {0: 1, 17: 18, 15: 16, 19: 23, 8: 9}[kind]
            self.send(response, 0, payload if kind == 15 else b"", control=kind == 0)
            return
        self.take(payload, kind == DATA_END)
        if self.outgoing:
            self.send(DATA, number, self.outgoing[:3])
            self.send(DATA_END, number, self.outgoing[3:])
            self.outgoing = b""

    def send(self, kind, number, payload, control=0):
        self.wfile.write(HISLIP_HEADER.pack(b"HS", kind, control, number, len(payload)) + payload)


class Vxi11(Bus):
    resource = "TCPIP::127.0.0.1,{port}::inst0::INSTR"

    def answer(self):
        (mark,) = struct.unpack(">I", self.rfile.read(4))
        call = self.rfile.read(mark & 0x7FFFFFFF)
        number, procedure = struct.unpack_from(">I16xI", call)
        reply = struct.pack(">6I", number, 1, 0, 0, 0, 0) + self.result(procedure, call[40:])
        self.wfile.write(struct.pack(">I", 0x80000000 | len(reply)) + reply)

    def result(self, procedure, arguments):
        if procedure == CREATE_LINK:
            return struct.pack(">4I", 0, 1, 0, 1 << 16)
        if procedure == DEVICE_WRITE:
            flags, length = struct.unpack_from(">12xII", arguments)
            self.take(arguments[20 : 20 + length], flags & 8)
            return struct.pack(">II", 0, length)
        if procedure == DEVICE_READ:
            (most,) = struct.unpack_from(">4xI", arguments)
            data, self.outgoing = self.outgoing[:most], self.outgoing[most:]
            error, reason = 0 if data else 15, 1 if self.outgoing else 4
            return struct.pack(">3I", error, reason, len(data)) + data + bytes(-len(data) % 4)
        return bytes(4)


@contextmanager
def serving(bus, replies):
    """Yield the VISA resource, and the list of the messages received."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), bus) as server:
        server.replies, server.received, server.daemon_threads = replies, [], True
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield bus.resource.format(port=server.server_address[1]), server.received
        finally:
            server.shutdown()
