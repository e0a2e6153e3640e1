"""What real lasers do that a tidy one would not, judged by the simulator's true light."""

import math
from contextlib import closing

import pytest

from instruments.errors import InstrumentError, LimitError
from instruments.registry import open_instrument
from instruments.roles import Attenuator, Awg, Laser, PowerMeter
from sim_backend.faults import Fault
from sim_backend.link.link import Link
from sim_backend.optics.mainframe import DfbModule
from tests.drivers.simulated import AWGS, play_tone, simulated
from tests.drivers.transcript import transcript

TUNABLE = ["keysight", "santec", "tsl550", "81606a", "81600b"]


@pytest.fixture(autouse=True)
def no_captures(mocker):
    mocker.patch("sim_backend.bench._warm_up")


@pytest.fixture
def lit_dbm(monkeypatch):
    """Every power that the laser has put on the link, darkness aside."""
    powers = []

    def note(link, name, value):
        if name == "laser_w" and value:
            powers.append(round(10 * math.log10(value / 1e-3), 3))
        object.__setattr__(link, name, value)

    monkeypatch.setattr(Link, "__setattr__", note)
    return powers


@pytest.mark.parametrize("laser", TUNABLE)
def test_a_laser_comes_on_at_its_lowest_power_and_ramps_in_steps(laser, lit_dbm):
    with simulated(Laser, laser=laser, settling_s=0) as bench:
        bench.laser.on(-5, step_db=5)
        bench.laser.ramp(1, step_db=3)
        assert bench.laser.snapshot()["power_dbm"] == pytest.approx(1)
    assert lit_dbm == [-15, -10, -5, -2, 1]
    assert bench.sim.link.laser_w == 0


@pytest.mark.parametrize("laser", [*TUNABLE, "81663a"])
@pytest.mark.parametrize("put_out", ["by hand", "by command"])
def test_a_ramp_never_lights_a_laser_and_on_does(laser, put_out, lit_dbm):
    with simulated(Laser, laser=laser, fixed_laser_dbm=0) as bench:
        bench.laser.on(0, step_db=20)
        bench.sim.switch_off_by_hand("laser") if put_out == "by hand" else bench.laser.off()
        lit_dbm.clear()
        with pytest.raises(InstrumentError, match="it went off"):
            bench.laser.ramp(0)
        assert (lit_dbm, bench.sim.link.laser_w) == ([], 0)
        bench.laser.on(0, step_db=20)
        assert bench.sim.link.laser_w == pytest.approx(1e-3)


@pytest.mark.parametrize("laser", TUNABLE)
def test_a_laser_put_out_in_a_ramp_stays_out_until_it_is_switched_on(laser):
    with simulated(Laser, laser=laser) as bench:
        bench.laser.on(0, step_db=20)
        bench.sim.inject(Fault(kind="switched_off", instrument="laser", command=":POW", after=1))
        with pytest.raises(InstrumentError, match="it went off"):
            bench.laser.ramp(4)
        assert bench.sim.link.laser_w == 0
        bench.laser.on(0, step_db=5)
        assert (bench.sim.link.laser_w, bench.sim.faults_fired) == (pytest.approx(1e-3), 1)


@pytest.mark.parametrize(
    ("laser", "manual"),
    [("santec", ":POW:ATT:AUT 0"), ("tsl550", ":POW:ATT:AUT 0"), ("81600b", ":POW:ATT:AUTO 0")],
)
def test_manual_power_mode_stops_a_ramp_and_only_on_restarts_from_the_dark(laser, manual, lit_dbm):
    with simulated(Laser, laser=laser, settling_s=0) as bench:
        bench.laser.on(0, step_db=20)
        bench.laser.connection.command(manual)
        lit_dbm.clear()
        with pytest.raises(InstrumentError, match=r"ATT:AUTO? 1`.*was changed"):
            bench.laser.ramp(1)
        assert lit_dbm == []
        bench.laser.on(1, step_db=8)
    assert lit_dbm == [-15, -7, 1]


def test_a_hand_closes_the_shutter():
    with simulated(Attenuator) as bench:
        bench.sim.switch_off_by_hand("attenuator")
        assert (bench.attenuator.is_on(), bench.sim.link.attenuator_transmission) == (False, 0)
        bench.attenuator.on()
        assert bench.sim.link.attenuator_transmission == 1
        with pytest.raises(ValueError, match="no scope with an output"):
            bench.sim.switch_off_by_hand("scope")


