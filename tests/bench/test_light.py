"""Power and drive limits, judged by the simulator's true light and by the commands sent."""

import logging
import re
from contextlib import suppress

import numpy as np
import pytest

from dsp.errors import InputError, MeasurementError
from hil.bench.budget import Setting
from hil.bench.rig import open_rig
from hil.procedures.point import Point
from hil.procedures.station import open_station
from hil.store import Store
from instruments.errors import InstrumentError
from sim_backend.faults import Fault
from tests.bench.served import TrueLight, bench_for, dbm, is_dark, keys_for, options, served

QUADRATURE = 0.5
LOSSY = "fibre.loss_db=2.5"
SHORT = Point(symbols=10_000)


def peak_dbm(simulated):
    return dbm(simulated.link.mean_power_w() / QUADRATURE)


@pytest.mark.parametrize("wanted_dbm", [-30, -3, 1.4])
def test_the_meter_trims_out_an_unstated_loss(wanted_dbm):
    with served(fibre_loss_db=2.2) as simulated, open_rig(bench_for(simulated)) as rig:
        rig.light.set_peak(wanted_dbm, QUADRATURE)
        assert peak_dbm(simulated) == pytest.approx(wanted_dbm, abs=0.03)


def test_a_low_reading_never_raises_the_laser_past_what_the_stated_losses_allow():
    with served(fibre_loss_db=2.2) as simulated, open_rig(bench_for(simulated)) as rig:
        rig.light.set_peak(3, QUADRATURE)
        assert dbm(simulated.link.laser_w) == pytest.approx(3 + 0.7, abs=0.01)


def test_a_fixed_laser_is_set_by_the_attenuator_and_left_behind_its_shutter():
    with served(laser="none") as simulated:
        with open_rig(bench_for(simulated, "laser.fixed_dbm=10")) as rig:
            rig.light.set_peak(-5, QUADRATURE)
            assert peak_dbm(simulated) == pytest.approx(-5, abs=0.03)
        assert simulated.link.mean_power_w() < 1e-12


def test_the_laser_rises_in_limited_steps(caplog):
    caplog.set_level(logging.DEBUG, "instruments.scpi")
    with served() as simulated, open_rig(bench_for(simulated, "limits.ramp_step_db=0.5")) as rig:
        rig.light.set_peak(2, QUADRATURE)
        lowest_dbm = rig.light.budget.laser_range_dbm.low
    sent = [float(text) for text in re.findall(r"(?i)laser.* > .*POW (\S+?)DBM", caplog.text)]
    assert sent[0] == lowest_dbm
    assert sent[-1] == pytest.approx(2.7, abs=0.03)
    assert np.diff(sent).max() <= 0.501


@pytest.mark.parametrize(
    ("setting", "limit"), [(Setting(11, 20), "laser_dbm"), (Setting(5, 0), "photodiode_dbm")]
)
def test_a_power_past_a_limit_is_refused_in_the_dark(setting, limit):
    with served() as simulated, open_rig(bench_for(simulated)) as rig:
        with pytest.raises(InputError, match=f"limits.{limit}"):
            rig.light.set(setting)
        assert simulated.link.laser_w == 0


@pytest.mark.parametrize(("drive", "limit"), [((0.4, 0), "awg_vpp"), ((0.2, 0.6), "awg_")])
def test_a_drive_past_a_limit_is_refused(drive, limit):
    with served() as simulated, open_rig(bench_for(simulated, "limits.awg_vpp=0.3")) as rig:
        with pytest.raises(InputError, match=f"limits.{limit}"):
            rig.play(np.zeros(1280, np.float32), 64e9, *drive)
        assert not rig.awg.is_on()


@pytest.mark.parametrize("stated_db", [6, 15])
def test_a_link_brighter_than_stated_is_found_before_it_overloads_the_photodiode(stated_db):
    with served(fibre_loss_db=0) as simulated:
        seen = TrueLight(simulated)
        bench = bench_for(simulated, f"fibre.loss_db={stated_db}", "limits.laser_dbm=16")
        with open_rig(bench) as rig:
            with pytest.raises(MeasurementError, match="tolerance_db"):
                rig.light.set_peak(0, QUADRATURE)
            assert is_dark(simulated)
    assert -10 < max(seen.peaks_dbm) < 3.01


def test_nothing_is_bright_before_the_meter_has_looked():
    with served() as simulated, open_rig(bench_for(simulated)) as rig:
        with pytest.raises(InputError, match="confirm the stated losses"):
            rig.light.set(Setting(3, 0))
        assert is_dark(simulated)


