"""Outputs off on every way out: an error, Ctrl-C however often it is pressed, or SIGTERM."""

import math
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from types import FrameType

from instruments.errors import InstrumentError
from instruments.roles import Source

_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, name)
]
_UNWIND_S = 2.0
_HEAD_START_S = 2.0


class _Interrupts:
    """Turns signals into one `KeyboardInterrupt`, and keeps them away from the switching off."""

    def __init__(self) -> None:
        self.held = False
        self.seen = False
        self._raised_at = -math.inf

    def handle(self, number: int, frame: FrameType | None) -> None:
        self.seen = True
        if not self.held and time.monotonic() - self._raised_at > _UNWIND_S:
            self._raised_at = time.monotonic()
            raise KeyboardInterrupt


def _is_ours_to_catch(number: signal.Signals) -> bool:
    """A script's background job starts with SIGINT ignored, but must still stop when told to."""
    handler = signal.getsignal(number)
    return handler is not None and not (handler == signal.SIG_IGN and number.name == "SIGHUP")


@contextmanager
def interruptible() -> Iterator[_Interrupts]:
    """Within this, SIGTERM and a closed terminal act as Ctrl-C does, unless under `nohup`.

    Python delivers signals to the main thread only.
    """
    interrupts = _Interrupts()
    in_main_thread = threading.current_thread() is threading.main_thread()
    previous = {
        number: signal.signal(number, interrupts.handle)
        for number in _SIGNALS
        if in_main_thread and _is_ours_to_catch(number)
    }
    try:
        yield interrupts
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def outputs_guarded(sources: Sequence[Source], timeout_s: float) -> Iterator[None]:
    """However the block ends, switch off whatever `sources` holds by then."""
    deadline_s = 3 + 3 * timeout_s  # to wait for a reply, reconnect, and wait again
    with interruptible() as interrupts:
        try:
            try:
                yield
            finally:
                interrupts.held = True
        except BaseException as error:
            for failure in switch_off(sources, deadline_s):
                error.add_note(failure)
            raise
        if failures := switch_off(sources, deadline_s):
            raise InstrumentError("\n".join(failures))
        if interrupts.seen:
            raise KeyboardInterrupt


def switch_off(sources: Sequence[Source], deadline_s: float) -> list[str]:
    """Switch off in order, and return a message for each source that did not confirm it.

    Each has its own thread, so one that hangs delays the next by a moment only.
    """
    reasons = {source.role: f"No answer within {deadline_s:g} s" for source in sources}

    def attempt(source: Source) -> None:
        try:
            source.off()
            del reasons[source.role]
        except Exception as error:  # a user's driver may raise anything
            reasons[source.role] = str(error)

    end = time.monotonic() + deadline_s
    threads = [threading.Thread(target=attempt, args=[source], daemon=True) for source in sources]
    for thread in threads:
        thread.start()
        thread.join(_HEAD_START_S)
    for thread in threads:
        thread.join(max(0.0, end - time.monotonic()))
    if "laser" in reasons:
        with suppress(OSError):  # the terminal may be gone
            print("\a\n*** DANGER: THE LASER MAY STILL BE ON ***\n", file=sys.stderr, flush=True)
    return [_warning(role, reason) for role, reason in dict(reasons).items()]


def _warning(role: str, reason: str) -> str:
    warning = f"THE {role.upper()} MAY STILL BE ON: switch it off by hand. "
    return warning + reason.removeprefix(warning)
