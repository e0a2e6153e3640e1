"""The rates that a file states by name, be it in a header's keys or in scalar variables.

Case, spaces and underscores do not matter. A setting may be `key,value`, `key: value` or `key =
value`, in a comment or not, with one value or one for each channel. An array takes the nearest
rate: its own attribute, then its struct or group, then the one around that. Each of these doubts
gives a warning:

- An interval that could be in seconds or in its horizontal unit is not used.
- An interval of three digits, as a spreadsheet leaves it, is used.
- Time stamps that contradict the stated rate win; bare ones that fit it in ms, us, ns or ps are
  taken in that unit. A Tektronix or Infiniium CSV is then refused as damaged.
- A baud rate above the sample rate, or under a thousandth of it, is not used.
- Of a heading's and a setting's units, the heading decides between V and mV, and the setting
  between V and A.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from hil.readers.common.contents import rate_hz

Role = Literal["rate", "interval", "baud", "start"]

_SAMPLE = "(?:samp(?:les?|ling)?)"
# Not `Ts` or `T`, which are as often a symbol's length, nor what is marked as the transmitter's.
_NAMES: dict[Role, str] = {
    "rate": f"fs|f{_SAMPLE}|srate|{_SAMPLE}(?:rate|freq(?:uency)?)|samplespersec(?:ond)?",
    "interval": (
        f"{_SAMPLE}(?:interval|period|spacing)|dt|delta[tx]|xdelta|[tx]inc(?:r|rement)?|increment"
        "|hresolution|(?:t|time|horiz|horizontal)interval|time(?:step|increment)|tsample"
    ),
    "baud": "baud(?:rate)?|sym(?:bol)?rate|rs|[fr]sym",
    "start": "xorg|xorigin|xzero|[tx]0|tstart|hoffset|start",
}
_RECEIVER = "(?:scope|osc|dso|rto|adc|rx)?"
_PER_SECOND = "([kmgt]?)(?:hz|hertz|s(?:a|amples?)?p?s(?:ec)?|b(?:au)?d)"
_SECONDS = "(m|u|n|p|f|milli|micro|nano|pico|)s(?:ec(?:ond)?s?)?"
_UNITS = {"rate": _PER_SECOND, "baud": _PER_SECOND, "interval": _SECONDS, "start": _SECONDS}
_KEYS = {
    role: f"{_RECEIVER}(?:{names}){_RECEIVER}(?:(?:in)?({_UNITS[role]}))?"  # slow to compile
    for role, names in _NAMES.items()
}
_LARGE = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_SMALL = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_SMALL |= {"milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12}
_OWN_NAMES = re.compile("dt|deltat|timestep")  # people's, and so not surely in seconds
_LEAST_BARE_HZ = 1e3  # a bare 80 is in GSa/s, or counts the samples in a symbol
_FASTEST_HZ = 1e14
_ROUNDED = 5e-3  # an interval may be printed to three digits


@dataclass(frozen=True)
class Statement:
    """`factor` leads to hertz or seconds, and is None if the file gives no unit."""

    role: Role
    name: str
    value: float
    factor: float | None = None


@dataclass(frozen=True)
class Axis:
    """What is known of the time of the samples. `source` says what gave the rate."""

    sample_rate_hz: float | None = None
    start_time_s: float = 0.0
    source: str | None = None
    baud: float | None = None
    warnings: tuple[str, ...] = ()
    is_binding: bool = False
    """Whether stamps that contradict the rate show the file to be damaged."""
    is_coarse: bool = False
    """Whether the rate is from an interval that looks rounded, as a spreadsheet leaves it."""


def squashed(name: str) -> str:
    """A key without its case, spaces and punctuation.

    >>> squashed("Sample_Rate (GSa/s)")
    'samplerategsas'
    """
    return re.sub("[^a-z0-9]", "", name[:200].casefold().replace("\u03bc", "u"))


def unit_factor(role: Role, unit: str) -> float | None:
    """What leads from a unit, or from a prefix alone, to hertz or seconds."""
    prefixes, spelt = _LARGE if role in ("rate", "baud") else _SMALL, squashed(unit)
    match = re.fullmatch(_UNITS[role], spelt)
    return prefixes.get(match[1] if match else spelt) if spelt else None


def role_of(name: str) -> tuple[Role, float | None] | None:
    """What a name states, and the factor of the unit in it.

    >>> role_of("Fs"), role_of("symbol_rate_GBd"), role_of("dt (ps)"), role_of("fs_awg")
    (('rate', None), ('baud', 1000000000.0), ('interval', 1e-12), None)
    """
    key = squashed(name)
    for role, pattern in _KEYS.items():
        if match := re.fullmatch(pattern, key):
            return role, unit_factor(role, match[1] or "")
    return None


def stated_axis(statements: Sequence[Statement], place: str, time_unit: str = "") -> Axis:
    """What `statements` agree on. A rate that is in doubt is left open, with a warning.

    `place` words a source, as in "the variable". `time_unit` is the file's horizontal unit.
    """
    timing = [one for one in statements if one.role in ("rate", "interval")]
    rate, source, doubt = _agreed(timing, place, time_unit)
    baud, _, baud_doubt = _agreed([one for one in statements if one.role == "baud"], place, "")
    warnings = [f"{doubt}; --sample-rate settles it"] if doubt else []
    warnings += [f"{baud_doubt}; --baud settles it"] if baud_doubt else []
    start_s = 0.0
    start = next((one for one in statements if one.role == "start"), None)
    interval = next((one for one in timing if one.role == "interval"), None)
    if rate and start and interval:  # a start is in the unit of its interval
        shared = 1.0 if interval.factor else float(f"{1 / (rate * interval.value):.0e}")
        start_s = start.value * (start.factor or shared)
    start_s = start_s if math.isfinite(start_s) else 0.0
    is_coarse = all(one.role == "interval" and _digits(one.value) == 3 for one in timing)
    is_coarse = is_coarse and rate is not None and _digits(rate) > 6
    return Axis(rate, start_s, source, baud, tuple(warnings), is_coarse=is_coarse)


def _digits(value: float) -> int:
    return len(f"{value:.11e}".partition("e")[0].rstrip("0")) - 1


def _agreed(
    statements: Sequence[Statement], place: str, time_unit: str
) -> tuple[float | None, str | None, str | None]:
    """The rate and its source, or else the doubt."""
    found: list[tuple[Statement, float]] = []
    for one in sorted(statements, key=lambda one: one.role == "interval"):
        rate = _hertz(one, time_unit)
        if rate is None:
            fault = "leaves its unit in doubt" if _is_possible(one) else "is no usable value"
            shown = "" if math.isnan(one.value) else f", {one.value:g},"
            return None, None, f"{place} {one.name!r}{shown} {fault}"
        found.append((one, rate))
    if not found:
        return None, None, None
    first, rate = found[0]
    for other, rival in found[1:]:
        if not math.isclose(rate, rival, rel_tol=1e-6 if other.role == first.role else _ROUNDED):
            doubt = f"{place} {first.name!r} gives {rate:g} a second, but {other.name!r} {rival:g}"
            return None, None, f"{doubt}, so neither is used"
    return rate, f"{place} {first.name!r}", None


def _is_possible(one: Statement) -> bool:
    return 1e-15 < one.value < 1e15


def _hertz(one: Statement, time_unit: str) -> float | None:
    if not _is_possible(one):
        return None
    if one.role != "interval":
        rate = float(f"{one.value * (one.factor or 1):.15g}")
        return rate if one.factor or rate >= _LEAST_BARE_HZ else None
    factor = one.factor or (unit_factor("interval", time_unit) if time_unit else 1.0)
    if factor is None:
        return None
    rate = 1 / (one.value * factor)
    if one.factor is None and factor != 1:
        # The horizontal unit may be the screen's alone, while the interval is in seconds.
        readings = [r for r in (rate, 1 / one.value) if _LEAST_BARE_HZ < r < _FASTEST_HZ]
        return rate_hz(1 / readings[0]) if len(readings) == 1 else None
    is_bare = not (one.factor or time_unit) and _OWN_NAMES.search(squashed(one.name))
    return None if is_bare and rate < _LEAST_BARE_HZ else rate_hz(one.value * factor)
