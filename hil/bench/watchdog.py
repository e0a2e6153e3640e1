"""A second process that darkens the bench if this one is killed or crashes.

It sleeps on a pipe, which the system closes however this process ends. Two lock files keep it from
putting out the light of the next command: one is held by whoever has the bench, and one while the
bench changes hands.
"""

import hashlib
import json
import logging
import os
import stat
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from hil.bench.config import Bench
from hil.bench.connecting import SOURCES, darken

_HANDOVER_S = 30.0
_RELEASE_S = 1.0  # A dead process's locks may outlive its pipe by a moment.
_SLEEPER = f"""\
import json, sys
order = json.loads(sys.stdin.buffer.readline() or "null")
if order and not sys.stdin.buffer.read(1):
    sys.path[:] = order["path"]
    from {__name__} import wake
    wake(order)
"""


@contextmanager
def watched(bench: Bench) -> Iterator[None]:
    """Hold a real bench under a watchdog. A simulated one dies with this process anyway."""
    with ExitStack() as stack:
        if not bench.simulated and set(SOURCES) & set(bench.roles):
            with _held(bench, "handover", _HANDOVER_S):
                taken = stack.enter_context(_held(bench, "owner", 0))
            stack.enter_context(_sleeper(bench, yields_to_owner=taken is True))
        yield


def is_in_use(bench: Bench) -> bool:
    """Whether a living process on this computer holds the bench."""
    with _held(bench, "handover", _HANDOVER_S), _held(bench, "owner", 0) as taken:
        return taken is False


def wake(order: dict[str, Any]) -> None:
    """What the watchdog does once its process has gone without dismissing it."""
    bench = Bench.model_validate(order["bench"])
    with _held(bench, "handover", _HANDOVER_S), _held(bench, "owner", _RELEASE_S) as taken:
        if taken is False and order["yields_to_owner"]:
            return
        try:
            darken(bench)
        except Exception as error:  # a user's driver may raise anything
            sys.exit("\n".join([f"Error: {error}", *getattr(error, "__notes__", [])]))
    sys.exit("hil was killed, crashed or ran out of memory; its outputs have been switched off")


@contextmanager
def _held(bench: Bench, purpose: str, timeout_s: float) -> Iterator[bool | None]:
    """True with the lock, False if another process has it, and None if there can be no lock."""
    role = next(role for role in (*SOURCES, "scope") if role in bench.roles)
    section = bench.instrument(role)
    name = hashlib.sha256(f"{section.resource} {section.channel}".upper().encode()).hexdigest()
    with ExitStack() as stack:
        taken: bool | None = True
        try:
            path = Path(tempfile.gettempdir(), f"imdd-hil-{name[:16]}.{purpose}")
            stack.enter_context(FileLock(path, timeout_s, thread_local=False))
        except TimeoutError:
            taken = False
        except OSError:  # a full disk, or another user's file
            taken = None
        yield taken


@contextmanager
def _sleeper(bench: Bench, yields_to_owner: bool) -> Iterator[None]:
    order = {
        "path": [str(folder) for folder in sys.path],
        "bench": bench.to_json(),
        "yields_to_owner": yields_to_owner,
    }
    try:
        process = _start()
        assert process.stdin
        process.stdin.write(json.dumps(order).encode() + b"\n")
    except OSError as error:
        logging.getLogger(__name__).warning(
            "warning: there is no watchdog, so the light stays on if this process is killed: %s",
            error,
        )
        process = None
    try:
        yield
    finally:
        if process:
            with suppress(OSError, subprocess.TimeoutExpired):
                process.communicate(b"dismissed", timeout=_RELEASE_S)


def _stderr_outlives_us() -> bool:
    """Whether it is a terminal or a file."""
    with suppress(OSError):
        return os.isatty(2) or stat.S_ISREG(os.fstat(2).st_mode)
    return False


def _start() -> "subprocess.Popen[bytes]":
    """Out of reach of the terminal's signals, and holding none of this process's pipes open."""
    if not Path(sys.executable or "").name.lower().startswith("python"):
        raise OSError("Python is embedded in another program")
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _SLEEPER],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=None if _stderr_outlives_us() else subprocess.DEVNULL,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
