"""IEEE 488.2 and SCPI rules, mostly as the M8195A shows them."""

import socket
import time

import numpy as np
import pytest

from sim_backend.scpi.connection import MAX_TEXT_BYTES
from tests.servers.wire import block


@pytest.fixture
def awg(serve):
    return serve().connect("awg")


def test_short_long_and_optional_forms_name_one_setting(awg):
    headers = (":VOLT1", "volt", ":SOURce:VOLTage1:LEVel:IMMediate:AMPLitude", "sour:VoLt:ampl")
    for index, header in enumerate(headers):
        awg.do(f"{header} 0.{index + 1}")
        assert awg.number(":VOLT1?") == awg.number(header + "?") == (index + 1) / 10


@pytest.mark.parametrize(
    ("message", "code"),
    [
        (":VOLTA1 0.3", -113),
        (":VOL1 0.3", -113),
        (":VOLT1:AMPL:LEV 0.3", -113),
        (":VOLT10.3", -113),
        (":VOLT5 0.3", -114),
        (":VOLT0 0.3", -114),
        (":VOLT1", -109),
        (":VOLT1 0.3,", -109),
        (":VOLT1 0.3,0.4", -108),
        (":VOLT1 0,3", -108),
        (":VOLT1 high", -104),
        (":VOLT1 NaN", -104),
        (':VOLT1 "0.3"', -104),
        (":VOLT1 0.3HZ", -131),
        (":VOLT1 1.01", -222),
        (":VOLT1 1e999", -222),
        (":OUTP1 MAYBE", -224),
        (':TRAC1:NAME 1,"open', -151),
        (":TRAC1:DATA 1,0,#3ab", -161),
        (":TRAC1:DATA 1,0,#12abc", -161),
    ],
)
def test_a_bad_command_queues_its_error_and_changes_nothing(awg, message, code):
    assert awg.errors(message) == [code]
    assert awg.number(":VOLT1?") == 0.5


def test_numbers_take_exponents_suffixes_and_limits(awg):
    for text, volts in [("250mV", 0.25), ("+3E-1 V", 0.3), (".4", 0.4), ("MAX", 1), ("min", 0.075)]:
        assert awg.number(f":VOLT1 {text};:VOLT1?") == volts
    for text in ("60GHZ", "60000MHz", "60000MAHZ", "6e10"):
        assert awg.number(f":FREQ:RAST 64e9;RAST {text};RAST?") == 60e9
    assert awg.number(":VOLT1? MAXimum") == 1


def test_a_compound_message_keeps_its_path_and_joins_its_replies(awg):
    awg.do(":VOLT2:AMPL 0.2;*CLS;OFFS 0.1; :OUTP2 ON;")
    replies = awg.query(":VOLT2:AMPL?;OFFS?;:OUTP2?;:OUTP1?").split(";")
    assert list(map(float, replies)) == [0.2, 0.1, 1, 0]
    assert awg.errors(":VOLT2:AMPL 0.2;OUTP2 OFF") == [-113]


def test_a_parser_error_ends_the_message_but_an_execution_error_does_not(awg):
    assert awg.errors(":VOLT1 0.2;:NONSENSE;:VOLT1 0.3") == [-113]
    assert awg.number(":VOLT1?") == 0.2
    assert awg.errors(":VOLT1 9;:VOLT1 0.3") == [-222]
    assert awg.number(":VOLT1?") == 0.3


def test_an_unknown_query_gets_no_reply(awg):
    awg.write(":NONSENSE?")
    assert awg.query("*OPT?") == "004,16G"


def test_the_error_queue_holds_30_oldest_first_and_then_overflows(awg):
    assert awg.errors(":VOLT1 9\n" + ":NONSENSE\n" * 40) == [-222] + [-113] * 28 + [-350]
    assert awg.query(":SYST:ERR?") == '0,"No error"'


def test_the_status_registers(awg):
    assert awg.query(":VOLT1 9;*ESR?;*ESR?") == "16;0"
    awg.write("*CLS;*ESE 32;*SRE 32;:NONSENSE")
    assert awg.query("*STB?") == str(4 + 32 + 64)
    assert awg.query("*CLS;*STB?;*OPC;*ESR?") == "0;1"


def test_reset_restores_settings_and_keeps_errors(awg):
    assert awg.errors(":VOLT1 0.2;:VOLT1 9;:TRAC1:DEF 1,1280;*RST") == [-222]
    assert awg.query(":VOLT1?;:TRAC1:CAT?") == "5.00000000000000E-01;0,0"


def test_strings_may_hold_separators_quotes_and_what_looks_like_a_block(awg):
    awg.do(""":TRAC1:DEF 1,1280;NAME 1,'a;b,"c" #15 it''s'""")
    assert awg.query(":TRAC1:NAME? 1") == '"a;b,""c"" #15 it\'s"'


@pytest.mark.parametrize("header", [b"#41280", b"#9000001280", b"#A0000001280"])
def test_a_definite_block_may_hold_any_byte_and_arrive_in_pieces(serve, mocker, header):
    bench = serve()
    awg, drive = bench.connect("awg"), mocker.spy(bench.link, "set_drive")
    codes = np.tile(np.arange(-128, 128, dtype=np.int8), 5)
    message = b":TRAC1:DEF 1,1280;DATA 1,0," + header + codes.tobytes() + b";:OUTP ON;:INIT\r\n"
    for piece in (*(message[n : n + 1] for n in range(45)), message[45:]):
        awg.socket.sendall(piece)
        time.sleep(0.0005)
    assert awg.errors() == []
    np.testing.assert_allclose(drive.call_args.args[0], codes / 127 * 0.25, rtol=1e-6)


def test_indefinite_blocks_and_lists_of_numbers_are_data_too(serve, mocker):
    bench = serve()
    awg, drive = bench.connect("awg"), mocker.spy(bench.link, "set_drive")
    awg.do(":TRAC1:DEF 1,1280;DATA 1,0,#0", b"\x7f;\x81")
    awg.do(":TRAC1:DATA 1,256,-127,127;:OUTP ON;:INIT")
    codes = drive.call_args.args[0] * 4 * 127
    np.testing.assert_allclose(codes[[0, 1, 2, 3, 256, 257]], [127, 59, -127, 0, -127, 127], 1e-6)


def test_an_endless_message_is_refused_and_the_connection_recovers(awg):
    assert awg.errors(":VOLT1 " + "1" * 2 * MAX_TEXT_BYTES) == [-223]


def test_a_client_that_leaves_in_the_middle_of_a_block_changes_nothing(serve):
    bench = serve()
    leaver, other = bench.connect("awg"), bench.connect("awg")
    leaver.socket.sendall(b":VOLT1 0.2;:TRAC1:DATA 1,0," + block(bytes(1280))[:100])
    leaver.socket.shutdown(socket.SHUT_WR)
    assert leaver.socket.recv(1) == b""
    assert other.number(":VOLT1?") == 0.5


def test_clients_share_the_settings_and_the_error_queue(serve):
    bench = serve()
    first, second = bench.connect("awg"), bench.connect("awg")
    first.query(":VOLT1 0.2;:VOLT1 9;*OPC?")
    assert (second.number(":VOLT1?"), second.errors()) == (0.2, [-222])
