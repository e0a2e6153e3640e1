"""Each fault as a client sees it on the wire."""

import re
import time

import pytest
from pydantic import ValidationError

from sim_backend.faults import Fault
from sim_backend.settings import SimSettings
from tests.servers.wire import block, until


def test_a_late_reply_arrives_ahead_of_the_next_one(serve):
    fault = {"kind": "late_reply", "instrument": "awg", "command": "voltage?", "delay_s": 0.1}
    awg = serve(faults=[fault]).connect("awg")
    start = time.monotonic()
    awg.write(":VOLT1?\n*OPT?")
    assert float(awg.read()) == 0.5
    assert time.monotonic() - start >= 0.08
    assert awg.read() == "004,16G"


def test_a_reply_that_never_comes_leaves_new_connections_working(serve):
    bench = serve(faults=[{"kind": "late_reply", "instrument": "awg", "times": 1}])
    awg = bench.connect("awg")
    awg.write("*OPT?")
    until(lambda: bench.faults_fired)
    assert awg.is_silent()
    assert bench.connect("awg").query("*OPT?") == "004,16G"


def test_a_block_is_cut_short(serve, tone):
    scope = serve(faults=[{"kind": "short_block", "after": 1}]).connect("scope")
    whole = scope.query_block(":SYST:HEAD OFF;:WAV:FORM BYTE;:DIG;:WAV:DATA?")
    scope.write(":WAV:DATA?")
    assert scope.take(6 + 1280) == b"#42560" + whole[:1280]
    assert scope.is_silent()


def test_a_connection_drops_before_the_command_runs(serve):
    fault = {"kind": "drop_connection", "instrument": "laser", "command": ":POW:STAT", "times": 1}
    bench = serve(faults=[fault])
    with pytest.raises(ConnectionError):
        bench.connect("laser").query(":SOUR0:POW:STAT 1;*OPC?")
    assert bench.link.laser_w == 0
    assert bench.connect("laser").query(":SOUR0:POW:STAT 1;STAT?") == "1"


def test_a_peer_that_stops_reading_blocks_a_writer(serve):
    bench = serve(faults=[{"kind": "stop_reading", "instrument": "awg", "command": ":TRAC:DEF"}])
    awg = bench.connect("awg")
    awg.write(":TRAC1:DEF 1,1280")
    awg.socket.settimeout(0.2)
    with pytest.raises(TimeoutError):
        for _ in range(1000):
            awg.write(":TRAC1:DATA 1,0,", block(bytes(2**20)))
    assert bench.connect("awg").query(":TRAC1:CAT?") == "1,1280"


@pytest.mark.parametrize(
    ("model", "arm", "poll", "waiting"),
    [
        ("infiniium", ":SYST:HEAD OFF;:SING;:TRIG:FORC", ":ADER?", "0"),
        ("mso6", "HEAD OFF;:ACQ:STOPA SEQ;STATE ON;:TRIG FORC", "BUSY?", "1"),
        ("lecroy", "CHDR OFF;TRMD SINGLE;FRTR", "INR?", "8192"),
    ],
)
def test_a_lost_trigger_cannot_be_forced(serve, tone, model, arm, poll, waiting):
    scope = serve(scope=model, faults=[{"kind": "no_trigger", "times": 1}]).connect("scope")
    scope.write(arm)
    assert scope.query(poll) == waiting
    assert not tone.acquire.called
    scope.write(arm)
    until(lambda: scope.query(poll) != waiting)


def test_opc_stays_0_on_a_busy_laser(serve):
    laser = serve(faults=[{"kind": "busy", "instrument": "laser", "command": "WAV"}]).connect(
        "laser"
    )
    assert laser.query(":POW 1DBM;*OPC?") == "1"
    assert laser.query(":WAV 1300NM;*OPC?") == "0"
    assert laser.is_silent()
    assert laser.query("*OPC?") == "0"


def test_opc_blocks_after_an_upload(serve):
    fault = {"kind": "busy", "instrument": "awg", "command": ":TRAC:DATA", "delay_s": 0.15}
    awg = serve(faults=[fault]).connect("awg")
    start = time.monotonic()
    assert awg.query(":TRAC1:DEF 1,1280;DATA 1,0,1,2,3;*OPC?") == "1"
    assert time.monotonic() - start >= 0.15


