"""Ctrl-C that no handler of ours can catch.

Only the main thread may set a handler, and a notebook's kernel puts its own back at every cell. So
a bench that is held by another thread, or from one cell to the next, is not told of an interrupt.
The `KeyboardInterrupt` still shows: while the main thread handles it, and once it has been printed.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOOK_EVERY_S = 0.05


@contextmanager
def watching_for_interrupts(
    is_caught: Callable[[], bool], act: Callable[[], None]
) -> Iterator[None]:
    """Within this, a thread calls `act` at each new interrupt, unless it `is_caught` by us."""
    ended, known = threading.Event(), _interrupts()

    def watch() -> None:
        while not ended.wait(_LOOK_EVERY_S):
            new = [each for each in _interrupts() if each not in known]
            if new and not is_caught():
                known.extend(new)
                act()

    threading.Thread(target=watch, name="interrupt watcher", daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def _interrupts() -> list[BaseException]:
    handled: object = sys._current_exceptions().get(threading.main_thread().ident or 0)
    if isinstance(handled, tuple):  # before Python 3.12
        handled = handled[1]
    found = (handled, getattr(sys, "last_value", None))
    return [each for each in found if isinstance(each, KeyboardInterrupt)]
