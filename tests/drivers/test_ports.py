"""Terminators, serial settings, pauses and small parts: what real ports differ in."""

import os
import socket
import struct
import sys
import threading
import time
from contextlib import closing, suppress

import pytest
from pyvisa.constants import ResourceAttribute

from hil.bench.config import load_bench
from hil.bench.connecting import connect
from instruments.connection import Connection
from instruments.errors import InstrumentError, LimitError
from instruments.registry import open_instrument
from instruments.roles import Laser, PowerMeter
from instruments.transport import session
from instruments.transport.line import Line
from instruments.transport.port import Port
from sim_backend.bench import SimulatedBench
from sim_backend.settings import SimSettings
from tests.drivers.buses import CREATE_LINK, DEVICE_READ, Vxi11, serving
from tests.drivers.transcript import block, transcript


def ask(peer, message, ending):
    peer.sendall(message + ending)
    reply = b""
    while b"?" in message and not reply.endswith(ending):
        reply += peer.recv(4096)
    return reply.strip()


def reach(resource):
    peer = socket.create_connection(("127.0.0.1", int(resource.split("::")[2])), timeout=10)
    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return peer


@pytest.mark.parametrize(("delimiter", "key"), [(b"\r\n", None), (b"\n", "lf"), (b"", "none")])
def test_a_santec_on_gpib_is_switched_off_with_its_own_delimiter(delimiter, key):
    class Gateway(Vxi11):
        """A LAN-to-GPIB gateway, whose laser ignores a command with another delimiter."""

        resource = "TCPIP::127.0.0.1,{port}::gpib0,1::INSTR"

        def take(self, data, is_last):
            if data == data.strip() + delimiter:
                reply = ask(laser_port, data.strip(), b"\r")
                self.outgoing = reply and reply + delimiter

    with (
        SimulatedBench(SimSettings(laser="santec", settling_s=0)) as bench,
        reach(bench.resources["laser"]) as laser_port,
        serving(Gateway, {}) as (resource, _),
    ):
        ask(laser_port, b":POW:STAT 1;*OPC?", b"\r")
        assert bench.link.laser_w > 0
        with open_instrument(Laser, resource, port=Port(terminator=key)):
            pass
        assert bench.link.laser_w == 0


def test_a_reply_that_pauses_inside_a_number_is_read_to_its_end(monkeypatch):
    def end_reads_at_a_pause(resource):
        resource.set_visa_attribute(ResourceAttribute.suppress_end_enabled, False)

    def pause(peer):
        peer.client.sendall(b"+1.31")
        time.sleep(2.2)  # pyvisa-py's idea of a pause is 2 s
        peer.client.sendall(b"E-006\n")

    monkeypatch.setattr(session, "repair_socket", end_reads_at_a_pause)
    with (
        transcript("*IDN? -> ACME,X1,1,1\nA?\n@pause", pause=pause) as resource,
        closing(Connection(resource, "laser")) as connection,
    ):
        connection.identify()
        connection.terminator = "\n"
        assert connection.query("A?", float) == 1.31e-6


def test_a_long_record_in_small_parts_does_not_use_up_its_timeout():
    class SmallParts(Vxi11):
        """It takes 1 ms for each KiB, and says so if it is given no time for that."""

        def result(self, procedure, arguments):
            if procedure == CREATE_LINK:
                return struct.pack(">4I", 0, 1, 0, 1024)
            if procedure == DEVICE_READ:
                time.sleep(0.001)
                if not struct.unpack_from(">8xI", arguments)[0]:
                    return struct.pack(">3I", 15, 0, 0)
            return super().result(procedure, arguments)

    payload = bytes(range(256)) * 1200
    replies = {b"*IDN?": b"ACME,X1,1,1\n", b"DATA?": block(payload) + b"\n"}
    with (
        serving(SmallParts, replies) as (resource, _),
        closing(Connection(resource, "scope")) as connection,
    ):
        connection.identify()
        assert connection.query_block("DATA?").tobytes() == payload


@pytest.mark.skipif(sys.platform != "linux", reason="the serial port is a pseudo-terminal")
def test_a_serial_meter_is_reached_with_the_bench_files_settings():
    import termios

    def cable():
        with suppress(OSError), open(master, "rb", closefd=False) as lines:
            for line in lines:
                if reply := ask(meter_port, line.strip(), b"\n"):
                    os.write(master, reply + b"\n")

    master, slave = os.openpty()
    keys = ["baud_rate=115.2k", "stop_bits=2", "flow_control=RTS/CTS", "terminator=LF"]
    bench = load_bench(overrides=[f"power_meter.{key}" for key in keys])
    with (
        SimulatedBench(SimSettings(power_meter="thorlabs", laser="none")) as simulated,
        reach(simulated.resources["power_meter"]) as meter_port,
    ):
        thread = threading.Thread(target=cable, daemon=True)
        thread.start()
        with connect(bench, "power_meter", f"ASRL{os.ttyname(slave)}::INSTR", ()) as meter:
            assert meter.power_dbm() == pytest.approx(10 - 0.7 - 3.01, abs=0.01)
            _, _, flags, _, _, speed, _ = termios.tcgetattr(slave)
        os.close(slave)
        thread.join(10)
        os.close(master)
    assert speed == termios.B115200
    assert flags & termios.CSTOPB
    assert flags & termios.CRTSCTS


@pytest.mark.parametrize(
    ("port", "words"),
    [(Port(baud_rate=9600), "takes no baud_rate"), (Port(terminator="none"), "needs a terminator")],
)
def test_a_setting_that_the_port_lacks_is_refused(port, words):
    with pytest.raises(LimitError, match=words):
        Line("TCPIP::127.0.0.1::1::SOCKET", port=port)


def test_a_thorlabs_meter_that_visa_cannot_see_points_to_the_driver_switcher(mocker):
    mocker.patch("pyvisa.ResourceManager.open_resource", side_effect=ValueError("No device"))
    with pytest.raises(InstrumentError, match="Thorlabs Driver Switcher"):
        open_instrument(PowerMeter, "USB::0x1313::0x8078::P001::INSTR")
