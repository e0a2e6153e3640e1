"""A fault ends in the right result, or in an error that names instrument and command."""

import re

import pytest

from instruments.errors import InstrumentError, NoLightError
from instruments.roles import Attenuator, Awg, Laser, PowerMeter, Scope
from sim_backend.faults import Fault
from tests.drivers.simulated import AWGS, SCOPES, play_tone, simulated

TIMEOUT_S = 0.7
WAITS = "no complete reply|no trigger|still busy|OPC"
DATA_QUERY = {"infiniium": ":WAV:DATA?", "mso6": "CURV?", "lecroy": "C1:WF?", "rtp": ":CHAN1:DATA?"}
LASERS = {"keysight": ":SOUR0:POW", "santec": ":POW"}


def fails(instrument, action, command, words, error=InstrumentError):
    """`action` must fail in this way. The timeout is short only while one is awaited."""
    connection = instrument.connection
    name = f"{instrument.role} {instrument.identity.model} at "
    patient_s = connection.timeout_s
    if re.search(WAITS, words):
        connection.timeout_s = TIMEOUT_S
    with pytest.raises(error, match=rf"{name}(?=.*`[^`]*{re.escape(command)}).*({words})"):
        action()
    connection.timeout_s = patient_s


def ready(scope):
    scope.set_timebase(None, 2000)
    return scope.acquire().codes.size


@pytest.mark.parametrize("scope", DATA_QUERY)
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "late_reply", "delay_s": 2 * TIMEOUT_S}, "no complete reply"),
        ({"kind": "short_block"}, "no complete reply|cut short"),
        ({"kind": "drop_connection"}, "connection failed"),
    ],
    ids=["late", "short", "dropped"],
)
def test_a_failed_transfer_is_reported_and_the_next_one_is_whole(scope, fault, words):
    with simulated(Scope, scope=scope) as bench:
        points = ready(bench.scope)
        bench.sim.inject(Fault(instrument="scope", command=DATA_QUERY[scope], times=1, **fault))
        fails(bench.scope, bench.scope.acquire, DATA_QUERY[scope], words)
        assert bench.scope.acquire().codes.size == points


@pytest.mark.parametrize(
    ("scope", "command"),
    [
        ("infiniium", ":SING"),
        ("dpo70000", "ACQ:STATE ON"),
        ("lecroy", "TRMD SINGLE"),
        ("rto", ":SING"),
    ],
)
def test_no_trigger(scope, command):
    with simulated(Scope, scope=scope) as bench:
        points = ready(bench.scope)
        bench.sim.inject(Fault(kind="no_trigger", times=1))
        fails(bench.scope, bench.scope.acquire, command, "no trigger")
        assert bench.scope.acquire().codes.size == points


def test_a_scope_that_ignores_the_order_to_acquire_is_not_read_twice():
    with simulated(Scope, scope="mso5") as bench:
        ready(bench.scope)
        bench.sim.inject(Fault(kind="ignore_setting", instrument="scope", command="ACQ:STATE"))
        fails(bench.scope, bench.scope.acquire, "CURV?", "previous record again")


@pytest.mark.parametrize(
    ("scope", "command"),
    list(
        zip(SCOPES, [":CHAN1:RANG", *["CH1:SCA"] * 3, "C1:VDIV", *[":CHAN1:RANG"] * 2], strict=True)
    ),
)
def test_a_range_that_is_not_taken(scope, command):
    with simulated(Scope, scope=scope) as bench:
        ready(bench.scope)
        bench.sim.inject(Fault(kind="ignore_setting", instrument="scope", command=command))
        fails(bench.scope, lambda: bench.scope.set_vertical(0.1), command, "not taken")


def test_an_awg_that_stops_reading_in_an_upload():
    with simulated(Awg) as bench:
        bench.sim.inject(Fault(kind="stop_reading", instrument="awg", command=":TRAC1:CAT?"))
        fails(bench.awg, lambda: play_tone(bench.awg), ":TRAC1:DATA", "no complete reply")


@pytest.mark.parametrize(
    ("awg", "upload"), [("m8195a", ":TRAC1:DATA"), ("awg70000", ":WLIS:WAV:DATA")]
)
def test_an_upload_that_outlasts_the_timeout(awg, upload):
    with simulated(Awg, awg=awg) as bench:
        play_tone(bench.awg)
        slow = {"kind": "busy", "instrument": "awg", "command": upload}
        bench.sim.inject(Fault(**slow, delay_s=1.2, times=1))
        bench.awg.connection.timeout_s = 1
        play_tone(bench.awg)
        assert bench.sim.faults_fired == 1
        assert bench.awg.is_on()
        bench.sim.inject(Fault(**slow))
        fails(bench.awg, lambda: play_tone(bench.awg), upload, r"\*OPC\?")
        assert not bench.awg.is_on()


@pytest.mark.parametrize(
    ("awg", "command"),
    list(
        zip(
            AWGS,
            [":FREQ:RAST", ":VOLT1", ":OUTP1", ":VOLT:AMPL", ":SOUR1:VOLT", ":FREQ", ":OUTP:GLOB"],
            strict=True,
        )
    ),
)
def test_an_awg_setting_that_is_not_taken(awg, command):
    with simulated(Awg, awg=awg) as bench:
        bench.sim.inject(Fault(kind="ignore_setting", instrument="awg", command=command))
        fails(bench.awg, lambda: play_tone(bench.awg), command, "not taken")


