import numpy as np
import pytest
from pytest import approx

from tests.servers.wire import until

# Fibre loss, and a modulator at rest, which passes half the light.
PATH_DB = -0.7 + 10 * np.log10(0.5)


def test_the_keysight_laser_works_in_dbm_watts_and_metres(serve):
    bench = serve()
    laser = bench.connect("laser")
    laser.do(":SOUR0:WAV 1300NM;POW 10DBM")
    assert (laser.query(":SOUR0:WAV?"), bench.link.laser_w) == ("+1.30000000E-06", 0)
    laser.do(":SOUR0:POW:STAT 1")
    assert bench.link.laser_w == approx(0.01)
    assert laser.number(":SOUR0:POW:UNIT 1;:SOUR0:POW?") == 0.01
    assert laser.errors(":SOUR0:POW 2") == [-222]  # Watts, not milliwatts.
    assert laser.number(":SOUR0:POW 2MW;POW?") == 0.002
    assert laser.number(":POW:UNIT 0;:POW? MAX") == 16
    assert laser.errors(":SOUR0:WAV 1310;WAV 1550NM") == [-222, -222]
    assert laser.errors(":SOUR1:POW:STAT 0") == [-114]
    assert laser.query("*RST;:SYST:ERR?") == '+0,"No error"'
    assert bench.link.laser_w == 0


def test_a_locked_keysight_laser_stays_off(serve):
    laser = serve().connect("laser")
    assert laser.errors(":SOUR0:POW:STAT 1;:LOCK 1,1234;:SOUR0:POW:STAT 1") == [-221]
    assert laser.errors(":LOCK 0,9999") == [-224]
    assert laser.query(":LOCK?;:SOUR0:POW:STAT?") == "1;0"
    assert laser.query(":LOCK 0,1234;:SOUR0:POW:STAT 1;STAT?") == "1"


@pytest.mark.parametrize("model", ["keysight", "santec"])
def test_light_settles_while_opc_answers_0_but_goes_out_at_once(serve, model):
    slow = serve(laser=model, settling_s=3600)
    laser = slow.connect("laser")
    assert (laser.query(":POW:STAT 1;*OPC?"), slow.link.laser_w) == ("0", 0)
    assert laser.query(":POW:STAT 0;*OPC?") == "1"

    quick = serve(laser=model, settling_s=0.02)
    laser = quick.connect("laser")
    assert laser.query(":POW:STAT 1;*OPC?") == "0"
    until(lambda: laser.query("*OPC?") == "1")
    assert quick.link.laser_w == approx(1e-3)
    assert (laser.query(":POW:STAT 0;*OPC?"), quick.link.laser_w) == ("1", 0)


def test_the_santec_ends_messages_with_a_carriage_return_only(serve):
    laser = serve(laser="santec").connect("laser")
    laser.socket.sendall(b"*IDN?\n")
    assert laser.is_silent()
    assert laser.query("").startswith("SANTEC,TSL-570,")


def test_the_santec_has_two_command_sets(serve):
    laser = serve(laser="santec").connect("laser")
    assert laser.number(":WAV 1300;:WAV?") == 1300
    assert laser.errors(":WAV 1310NM") == [-131]
    assert laser.number(":SYST:COMM:COD 1;:WAV?") == 1300e-9
    assert laser.errors(":WAV 1310") == [-222]
    assert laser.number(":WAV 1320NM;:WAV?") == 1320e-9


def test_the_santec_has_milliwatts_a_shutter_and_a_manual_attenuator(serve):
    bench = serve(laser="santec")
    laser = bench.connect("laser")
    laser.do(":POW:UNIT 1;:POW 2;:POW:STAT 1")
    assert (bench.link.laser_w, laser.number(":POW:ACT?")) == approx((2e-3, 2))
    laser.do(":POW:ATT 13;ATT:AUT 0")
    assert bench.link.laser_w == approx(1e-3)
    laser.do(":POW:SHUT 1")
    assert bench.link.laser_w == 0
    assert laser.errors(":POW:UNIT 0;:POW 13.1") == [-222]


def test_the_attenuation_includes_an_offset_that_the_light_does_not_see(serve):
    bench = serve()
    attenuator = bench.connect("attenuator")
    attenuator.do(":INP1:OFFS 3;ATT 13")
    assert bench.link.attenuator_transmission == approx(0.1)
    assert attenuator.number(":INP1:ATT? MIN") == 3
    assert attenuator.errors(":INP1:ATT 2;:INP3:ATT 5") == [-222, -114]
    attenuator.do(":OUTP1:STAT 0")
    assert bench.link.attenuator_transmission == 0


