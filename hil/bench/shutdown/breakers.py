"""Switching outputs off from threads that are started beforehand, while the process is healthy.

Throwing the breakers needs no new thread, import or lock, and frees memory for itself first. So it
works when memory has run out, from a signal handler, and while another thread is using the bench.
"""

import queue
import sys
import threading
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from instruments.roles import Source

_HEAD_START_S = 0.5
_LOOK_S = 1.0
_POLL_S = 0.001
_RESERVE_BYTES = 8 << 20


@dataclass(frozen=True)
class Outcome:
    """`failures` has the reason, by role, for each output that did not confirm that it is off."""

    failures: dict[str, str]
    found_on: set[str]


class _Breaker:
    """One source's thread. It lets the breaker before it go first, but not hold it back."""

    def __init__(self, source: Source, before: "_Breaker | None") -> None:
        self.source = source
        self.failure: Exception | None = None
        self.found_on = False
        self._before = before
        self._thrown = self._finished = 0
        self._orders: queue.SimpleQueue[bool | None] = queue.SimpleQueue()
        threading.Thread(target=self._work, name=f"{source.role} breaker", daemon=True).start()

    @property
    def busy(self) -> bool:
        return self._finished < self._thrown

    def throw(self, look_first: bool) -> None:
        self._thrown += 1
        self._orders.put(look_first)

    def retire(self) -> None:
        self._orders.put(None)

    def wait(self, until: float) -> None:
        while self.busy and time.monotonic() < until:
            time.sleep(_POLL_S)

    def _work(self) -> None:
        while (look_first := self._orders.get()) is not None:
            try:
                self._switch_off(look_first)
                self.failure = None
            except Exception as error:  # a user's driver may raise anything
                self.failure = error
            self._finished += 1

    def _switch_off(self, look_first: bool) -> None:
        connection, self.found_on = self.source.connection, False
        if self._before:
            self._before.wait(time.monotonic() + _HEAD_START_S)
        with connection.line.seized():
            if look_first:
                with suppress(Exception), connection.within(_LOOK_S):
                    self.found_on = self.source.is_on()
            self.source.off()


class Breakers:
    """One for each of `sources`, which go off in that order."""

    def __init__(self, sources: Sequence[Source], timeout_s: float) -> None:
        self._deadline_s = 3 + 3 * timeout_s  # to wait for a reply, reconnect, and wait again
        self._reserve = bytes(_RESERVE_BYTES)
        self._breakers: list[_Breaker] = []
        for source in sources:
            self._breakers.append(_Breaker(source, self._breakers[-1] if self._breakers else None))

    def throw(self, look_at: Collection[Source] = ()) -> Outcome:
        """Switch every source off, and keep other threads from the instruments until `reset`.

        Those in `look_at` are first asked, briefly, whether they are still on.
        """
        self._reserve = b""
        for breaker in self._breakers:
            breaker.throw(breaker.source in look_at)
        until = time.monotonic() + self._deadline_s
        for breaker in self._breakers:
            breaker.wait(until)
        late = f"No answer within {self._deadline_s:g} s"
        failures = {
            breaker.source.role: late if breaker.busy else str(breaker.failure)
            for breaker in self._breakers
            if breaker.busy or breaker.failure
        }
        sound_alarm(failures, [breaker.source.role for breaker in self._breakers])
        return Outcome(failures, {one.source.role for one in self._breakers if one.found_on})

    def reset(self) -> None:
        """Hand the instruments back, and log what was sent to them."""
        for breaker in self._breakers:
            if not breaker.busy:
                breaker.source.connection.line.give_back()
            breaker.source.connection.flush_log()
        with suppress(MemoryError):
            self._reserve = bytes(_RESERVE_BYTES)

    def close(self) -> None:
        """End the threads."""
        for breaker in self._breakers:
            breaker.retire()


def sound_alarm(failed: Collection[str], roles: Collection[str]) -> None:
    """Ring if the laser did not go off or, with a laser that is switched by hand, the shutter."""
    if ("laser" if "laser" in roles else "attenuator") in failed:
        with suppress(OSError, ValueError, RuntimeError):  # the terminal may be gone, or in use
            print("\a\n*** DANGER: THE LASER MAY STILL BE ON ***\n", file=sys.stderr, flush=True)


def warnings_for(failures: Mapping[str, str]) -> list[str]:
    """
    >>> warnings_for({"laser": "No answer"})
    ['THE LASER MAY STILL BE ON: switch it off by hand. No answer']
    """
    warnings = []
    for role, reason in failures.items():
        head = f"THE {role.upper()} MAY STILL BE ON: switch it off by hand. "
        warnings.append((head + reason.removeprefix(head)).strip())
    return warnings
