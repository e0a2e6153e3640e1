"""The connection against peers that misbehave."""

import _thread
import io
import logging
import socket
import time
from contextlib import closing, contextmanager, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.connection import Connection
from instruments.errors import InstrumentError, LimitError
from instruments.registry import open_instrument
from instruments.roles import Laser
from instruments.settings import Keyword, Number
from instruments.transport import session
from instruments.transport.blocks import ProtocolError, block_header, read_block_length
from tests.drivers.test_protocol_optics import N7778C
from tests.drivers.transcript import block, transcript

IDN = "*IDN? -> ACME,X1,1,1\n"


@pytest.fixture(params=["repaired", "plain"])
def any_socket(request, monkeypatch):
    """Time limits must also hold with a VISA library whose sockets cannot be reached."""
    if request.param == "plain":
        monkeypatch.setattr(session, "repair_socket", lambda resource: None)


@contextmanager
def connected(script, timeout_s=5.0, **options):
    with (
        transcript(IDN + script, **options) as resource,
        closing(Connection(resource, "scope X1")) as connection,
    ):
        connection.identify()
        connection.terminator, connection.timeout_s = "\n", timeout_s
        yield connection


@pytest.mark.parametrize(
    ("header", "length"),
    [
        (b"#15", 5),
        (b"#10", 0),
        (b"#0", None),
        (b"DAT1,#9000000346", 346),
        (b"#A2000000000", 2_000_000_000),
        (b"#(12345678901)", 12_345_678_901),
    ],
)
def test_block_headers(header, length):
    data = io.BytesIO(header + b"rest")
    assert read_block_length(data.read) == length
    assert data.read() == b"rest"


@given(st.integers(0, 10**14))
def test_a_written_header_reads_back(length):
    assert read_block_length(io.BytesIO(block_header(length)).read) == length


@pytest.mark.parametrize("reply", [b"1.5,2.5\n", b"#G1", b"#2-1", b"#21x", b"#(x)", b"x" * 99])
def test_what_is_not_a_block(reply):
    with pytest.raises(ProtocolError):
        read_block_length(io.BytesIO(reply).read)


@pytest.mark.parametrize("vicp", [False, True])
def test_a_block_of_several_pieces_leaves_nothing_behind(any_socket, vicp):
    payload = np.random.default_rng(1).integers(8, 14, 2_500_001, np.uint8).tobytes()
    with connected("DATA? -> {data}\nA? -> 7", data=block(payload), vicp=vicp) as connection:
        assert connection.query_block("DATA?").tobytes() == payload
        assert connection.query("A?", int) == 7


@pytest.mark.parametrize(
    ("reply", "size", "vicp", "words"),
    [
        ("#15abc", 5, False, "no complete reply"),
        ("#15abcd", 5, False, "no complete reply"),  # Its line feed is not the fifth byte.
        ("#15abc", 5, True, "cut short"),
        ("#15abcd", 5, True, "cut short"),
        ("#13abc", 5, False, "holds 3 bytes, where 5"),
        ("#15abcdefg", 5, False, "too long"),
        ("#0abcde", None, False, "does not state its length"),
        ("#F999999999999999", None, False, "out of memory"),
    ],
)
def test_a_wrong_block_is_refused(reply, size, vicp, words):
    with (
        connected(f"DATA? -> {reply}", 0.3, vicp=vicp) as connection,
        pytest.raises(InstrumentError, match=rf"scope X1 at .*`DATA\?`: .*({words})"),
    ):
        connection.query_block("DATA?", size)


def test_a_late_reply_is_not_taken_for_the_next_answer(any_socket):
    script = f"""
        A?
        @accept
        -> late answer to A
        {IDN}
        B? -> answer to B
    """
    with connected(script, 0.3) as connection:
        with pytest.raises(InstrumentError, match=r"`A\?`: no complete reply within 0.3 s"):
            connection.query("A?", str)
        connection.timeout_s = 5
        assert connection.query("B?", str) == "answer to B"


def test_a_trickling_reply_runs_out_of_time(any_socket):
    def trickle(peer):
        with suppress(OSError):
            while not peer.finished.wait(0.005):
                peer.client.send(b"1")
        peer.hang_up()

    with (
        connected("A?\n@trickle", 0.2, trickle=trickle) as connection,
        pytest.raises(InstrumentError, match="no complete reply"),
    ):
        connection.query("A?", str)


def test_a_peer_that_stops_reading_cannot_block_a_write(any_socket):
    with (
        connected("[ok]\n@freeze", 0.3) as connection,
        pytest.raises(InstrumentError, match="`DATA <block of 40000000 bytes>`"),
    ):
        connection.command("DATA ", bytes(40_000_000))


