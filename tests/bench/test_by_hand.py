"""A manual attenuator, and `hil hold`. A simulated attenuator is the knob that the test turns."""

import os
import re
import select
import sys
from contextlib import closing, contextmanager

import numpy as np
import pytest

import hil
from dsp.errors import MeasurementError
from hil.bench import terminal
from hil.procedures.point import Point
from hil.procedures.station import open_station
from instruments.errors import InstrumentError
from instruments.registry import open_instrument
from instruments.roles import Attenuator
from tests.bench.served import (
    TrueLight,
    bench_for,
    dbm,
    is_dark,
    keys_for,
    options,
    served,
    start_hil,
)

SHORT = Point(rop_dbm=-8, symbols=10_000)


@contextmanager
def with_a_knob(**sim):
    with (
        served(**sim) as simulated,
        closing(open_instrument(Attenuator, simulated.resources["attenuator"])) as knob,
    ):
        keys = [key for key in keys_for(simulated) if not key.startswith("attenuator")]
        yield simulated, knob, [*keys, "attenuator.manual=true"]


def wanted_dbm(request):
    return float(re.search(r"for (\S+) dBm", request)[1])


@pytest.fixture
def person(mocker):
    """Set `turn(request)`, which acts before each Enter and returns what is typed."""

    class Person:
        def __init__(self):
            self.requests, self.shown = [], []

        def ask(self, request, watch=None):
            self.requests.append(request)
            for _ in range(3 if watch else 1):
                self.shown += [watch()] if watch else []
                typed = self.turn(request)
            return typed

    someone = Person()
    mocker.patch("sys.stdin.isatty", return_value=True)
    mocker.patch.multiple(terminal, ask=someone.ask, wait_for_enter=someone.ask)
    return someone


def follow_the_meter(simulated, knob):
    def turn(request):
        if dial := re.search(r"attenuator to (\d+) dB", request):
            knob.set_attenuation_db(float(dial[1]))
        else:
            excess_db = dbm(simulated.link.mean_power_w()) - wanted_dbm(request)
            knob.set_attenuation_db(max(knob.attenuation_db() + excess_db, 0))

    return turn


def test_the_laser_rises_only_as_the_meter_shows_room(person):
    with with_a_knob() as (simulated, knob, keys):
        seen, follow = TrueLight(simulated), follow_the_meter(simulated, knob)
        person.turn = lambda request: "Before" in request or follow(request)  # a hasty Enter
        with open_station(hil.load_bench(None, keys)) as station:
            records = [station.capture(SHORT) for _ in range(2)]
            assert dbm(simulated.link.laser_w) == pytest.approx(10)
        assert simulated.link.laser_w == 0
    assert 2 < max(seen.peaks_dbm) < 3
    assert "attenuate more" in person.shown[0]
    assert len(person.requests) == 2
    assert records[1].settings["conditions"]["rop_dbm"] == pytest.approx(-8, abs=0.05)


def test_a_knob_that_is_turned_too_far_puts_the_laser_out(person):
    with with_a_knob() as (simulated, knob, keys):
        person.turn = lambda request: knob.set_attenuation_db(20 if "Before" in request else 5)
        with open_station(hil.load_bench(None, keys)) as station:
            with pytest.raises(MeasurementError, match="above limits"):
                station.capture(SHORT)
            assert simulated.link.laser_w == 0


def test_a_meter_that_sees_nothing_buys_no_room(person):
    def give_up(request):
        if "Before" not in request:
            raise KeyboardInterrupt

    with with_a_knob(faults=["meter_dark"]) as (simulated, _, keys):
        seen, person.turn = TrueLight(simulated), give_up
        with pytest.raises(KeyboardInterrupt), open_station(hil.load_bench(None, keys)) as station:
            station.capture(SHORT)
    assert 2 < max(seen.peaks_dbm) < 3
    assert "no light" in person.shown[0]


