"""Whatever goes wrong, the laser ends up off. The simulator's true light is the judge."""

import signal
import sys
from pathlib import Path

import pytest

from hil.bench.rig import open_rig
from hil.bench.shutdown.signals import interruptible
from hil.procedures.point import Point
from hil.procedures.station import open_station
from instruments.errors import InstrumentError
from sim_backend.faults import Fault
from tests.bench.fault_cases import FAULTS, TIMEOUT_S, names_instrument_and_command
from tests.bench.served import (
    assert_whole,
    bench_for,
    keys_for,
    leave_laser_on,
    options,
    served,
    start_hil,
    wait_until,
)


def run_on(simulated, timeout_s=TIMEOUT_S):
    keys = keys_for(simulated, f"visa.timeout_s={timeout_s}")
    return ["run", "--symbols", "2e4", "--out", "run.zarr", *options(*keys)]


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_exits_3_and_names_instrument_and_command(cli, name):
    with served(faults=[FAULTS[name]]) as simulated:
        result = cli(*run_on(simulated), code=3)
        assert simulated.link.laser_w == 0
    assert names_instrument_and_command(result.stderr, FAULTS[name]), result.stderr
    assert not Path("run.zarr").exists()


def test_captures_from_before_a_fault_are_kept(cli):
    with served(faults=[{"kind": "meter_dark", "after": 7}]) as simulated:
        result = cli(*run_on(simulated, 10), "--capture-symbols", "1e4", code=3)
        assert simulated.link.laser_w == 0
    assert "kept in run.zarr" in result.stderr
    assert_whole("run.zarr")


def test_a_laser_that_will_not_go_off_is_announced_and_the_capture_kept(cli):
    stuck = {"kind": "ignore_setting", "instrument": "laser", "command": ":SOUR0:POW:STAT"}
    with served(faults=[stuck | {"after": 2}]) as simulated:
        result = cli(*run_on(simulated), code=3)
        assert simulated.link.laser_w > 0
        assert simulated.link.mean_power_w() < 1e-12  # the shutter did close
    assert "DANGER" in result.stderr
    assert "THE LASER MAY STILL BE ON" in result.stderr
    assert_whole("run.zarr")


def test_a_laser_that_someone_switched_off_is_not_lit_again():
    with served() as simulated, open_station(bench_for(simulated)) as station:
        station.capture(Point(symbols=10_000))
        station.rig.light.laser.off()
        with pytest.raises(InstrumentError, match=r"laser .* it went off"):
            station.capture(Point(symbols=10_000, oma_dbm=-3))
        assert simulated.link.laser_w == 0


def test_a_laser_switched_off_during_an_upload_is_not_lit_again(mocker):
    with served() as simulated, open_station(bench_for(simulated)) as station:
        station.capture(Point(symbols=10_000))
        mocker.patch.object(station.rig.awg, "play", lambda *_: station.rig.light.laser.off())
        with pytest.raises(InstrumentError, match=r"laser .* it went off"):
            station.capture(Point(symbols=10_000, pattern="PRBS13Q"))
        assert simulated.link.laser_w == 0


def test_an_upload_that_is_dropped_without_an_error_is_named_as_a_cause(cli):
    dropped = {"kind": "ignore_setting", "instrument": "awg", "command": ":TRAC1:DATA"}
    with served(faults=[dropped]) as simulated:
        result = cli(*run_on(simulated, 10), code=3)
        assert simulated.link.laser_w == 0
    assert "awg M8195A took `:TRAC:DATA`" in result.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGQUIT")
def test_ctrl_backslash_takes_the_same_way_out():
    before = signal.signal(signal.SIGQUIT, signal.SIG_IGN)
    try:
        with interruptible(), pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGQUIT)
    finally:
        signal.signal(signal.SIGQUIT, before)


def test_a_laser_left_on_goes_off_though_the_scope_cannot_be_reached():
    with served(faults=[{"kind": "not_listening", "instrument": "scope"}]) as simulated:
        leave_laser_on(simulated)
        with pytest.raises(InstrumentError, match="scope"), open_rig(bench_for(simulated)):
            pass
        assert simulated.link.laser_w == 0


@pytest.mark.skipif(sys.platform == "win32", reason="a child cannot be sent these signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_darkens_the_laser_while_other_instruments_hang(tmp_path, name):
    hang = {"kind": "late_reply", "instrument": "scope", "command": ":WAV:DATA?"}
    with (
        served(faults=[hang]) as simulated,
        start_hil(*run_on(simulated, 600), folder=tmp_path) as process,
    ):
        try:
            wait_until(lambda: simulated.faults_fired)
            assert simulated.link.laser_w > 0
            for role in ("awg", "laser"):
                simulated.inject(Fault(kind="stop_reading", instrument=role, times=1))
            for _ in range(3):
                process.send_signal(getattr(signal, name))
            _, message = process.communicate(timeout=60)
        finally:
            process.kill()
        assert simulated.link.laser_w == 0
    assert process.returncode == 130
    assert "interrupted" in message
    assert "Traceback" not in message


@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGHUP")
def test_a_background_job_under_nohup_outlives_its_terminal_but_obeys_sigint():
    before = {n: signal.signal(n, signal.SIG_IGN) for n in (signal.SIGHUP, signal.SIGINT)}
    try:
        with interruptible() as interrupts:
            signal.raise_signal(signal.SIGHUP)
            assert not interrupts.seen
            with pytest.raises(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
