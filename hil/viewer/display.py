"""Whether a window can open. Qt itself would abort the process."""

import importlib
import os
import subprocess
import sys

from dsp.errors import InputError

_WITHOUT = "`hil report` draws the same plots and needs neither Qt nor a display."
_LIBRARIES = (
    "Install them: on Debian or Ubuntu,\n"
    "  sudo apt install libegl1 libgl1 libfontconfig1 libdbus-1-3 libglib2.0-0 libxcb-cursor0 "
    "libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 libxkbcommon-x11-0\n"
    "and on Fedora,\n"
    "  sudo dnf install libglvnd-egl libglvnd-glx fontconfig dbus-libs xcb-util-cursor "
    "xcb-util-wm xcb-util-keysyms libxkbcommon-x11"
)
_PROBE = """
import os, sys
from PySide6 import QtCore, QtGui

def heard(kind, context, message):
    print(message, flush=True)
    if kind == QtCore.QtMsgType.QtFatalMsg:
        os._exit(1)

QtCore.qInstallMessageHandler(heard)
QtGui.QGuiApplication([])
os._exit(0)
"""


def check_display() -> None:
    """Raise `InputError`, saying what to install, unless Qt can start."""
    has_own_windows = sys.platform in ("win32", "darwin")
    _check_packages(has_own_windows)
    platform = os.environ.get("QT_QPA_PLATFORM")
    if platform == "offscreen" or (has_own_windows and not platform):
        return
    if not (platform or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise InputError(
            "there is no display. Run this on a desktop, or install xauth and use `ssh -X`. To "
            "save a picture without one, set QT_QPA_PLATFORM=offscreen and add --picture FILE.\n"
            + _WITHOUT
        )
    probe = subprocess.run([sys.executable, "-c", _PROBE], capture_output=True, check=False)
    if probe.returncode:
        said = (probe.stdout or probe.stderr).decode(errors="replace").strip().partition("\n")[0]
        raise InputError(
            f"Qt cannot open a window: {said}\nCheck DISPLAY and QT_QPA_PLATFORM. If they are "
            f"right, system libraries are missing. {_LIBRARIES}\n{_WITHOUT}"
        )


def _check_packages(has_own_windows: bool) -> None:
    """PySide6 goes first, so that pyqtgraph takes it and no other binding."""
    try:
        for name in ("PySide6.QtWidgets", "pyqtgraph"):
            importlib.import_module(name)
    except ImportError as error:
        remedy = f"Its system libraries are missing. {_LIBRARIES}"
        if isinstance(error, ModuleNotFoundError) or has_own_windows:
            remedy = "Install it with: pip install --force-reinstall PySide6-Essentials pyqtgraph"
        raise InputError(f"Qt cannot be loaded: {error}\n{remedy}\n{_WITHOUT}") from error