def test_a_forgotten_tap_buys_no_room(person):
    def turn(request):
        least = re.search(r"(?:to|never under) (\d+)", request)
        knob.set_attenuation_db(float(least[1]) + 0.3)

    with with_a_knob() as (simulated, knob, keys):
        seen, person.turn = TrueLight(simulated), turn
        with open_station(hil.load_bench(None, [*keys, "power_meter.offset_db=-10"])) as station:
            station.send(SHORT)
    assert 1.5 < max(seen.peaks_dbm) < 3


def test_the_knob_does_not_make_up_for_a_misaligned_fibre(person):
    with with_a_knob(fibre_loss_db=14.7) as (simulated, knob, keys):
        person.turn = follow_the_meter(simulated, knob)
        state = hil.hold(hil.load_bench(None, keys), SHORT, seconds=0)
    assert state["rop_dbm"] == pytest.approx(-8 - 14, abs=0.5)


def test_hold_keeps_the_limit_on_the_peak_while_the_knob_turns(person):
    with with_a_knob() as (simulated, knob, keys):
        person.turn, bench = follow_the_meter(simulated, knob), hil.load_bench(None, keys)
        with pytest.raises(MeasurementError, match="is a peak of 5"):
            hil.hold(bench, SHORT, seconds=2, show=lambda _: knob.set_attenuation_db(4))


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
def test_an_enter_from_before_the_request_does_not_light_the_laser(mocker):
    keyboard, stdin = os.openpty()
    mocker.patch("builtins.print", lambda *_, **__: os.write(keyboard, b"now\n"))
    with os.fdopen(stdin) as typed:
        mocker.patch("sys.stdin", typed)
        os.write(keyboard, b"early\n")
        select.select([typed], [], [], 10)
        read = mocker.spy(terminal, "_typed_line")
        terminal.confirm("Is the attenuation in?")
    os.close(keyboard)
    assert read.spy_return == "now"


def test_hold_does_not_call_a_light_off_that_it_cannot_reach(cli):
    keys = options("sim.laser=none", "sim.attenuator=none", "signal.pattern_symbols=8192")
    assert "STILL ON" in cli("hold", "--seconds", 0, *keys).stderr


@pytest.mark.parametrize("attenuation_db", [0, 5])
def test_an_overload_that_nothing_can_put_out_says_so(person, attenuation_db):
    with with_a_knob(laser="none") as (_, knob, keys):
        knob.set_attenuation_db(attenuation_db)
        with pytest.raises(MeasurementError, match="STILL ON"):
            hil.hold(hil.load_bench(None, [*keys, "laser.fixed_dbm=10"]), SHORT, seconds=0)


def test_with_no_meter_the_attenuation_comes_first_and_the_power_is_typed(person):
    def turn(request):
        if least := re.search(r"to (\d+) dB or more", request):
            return knob.set_attenuation_db(float(least[1]))
        knob.set_attenuation_db(14.5)
        return next(typed)

    typed = iter(["", "minus eight", "-8,2 dBm"])
    with with_a_knob(power_meter="none") as (simulated, knob, keys):
        seen, person.turn = TrueLight(simulated), turn
        with open_station(hil.load_bench(None, keys)) as station:
            conditions = station.capture(SHORT).settings["conditions"]
    assert max(seen.peaks_dbm) < 3
    assert conditions["rop_dbm"] == pytest.approx(-8.2, abs=0.02)


def test_with_no_terminal_it_is_refused_at_once(cli):
    with with_a_knob() as (simulated, _, keys):
        seen = TrueLight(simulated)
        for command in ("run", "sweep", "hold"):
            assert (
                "needs a terminal" in cli(command, "--rop-dbm", -8, *options(*keys), code=2).stderr
            )
        cli("doctor", "--rop-dbm", -8, *options(*keys))
    assert max(seen.peaks_dbm, default=-np.inf) == -np.inf


