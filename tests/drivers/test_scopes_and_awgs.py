"""What real scopes and AWGs do that tidy ones would not."""

import numpy as np
import pytest

from instruments.errors import InstrumentError, LimitError
from instruments.registry import open_instrument
from instruments.roles import Awg, Scope
from instruments.settings import Keyword
from sim_backend.faults import Fault
from tests.drivers.simulated import TONE_SAMPLES, play_tone, simulated


@pytest.mark.parametrize(("scope", "real_hz"), [("mso5", 6.25e9), ("mso6", 50e9)])
def test_an_mso_s_highest_rate_is_its_real_time_limit_and_more_is_refused(scope, real_hz):
    with simulated(Scope, scope=scope, ideal_rates=False) as bench:
        assert bench.scope.set_timebase(None, 20_000).sample_rate_hz == real_hz
        noise = bench.scope.acquire().codes
        assert abs(np.corrcoef(noise[1:], noise[:-1])[0, 1]) < 0.5
        with pytest.raises(LimitError, match="real-time sample rate"):
            bench.scope.set_timebase(2 * real_hz, 2000)


def test_an_interpolated_rate_chosen_at_an_mso_s_front_panel_is_caught():
    with simulated(Scope, scope="mso5", ideal_rates=False) as bench:
        bench.scope.set_timebase(None, 2000)
        bench.scope.connection.command("HOR:MODE:SAMPLER 62.5e9")
        with pytest.raises(InstrumentError, match=r"INTERPR\?`: it interpolates 10 points"):
            bench.scope.acquire()


@pytest.mark.parametrize(("scope", "hz"), [("infiniium", 110e9), ("mso6", 10e9), ("lecroy", None)])
def test_a_scope_gives_its_analogue_bandwidth_if_it_can(scope, hz):
    with simulated(Scope, scope=scope, ideal_rates=False) as bench:
        assert bench.scope.bandwidth_hz() == hz


def test_an_infiniium_s_long_replies_are_switched_off_and_understood():
    with simulated(Scope) as bench:
        other = bench.scope.connection
        other.command(":SYST:LONG ON")
        assert other.query(":WAV:SOUR?", str) == "CHANNEL1"
        bench.scope.set_timebase(None, 2000)
        assert bench.scope.acquire().codes.size == 2000
        with open_instrument(Scope, bench.sim.resources["scope"]) as scope:
            assert scope.connection.query(":WAV:SOUR?", str) == "CHAN1"


@pytest.mark.parametrize(
    ("wanted", "reply", "agrees"),
    [
        ("CHAN1", "CHANNEL1", True),
        ("CHAN1", "chan1", True),
        ("CHAN1", "CHANNEL2", False),
        ("CH1", "CH12", False),
        ("CH1", "CH1_D0", False),
        ("DC50", "DC", False),
        ("DC", "DC50", False),
        ("SAM", "SAMPLE", True),
        ("DEF9,WORD,BIN", "DEF9,WORD,BIN", True),
        ("DEF9,WORD,BIN", "DEF9,BYTE,BIN", False),
    ],
)
def test_a_keyword_s_letters_and_number_are_compared_separately(wanted, reply, agrees):
    assert Keyword(None, ":X")._agrees(wanted, reply) == agrees


def test_an_m8199b_gets_its_16_ghz_reference():
    with simulated(Awg, awg="m8199b") as bench:
        play_tone(bench.awg)
        assert bench.awg.connection.query(':OUTP? "M1.RefClkOut16G"', int) == 1


def test_an_m8199b_s_marker_is_loaded_before_it_is_polled_and_its_output_is_left_alone():
    with simulated(Awg, awg="m8199b", timeout_s=2) as bench:
        play_tone(bench.awg)
        ask = bench.awg.connection.query
        assert ask(':TRAC:CAT? "M2.SampleMrk"', str) == f"1,{TONE_SAMPLES // 2}"
        assert ask(':OUTP? "M2.SampleMrk"', int) == 0


def test_an_m8199b_is_aborted_and_started_again_four_times_in_all():
    with simulated(Awg, awg="m8199b") as bench:
        bench.sim.inject(Fault(kind="failed_start", times=3))
        play_tone(bench.awg)
        assert bench.awg.connection.query(':STAT:INST:RUN? "M2.DataOut1"', int) == 1
        bench.sim.inject(Fault(kind="failed_start"))
        with pytest.raises(InstrumentError, match=r"INIT:IMM.*did not start"):
            play_tone(bench.awg)
        assert bench.sim.faults_fired == 3 + 4


def test_an_m8199b_without_a_sample_clock_is_not_started_again():
    with simulated(Awg, awg="m8199b", faults="no_clock") as bench:
        with pytest.raises(InstrumentError, match=r"MCLK PLL.*check the sample clock"):
            play_tone(bench.awg)
        assert bench.sim.faults_fired == 1


@pytest.mark.parametrize(("licence", "top_hz"), [("full", 256e9), ("S02", 224e9), ("S01", 224e9)])
def test_an_m8199b_s_licence_limits_its_rate(licence, top_hz):
    with simulated(Awg, awg="m8199b", m8199b_licence=licence) as bench:
        play_tone(bench.awg)
        assert bench.awg.snapshot()["sample_rate_hz"] == top_hz


def test_an_m8199b_s_unlicensed_output_is_refused():
    with (
        simulated(awg="m8199b", m8199b_licence="S01") as bench,
        pytest.raises(LimitError, match="licensed for one output"),
    ):
        open_instrument(Awg, bench.sim.resources["awg"], channel=2)
