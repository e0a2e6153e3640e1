"""The ways in which a process is told to end or to pause, and the lights that must go out first."""

import atexit
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from types import FrameType

from dsp.notebook import in_notebook
from hil.bench.shutdown import windows
from hil.bench.shutdown.elsewhere import watching_for_interrupts


def _existing(*names: str) -> list[signal.Signals]:
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


_ENDING = _existing("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_ENDING_UNLESS_USED = _existing("SIGUSR1", "SIGUSR2", "SIGALRM", "SIGXCPU")
_PAUSING = _existing("SIGTSTP", "SIGTTIN", "SIGTTOU")
_UNWIND_S = 2.0

_emergency_stops: list[Callable[[str], None]] = []


class Interrupts:
    """Turns signals into one `KeyboardInterrupt`. While `held`, they are only `seen`."""

    def __init__(self) -> None:
        self.held = False
        self.seen = False
        self._raised_at = -math.inf

    def handle(self, number: int, frame: FrameType | None) -> None:
        self.seen = True
        if not self.held and time.monotonic() - self._raised_at > _UNWIND_S:
            self._raised_at = time.monotonic()
            raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[Interrupts]:
    """Within this, a signal that would end the process acts as Ctrl-C does, and Ctrl-Z darkens.

    Python delivers signals to the main thread only. For any other, and in a notebook's later cells,
    an interrupt of the main thread darkens every bench.
    """
    interrupts = Interrupts()
    handlers = dict.fromkeys(_ENDING + _ENDING_UNLESS_USED, interrupts.handle)
    handlers |= dict.fromkeys(_PAUSING, _pause)
    in_main_thread = threading.current_thread() is threading.main_thread()
    previous = {
        number: signal.signal(number, handler)
        for number, handler in handlers.items()
        if in_main_thread and _is_ours_to_catch(number)
    }
    watch = watching_for_interrupts(
        lambda: signal.getsignal(signal.SIGINT) == interrupts.handle,
        lambda: stop_everything("the program was interrupted"),
    )
    try:
        with nullcontext() if in_main_thread and not in_notebook() else watch:
            yield interrupts
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def on_emergency(stop: Callable[[str], None]) -> Iterator[None]:
    """Within this, `stop(cause)` is called, from any thread, before the process pauses or ends."""
    if sys.platform == "win32":
        windows.call_before_the_end(stop_everything)
    _emergency_stops.append(stop)
    try:
        yield
    finally:
        _emergency_stops.remove(stop)


def stop_everything(cause: str) -> None:
    """Darken every bench that this process holds."""
    for stop in _emergency_stops.copy():
        stop(cause)


atexit.register(stop_everything, "Python ended")


def _pause(number: int, frame: FrameType | None) -> None:
    stop_everything("the program was suspended")
    if sys.platform != "win32":
        os.kill(os.getpid(), signal.SIGSTOP)


def _is_ours_to_catch(number: signal.Signals) -> bool:
    """A script's background job starts with SIGINT ignored, but must still stop when told to."""
    handler = signal.getsignal(number)
    if number not in _ENDING:
        return handler == signal.SIG_DFL
    return handler is not None and not (handler == signal.SIG_IGN and number.name == "SIGHUP")