def test_a_link_that_got_brighter_is_measured_before_the_next_rise():
    with served(fibre_loss_db=2.5) as simulated, open_rig(bench_for(simulated, LOSSY)) as rig:
        seen = TrueLight(simulated)
        rig.light.set_peak(-5, QUADRATURE)
        seen.change_loss(-2.5)
        rig.light.set_peak(3, QUADRATURE)
    assert max(seen.peaks_dbm) == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize(
    ("sim", "keys", "words"),
    [
        ({}, ["power_meter.offset_db=-2.8"], []),
        ({}, ["power_meter.offset_db=-2.8"], ["--no-modulator", "--power-dbm", "-12:0:4"]),
        ({"mzm_bias_error_v": 0.08}, [], ["--no-modulator"]),
        ({"mzm_bias_error_v": -0.08}, [], ["--no-modulator"]),
    ],
)
def test_a_meter_that_reads_low_buys_a_calibration_no_room(cli, mocker, sim, keys, words):
    mocker.patch("hil.procedures.calibrate.bench.fit_and_keep", side_effect=MeasurementError)
    keys = [*keys, "limits.ramp_step_db=5", "limits.photodiode_dbm=3.02", "receiver.gain_v_w=200"]
    with served(**sim) as simulated:
        seen = TrueLight(simulated)
        keys = options(*keys_for(simulated, *keys))
        failed = cli("calibrate", *keys, "--samples", 40_000, *words, code=3)
    assert re.search(r"\((\d) of \1\)", failed.stderr)
    assert 1 < max(seen.peaks_dbm) < 3.03


@pytest.mark.parametrize("laser", ["none", "81663a", "keysight"])
def test_light_appears_dim_and_rises_in_limited_steps(laser):
    keys = ["limits.ramp_step_db=2", "limits.laser_dbm=14", "power_meter.enabled=false"]
    with served(laser=laser) as simulated:
        bench = bench_for(simulated, *keys, *["laser.fixed_dbm=10"] * (laser == "none"))
        with open_rig(bench) as rig:
            for _ in ("from the dark", "from behind the shutter"):
                seen = TrueLight(simulated)
                rig.light.set_peak(2, QUADRATURE)
                lit_dbm = [peak for peak in seen.peaks_dbm if peak > -np.inf]
                assert lit_dbm[0] < -7.99
                assert np.diff(lit_dbm).max() < 2.01
                assert lit_dbm[-1] == pytest.approx(2, abs=0.01)
                rig.light.block()


def test_laser_and_attenuator_move_in_the_order_that_is_dimmer():
    with served() as simulated, open_rig(bench_for(simulated, "power_meter.enabled=false")) as rig:
        seen = TrueLight(simulated)
        for setting in (Setting(0, 0), Setting(10, 10), Setting(0, 0)):
            rig.light.set(setting)
    assert max(seen.peaks_dbm) == pytest.approx(-0.7, abs=0.01)


@pytest.mark.parametrize("over_range", [False, True])
def test_an_overload_is_dark_before_a_script_can_catch_it(over_range):
    with served(fibre_loss_db=8) as simulated:
        bench = bench_for(simulated, "fibre.loss_db=8", "limits.laser_dbm=12")
        with open_station(bench) as station:
            station.rig.light.set_peak(2.5, QUADRATURE)
            TrueLight(simulated).change_loss(-5)
            if over_range:
                simulated.inject(Fault(kind="meter_over_range"))
            with pytest.raises((MeasurementError, InstrumentError), match=r"above limits|over r"):
                station.rig.light.read_dbm()
            assert is_dark(simulated)


@pytest.mark.parametrize("fault", [None, Fault(kind="meter_dark", times=1)])
def test_a_script_that_catches_an_error_finds_it_dark_and_may_ask_again(fault):
    with served() as simulated, open_station(bench_for(simulated)) as station:
        first = station.capture(SHORT)
        if fault:
            simulated.inject(fault)
        with pytest.raises((InputError, InstrumentError)):
            station.capture(SHORT if fault else Point(oma_dbm=20))
        assert is_dark(simulated)
        again = station.capture(SHORT)
    swings = [record.capture.samples.std() * record.capture.scale for record in (first, again)]
    assert swings[1] == pytest.approx(swings[0], rel=0.05)


@pytest.mark.parametrize("unnoticed_by", ["a refusal", "off"])
def test_going_dark_does_not_forget_that_a_person_was_first(unnoticed_by):
    with served() as simulated, open_station(bench_for(simulated)) as station:
        station.capture(SHORT)
        simulated.switch_off_by_hand("laser")
        with suppress(InputError):
            station.off() if unnoticed_by == "off" else station.plan(Point(oma_dbm=20))
        seen = TrueLight(simulated)
        with pytest.raises(InstrumentError, match="stays off"):
            station.capture(SHORT)
    assert not seen.peaks_dbm


