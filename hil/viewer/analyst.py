"""The thread that turns captures into sheets, and the news that threads send to the window."""

import threading
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from queue import SimpleQueue

from dsp.errors import InputError, MeasurementError
from hil.present.archive import Progress
from hil.present.sheet import FAILED, Sheet
from instruments.errors import InstrumentError

Job = Callable[[Progress], Iterator[Sheet]]
"""Each sheet replaces the one before."""


@dataclass(frozen=True)
class Status:
    text: str


@dataclass(frozen=True)
class Problem:
    text: str


@dataclass(frozen=True)
class Reach:
    """The OMAs at which the bench can send the present format."""

    low_dbm: float
    high_dbm: float


@dataclass(frozen=True)
class Outdated:
    """What is on show is no longer what is asked for."""


News = Sheet | Outdated | Status | Problem | Reach


class _SupersededError(Exception):
    """Unwinds an analysis whose result nobody is waiting for."""


class Analyst:
    """Does one job at a time. A new job ends the one before it at its next report of progress."""

    def __init__(self) -> None:
        self.news: SimpleQueue[News] = SimpleQueue()
        self.progress: float | None = None
        """The share of the newest job that is done; `None` when there is none."""
        self.refusal: InputError | OSError | None = None
        """The bad input, if any, at which the latest job ended."""
        self._job: Job | None = None
        self._closed = False
        self._changed = threading.Condition()
        # A daemon, since compiling on first use cannot be interrupted and must not delay an exit.
        self.thread = threading.Thread(target=self._work, name="analyst", daemon=True)
        self.thread.start()

    def submit(self, job: Job) -> None:
        with self._changed:
            self._job, self.progress = job, 0.0
            self._changed.notify()

    def withdraw(self) -> None:
        """End the job under way. No sheet of an earlier job is sent after this."""
        with self._changed:
            self._job = self.progress = None
            self.news.put(Outdated())

    def close(self) -> None:
        with self._changed:
            self._job, self._closed = None, True
            self._changed.notify()

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or self._job)
                if self._closed or (job := self._job) is None:
                    return
            for sheet in self._run(job):
                with self._changed:
                    if self._job is job:
                        self.news.put(sheet)
            with self._changed:
                if self._job is job:
                    self._job = self.progress = None

    def _run(self, job: Job) -> Iterator[Sheet]:
        def advance(done: float, total: float) -> None:
            with self._changed:
                if self._job is not job:
                    raise _SupersededError
                self.progress = done / total

        self.refusal = None
        try:
            yield from job(advance)
        except _SupersededError:
            return
        except Exception as error:  # the window must say so, whatever it is
            self.refusal = error if isinstance(error, InputError | OSError) else None
            if not self._closed:
                yield Sheet("No result", FAILED, [explain(error)])


def explain(error: BaseException) -> str:
    """The message with its notes. A fault of the program's own also goes to standard error."""
    message = str(error)
    if not isinstance(error, InputError | MeasurementError | InstrumentError | OSError):
        traceback.print_exception(error)
        message = f"unexpected {type(error).__name__}: {error}"
    return "\n".join([message, *getattr(error, "__notes__", [])])