@pytest.mark.parametrize("awg", AWGS)
def test_a_hand_stops_the_awg(awg, mocker):
    drive = mocker.spy(Link, "set_drive")
    with simulated(Awg, awg=awg) as bench:
        play_tone(bench.awg)
        bench.sim.switch_off_by_hand("awg")
        assert not bench.awg.is_on()
        assert drive.call_args.args[1] is None


def test_a_tsl_550_s_cold_start_outlasts_the_timeouts_behind_the_shutter_and_is_noted():
    with simulated(Laser, laser="tsl550", diode_start_s=1.5) as bench:
        laser = bench.laser
        assert laser.notes == ()
        laser.connection.timeout_s = 0.4
        try:
            laser.on(-15)
        finally:
            laser.connection.timeout_s = 20
        assert bench.sim.link.laser_w == pytest.approx(10**-4.5)
        assert "30 minutes of warm-up" in laser.notes[0]


def test_a_tsl_550_goes_off_by_its_shutter_and_stays_warm_for_the_next_run():
    with simulated(Laser, laser="tsl550") as bench:
        bench.laser.on(0, step_db=20)
        bench.laser.off()
        assert (bench.laser.is_on(), bench.sim.link.laser_w) == (False, 0)
        assert bench.laser.connection.query(":POW:STAT?", int) == 1
        with open_instrument(Laser, bench.sim.resources["laser"]) as again:
            again.on(0, step_db=20)
            assert (again.notes, bench.sim.link.laser_w) == ((), pytest.approx(1e-3))


def test_a_tsl_550_s_diode_is_stopped_if_its_shutter_sticks():
    with simulated(Laser, laser="tsl550") as bench:
        bench.laser.on(0, step_db=20)
        bench.sim.inject(Fault(kind="ignore_setting", instrument="laser", command=":POW:SHUT"))
        bench.laser.connection.timeout_s = 0.5
        bench.laser.off()
        assert bench.sim.link.laser_w == 0


def test_a_tsl_550_whose_diode_never_starts_keeps_its_shutter_closed(mocker):
    mocker.patch("instruments.santec.COLD_START_S", 0.5)
    with simulated(Laser, laser="tsl550", faults="interlock_open") as bench:
        with pytest.raises(InstrumentError, match=r"interlock.*diode has not started"):
            bench.laser.on(0)
        assert bench.laser.connection.query(":POW:SHUT?", int) == 1


def test_a_tsl_550_that_answers_only_its_identity_points_to_its_command_set():
    script = "*IDN? -> SANTEC,TSL-550,1,0001.0000\n*CLS\n:SYST:ERR? -> NR"
    with (
        transcript(script, terminator=b"\r") as resource,
        pytest.raises(InstrumentError, match=r"unexpected reply.*check the command set"),
    ):
        open_instrument(Laser, resource)


@pytest.mark.parametrize("laser", ["santec", "tsl550", "81606a"])
def test_a_power_out_of_reach_is_reported_with_what_is_emitted_and_the_limit_to_set(laser):
    with simulated(Laser, laser=laser, laser_reach_dbm=7.26) as bench:
        bench.laser.on(7, step_db=30)
        bench.laser.connection.timeout_s = 0.3
        words = r"emits 7.26 dBm where 10 dBm.*out of its reach.*limits.laser_dbm to 7.2 or less"
        with pytest.raises(InstrumentError, match=words):
            bench.laser.ramp(10, step_db=3)
        bench.laser.connection.timeout_s = 20


def test_a_module_is_read_back_only_when_lit_and_settled():
    with simulated(Laser, laser="81606a", settling_s=0.05) as bench:
        assert bench.laser.snapshot() == {"wavelength_nm": pytest.approx(1310), "on": False}
        with pytest.raises(InstrumentError, match="it is off"):
            bench.laser.power_dbm()
        bench.laser.on(3, step_db=10)
        assert bench.sim.link.laser_w == pytest.approx(10**0.3 * 1e-3)
        bench.laser.off()
        assert bench.laser.power_dbm() == 3