def test_a_laser_switched_off_during_an_attenuator_move_stays_off():
    def person(changed):
        if changed == "attenuator_transmission" and lit_before_the_move:
            lit_before_the_move.clear()
            simulated.switch_off_by_hand("laser")
            seen.peaks_dbm.clear()

    with served() as simulated:
        seen, lit_before_the_move = TrueLight(simulated), []
        seen.on_change = person
        with open_station(bench_for(simulated)) as station:
            station.capture(SHORT)
            lit_before_the_move.append(True)
            with pytest.raises(InstrumentError, match=r"laser .* it went off"):
                station.capture(Point(symbols=10_000, oma_dbm=-25))
    assert max(seen.peaks_dbm) == -np.inf


@pytest.mark.parametrize("vary", ["signal.er_db=4,5", "visa.timeout_s=9,10"])
@pytest.mark.parametrize("parts", [{}, {"attenuator": "none"}])
def test_a_laser_switched_off_between_the_values_of_a_sweep_stays_off(cli, mocker, vary, parts):
    def person(message):
        if message.startswith("1/2"):
            assert simulated.link.laser_w > 0
            simulated.switch_off_by_hand("laser")
            seen.peaks_dbm.clear()

    mocker.patch("hil.cli.commands.sweep.note", person)
    with served(**parts) as simulated:
        seen = TrueLight(simulated)
        keys = options(*keys_for(simulated))
        assert "went off" in cli("sweep", "--symbols", "2e4", "--vary", vary, *keys, code=3).stderr
    assert max(seen.peaks_dbm, default=-np.inf) == -np.inf


def test_a_sweep_keeps_its_laser_warm_and_takes_on_each_value(cli_json):
    with served() as simulated:
        seen, laser_w = TrueLight(simulated), []
        seen.on_change = lambda changed: laser_w.append(simulated.link.laser_w)
        keys = [*options(*keys_for(simulated)), "--vary", "laser.wavelength_nm=1300,1320"]
        store = Store.open(cli_json("sweep", "--symbols", "2e4", *keys)["store"])
    assert 0 not in np.trim_zeros(laser_w)
    tuned_nm = [store.read(name).instruments["laser"]["wavelength_nm"] for name in store.names]
    assert tuned_nm == pytest.approx([1300, 1320])


@pytest.mark.parametrize("laser", ["81606a", "81663a"])
def test_a_mainframe_that_takes_one_session_serves_three_roles(cli_json, laser):
    with served(laser=laser, attenuator="81570a", power_meter="81634b") as simulated:
        keys = options(*keys_for(simulated, "limits.laser_dbm=14"))
        assert cli_json("doctor", *keys)["ok"]
        assert cli_json("run", "--symbols", "2e4", *keys)["oma_dbm"] == -6
        assert is_dark(simulated)


def test_an_error_that_is_raised_again_over_new_light_darkens_again():
    with served() as simulated:
        with pytest.raises(InputError), open_station(bench_for(simulated)) as station:
            try:
                station.send(Point(oma_dbm=20))
            finally:
                station.send(SHORT)
        assert is_dark(simulated)


def test_an_attenuator_that_is_not_in_the_path_shows_before_a_held_laser_is_bright():
    def bypass(changed):
        vars(simulated.link)["attenuator_transmission"] = 1.0

    with served() as simulated, open_station(bench_for(simulated)) as station:
        seen = TrueLight(simulated)
        seen.on_change = bypass
        with pytest.raises(MeasurementError, match="tolerance_db"):
            station.send(Point(rop_dbm=-8))
    assert 0 < max(seen.peaks_dbm) < 3


@pytest.mark.parametrize("meter", ["keysight", "none"])
def test_the_attenuator_does_not_open_on_a_laser_that_someone_turned_up(meter):
    with served(power_meter=meter) as simulated, open_rig(bench_for(simulated)) as rig:
        rig.light.set_peak(-5, QUADRATURE)
        seen = TrueLight(simulated)
        rig.light.attenuator.set_attenuation_db(14.3)
        rig.light.laser.ramp(10, step_db=100)
        with pytest.raises(InstrumentError, match=r"was moved by \+14.3 dB"):
            rig.light.set_peak(-6, QUADRATURE)
        assert is_dark(simulated)
    assert max(seen.peaks_dbm) < -4.9


def test_the_light_is_off_after_an_error():
    with served() as simulated:
        with pytest.raises(ZeroDivisionError), open_rig(bench_for(simulated)) as rig:
            rig.light.set_peak(0, QUADRATURE)
            assert simulated.link.laser_w > 0
            raise ZeroDivisionError
        assert simulated.link.laser_w == 0
