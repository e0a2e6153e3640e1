"""However `hil` starts, pauses or ends, the bench goes dark. The true light is the judge."""

import builtins
import errno
import logging
import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import MagicMock

import pytest

from dsp.errors import MeasurementError
from hil.bench.rig import open_rig
from hil.bench.shutdown import signals, windows
from hil.bench.watchdog import wake
from sim_backend.faults import Fault
from tests.bench.light_machine import no_new_threads
from tests.bench.served import (
    TrueLight,
    bench_for,
    is_dark,
    keys_for,
    leave_laser_on,
    options,
    served,
    start_hil,
    wait_until,
)

posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")
linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's /proc and /dev/full")
SLOW_METER = {"kind": "late_reply", "instrument": "power_meter", "command": ":READ1:POW?"}


@contextmanager
def lit_run(simulated, folder, *words):
    """A `hil run` in its own process, at the moment when a fault holds it up."""
    keys = options(*keys_for(simulated, "visa.timeout_s=600"))
    with start_hil("run", "--out", "x.zarr", *words, *keys, folder=folder) as process:
        try:
            wait_until(lambda: simulated.faults_fired)
            assert simulated.link.mean_power_w() > 0
            yield process
        finally:
            process.kill()


def status(process, field):
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return next(line.split()[1] for line in lines if line.startswith(field))


@pytest.mark.parametrize("command", ["run", "calibrate", "sweep", "doctor"])
def test_a_lit_laser_that_cannot_be_reached_is_shuttered_and_announced(cli, command):
    with served(faults=[{"kind": "not_listening", "instrument": "laser"}]) as simulated:
        simulated.link.laser_w = 1e-3
        said = cli(command, *options(*keys_for(simulated)), code=3).stderr
        assert simulated.link.mean_power_w() == 0
    assert said.count("DANGER") == 1
    assert "THE LASER MAY STILL BE ON: switch it off by hand" in said


def test_a_shutter_that_cannot_be_reached_is_a_danger_only_with_a_fixed_laser(cli):
    deaf = [{"kind": "not_listening", "instrument": "attenuator"}]
    for laser, keys in [("keysight", []), ("none", ["laser.fixed_dbm=10"])]:
        with served(laser=laser, faults=deaf) as simulated:
            said = cli("run", *options(*keys_for(simulated, *keys)), code=3).stderr
        assert ("DANGER" in said) == (laser == "none")


@pytest.mark.parametrize("command", ["run", "calibrate", "sweep"])
def test_a_command_that_is_refused_its_store_darkens_first(cli, command):
    Path("x.zarr").write_text("mine")
    with served() as simulated:
        leave_laser_on(simulated)
        said = cli(command, "--out", "x.zarr", *options(*keys_for(simulated)), code=2).stderr
        assert is_dark(simulated)
    assert "x.zarr" in said


def test_a_killed_run_is_darkened_by_its_watchdog(cli, tmp_path):
    with served(faults=[SLOW_METER]) as simulated:
        with lit_run(simulated, tmp_path):
            pass
        wait_until(lambda: is_dark(simulated))
        leave_laser_on(simulated)
        keys = options(*keys_for(simulated))
        assert "never overwritten" in cli("run", "--out", "x.zarr", *keys, code=2).stderr
        assert is_dark(simulated)


def test_a_watchdog_spares_whoever_has_the_bench_next():
    with served() as simulated, open_rig(bench_for(simulated)) as rig:
        rig.light.set_peak(-5, 0.5)
        wake({"bench": rig.bench.to_json(), "yields_to_owner": True})
        assert simulated.link.mean_power_w() > 0


@linux
def test_ctrl_z_darkens_before_it_suspends_and_resuming_fails(tmp_path):
    with (
        served(faults=[SLOW_METER | {"delay_s": 1, "times": 1}]) as simulated,
        lit_run(simulated, tmp_path) as process,
    ):
        process.send_signal(signal.SIGTSTP)
        wait_until(lambda: status(process, "State") == "T")
        assert is_dark(simulated)
        seen = TrueLight(simulated)
        process.send_signal(signal.SIGCONT)
        said = process.communicate(timeout=60)[1]
    assert not seen.peaks_dbm
    assert process.returncode == 3
    assert "Error: the program was suspended" in said


@linux
def test_running_out_of_memory_ends_dark_with_a_plain_message(tmp_path):
    import resource

    with (
        served(faults=[SLOW_METER | {"delay_s": 1, "times": 1}]) as simulated,
        lit_run(simulated, tmp_path, "--symbols", "4M") as process,
    ):
        in_use = 1024 * int(status(process, "VmSize"))
        resource.prlimit(process.pid, resource.RLIMIT_AS, (in_use, in_use))
        said = process.communicate(timeout=120)[1]
        assert is_dark(simulated)
    assert process.returncode == 3
    assert "out of memory" in said
    assert "Traceback" not in said


