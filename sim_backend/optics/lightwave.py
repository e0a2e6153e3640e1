"""What lasers and attenuators share: light that takes time to settle, and power in two units."""

import math
import threading
from abc import ABC, abstractmethod
from typing import ClassVar

from sim_backend.scpi.commands import command
from sim_backend.scpi.instrument import SERIAL, ScpiInstrument
from sim_backend.scpi.replies import Reply, Value
from sim_backend.scpi.syntax import Argument
from sim_backend.scpi.values import Choice, Number, names_limit


def watts(dbm: float) -> float:
    return 1e-3 * 10 ** (dbm / 10)


def dbm(watts: float) -> float:
    return 10 * math.log10(watts / 1e-3) if watts > 0 else -math.inf


def parse_power_dbm(power: Argument, limits: Number, bare_unit_w: float | None) -> float:
    """A bare number is in units of `bare_unit_w` watts, or in dBm if that is None."""
    if names_limit(power):
        return limits.limit(power)
    suffix = power.quantity()[1]
    if suffix.endswith("W"):
        value_dbm = dbm(power.number("W"))
    elif suffix or bare_unit_w is None:
        value_dbm = power.number("DBM")
    else:
        value_dbm = dbm(power.number() * bare_unit_w)
    return limits.check(round(value_dbm, 9))


class PowerUnit:
    """Keysight's unit setting: 0 or DBM, 1 or Watt."""

    def parse(self, argument: Argument) -> int:
        return int(Choice("0", "1", "DBM", "Watt").parse(argument) in ("1", "Watt"))


class Settling(ScpiInstrument, ABC):
    """Light changes `sim.settling_s` after the command, but goes out at once.

    *OPC? does not block meanwhile: it answers 0.
    """

    _target: float | None = None
    _timer: threading.Timer | None = None

    @abstractmethod
    def level(self) -> float:
        """What the settings ask of the light."""

    @abstractmethod
    def emit(self, level: float) -> None:
        """Put a level on the link."""

    def travel_s(self, level: float) -> float:
        """The time that moving parts add on the way to a level."""
        return 0.0

    def apply(self) -> None:
        level, at_power_on = self.level(), self._target is None
        if level == self._target:
            return
        self._target = level
        self._stop_settling()
        if at_power_on or level == 0 or self.settings.settling_s == 0:
            self.emit(level)
        else:
            delay_s = self.settings.settling_s + self.travel_s(level)
            self._timer = threading.Timer(delay_s, self._settle, [level])
            self._timer.daemon = True
            self._timer.start()

    def close(self) -> None:
        self._stop_settling()

    def _stop_settling(self) -> None:
        with self.lock:
            if self._timer:
                self._timer.cancel()
            self._timer = None

    def busy(self) -> bool:
        return self._timer is not None or super().busy()

    def operation_complete(self) -> Reply:
        return not self.busy()

    def _settle(self, level: float) -> None:
        with self.lock:
            if self._timer is threading.current_thread():
                self.emit(level)
                self._timer = None
                self.lock.notify_all()


class KeysightModule(ScpiInstrument):
    """A lightwave instrument whose slots are its `channels`."""

    model: ClassVar[str]

    def identify(self) -> str:
        return f"Keysight Technologies,{self.model},{SERIAL},V2.022"

    def operation_complete(self) -> bool:
        return not self.busy()

    def format(self, value: Value) -> str:
        return f"{value:+.8E}" if isinstance(value, float) else super().format(value)

    def next_error(self) -> str:
        error = self.errors.pop()
        return f'{error.code:+d},"{error}"'

    @command("*OPT?")
    def options(self) -> str:
        return self.model

    @command(":SLOT#:IDN?")
    def identify_slot(self, slot: int) -> str:
        return self.identify()

    @command(":SLOT#:OPC?")
    def slot_complete(self, slot: int) -> bool:
        return not self.busy()

    @command(":SLOT#:EMPTy?")
    def slot_empty(self, slot: int) -> bool:
        return False