@pytest.mark.parametrize(("laser", "power"), LASERS.items())
@pytest.mark.parametrize(
    ("kind", "suffix", "words"),
    [
        ("late_reply", "?", "no complete reply"),
        ("drop_connection", "", "connection failed"),
        ("stop_reading", "", "no complete reply"),
        ("busy", "", "still busy"),
        ("ignore_setting", "", "not taken"),
    ],
)
def test_a_laser_that_fails_while_lit_still_goes_off(laser, power, kind, suffix, words):
    with simulated(Laser, laser=laser) as bench:
        bench.laser.on(0, step_db=20)
        bench.sim.inject(Fault(kind=kind, instrument="laser", command=power + suffix))
        fails(bench.laser, lambda: bench.laser.on(1), power + suffix, words)
        assert bench.sim.link.laser_w > 0
    assert bench.sim.link.laser_w == 0


@pytest.mark.parametrize(("laser", "power"), LASERS.items())
@pytest.mark.parametrize("after", [0, 2], ids=["from the start", "in the ramp"])
def test_an_open_interlock(laser, power, after):
    with simulated(Laser, laser=laser) as bench:
        bench.sim.inject(Fault(kind="interlock_open", command=power, after=after))
        fails(bench.laser, lambda: bench.laser.on(0, step_db=5), ":", "interlock")
        assert bench.sim.link.laser_w == 0


@pytest.mark.parametrize(("laser", "power"), LASERS.items())
def test_a_laser_that_will_not_go_off_is_reported_loudly(laser, power):
    with simulated(Laser, laser=laser) as bench:
        bench.laser.on(0, step_db=20)
        stuck = Fault(kind="ignore_setting", instrument="laser", command=f"{power}:STAT", times=2)
        bench.sim.inject(stuck)
        bench.laser.connection.timeout_s = TIMEOUT_S
        with pytest.raises(InstrumentError, match=r"THE LASER MAY STILL BE ON.*POW:STAT 0"):
            bench.laser.off()
        bench.laser.connection.timeout_s = 20


@pytest.mark.parametrize(("model", "command"), [("keysight", ":INP1:ATT"), ("ha9-native", "ATT")])
def test_an_attenuator_that_never_settles(model, command):
    with simulated(Attenuator, attenuator=model) as bench:
        bench.sim.inject(Fault(kind="busy", instrument="attenuator", command=command))
        attenuator = bench.attenuator
        fails(attenuator, lambda: attenuator.set_attenuation_db(3), f"{command} 3", "still busy")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "drop_connection", "instrument": "laser"}, "connection failed"),
        ({"kind": "ignore_setting", "instrument": "laser"}, "not taken"),
        ({"kind": "interlock_open"}, "interlock"),
    ],
)
def test_a_cobrite_that_fails_while_lit_still_goes_off(fault, words):
    with simulated(Laser, laser="cobrite-dx4") as bench:
        bench.laser.on(7)
        bench.sim.inject(Fault(command="POW", **fault))
        fails(bench.laser, lambda: bench.laser.ramp(8), "1,1,1", words)
    assert bench.sim.link.laser_w == 0


def test_an_rtp_that_starts_to_interpolate_is_refused():
    with simulated(Scope, scope="rtp", ideal_rates=False) as bench:
        ready(bench.scope)
        bench.scope.connection.command(":CHAN2:STAT ON")
        fails(bench.scope, bench.scope.acquire, ":ACQ:SRAT?", "interpolates 40 GSa/s from 20")
        assert ready(bench.scope) == 2000
        assert bench.scope.timebase().sample_rate_hz == 20e9


@pytest.mark.parametrize("meter", ["keysight", "thorlabs", "pm101"])
@pytest.mark.parametrize(
    ("kind", "words", "error"),
    [
        ("meter_dark", "too little light", NoLightError),
        ("meter_over_range", "over range", InstrumentError),
    ],
)
def test_a_meter_s_failed_reading(meter, kind, words, error):
    with simulated(PowerMeter, laser="none", power_meter=meter) as bench:
        before_dbm = bench.power_meter.power_dbm()
        bench.sim.inject(Fault(kind=kind, times=1))
        fails(bench.power_meter, bench.power_meter.power_dbm, "POW?", words, error)
        assert bench.power_meter.power_dbm() == before_dbm


@pytest.mark.parametrize(
    ("role", "fault", "words"),
    [
        (Scope, {"kind": "infiniivision"}, "is an InfiniiVision"),
        (Scope, {"kind": "not_listening", "instrument": "scope"}, "nothing is listening"),
        (Laser, {"kind": "not_listening", "instrument": "laser"}, "nothing is listening"),
    ],
)
def test_the_expected_instrument_is_not_there(role, fault, words):
    with (
        pytest.raises(InstrumentError, match=rf"{role.role} at .*`\*IDN\?`: .*{words}"),
        simulated(role, faults=[fault]),
    ):
        pass
