"""The instruments that depart from plain SCPI, through bare sockets."""

import numpy as np
import pytest
from pytest import approx

from tests.servers.wire import until


def test_an_8156a_says_done_while_its_motor_runs(serve):
    bench = serve(attenuator="8156a", settling_s=0.2)
    attenuator = bench.connect("attenuator")
    replies = attenuator.query(":INP:OFFS 2;ATT 12;:OUTP 1;*OPC?;:STAT:OPER:COND?")
    assert replies == "1;2"
    until(lambda: attenuator.query(":STAT:OPER:COND?") == "0")
    assert bench.link.attenuator_transmission == approx(0.1)


def test_an_ha9_in_scpi_mode_keeps_its_attenuation_only_if_told_to(serve):
    attenuator = serve(attenuator="ha9").connect("attenuator")
    assert attenuator.query(":SYST:ERR?") == "0, No Error"
    assert attenuator.number(":INP:ATT 50;LCM 1;WAV 1550NM;ATT?") == 50
    assert attenuator.number(":INP:LCM 0;WAV 1310NM;ATT?") > 50.5


def test_an_ha9_in_its_own_mode(serve):
    bench = serve(attenuator="ha9-native")
    attenuator = bench.connect("attenuator")
    attenuator.terminator = b"\r"
    assert attenuator.query("CAL 5;ATT 10 dB;D 0;ATT?") == "10.0000"
    assert bench.link.attenuator_transmission == approx(0.1)
    assert (attenuator.query("D 1;D?"), bench.link.attenuator_transmission) == ("1", 0)
    for unanswered in ("*IDN?", "ATT?;D?", "ATT 101"):
        attenuator.write(unanswered)
    assert [attenuator.query("LERR?") for _ in range(4)] == ["222", "420", "113", "000"]


@pytest.mark.parametrize("model", ["cobrite", "cobrite-dx4"])
def test_a_cobrite_answers_everything_even_the_gap_between_two_endings(serve, model):
    bench = serve(laser=model)
    laser = bench.connect("laser")
    laser.socket.sendall(b"pow 1,1,1,13;\rSOUR:STAT 1\rPOW? 1,1,2;APOW?;")
    exchange = [
        ("pow 1,1,1,13", ";"),
        ("", "ERR 100, unknown command;"),
        ("SOUR:STAT 1", ";"),
        ("POW? 1,1,2", "ERR 101"),
        ("APOW?", "13.00;"),
    ]
    for sent, reply in exchange:
        assert model == "cobrite" or laser.read() == sent
        assert laser.read().startswith(reply)
    assert bench.link.laser_w == approx(0.01995, rel=1e-3)


def test_a_pm400_spells_out_a_reading_that_is_out_of_range(serve):
    meter = serve(power_meter="pm400", faults=[{"kind": "meter_over_range", "times": 1}])
    replies = meter.connect("power_meter").query("POW:UNIT DBM;:MEAS:POW?;:MEAS:POW?")
    assert replies == "INFINITY;-INFINITY"


def test_an_rtp_sends_volts_and_interpolates_above_its_adc_s_rate(serve, tone):
    scope = serve(scope="rtp", ideal_rates=False).connect("scope")
    scope.do("FORM REAL,32;:ACQ:SRAT 80E9;:TIM:RANG 25E-9")
    assert scope.query("SING;*OPC?;:CHAN1:DATA:HEAD?") == "1;-1.25E-08,1.25E-08,2000,1"
    assert scope.number("ACQ:SRR?") == 40e9
    volts = np.frombuffer(scope.query_block("CHAN1:DATA?"), "<f4")
    assert volts[::2] == approx(tone(1000), abs=1e-5)
    assert scope.number("TIM:RANG 1E-3;:ACQ:SRAT?") == approx(1e9)
