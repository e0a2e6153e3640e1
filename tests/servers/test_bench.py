"""The instruments together, on the real link."""

import threading

import numpy as np
import pytest
import pyvisa
from scipy.special import j1

from sim_backend.bench import SimulatedBench
from tests.servers.wire import PATIENCE_S, Wire, address, until


def test_a_tone_sent_through_pyvisa_shows_on_the_scope_with_the_links_gain(serve):
    resources = serve(clock_offset_ppm=0, symbol_sampler=False).resources
    manager = pyvisa.ResourceManager("@py")
    options = {"read_termination": "\n", "write_termination": "\n", "timeout": 1e3 * PATIENCE_S}
    with (
        manager.open_resource(resources["awg"], **options) as awg,
        manager.open_resource(resources["laser"], **options) as laser,
        manager.open_resource(resources["scope"], **options) as scope,
    ):
        codes = np.rint(127 * np.sin(2 * np.pi * np.arange(2560) / 64)).astype(int)
        awg.write_binary_values(":FREQ:RAST 64e9;:TRAC1:DEF 1,2560;DATA 1,0,", codes, "b")
        awg.query(":VOLT1 0.2;:OUTP1 ON;:INIT:IMM;*OPC?")
        laser.query(":SOUR0:POW 1MW;POW:STAT 1;*OPC?")
        scope.query(":SYST:HEAD OFF;:WAV:FORM WORD;BYT LSBF;:ACQ:POIN 25600;:DIG;*OPC?")
        trace = scope.query_binary_values(":WAV:DATA?", "h", container=np.array)
        spectrum_v = 2 * abs(np.fft.rfft(trace * float(scope.query(":WAV:YINC?")))) / 25600

    assert spectrum_v.argmax() * 256e9 / 25600 == 1e9
    # The power is P (1 + sin(pi V / V_pi)) / 2, whose fundamental is P J1(pi A / V_pi).
    expected_v = 400 * 0.5 * 1e-3 * 10**-0.07 * j1(np.pi * 0.1 / 0.6)
    assert spectrum_v.max() == pytest.approx(expected_v, rel=0.01)


def cw_scope(bench):
    bench.connect("laser").do(":POW 16DBM;:POW:STAT 1")
    scope = bench.connect("scope")
    scope.do(":SYST:HEAD OFF;:WAV:FORM WORD;BYT LSBF")
    return scope


def test_a_stopped_scope_holds_the_light_of_that_moment(serve):
    bench = serve()
    scope = cw_scope(bench)
    scope.do(":STOP")
    bench.connect("laser").do(":POW:STAT 0")
    lit = np.frombuffer(scope.query_block(":WAV:DATA?"), "<i2")
    dark = np.frombuffer(scope.query_block(":DIG;:WAV:DATA?"), "<i2")
    assert lit.std() > 10 * dark.std() > 0


def test_a_seed_decides_the_records_and_each_has_new_noise(serve):
    def records(seed):
        scope = cw_scope(serve(seed=seed))
        return [scope.query_block(":DIG;:WAV:DATA?") for _ in range(2)]

    first = records(1)
    assert first == records(1)
    assert len({*first, *records(2)}) == 4


def test_a_bench_may_lack_instruments(serve):
    bench = serve(laser="none", attenuator="None", power_meter="none", fixed_laser_dbm=3)
    assert set(bench.resources) == {"awg", "scope"}
    assert bench.link.laser_w == pytest.approx(2e-3, rel=0.01)


def test_servers_are_on_loopback_and_leave_nothing_running(tone):
    before = set(threading.enumerate())
    with SimulatedBench() as bench:
        hosts, ports = zip(*map(address, bench.resources.values()), strict=True)
        assert (set(hosts), len(set(ports))) == ({"127.0.0.1"}, 5)
        scope = Wire(bench.resources["scope"])
        scope.write(":TRIG:SWE TRIG;EDGE:SOUR AUX;:DIG")
        assert scope.is_silent()
        assert scope.socket.getpeername()[0] == "127.0.0.1"
    assert scope.socket.recv(1) == b""
    scope.close()
    until(lambda: set(threading.enumerate()) <= before)