def test_a_module_that_dropped_its_lowest_power_in_the_dark_is_caught_once_lit():
    with simulated(Laser, laser="81606a") as bench:
        bench.sim.inject(Fault(kind="ignore_setting", instrument="laser", command=":POW", times=1))
        with pytest.raises(InstrumentError, match=r"emits 0.00 dBm where -15 dBm.*not taken"):
            bench.laser.on(3)


def test_a_built_in_attenuator_does_not_weaken_the_light():
    with simulated(Laser, laser="81600b") as bench:
        bench.laser.on(0, step_db=20)
        assert bench.sim.link.laser_w == pytest.approx(1e-3)


def test_a_lost_reply_does_not_pass_for_a_module_without_an_attenuator():
    with simulated(Laser, laser="81600b") as bench:
        lost = {"kind": "drop_connection", "command": ":POW:ATT:AUTO?", "times": 1}
        bench.sim.inject(Fault(instrument="laser", **lost))
        with pytest.raises(InstrumentError, match=r"ATT:AUTO\?`: the connection failed"):
            bench.laser.on(0)
        assert bench.sim.link.laser_w == 0


def test_a_dfb_module_has_one_power_and_is_only_switched(caplog):
    caplog.set_level("DEBUG", "instruments.scpi")
    with simulated(Laser, laser="81663a", fixed_laser_dbm=12.5) as bench:
        laser = bench.laser
        assert laser.power_limits_dbm == (12.5, 12.5)
        laser.set_wavelength_nm(1305)
        with pytest.raises(LimitError, match=r"fixed at 1310 nm.*1550"):
            laser.set_wavelength_nm(1550)
        with pytest.raises(LimitError, match=r"outside 12\.5 to 12\.5"):
            laser.on(3)
        assert bench.sim.link.laser_w == 0
        laser.on(12.5)
        laser.ramp(12.5)
        assert bench.sim.link.laser_w == pytest.approx(10**1.25 * 1e-3)
    assert ":SOUR1:POW:STAT 1" in caplog.text
    assert ":SOUR1:WAV " not in caplog.text
    assert ":SOUR1:POW " not in caplog.text


@pytest.mark.parametrize("shown_dbm", [-200.0, 3.402823e38, -3.402823e38, math.nan])
def test_a_fixed_power_that_is_hidden_in_the_dark_is_not_guessed(shown_dbm, mocker):
    mocker.patch.object(DfbModule, "shown_dbm", return_value=shown_dbm)
    with (
        simulated(Laser, laser="81663a") as bench,
        pytest.raises(InstrumentError, match=r"does not tell its power.*laser\.fixed_dbm"),
    ):
        _ = bench.laser.power_limits_dbm


def test_a_fixed_power_that_was_shown_wrong_in_the_dark_is_caught_once_lit(mocker):
    mocker.patch.object(DfbModule, "shown_dbm", lambda module: 10.0 if module.on else 0.0)
    with (
        simulated(Laser, laser="81663a") as bench,
        pytest.raises(InstrumentError, match=r"emits 10.00 dBm, having shown 0 dBm"),
    ):
        bench.laser.on(bench.laser.power_limits_dbm.low)


def test_each_role_finds_its_module_in_one_mainframe():
    modules = {"laser": "81606a", "attenuator": "81570a", "power_meter": "81634b"}
    with simulated(**modules) as bench:
        (resource,) = {bench.sim.resources[role] for role in modules}
        with closing(open_instrument(Laser, resource)) as laser:
            laser.on(6, step_db=30)
        with closing(open_instrument(Attenuator, resource)) as attenuator:
            attenuator.set_attenuation_db(4)
        with open_instrument(PowerMeter, resource) as meter:
            assert meter.power_dbm() == pytest.approx(6 - 3.0103 - 0.7 - 4, abs=0.01)


@pytest.mark.parametrize("role", [Laser, Attenuator])
def test_the_stand_in_of_a_wrong_slot_does_not_pass_for_an_output_that_is_off(role):
    with (
        simulated(laser="81606a", attenuator="81570a") as bench,
        pytest.raises(InstrumentError, match=f"slot 4 holds no {role.role}"),
    ):
        open_instrument(role, bench.sim.resources[role.role], channel=4)