def test_on_the_simulated_bench_enter_turns_the_knob(person):
    person.turn = lambda request: None
    bench = hil.load_bench(None, ["attenuator.manual=true", "signal.pattern_symbols=8192"])
    with open_station(bench) as station:
        assert station.capture(SHORT).settings["conditions"]["rop_dbm"] == pytest.approx(
            -8, abs=0.05
        )


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
def test_an_eml_is_swept_from_a_terminal(tmp_path):
    keyboard, stdin = os.openpty()
    with with_a_knob(transmitter="eml") as (simulated, knob, keys):
        knob.set_attenuation_db(30)
        words = ["--rop-dbm", "-7,-6", "--symbols", "2e4", "--set", "modulator.kind=linear"]
        words += ["--out", "s.zarr", *options(*keys)]
        with start_hil("sweep", *words, folder=tmp_path, stdin=stdin) as process:
            try:
                for line in process.stderr:
                    if "press Enter" in line:
                        follow_the_meter(simulated, knob)(line)
                        os.write(keyboard, b"\n")
                assert process.wait(60) == 0
            finally:
                process.kill()
        assert simulated.link.laser_w == 0
    os.close(keyboard), os.close(stdin)
    store = hil.Store.open(tmp_path / "s.zarr")
    assert [store.result(name)["rop_dbm"] for name in store.names] == pytest.approx(
        [-7, -6], abs=0.1
    )


def test_hold_shows_a_misaligned_link_without_making_up_for_it():
    def align(state):
        states.append((state["rop_dbm"], dbm(simulated.link.laser_w), seen.peak_dbm))
        if len(states) == 1:
            seen.change_loss(-20)
        elif len(states) == 3:
            raise KeyboardInterrupt

    with served(fibre_loss_db=20.7) as simulated:
        seen, states = TrueLight(simulated), []
        state = hil.hold(bench_for(simulated), Point(rop_dbm=-4), show=align)
        assert is_dark(simulated)
    assert np.array(states)[:, :2] == pytest.approx(
        np.array([[-24, 10], [-4, 10], [-4, 10]]), abs=0.03
    )
    assert state["midway_dbm"] == pytest.approx(dbm((10**-5.4 + 10**-3.4) / 2), abs=0.03)


@pytest.mark.parametrize("event", ["overload", "switched off"])
def test_hold_keeps_the_lights_rules(event):
    def happen(state):
        if event == "overload":
            TrueLight(simulated).change_loss(-8)
        else:
            simulated.switch_off_by_hand("laser")

    with served(fibre_loss_db=8) as simulated:
        bench = bench_for(simulated, "fibre.loss_db=8")
        with pytest.raises((MeasurementError, InstrumentError), match=r"above limits|went off"):
            hil.hold(bench, Point(rop_dbm=-2), seconds=60, show=happen)
        assert is_dark(simulated)


def test_hold_ends_by_itself_and_stores_nothing(cli_json, tmp_path):
    state = cli_json("hold", "--seconds", 0.3, "--rop-dbm", -5, "--pattern", "PRBS7")
    assert state["seconds"] >= 0.3
    assert state["rop_dbm"] == pytest.approx(-5, abs=0.03)
    assert not list(tmp_path.iterdir())


def test_an_eml_is_calibrated_through_a_manual_attenuator(person, tmp_path):
    with with_a_knob(transmitter="eml", rin_db=-135, shot_noise=True) as (simulated, knob, keys):
        seen, person.turn = TrueLight(simulated), follow_the_meter(simulated, knob)
        bench = hil.load_bench(None, [*keys, "modulator.kind=linear", "limits.ramp_step_db=5"])
        stated = {"responsivity_a_w": 0.5, "gain_v_w": 200, "out": tmp_path / "c.zarr"}
        found = hil.calibrate(bench, powers_dbm=[-12, -7, -4, -1], samples=100_000, **stated)
    assert found.rin_db_hz == pytest.approx(-135, abs=0.3)
    assert (found.laser_dbm, found.modulator) == (10, None)
    assert max(seen.peaks_dbm) < 3
