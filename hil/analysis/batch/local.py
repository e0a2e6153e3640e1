"""Calls spread over this computer's cores, in processes that may die without harm to the rest."""

import multiprocessing
import signal
import sys
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import cast

from hil.util.jsonable import Json

Task = Callable[[Path], Json]
Outcomes = Generator[tuple[int, Json], None, None]
"""Each path's place in the list with what came of it, as they finish."""
_MOST_ON_WINDOWS = 61
"""It cannot wait on more handles at once."""


def _serve(task: Task, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(task(pipe.recv()))


class _Worker:
    def __init__(self, task: Task) -> None:
        context = multiprocessing.get_context("spawn")  # forking a process with threads can hang
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(task, far_end), daemon=True)
        self.process.start()
        far_end.close()

    def end(self) -> None:
        self.process.terminate()
        self.process.join()
        self.pipe.close()


def on_cores(task: Task, paths: Sequence[Path], jobs: int) -> Outcomes:
    """With one job or one path, no process is started."""
    if min(jobs, len(paths)) <= 1:
        yield from enumerate(map(task, paths))
        return
    jobs = min(jobs, _MOST_ON_WINDOWS) if sys.platform == "win32" else jobs
    waiting = list(enumerate(paths))[::-1]
    idle: list[_Worker] = []
    busy: dict[Connection, tuple[_Worker, int]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                worker, (index, path) = idle.pop() if idle else _Worker(task), waiting.pop()
                busy[worker.pipe] = worker, index
                with suppress(ConnectionError):  # its death is seen below
                    worker.pipe.send(path)
            for pipe in cast(list[Connection], wait(list(busy))):
                worker, index = busy[pipe]
                try:
                    outcome = pipe.recv()
                    idle.append(worker)
                except (EOFError, ConnectionError):
                    worker.end()
                    outcome = lost(f"its process ended with code {worker.process.exitcode}")
                del busy[pipe]
                yield index, outcome
    finally:
        for worker in [*idle, *(worker for worker, _ in busy.values())]:
            worker.end()


def lost(how: str) -> Json:
    """The outcome of a file whose worker gave no answer."""
    return {"error": f"{how}; try hil analyze on this file alone", "exit_code": 3}
