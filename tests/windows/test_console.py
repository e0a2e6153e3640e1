"""Ctrl-C and the other ways in which Windows ends a command. The true light is the judge."""

import ctypes
import subprocess
import sys
from contextlib import contextmanager
from ctypes import wintypes
from pathlib import Path

import numpy as np

from tests.bench.served import is_dark, keys_for, options, served, wait_until
from tests.receiver.waveforms import Link
from tests.windows.jobs import HIL

HANG = {"kind": "late_reply", "instrument": "scope", "command": ":WAV:DATA?"}
CTRL_BREAK, CLOSE = 1, 2
WM_ENDSESSION = 0x16

# Joins a process's console, and sends Ctrl-C to all that share it.
KEYBOARD = """
import ctypes, sys, time
kernel32 = ctypes.WinDLL("kernel32")
kernel32.FreeConsole()
assert kernel32.AttachConsole(int(sys.argv[1]))
kernel32.GenerateConsoleCtrlEvent(0, 0)
time.sleep(60)
"""

# Wine 8 sends only Ctrl-C. Windows delivers every event by starting a thread at CtrlRoutine.
RECEIVER = """
import ctypes, pathlib, sys, threading, time
from hil.__main__ import run

def deliver(event=pathlib.Path("event")):
    while not event.exists():
        time.sleep(0.05)
    ctypes.WinDLL("kernelbase").CtrlRoutine(event.stat().st_size)

sys.executable = ""  # with no watchdog to do it later
threading.Thread(target=deliver, daemon=True).start()
run()
"""


@contextmanager
def started(command, folder=None):
    """In a console of its own, which has no window."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    process = subprocess.Popen(
        command, cwd=folder, creationflags=subprocess.CREATE_NO_WINDOW, **pipes
    )
    try:
        yield process
    finally:
        process.kill()  # Closing the pipes would wait for any child that still holds them.


@contextmanager
def lit_run(folder, *program):
    """A run that waits for the scope, with the light on."""
    with served(faults=[HANG]) as simulated:
        words = ["run", "--symbols", "2e4", *options(*keys_for(simulated, "visa.timeout_s=100"))]
        with started([*program, *words], folder) as process:
            wait_until(lambda: simulated.faults_fired or process.poll() is not None)
            assert simulated.link.mean_power_w() > 0, process.communicate(timeout=60)
            yield simulated, process


def deliver(event, folder):
    (folder / "draft").write_bytes(bytes(event))
    (folder / "draft").rename(folder / "event")


def press_ctrl_c(process):
    with started([sys._base_executable, "-c", KEYBOARD, str(process.pid)]):
        process.wait(60)


def assert_interrupted(process):
    said = process.communicate(timeout=60)[1]
    assert process.returncode == 130, said
    assert b"interrupted" in said
    assert b"Traceback" not in said


def test_ctrl_c(tmp_path):
    with lit_run(tmp_path, HIL) as (simulated, process):
        press_ctrl_c(process)
        assert_interrupted(process)
        assert is_dark(simulated)
    assert not list(tmp_path.iterdir())


def test_ctrl_break(tmp_path):
    with lit_run(tmp_path, sys.executable, "-c", RECEIVER) as (simulated, process):
        deliver(CTRL_BREAK, tmp_path)
        assert_interrupted(process)
        assert is_dark(simulated)


def test_a_closed_console(tmp_path):
    with lit_run(tmp_path, sys.executable, "-c", RECEIVER) as (simulated, process):
        deliver(CLOSE, tmp_path)
        process.communicate(timeout=60)
        assert is_dark(simulated)


def test_logging_off(tmp_path):
    user32 = ctypes.WinDLL("user32")
    user32.FindWindowExW.restype = wintypes.HWND

    def windows(window=None):
        while window := user32.FindWindowExW(None, wintypes.HWND(window), "STATIC", "imdd-hil"):
            yield window

    others = set(windows())
    with lit_run(tmp_path, sys.executable, "-c", RECEIVER) as (simulated, _):
        (window,) = set(windows()) - others
        user32.SendMessageW(wintypes.HWND(window), WM_ENDSESSION, 1, 0)
        assert is_dark(simulated)


def test_ending_hil_exe_as_the_task_manager_does(tmp_path):
    with lit_run(tmp_path, HIL) as (simulated, process):
        process.kill()
        wait_until(lambda: is_dark(simulated))


def test_ctrl_c_ends_a_batch_and_its_workers_and_keeps_what_was_done(cli, cli_json):
    link = Link(symbols=20_000, sps=2)
    np.save("sent.npy", link.reference)
    for number in range(30):
        np.save(f"rx{number}.npy", link.capture())
    batch = ["batch", "rx*.npy", "--sample-rate", "100G", "--baud", "50G", "--out", "all.csv"]
    batch += ["--reference", "sent.npy"]
    with started([HIL, *batch, "--jobs", "2"]) as process:
        wait_until(Path("all.csv.journal").exists)
        press_ctrl_c(process)
        assert_interrupted(process)  # a worker that lived on would hold the pipes
    assert 0 < cli_json(*batch, "--jobs", 1)["reused"] < 30
