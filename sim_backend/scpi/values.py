"""The kinds of value that a setting takes, and how each is read and written."""

from dataclasses import dataclass
from typing import Protocol, TypeVar

from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.syntax import Argument, short_form, spellings

T_co = TypeVar("T_co", covariant=True)


class Kind(Protocol[T_co]):
    def parse(self, argument: Argument) -> T_co: ...


@dataclass(frozen=True)
class Number:
    """A number from `low` to `high`, MIN or MAX. Others are refused, or clamped without a word."""

    low: float
    high: float
    unit: str = ""
    clamps: bool = False

    def parse(self, argument: Argument) -> float:
        if names_limit(argument):
            return self.limit(argument)
        return self.check(argument.number(self.unit))

    def check(self, value: float) -> float:
        if not (self.clamps or self.low <= value <= self.high):
            limits = f"{self.low:.10g} to {self.high:.10g} {self.unit}".rstrip()
            raise ScpiError(Code.DATA_OUT_OF_RANGE, f"{value:.10g} is outside {limits}")
        return float(min(max(value, self.low), self.high))

    def limit(self, argument: Argument) -> float:
        return float(self.low if LIMIT.parse(argument) == "MINimum" else self.high)

    def answer(self, value: float, limit: Argument | None) -> float:
        """The reply to a query that may be followed by MIN or MAX."""
        return value if limit is None else self.limit(limit)


@dataclass(frozen=True)
class Count:
    """A whole number from `low` to `high`, MIN or MAX."""

    low: int
    high: int
    clamps: bool = False

    def parse(self, argument: Argument) -> int:
        return round(Number(self.low, self.high, clamps=self.clamps).parse(argument))


class Switch:
    """ON, OFF or a number."""

    def parse(self, argument: Argument) -> bool:
        if argument.text[0].isalpha():
            return Choice("ON", "OFF").parse(argument) == "ON"
        return argument.integer() != 0


class Keyword(str):
    """A mnemonic such as RTIMe. A dialect replies with its short or its long form."""

    def spelled(self, long: bool) -> str:
        return self.upper() if long else short_form(self)


class Choice:
    """One of a few mnemonics. Those that the simulator does not model are left out."""

    def __init__(self, *options: str, abbreviated: bool = False) -> None:
        self._options = options
        self._by_spelling = {s: Keyword(o) for o in options for s in spellings(o, abbreviated)}

    def parse(self, argument: Argument) -> str:
        try:
            return self._by_spelling[argument.text.upper()]
        except KeyError:
            detail = f"{argument.text}: the simulator takes {' '.join(self._options)}"
            raise ScpiError(Code.ILLEGAL_PARAMETER_VALUE, detail) from None


class AlwaysOff:
    """A switch for a feature that the simulator does not model."""

    def parse(self, argument: Argument) -> bool:
        if SWITCH.parse(argument):
            raise ScpiError(Code.SETTINGS_CONFLICT, "this feature is not simulated")
        return False


SWITCH = Switch()
ALWAYS_OFF = AlwaysOff()
LIMIT = Choice("MINimum", "MAXimum")


def names_limit(argument: Argument) -> bool:
    return argument.spells("MINimum") or argument.spells("MAXimum")


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
