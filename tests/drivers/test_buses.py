"""The connection over HiSLIP and VXI-11, where a signal ends a message, not a character."""

import socket
import threading
from contextlib import closing, contextmanager

import numpy as np
import pytest

from instruments.connection import Connection
from instruments.errors import InstrumentError
from tests.drivers.buses import Hislip, Vxi11, serving
from tests.drivers.transcript import block

pytestmark = pytest.mark.parametrize("bus", [Hislip, Vxi11])

PAYLOAD = np.random.default_rng(1).integers(8, 14, 2_500_001, np.uint8).tobytes()
REPLIES = {
    b"*IDN?": b"ACME,X1,1,1\n",
    b":SYST:ERR?": b'0,"No error"\n',
    b"A?": b"7\n",
    b"BLANK?": b"\n",
    b"DATA?": block(PAYLOAD) + b"\n",
    b"STREAM?": b"#0" + PAYLOAD + b"\n",
    b"SHORT?": b"#19abc\n",
}


@contextmanager
def connected(bus):
    with (
        serving(bus, REPLIES) as (resource, received),
        closing(Connection(resource, "scope X1")) as connection,
    ):
        assert connection.identify().model == "X1"
        connection.terminator = "\n"
        yield connection, received


def test_blocks_go_both_ways_and_nothing_is_printed(bus, capsys):
    with connected(bus) as (connection, received):
        assert connection.query_block("DATA?").tobytes() == PAYLOAD
        assert connection.query_block("STREAM?", len(PAYLOAD)).tobytes() == PAYLOAD
        assert connection.query("A?", int) == 7
        connection.command("PUT ", PAYLOAD)
    assert received[-2:] == [b"PUT " + block(PAYLOAD) + b"\n", b":SYST:ERR?\n"]
    assert not capsys.readouterr().out


@pytest.mark.parametrize("query", ["SHORT?", "BLANK?"])
def test_a_reply_that_ends_early_leaves_no_thread_behind(bus, query):
    with connected(bus) as (connection, _):
        (worker,) = (t for t in threading.enumerate() if connection.resource in t.name)
        with pytest.raises(InstrumentError, match=r"\?`: .*(cut short|no complete reply)"):
            connection.query_block(query) if query == "SHORT?" else connection.query(query, str)
        worker.join(5)
        assert not worker.is_alive()
        assert connection.query("A?", int) == 7


def test_nothing_listening(bus):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        connection = Connection(bus.resource.format(port=reserved.getsockname()[1]), "scope")
        with pytest.raises(InstrumentError, match=r"`\*IDN\?`: nothing is listening"):
            connection.identify()
