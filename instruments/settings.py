"""A setting is declared once: its command, its unit, and how closely it must read back."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Generic, TypeVar

from instruments.connection import Connection
from instruments.errors import InstrumentError, LimitError
from instruments.values import Snapshot, Span

T = TypeVar("T")


def finite(reply: str) -> float:
    """A number in a reply. SCPI writes infinity and NaN as 9.9e37 and 9.91e37."""
    value = float(reply)
    if not abs(value) < 9e37:
        raise ValueError(reply)
    return value


@dataclass(frozen=True)
class Setting(ABC, Generic[T]):
    """`header value` sets it and `header?` reads it, unless `templates` say otherwise.

    With `settles`, the instrument is given time to finish before the value is read back.
    """

    connection: Connection
    header: str
    _: KW_ONLY
    templates: tuple[str, str] = ("{header} {value}", "{header}?")
    settles: bool = False

    @abstractmethod
    def _format(self, value: T) -> str: ...

    @abstractmethod
    def parse(self, reply: str) -> T: ...

    def _agrees(self, wanted: T, actual: T) -> bool:
        return wanted == actual

    @property
    def query(self) -> str:
        return self.templates[1].format(header=self.header)

    def command(self, value: T) -> str:
        return self.templates[0].format(header=self.header, value=self._format(value))

    def get(self) -> T:
        return self.connection.query(self.query, self.parse)

    def get_if_known(self) -> T | None:
        """None if this model lacks the setting."""
        return self.connection.query_if_known(self.query, self.parse)

    def request(self, value: T, tolerate: Collection[int] = ()) -> T:
        """Ask for `value`, and return what the instrument made of it."""
        self._send(value, tolerate)
        return self.get()

    def set(self, value: T) -> None:
        """Raise unless the instrument takes `value`."""
        self._send(value, ())
        self.confirm(value)

    def confirm(self, value: T) -> None:
        """Raise unless the instrument holds `value`."""
        actual = self.get()
        if not self._agrees(value, actual):
            raise self.not_taken(value, actual)

    def not_taken(self, wanted: T, actual: T) -> InstrumentError:
        problem = f"the setting was not taken, or was changed: it reads back as {actual}"
        return self.connection.failure(self.command(wanted), problem)

    def _send(self, value: T, tolerate: Collection[int]) -> None:
        command = self.command(value)
        self.connection.command(command, tolerate=tolerate)
        if self.settles:
            self.connection.settle(command)


Modes = Mapping[Setting[Any], Any]


def set_together(connection: Connection, modes: Modes) -> None:
    """Change settings that constrain one another in one message, and confirm each."""
    connection.command(";".join(setting.command(value) for setting, value in modes.items()))
    for setting, value in modes.items():
        setting.confirm(value)


@dataclass(frozen=True)
class Switch(Setting[bool]):
    """Off and on, sent as `words[0]` and `words[1]`. A beam block's are "1" and "0"."""

    words: tuple[str, str] = ("0", "1")

    def _format(self, value: bool) -> str:
        return self.words[value]

    def parse(self, reply: str) -> bool:
        word, words = reply.upper(), [own.upper() for own in self.words]
        if word in words:
            return bool(words.index(word))
        state = word == "ON" if word in ("ON", "OFF") else bool(int(word))
        return state != (words[0] in ("1", "ON"))


@dataclass(frozen=True)
class Keyword(Setting[str]):
    """One of several words. Give the short form: the reply may be the long one."""

    def _format(self, value: str) -> str:
        if not re.fullmatch(r"[\w,]+", value, re.ASCII):
            raise LimitError(f"{self.connection.name}: {value!r} is not a keyword")
        return value

    def parse(self, reply: str) -> str:
        return reply.strip('"').replace(" ", "")

    def _agrees(self, wanted: str, actual: str) -> bool:
        """Each run of letters may go on, and each number must be the same: CHAN1 is CHANNEL1."""
        longer = re.sub("[A-Z]+", r"\g<0>[A-Z]*", wanted.upper())
        return bool(re.fullmatch(longer + "(,.*)?", actual.upper()))


@dataclass(frozen=True)
class Number(Setting[float]):
    """A quantity, sent with `suffix`. A reply times `reply_scale` is in the same unit."""

    _: KW_ONLY
    suffix: str = ""
    reply_scale: float = 1.0
    tolerance: float = 0.0
    relative_tolerance: float = 1e-9

    def _format(self, value: float) -> str:
        if not math.isfinite(value):
            raise LimitError(f"{self.connection.name}: {self.header} cannot be {value}")
        return f"{value:.15g}{self.suffix}"

    def parse(self, reply: str) -> float:
        return finite(reply) * self.reply_scale

    def _agrees(self, wanted: float, actual: float) -> bool:
        return math.isclose(wanted, actual, rel_tol=self.relative_tolerance, abs_tol=self.tolerance)

    def limits(self) -> Span:
        """The instrument's answers to `MIN` and `MAX`."""
        low, high = (self.connection.query(query, self.parse) for query in self._limit_queries())
        return Span(low, high)

    def limits_or(self, table: Span) -> Span:
        """The same, or `table` if the instrument cannot say."""
        low, high = (self.connection.query_if_known(q, self.parse) for q in self._limit_queries())
        return table if low is None or high is None or low >= high else Span(low, high)

    def _limit_queries(self) -> list[str]:
        separator = " " if self.query.endswith("?") else ","
        return [f"{self.query}{separator}{end}" for end in ("MIN", "MAX")]


def known(**settings: Number) -> Snapshot:
    """The values of those settings that this model has, by name."""
    values = {name: setting.get_if_known() for name, setting in settings.items()}
    return {name: value for name, value in values.items() if value is not None}