def test_a_dropped_connection_is_named():
    with (
        connected("A?\n@hang_up") as connection,
        pytest.raises(InstrumentError, match=r"`A\?`: .*closed the connection"),
    ):
        connection.query("A?", str)


def test_nothing_listening(any_socket):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        resource = f"TCPIP::127.0.0.1::{reserved.getsockname()[1]}::SOCKET"
        with pytest.raises(InstrumentError, match=r"laser at .*`\*IDN\?`: nothing is listening"):
            open_instrument(Laser, resource)


def test_old_errors_are_forgotten_and_new_ones_all_reported():
    script = """
        :SYST:ERR? -> -113,"From yesterday"
        [ok]
        GO
        :SYST:ERR? -> -221,"Settings conflict"
        :SYST:ERR? -> -222,"Data out of range"
        [ok]
    """
    with connected(script) as connection, pytest.raises(InstrumentError) as raised:
        connection.command("GO")
    assert str(raised.value).endswith('`GO`: -221,"Settings conflict"; -222,"Data out of range"')


def test_an_unknown_query_that_silences_its_whole_message_counts_as_unknown():
    script = f'[ok]\n*OPC?;A?\n@accept\n{IDN}:SYST:ERR? -> -113,"Undefined header"\n[ok]'
    with connected(script, 0.5) as connection:
        assert connection.query_if_known("A?", int) is None


def test_a_lost_reply_is_not_taken_for_an_unknown_query():
    script = f"[ok]\n*OPC?;A?\n@hang_up\n@accept\n{IDN}[ok]\n*OPC?;A? -> 1;7\n[ok]"
    with connected(script) as connection:
        assert connection.query_if_known("A?", int) == 7


@pytest.mark.parametrize("reply", ["9.91E37", "nan", "high", "{binary}"])
def test_a_senseless_number_is_refused(reply):
    with (
        connected(f"A? -> {reply}", binary=b"\xff\x1b[0m") as connection,
        pytest.raises(InstrumentError, match=r"`A\?`: unexpected reply"),
    ):
        Number(connection, "A").get()


def test_text_cannot_become_another_command():
    with connected("") as connection:
        for text in ["A;:OUTP 1", "A\n:OUTP 1", "A\r:OUTP 1", 'A"', "µ"]:
            with pytest.raises(LimitError):
                Keyword(connection, "MODE").set(text)
        with pytest.raises(LimitError):
            connection.write("MODE A\n:OUTP 1")


def test_the_log_shows_the_exchange_with_blocks_summarised(caplog):
    caplog.set_level(logging.DEBUG, "instruments.scpi")
    with connected("[ok]\nPUT #13xyz  [ok]\nGET? -> #13xyz") as connection:
        connection.command("PUT ", b"xyz")
        connection.query_block("GET?")
    assert [r.message for r in caplog.records if r.name == "instruments.scpi"][4:] == [
        "scope X1 > PUT <block of 3 bytes>",
        "scope X1 > :SYST:ERR?",
        'scope X1 < +0,"No error"',
        "scope X1 > GET?",
        "scope X1 < <block of 3 bytes>",
    ]


OFF_ON_A_NEW_CONNECTION = """
    @accept
    :SOUR0:POW:STAT 0
    *IDN? -> Keysight Technologies,N7778C,DE1,V2.022
    :SOUR0:POW:STAT? -> 0
"""


def test_the_laser_goes_off_after_ctrl_c_in_mid_exchange(any_socket):
    def ctrl_c(peer):
        time.sleep(0.05)
        _thread.interrupt_main()

    script = f"{N7778C} :SOUR0:POW?\n@ctrl_c {OFF_ON_A_NEW_CONNECTION}"
    with (
        transcript(script, ctrl_c=ctrl_c) as resource,
        pytest.raises(KeyboardInterrupt),
        open_instrument(Laser, resource) as laser,
    ):
        laser.power_dbm()


@pytest.mark.parametrize("death", ["@hang_up", ""], ids=["closed", "silent"])
def test_the_laser_goes_off_although_its_connection_died_unnoticed(death):
    with transcript(N7778C + death + OFF_ON_A_NEW_CONNECTION) as resource:
        laser = open_instrument(Laser, resource, timeout_s=0.5)
        laser.off()
        laser.close()


def test_a_laser_that_cannot_be_reached_is_reported_loudly():
    with (
        transcript(N7778C + "@stop_listening\n@hang_up") as resource,
        pytest.raises(InstrumentError, match=r"THE LASER MAY STILL BE ON.*N7778C.*POW:STAT 0"),
        open_instrument(Laser, resource),
    ):
        pass
