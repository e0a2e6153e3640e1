"""What all the scopes share: running, arming, triggering and holding the last record."""

import copy
import threading
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

from sim_backend.link.link import Link
from sim_backend.rates import Rates
from sim_backend.scope.record import (
    WIRED_CHANNEL,
    Record,
    Setup,
    acquire,
    check_points,
    open_input,
)
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.instrument import Instrument

IDEAL_BANDWIDTH_HZ = 110e9
_POLL_PATIENCE_S = 0.05
_TRIGGER_RETRY_S = 0.2

Trigger = float | Literal["auto", "never"]


@dataclass(frozen=True)
class _Moment:
    """All that decides a record, as it was at one time."""

    link: Link
    setup: Setup
    trigger: Trigger


class Oscilloscope(Instrument, ABC):
    """A single shot is computed in the background, so the scope answers polls meanwhile.

    A running scope computes a fresh record whenever one is asked for. Stopping it only notes the
    state of the link, since most clients then take a single shot and never read that record.
    """

    real_rates: ClassVar[Rates]
    real_bandwidth_hz: ClassVar[float]
    _computing = False
    _forced = False
    _shot = 0

    def restore(self) -> None:
        self._enter("running")
        self._record: Record | None = None
        self._unread: _Moment | None = None
        self.new_record = False
        self.clip_latched = False

    def close(self) -> None:
        with self.lock:
            self._enter("stopped")

    @property
    def rates(self) -> Rates:
        return self.real_rates.widened(self.settings.ideal_rates)

    @property
    def top_bandwidth_hz(self) -> float:
        return IDEAL_BANDWIDTH_HZ if self.settings.ideal_rates else self.real_bandwidth_hz

    @abstractmethod
    def setup(self, channel: int) -> Setup: ...

    @abstractmethod
    def trigger(self) -> Trigger:
        """The level in volts that the wired channel has to cross, if that is the condition."""

    def run(self) -> None:
        self._enter("running")

    def stop(self) -> None:
        if self.state == "running":
            self._unread = self._moment(copy.copy(self.link))
        self._enter("stopped")

    def arm(self) -> None:
        check_points(self.setup(WIRED_CHANNEL).points)
        self.lock.wait_for(lambda: not self._computing)
        self._enter("armed")
        self._trigger_lost = self.faults.fire("no_trigger") is not None
        self._forced = False
        self._attempt()

    def force(self) -> None:
        self._forced = True
        if self.state == "armed" and not self._computing:
            self._attempt()

    def armed(self) -> bool:
        """Whether a single shot is still outstanding. Asking gives the trigger another chance."""
        waiting = self.state == "armed" and not self._computing
        if waiting and time.monotonic() >= self._retry_at:
            self._attempt()
        return self.state == "armed"

    def poll(self) -> bool:
        """Like `armed`, but waits briefly for a record that is being computed."""
        self.armed()
        self.lock.wait_for(lambda: not self._computing, _POLL_PATIENCE_S)
        return self.state == "armed"

    def take_new_record_flag(self) -> bool:
        self.poll()
        flag, self.new_record = self.new_record, False
        return flag or (self.state == "running" and self.trigger() == "auto")

    def record(self, channel: int) -> Record:
        """The last record. A change of scale or timebase discards it."""
        self.lock.wait_for(lambda: not self._computing)
        if self.state == "running":
            self._catch_up(self._moment(self.link))
        elif self._unread:
            self._catch_up(self._unread)
        if self._record is None or self._record.setup != self.setup(WIRED_CHANNEL):
            raise ScpiError(Code.DATA_CORRUPT_OR_STALE, "nothing was acquired with these settings")
        return self._record if channel == WIRED_CHANNEL else open_input(self.setup(channel))

    def clipped(self, channel: int) -> bool:
        try:
            return self.record(channel).clipped
        except ScpiError:
            return False

    def _enter(self, state: Literal["running", "armed", "stopped"]) -> None:
        """Whatever is still being computed belongs to an earlier shot, and will be dropped."""
        self.state = state
        self._shot += 1

    def _moment(self, link: Link) -> _Moment:
        return _Moment(link, self.setup(WIRED_CHANNEL), self.trigger())

    def _keep(self, record: Record) -> None:
        self._record, self._unread = record, None
        self.clip_latched |= record.clipped

    def _catch_up(self, moment: _Moment) -> None:
        check_points(moment.setup.points)
        self._unread = None
        if moment.trigger != "never":
            record = acquire(moment.link, moment.setup)
            if _fires(moment.trigger, record):
                self._keep(record)

    def _attempt(self) -> None:
        self._retry_at = time.monotonic() + _TRIGGER_RETRY_S
        setup, trigger = self.setup(WIRED_CHANNEL), self.trigger()
        if (self._forced or trigger != "never") and not self._trigger_lost:
            check_points(setup.points)
            self._computing = True
            shot = (setup, trigger, self._shot)
            threading.Thread(target=self._compute, args=shot, daemon=True).start()

    def _compute(self, setup: Setup, trigger: Trigger, shot: int) -> None:
        try:
            record = acquire(self.link, setup)
            with self.lock:
                if shot == self._shot and (self._forced or _fires(trigger, record)):
                    self._keep(record)
                    self.new_record = True
                    self._enter("stopped")
        except MemoryError:
            self.report(ScpiError(Code.OUT_OF_MEMORY))
        finally:
            with self.lock:
                self._computing = False
                self._retry_at = time.monotonic() + _TRIGGER_RETRY_S
                self.lock.notify_all()


def _fires(trigger: Trigger, record: Record) -> bool:
    if isinstance(trigger, str):
        return trigger == "auto"
    return record.lowest_v < trigger < record.highest_v