def test_going_dark_takes_no_new_thread_import_or_log(mocker, caplog):
    def old_modules_only(name, *rest, **keywords):
        imported.extend({name} - sys.modules.keys())
        return real_import(name, *rest, **keywords)

    class StuckLog(logging.Handler):
        def emit(self, record):
            logged_in_the_light.append(not is_dark(simulated))

    real_import, imported, logged_in_the_light = builtins.__import__, [], []
    caplog.set_level(logging.DEBUG, "instruments.scpi")
    with served() as simulated, open_rig(bench_for(simulated)) as rig:
        rig.light.set_peak(0, 0.5)
        for role in ("laser", "attenuator"):
            simulated.inject(Fault(kind="drop_connection", instrument=role, times=1))
        mocker.patch.object(logging.getLogger("instruments.scpi"), "handlers", [StuckLog()])
        with no_new_threads(), pytest.MonkeyPatch.context() as patch:
            patch.setattr(builtins, "__import__", old_modules_only)
            rig.off()
        assert is_dark(simulated)
    assert not imported
    assert logged_in_the_light
    assert not any(logged_in_the_light)


def test_a_bench_that_is_left_open_goes_dark_when_python_ends():
    script = """
import os, sys, threading, time
from hil.bench.config import load_bench
from hil.bench.rig import open_rig

def hold():
    with open_rig(load_bench(overrides=sys.argv[1:])) as rig:
        rig.light.set_peak(-5, 0.5)
        lit.set()
        time.sleep(600)

sys.executable, lit = "", threading.Event()  # with no watchdog to do it later
threading.Thread(target=hold, daemon=True).start()
assert lit.wait(60)
"""
    with served() as simulated:
        seen = TrueLight(simulated)
        subprocess.run([sys.executable, "-c", script, *keys_for(simulated)], check=True)
        assert is_dark(simulated)
    assert max(seen.peaks_dbm) > -6


@posix
@pytest.mark.parametrize("name", ["SIGUSR1", "SIGXCPU"])
def test_other_deadly_signals_take_the_same_way_out_unless_they_are_used(name):
    number, used = getattr(signal, name), []
    before = signal.signal(number, signal.SIG_DFL)
    try:
        with signals.interruptible(), pytest.raises(KeyboardInterrupt):
            signal.raise_signal(number)
        signal.signal(number, lambda *_: used.append(number))
        with signals.interruptible():
            signal.raise_signal(number)
    finally:
        signal.signal(number, before)
    assert used


@pytest.fixture
def fake_windows(mocker):
    """Windows as far as it is called: it keeps the two callbacks, and has no messages."""
    api = MagicMock(**{"GetMessageW.return_value": 0, "DefWindowProcW.return_value": 0})
    api.CreateWindowExW.return_value = 1
    mocker.patch.object(windows, "_library", return_value=api)
    mocker.patch.object(signals, "sys", MagicMock(platform="win32"))
    windows.call_before_the_end.cache_clear()
    yield api
    windows.call_before_the_end.cache_clear()


ENDINGS = {
    "console was closed": lambda console, window: console(2),
    "logged off": lambda console, window: console(5),
    "shut down": lambda console, window: console(6),
    "session ended": lambda console, window: window(1, 0x16, 1, 0),
    "went to sleep": lambda console, window: window(1, 0x218, 4, 0),
}


@pytest.mark.parametrize("cause", ENDINGS)
def test_windows_finds_it_dark_when_its_handler_returns(fake_windows, cause):
    """Windows calls from a thread of its own, here while the laser hangs in mid-ramp."""

    def end():
        wait_until(lambda: simulated.faults_fired and fake_windows.GetMessageW.called)
        console = fake_windows.SetConsoleCtrlHandler.call_args.args[0]
        window = fake_windows.SetWindowLongPtrW.call_args.args[2]
        assert not console(0)  # Ctrl-C is Python's,
        window(1, 0x16, 0, 0)  # and a shutdown may be called off.
        found.append(simulated.link.mean_power_w() > 0)
        ENDINGS[cause](console, window)
        found.append(is_dark(simulated))

    hang = {"kind": "late_reply", "instrument": "laser", "command": ":SOUR0:POW?", "times": 1}
    found, windows_thread = [], threading.Thread(target=end)
    with served() as simulated, open_rig(bench_for(simulated, "visa.timeout_s=600")) as rig:
        rig.light.set_peak(-9, 0.5)
        simulated.inject(Fault(**hang))
        windows_thread.start()
        with pytest.raises(MeasurementError, match=cause):
            rig.light.set_peak(0, 0.5)
        windows_thread.join()
    assert found == [True, True]


def test_a_log_that_cannot_be_written_gives_one_warning(cli, mocker):
    full = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    mocker.patch("logging.StreamHandler.flush", side_effect=full)
    mocker.patch("_pytest.logging.LogCaptureHandler.emit")
    said = cli("doctor", "--scpi-log", "log", "--set", "signal.pattern_symbols=8192").stderr
    assert said.count("warning: the SCPI log") == 1
    assert "Traceback" not in said
