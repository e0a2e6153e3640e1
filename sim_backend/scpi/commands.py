"""Declaring an instrument's commands, and finding the one that a header names.

Headers are written as in a programming guide: capitals are the short form, brackets enclose
what may be left out, `#` is a channel number, and `|` parts two names for one node.
"""

import inspect
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Generic, Protocol, TypeVar

from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.replies import Reply
from sim_backend.scpi.syntax import Argument, short_form, spellings
from sim_backend.scpi.values import Choice, Keyword, Kind, Number

T = TypeVar("T")
Handler = TypeVar("Handler", bound=Callable[..., Reply])


class State(Protocol):
    """Where an instrument holds its settings, by name and channel."""

    values: dict[str, dict[int, Any]]
    kept_values: dict[str, dict[int, Any]]


@dataclass(frozen=True, eq=False)
class Command:
    """A header and its handler, which takes the instrument, a channel if the header has one,
    and then one parameter for each argument."""

    pattern: str
    handler: Callable[..., Reply]
    takes_channel: bool

    @property
    def is_query(self) -> bool:
        return self.pattern.endswith("?")

    @cached_property
    def _arity(self) -> tuple[int, float]:
        parameters = list(inspect.signature(self.handler).parameters.values())
        parameters = parameters[1 + self.takes_channel :]
        named = [p for p in parameters if p.kind is not p.VAR_POSITIONAL]
        fewest = sum(p.default is p.empty for p in named)
        return fewest, len(named) if named == parameters else float("inf")

    def run(self, instrument: State, channel: int, arguments: Sequence[Argument]) -> Reply:
        fewest, most = self._arity
        if len(arguments) < fewest:
            raise ScpiError(Code.MISSING_PARAMETER)
        if len(arguments) > most:
            raise ScpiError(Code.PARAMETER_NOT_ALLOWED)
        return self.handler(instrument, *[channel] * self.takes_channel, *arguments)

    def header(self, channel: int, long: bool) -> str:
        """The header as an instrument repeats it ahead of a reply."""
        nodes = re.sub(r"\[[^\]]*\]|\?", "", self.pattern).replace("#", str(channel))
        nodes = re.sub(r"(\w+)\|(\w+)", r"\1" if long else r"\2", nodes)
        return nodes.upper() if long else short_form(nodes)


def command(*patterns: str) -> Callable[[Handler], Handler]:
    """Make a method the handler of these headers. An overriding method takes them over."""

    def mark(handler: Handler) -> Handler:
        vars(handler)["patterns"] = patterns
        return handler

    return mark


class _Stored(Generic[T]):
    """A value that one header sets and queries. *RST restores its default unless it is `kept`."""

    def __init__(self, pattern: str, kind: Kind[T], default: T, kept: bool = False) -> None:
        self.pattern, self.kind, self.default, self.kept = pattern, kind, default, kept

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def _values(self, instrument: State) -> dict[int, T]:
        store = instrument.kept_values if self.kept else instrument.values
        values: dict[int, T] = store.setdefault(self.name, defaultdict(lambda: self.default))
        return values

    def _index(self, channel: int) -> int:
        return channel

    def commands(self) -> Iterator[Command]:
        def write(instrument: State, channel: int, value: Argument) -> None:
            self._values(instrument)[self._index(channel)] = self.kind.parse(value)

        def read(instrument: State, channel: int, limit: Argument | None = None) -> Any:
            value = self._values(instrument)[self._index(channel)]
            if limit is None:
                return Keyword(value) if isinstance(self.kind, Choice) else value
            if not isinstance(self.kind, Number):
                raise ScpiError(Code.PARAMETER_NOT_ALLOWED)
            return self.kind.limit(limit)

        yield Command(self.pattern, write, takes_channel=True)
        yield Command(self.pattern + "?", read, takes_channel=True)


class Setting(_Stored[T]):
    """One value for the whole instrument, whatever channel or slot the header names."""

    def _index(self, channel: int) -> int:
        return 0

    def __get__(self, instrument: State, owner: type) -> T:
        return self._values(instrument)[0]

    def __set__(self, instrument: State, value: T) -> None:
        self._values(instrument)[0] = value


class PerChannel(_Stored[T]):
    """One value for each channel, seen from Python as a dictionary."""

    def __get__(self, instrument: State, owner: type) -> dict[int, T]:
        return self._values(instrument)


class CommandTable:
    """The commands that a class declares or inherits, but for those that start as `lacks` do."""

    def __init__(
        self, owner: type, abbreviated: bool, first_channel: int, lacks: tuple[str, ...] = ()
    ) -> None:
        self._abbreviated = abbreviated
        self._first_channel = first_channel
        self._commands = [each for each in _declared(owner) if not each.pattern.startswith(lacks)]

    def __iter__(self) -> Iterator[Command]:
        return iter(self._commands)

    def find(self, header: str) -> tuple[Command, int] | None:
        """The command that `header` spells from the root, and its channel (or else the first)."""
        header = header.upper()
        rooted = header if header.startswith(("*", ":")) else ":" + header
        for candidate in self:
            if candidate.is_query != header.endswith("?"):
                continue
            if match := _regex(candidate.pattern, self._abbreviated).fullmatch(rooted):
                return candidate, int(match.groupdict().get("channel") or self._first_channel)
        return None


def _declared(owner: type) -> Iterator[Command]:
    members: dict[str, Any] = {}
    patterns: dict[str, tuple[str, ...]] = {}
    for base in reversed(owner.__mro__):
        members |= vars(base)
        patterns |= {n: m.patterns for n, m in vars(base).items() if hasattr(m, "patterns")}
    for name, member in members.items():
        if isinstance(member, _Stored):
            yield from member.commands()
        for pattern in patterns.get(name, ()):
            yield Command(pattern, member, takes_channel="#" in pattern)


@cache
def _regex(pattern: str, abbreviated: bool) -> re.Pattern[str]:
    symbols = {"[": "(?:", "]": ")?", "#": r"(?P<channel>[0-9]{1,4})?"}

    def translate(token: re.Match[str]) -> str:
        if not token[1]:
            return symbols.get(token[0]) or re.escape(token[0])
        forms = {form for name in token[1].split("|") for form in spellings(name, abbreviated)}
        return f"(?:{'|'.join(sorted(forms))})"

    return re.compile(re.sub(r"([\w|]+)|.", translate, pattern))
