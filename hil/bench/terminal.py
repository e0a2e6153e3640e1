"""Asking the person at the bench, while a line on the terminal keeps showing the meter."""

import select
import sys
import time
from collections.abc import Callable
from contextlib import suppress

from dsp.errors import InputError, MeasurementError

REFRESH_S = 0.1
_WIDTH = 79


def require_terminal() -> None:
    if not (sys.stdin and sys.stdin.isatty()):
        raise InputError(
            "attenuator.manual = true needs a terminal, at which each setting is asked for; run "
            "this in one, or set attenuator.enabled = false and leave the knob where it is"
        )


def ask(request: str) -> str:
    """The line that is typed in answer."""
    print(request, file=sys.stderr, flush=True)
    return _typed_line()


def confirm(request: str) -> None:
    """Wait for an Enter that is pressed after the request was shown."""
    _drop_typed_ahead()
    ask(request)


def wait_for_enter(request: str, watch: Callable[[], str]) -> None:
    """Until Enter is pressed, `watch` is called again and again, and what it returns is shown."""
    print(request, file=sys.stderr, flush=True)
    show(watch())
    while not _is_enter_pressed():
        show(watch())
    print(f"\r{'':{_WIDTH}}\r", end="", file=sys.stderr)  # a status from after Enter's echo


def show(status: str) -> None:
    """In place of the last status."""
    print(f"\r{status:{_WIDTH}}", end="", file=sys.stderr, flush=True)


def _drop_typed_ahead() -> None:
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(OSError, termios.error):  # A terminal that has gone is told by the read.
            termios.tcflush(sys.stdin, termios.TCIFLUSH)


def _typed_line() -> str:
    line = sys.stdin.readline()
    if not line:
        raise MeasurementError("the terminal's input ended while the attenuator was being set")
    return line.strip()


def _is_enter_pressed() -> bool:
    if sys.platform == "win32":
        import msvcrt

        time.sleep(REFRESH_S)
        while msvcrt.kbhit():
            if msvcrt.getwch() == "\r":
                print(file=sys.stderr)
                return True
    elif select.select([sys.stdin], [], [], REFRESH_S)[0]:
        _typed_line()
        return True
    return False
