"""`hil view` from the command line, and where it cannot open a window."""

import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from hil.files.calibration import Calibration, save_calibration
from tests.bench.served import QUICK, options, served, start_hil, wait_until

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="others always have a display")


def test_a_picture_of_the_simulated_bench(qt, cli):
    cli("view", "--symbols", "20k", "--pam", 6, *options(*QUICK), "--picture", "view.png")
    assert Path("view.png").read_bytes().startswith(b"\x89PNG")
    assert "never overwritten" in cli("view", "--picture", "view.png", code=2).stderr


def test_a_picture_of_a_calibration(qt, cli):
    bounded = Calibration(rin_db_hz=None, rin_db_hz_interval=(None, -155.0), thermal_a_rthz=1e-11)
    save_calibration(bounded, "cal.json")
    cli("view", "cal.json", "--picture", "view.png")
    assert Path("view.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.zarr"], "absent.zarr"),
        (["absent.toml"], "absent.toml"),
        (["run.zarr", "--oma-dbm", "0"], "--oma-dbm is only for a live bench"),
        (["--reference", "PRBS7"], "--reference is only for a stored capture"),
        (["--picture", "view.gif"], ".png, .pdf or .svg"),
        (["--oma-dbm", "40", "--picture", "view.png"], "out of reach"),
    ],
)
def test_bad_input(qt, cli, arguments, message):
    assert message in cli("view", *arguments, code=2).stderr
    assert not list(Path().iterdir())


def test_bad_input_that_only_the_analysis_finds_gives_no_picture(qt, cli):
    np.save("no-rate.npy", np.random.default_rng(0).normal(size=100))
    assert "--sample-rate" in cli("view", "no-rate.npy", "--picture", "view.png", code=2).stderr
    assert not Path("view.png").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="a Windows process cannot catch being ended")
def test_being_terminated_turns_the_outputs_off(qt, tmp_path):
    with served() as simulated:
        keys = [f"{role}.resource={name}" for role, name in simulated.resources.items()]
        # The signal comes during the slow ramp, long before there is a picture.
        slow = options(*keys, *QUICK, "limits.ramp_dwell_s=0.05")
        with start_hil(
            "view", *slow, "--symbols", "20k", "--picture", "v.png", folder=tmp_path
        ) as hil:
            wait_until(lambda: simulated.link.laser_w > 0 or hil.poll() is not None)
            hil.send_signal(signal.SIGTERM)
            assert hil.wait(120) == 130, hil.stderr.read()
        assert simulated.link.laser_w == 0


@linux_only
def test_no_display(qt, cli, monkeypatch):
    for name in ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    message = cli("view", code=2).stderr
    assert all(words in message for words in ("no display", "install xauth", "hil report"))


@linux_only
def test_a_platform_that_qt_cannot_start_is_a_message_and_not_an_abort(qt, cli, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "absent")
    message = cli("view", code=2).stderr
    assert all(words in message for words in ('"absent"', "apt install", "libxcb-cursor0"))


def test_no_qt_package(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "PySide6.QtWidgets", None)
    assert "pip install" in cli("view", code=2).stderr


@linux_only
def test_no_system_library(cli, monkeypatch, tmp_path):
    (tmp_path / "PySide6").mkdir()
    (tmp_path / "PySide6" / "__init__.py").write_text("raise ImportError('libEGL.so.1: not found')")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("PySide6", "PySide6.QtWidgets"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    message = cli("view", code=2).stderr
    assert all(words in message for words in ("libEGL.so.1", "apt install libegl1", "hil report"))
