"""What every reader returns, and how one capture is chosen from it."""

import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from dsp.errors import InputError
from hil.capture import Capture

MAX_SEGMENTS = 2**22
EXPORT = "imdd-hil export"
LOGIC = "logic"
ENVELOPE = "holds a min/max envelope (peak detect), not samples; capture again in sample mode"
COMPLEX = "holds complex (IQ) data, and an IM-DD capture is real; save the real waveform"
NOT_TIME = "is not a waveform against time; save the acquired channel itself"

_NUMBERED = re.compile(r"(?:channel|chan|ch|c)?(\d{1,9})")


@dataclass(frozen=True, eq=False)
class Channel:
    """A channel, variable or column. `load` takes a segment's index and reads no samples."""

    name: str | None
    load: Callable[[int], Capture]
    segments: int = 1
    is_logic: bool = False

    @classmethod
    def of(cls, captures: Sequence[Capture]) -> "Channel":
        first = captures[0]
        return cls(first.channel, captures.__getitem__, len(captures), first.unit == LOGIC)

    def numbers(self, segment: int | None) -> Sequence[int]:
        """The number of every segment, or else `segment` alone."""
        return range(1, self.segments + 1) if segment is None else [segment]

    def capture(self, segment: int | None = None) -> Capture:
        """Segment number `segment`, counted from 1; it may be left out if there is only one."""
        if segment is None and self.segments > 1:
            raise InputError(
                f"holds {self.segments} segments; choose one with --segment 1 to {self.segments}"
            )
        if segment is not None and not 1 <= segment <= self.segments:
            raise InputError(f"has no segment {segment}; they run from 1 to {self.segments}")
        return _checked(self.load(0 if segment is None else segment - 1))


@dataclass(frozen=True)
class Unusable:
    """Something in a file that is no capture, which is an error only if it is asked for."""

    name: str | None
    reason: str

    def __str__(self) -> str:
        return self.reason if self.name is None else f"{self.name!r} {self.reason}"


@dataclass(frozen=True, eq=False)
class Contents:
    """A file's channels. With `are_variables`, they are arrays that need not be captures at all."""

    format: str
    entries: Sequence[Channel | Unusable]
    are_variables: bool = False
    warnings: tuple[str, ...] = ()
    """Doubts about how the file was read."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Other names for its channels."""

    def __post_init__(self) -> None:
        if not self.channels:
            raise InputError("; ".join(map(str, self.unusable[:5])) or "holds no samples")

    @property
    def channels(self) -> list[Channel]:
        return [entry for entry in self.entries if isinstance(entry, Channel)]

    @property
    def unusable(self) -> list[Unusable]:
        return [entry for entry in self.entries if isinstance(entry, Unusable)]

    def select(self, name: str | None) -> list[Channel]:
        """Every channel, or else the one called `name`."""
        return self.channels if name is None else [self.choose(name)]

    def choose(self, name: str | None, option: str = "--channel") -> Channel:
        """The channel called `name`, or else the only one that could be meant."""
        if name is not None:
            return self._named(self.aliases.get(name, name), option)
        candidates = [channel for channel in self.channels if not channel.is_logic] or self.channels
        # Beside a complex variable, a real one is as likely to be the symbols as the capture.
        rivals: list[Channel | Unusable] = [*candidates]
        rivals += self.unusable if self.are_variables else []
        if len(rivals) > 1:
            kind = "candidate variables" if self.are_variables else "channels"
            raise InputError(f"holds several {kind} ({_names(rivals)}); choose one with {option}")
        return candidates[0]

    def _named(self, name: str, option: str) -> Channel:
        for spell in (str, _plain, _number):
            found = [e for e in self.entries if spell(e.name or "1") == spell(name)]
            usable = [entry for entry in found if isinstance(entry, Channel)]
            if len(usable) == 1:
                return usable[0]
            if usable:
                raise InputError(f"{name!r} could be any of {_names(usable)}; spell it exactly")
            if found:
                raise InputError(str(found[0]))
        raise InputError(
            f"has no channel or variable {name!r}; give {option} one of {_names(self.channels)}"
        )


def _plain(name: str) -> str:
    return re.sub(r"[\s_]", "", name).casefold()


def _number(name: str) -> str:
    """`Channel 1`, `CH1`, `C1` and `1` are the same channel."""
    numbered = _NUMBERED.fullmatch(_plain(name))
    return numbered[1] if numbered else _plain(name)


def _names(entries: Sequence[Channel | Unusable]) -> str:
    shown = ", ".join(repr(entry.name or "1") for entry in entries[:20])
    return shown + (f" and {len(entries) - 20} more" if len(entries) > 20 else "")


def distinct(names: Sequence[str | None]) -> list[str | None]:
    """`names`, with repeats told apart so that each can be chosen.

    >>> distinct(["V", "I", "V"])
    ['V', 'I', 'V#2']
    """
    seen: dict[str | None, int] = {}
    result = []
    for name in names:
        seen[name] = seen.get(name, 0) + 1
        result.append(name if seen[name] == 1 else f"{name or ''}#{seen[name]}")
    return result


def rate_hz(interval_s: float) -> float:
    """The sample rate for an interval that a header gives."""
    if not 1e-30 < interval_s < 1e30:
        raise InputError(f"damaged: the header gives a sample interval of {interval_s:g} s")
    return float(f"{1 / interval_s:.15g}")  # 1 / 1e-9 is 999999999.9999999


def check_segments(count: int) -> None:
    if count > MAX_SEGMENTS:
        raise InputError(f"claims {count:,} segments, and at most {MAX_SEGMENTS:,} can be read")


def _checked(capture: Capture) -> Capture:
    if len(capture.samples) == 0:
        raise InputError("holds no samples")
    numbers = (capture.scale, capture.offset, capture.start_time_s)
    if capture.scale == 0 or not all(map(math.isfinite, numbers)):
        raise InputError(
            "damaged: the header gives a scale of {:g}, an offset of {:g} and a start time of "
            "{:g}".format(*numbers)
        )
    return capture


@contextmanager
def naming(path: str | Path) -> Iterator[None]:
    """Begin every refusal with the file that it is about."""
    try:
        yield
    except InputError as error:
        records = Path(path).absolute() / "records"
        if str(error).startswith((f"{Path(path)}:", f"{Path(path)} ", str(records))):
            raise
        error.args = (f"{os.fspath(path)}: {error}",)
        raise
