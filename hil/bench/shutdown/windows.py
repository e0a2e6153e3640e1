"""What Windows does in place of signals: a closed console, logging off, shutting down, sleep.

It waits about 5 s for the handler, and then ends the process without running any `finally`. The
console's handler hears only of its closing once a process has loaded user32.dll, as ctypes and Qt
do. The rest is told to top-level windows, so there is a hidden one.
"""

import ctypes
import threading
from collections.abc import Callable
from ctypes import wintypes
from functools import cache
from typing import Any

_CONSOLE_EVENTS = {2: "the console was closed", 5: "the user logged off", 6: "Windows shut down"}
_WM_ENDSESSION, _WM_POWERBROADCAST, _PBT_APMSUSPEND = 0x16, 0x218, 4
_GWLP_WNDPROC = -4
_MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
_prototype = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)


def _library(name: str) -> Any:
    """A copy of our own, so that the argument types set here trouble no other code."""
    return vars(ctypes)["WinDLL"](name)


@cache  # also keeps the callbacks alive
def call_before_the_end(stop: Callable[[str], None]) -> tuple[object, object]:
    """From now on, Windows waits for `stop(cause)` before it ends or suspends this process."""
    user32 = _library("user32")
    user32.DefWindowProcW.argtypes, user32.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM

    def on_console_event(event: int) -> bool:
        if event in _CONSOLE_EVENTS:
            stop(_CONSOLE_EVENTS[event])
        return False  # The other handlers go on, Python's own for Ctrl-C among them.

    def on_message(window: int, message: int, detail: int, extra: int) -> int:
        if message == _WM_ENDSESSION and detail:
            stop("the Windows session ended")
        elif message == _WM_POWERBROADCAST and detail == _PBT_APMSUSPEND:
            stop("the computer went to sleep")
        return int(user32.DefWindowProcW(window, message, detail, extra))

    console_handler = _prototype(wintypes.BOOL, wintypes.DWORD)(on_console_event)
    window_procedure = _prototype(wintypes.LPARAM, *_MESSAGE)(on_message)
    _library("kernel32").SetConsoleCtrlHandler(console_handler, True)
    threading.Thread(target=_keep_window, args=[user32, window_procedure], daemon=True).start()
    return console_handler, window_procedure


def _keep_window(user32: Any, procedure: object) -> None:
    """Messages reach a window while the thread that made it waits for them."""
    user32.CreateWindowExW.restype = wintypes.HWND
    window = user32.CreateWindowExW(0, "STATIC", "imdd-hil", 0, 0, 0, 0, 0, None, None, None, None)
    is_64_bit = ctypes.sizeof(ctypes.c_void_p) == 8
    set_procedure = user32.SetWindowLongPtrW if is_64_bit else user32.SetWindowLongW
    set_procedure(wintypes.HWND(window), _GWLP_WNDPROC, procedure)
    message = wintypes.MSG()
    while user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
        user32.DispatchMessageW(ctypes.byref(message))