def test_a_setting_is_ignored_on_the_chosen_occasions_without_an_error(serve):
    bench = serve(faults=[{"kind": "ignore_setting", "instrument": "awg", "after": 1, "times": 2}])
    awg = bench.connect("awg")
    taken = [awg.number(f":ABOR;:VOLT1 0.{n};:VOLT1?") for n in (1, 2, 3, 4)]
    assert (taken, awg.errors(), bench.faults_fired) == ([0.1, 0.1, 0.1, 0.4], [], 2)


def test_a_command_without_arguments_is_ignored_if_it_is_named(serve):
    awg = serve(faults=[{"kind": "ignore_setting", "instrument": "awg", "command": ":INIT:IMM"}])
    assert awg.connect("awg").query(":INIT;:STAT:OPER:RUN:COND?") == "0"


def test_a_lecroy_script_property_can_be_ignored(serve):
    name = "app.Acquisition.Horizontal.HorScale"
    fault = {"kind": "ignore_setting", "instrument": "scope", "command": f"VBS {name}"}
    scope = serve(scope="lecroy", faults=[fault]).connect("scope")
    assert scope.number(f"CHDR OFF;VBS '{name} = 1e-6';TDIV?") == 5e-9


@pytest.mark.parametrize(("model", "lock"), [("keysight", ":LOCK?"), ("santec", ":SYST:LOCK?")])
def test_an_interlock_that_opens_puts_the_light_out_for_good(serve, model, lock):
    bench = serve(laser=model)
    laser = bench.connect("laser")
    assert laser.query(f":POW:STAT 1;STAT?;{lock}") == "1;0"
    bench.inject(Fault(kind="interlock_open"))
    assert laser.query(f":POW:STAT 1;STAT?;{lock}") == "0;1"
    assert (bench.link.laser_w, laser.errors()) == (0, [])


def test_the_santec_raises_an_alert_for_its_interlock(serve):
    laser = serve(laser="santec", faults="interlock_open").connect("laser")
    assert laser.query(":SYST:ALER?").startswith("No07")
    assert laser.query(":SYST:ALER?") == "No alerts."


@pytest.mark.parametrize(
    ("model", "query"), [("keysight", ":READ1:POW?"), ("thorlabs", "POW:UNIT DBM;:MEAS:POW?")]
)
def test_a_meter_reads_dark_or_over_range(serve, model, query):
    def reading(fault):
        return serve(laser="none", power_meter=model, faults=fault).connect("power_meter")

    assert reading("meter_dark").number(query) == -200
    assert reading("meter_over_range").number(query) > 1e20


def test_an_infiniivision_has_a_short_preamble(serve):
    scope = serve(faults="infiniivision").connect("scope")
    assert "DSO-X 3104T" in scope.query("*IDN?")
    assert len(scope.query(":WAV:PRE?").split(",")) == 10


def test_nothing_listens_on_one_port(serve):
    bench = serve(faults=[{"kind": "not_listening", "instrument": "scope"}])
    with pytest.raises(ConnectionError):
        bench.connect("scope")
    assert "N7778C" in bench.connect("laser").query("*IDN?")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("fire", "kind"),
        ("busy", "needs an instrument"),
        ({"kind": "no_trigger", "instrument": "awg"}, "only strike the scope"),
        ({"kind": "no_trigger", "delay_s": 1}, "takes no delay_s"),
        ({"kind": "no_trigger", "time": 1}, "time"),
        ("meter_dark", "there is none"),
        ({"kind": "busy", "instrument": "awg", "command": ":VOLT 1"}, "no command ':VOLT 1'"),
        ({"kind": "busy", "instrument": "awg", "command": "*OPC?"}, "needs a command"),
        ({"kind": "late_reply", "instrument": "awg", "command": ":VOLT"}, "needs a query"),
    ],
)
def test_a_fault_that_could_never_happen_is_refused(fault, cause):
    with pytest.raises(ValidationError, match=re.escape(cause)):
        SimSettings(power_meter="none", faults=[fault])


def test_faults_survive_being_stored():
    settings = SimSettings(faults=["no_trigger", {"kind": "busy", "instrument": "awg", "after": 2}])
    assert SimSettings.model_validate_json(settings.model_dump_json()) == settings