def test_the_attenuator_moves_at_its_speed(serve):
    bench = serve(settling_s=1e-3)
    attenuator = bench.connect("attenuator")
    attenuator.do(":INP1:ATT 10")
    until(lambda: attenuator.query("*OPC?") == "1")
    attenuator.do(":INP1:ATT:SPE 0.1;:INP1:ATT 40")
    assert attenuator.is_silent()
    assert attenuator.query("*OPC?") == "0"
    assert bench.link.attenuator_transmission == approx(0.1)


def test_the_keysight_meter_reads_the_light_at_the_photodiode(serve):
    bench = serve(laser="none", fixed_laser_dbm=10)
    meter = bench.connect("power_meter")
    assert meter.errors(":FETC1:POW?") == [-230]
    assert meter.number(":READ1:POW?") == approx(10 + PATH_DB, abs=1e-4)
    bench.connect("attenuator").do(":INP1:ATT 10")
    assert meter.number(":FETC1:POW?") == approx(10 + PATH_DB, abs=1e-4)
    power_w = 1e-3 * 10 ** (PATH_DB / 10)
    assert meter.number(":SENS1:POW:UNIT 1;:READ1:POW?") == approx(power_w, rel=1e-4)
    assert meter.number(":READ2:POW?") == -200
    ports_w = np.frombuffer(meter.query_block(":READ:POW:ALL?"), "<f4")
    assert ports_w == approx([power_w, 0, 0, 0], rel=1e-4)
    assert meter.number(":SENS1:POW:RANG -20;:READ1:POW?") > 1e20


def test_a_free_running_or_relative_keysight_meter_misleads(serve):
    bench = serve(laser="none", fixed_laser_dbm=0)
    meter = bench.connect("power_meter")
    before = meter.number(":INIT1:CONT 1;:READ1:POW?")
    bench.connect("attenuator").do(":INP1:ATT 10")
    assert meter.number(":READ1:POW?") == before
    assert meter.number(":READ1:POW?") == approx(before - 10)
    assert meter.number(":SENS1:POW:REF:STAT 1;:READ1:POW?") == approx(before)


def test_the_pm100_reads_watts_and_drops_a_wavelength_out_of_range_in_silence(serve):
    meter = serve(laser="none", fixed_laser_dbm=0, power_meter="thorlabs").connect("power_meter")
    assert meter.number("MEAS:POW?") == approx(1e-3 * 10 ** (PATH_DB / 10), rel=1e-4)
    assert meter.number("POW:DC:UNIT DBM;:MEAS:POW?") == approx(PATH_DB, abs=1e-4)
    assert meter.number("SENS:CORR:LOSS 3;:MEAS:POW?") == approx(PATH_DB + 3, abs=1e-4)
    meter.do("SENS:CORR:WAV 1310;WAV 1.31e-6")
    assert meter.number("SENS:CORR:WAV?") == 1310


MODULES = {"laser": "81663a", "attenuator": "81570a", "power_meter": "81634b"}


def test_a_mainframe_answers_a_faulty_query_with_a_stand_in_and_has_one_error_queue(serve):
    frame = serve(**MODULES).connect("laser")
    assert frame.query("*OPT?") == "  ,81663A,81570A,81634B,  "
    assert frame.number(":SOUR1:POW? MAX") == pytest.approx(3.402823e38, rel=1e-6)
    assert frame.query(":OUTP4:STAT?") == "0"
    assert frame.errors(":INP2:ATT 99") == [-241, -241, -222]


def test_a_mainframe_is_busy_while_any_module_is(serve):
    frame = serve(**MODULES, settling_s=60).connect("laser")
    assert frame.query("*OPC?") == "1"
    assert frame.query(":INP2:ATT 3;*OPC?;:SLOT1:OPC?;:SLOT2:OPC?") == "0;1;0"


@pytest.mark.parametrize(
    "stuck", [[], [{"kind": "stop_reading", "instrument": "laser", "times": 1}]]
)
def test_a_mainframe_takes_a_second_session_once_the_first_has_closed(serve, stuck):
    bench = serve(**MODULES, faults=stuck)
    first = bench.connect("laser")
    assert first.query(":SOUR1:POW:STAT?") == "0"
    second = bench.connect("power_meter")
    second.write("*IDN?")
    assert second.is_silent()
    first.close()
    assert "8164B" in second.read()
