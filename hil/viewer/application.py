"""Running a window until it closes, with the outputs off on every way out."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pyqtgraph.util.garbage_collector import GarbageCollector
from PySide6.QtCore import QEvent, QEventLoop, QTimer
from PySide6.QtWidgets import QApplication

from dsp.errors import MeasurementError
from hil.bench.shutdown.signals import interruptible
from hil.present.sheet import FAILED
from hil.viewer.controls import Controls
from hil.viewer.pictures import save_picture
from hil.viewer.window import SIZE, Window

_WATCH_MS = 50
_SWITCH_S = 2e-4


def run_window(title: str, make_controls: Callable[[], Controls], picture: Path | None) -> None:
    """With `picture`, the first sheet is saved and the window closes by itself.

    What stopped the bench, if anything did, is raised afterwards.
    """
    with application(), interruptible() as interrupts:
        interrupts.held = True  # An exception raised inside Qt's loop would be lost.
        window = Window(title, make_controls())
        live = window.controls.live
        try:
            if picture:
                window.resize(*SIZE)  # whatever the screen's size
            window.show()
            if live and (live.bench.simulated or picture):
                live.start()
            _wait(lambda: interrupts.seen or not window.isVisible() or _is_ready(window, picture))
            if picture and window.sheet and not interrupts.seen:
                if refusal := window.controls.analyst.refusal:
                    raise refusal
                QApplication.processEvents()
                save_picture(window, window.board.plots, picture)
        finally:
            if live:
                live.close()
            window.close()
        if live and live.failure:
            raise live.failure
        if interrupts.seen:
            raise KeyboardInterrupt
        if picture and window.sheet and window.sheet.verdict == FAILED:
            raise MeasurementError(window.sheet.reasons[0])


@contextmanager
def application() -> Iterator[None]:
    """Qt, set up to share the interpreter with busy threads.

    Garbage is collected on this thread only, since Qt's objects must not die on another. Drawing
    gives up the interpreter's lock thousands of times, and must not wait long to get it back.
    """
    if QApplication.instance() is None:
        QApplication(["hil"])
    was_collecting, switch_s = gc.isenabled(), sys.getswitchinterval()
    collector = GarbageCollector()
    sys.setswitchinterval(_SWITCH_S)
    try:
        yield
    finally:
        for window in QApplication.topLevelWidgets():
            if isinstance(window, Window):
                window.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        gc.collect()
        collector.timer.stop()
        sys.setswitchinterval(switch_s)
        if was_collecting:
            gc.enable()


def _is_ready(window: Window, picture: Path | None) -> bool:
    """A stored sweep's curves must be whole."""
    live, analyst = window.controls.live, window.controls.analyst
    if picture is None:
        return False
    if live:
        return window.sheet is not None or not live.running
    return analyst.progress is None and analyst.news.empty()


def _wait(is_done: Callable[[], bool]) -> None:
    loop, timer = QEventLoop(), QTimer(interval=_WATCH_MS)
    timer.timeout.connect(lambda: loop.quit() if is_done() else None)
    timer.start()
    loop.exec()
    timer.stop()
