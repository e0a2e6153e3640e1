"""Numbers as people type them: `100e9`, `100G`, lists and ranges."""

import math
from decimal import Decimal, DecimalException

from dsp.errors import InputError

MAX_RANGE_POINTS = 100_000
_PREFIXES = {"p": -12, "n": -9, "u": -6, "\u00b5": -6, "m": -3, "k": 3, "M": 6, "G": 9, "T": 12}


def _decimal(text: str) -> Decimal:
    digits = text.strip().replace("\u2212", "-")
    exponent = _PREFIXES.get(digits[-1:], 0)
    try:
        value = Decimal(digits[:-1] if exponent else digits).scaleb(exponent)
        if math.isfinite(value):
            return value
    except (DecimalException, ValueError):
        pass
    raise InputError(f"{text!r} is not a finite number; write it like 2.5, 100e9 or 100G")


def parse_number(text: str) -> float:
    """A finite number, with an optional SI prefix.

    >>> parse_number("31.25M")
    31250000.0
    """
    return float(_decimal(text))


def parse_numbers(text: str) -> tuple[float, ...]:
    """Comma-separated numbers and `start:stop:step` ranges, both ends included.

    >>> parse_numbers("-0.3:0:0.1,5")
    (-0.3, -0.2, -0.1, 0.0, 5.0)
    """
    values: list[float] = []
    for item in text.split(","):
        values += _parse_range(item) if ":" in item else [parse_number(item)]
    return tuple(values)


def _parse_range(text: str) -> list[float]:
    parts = text.split(":")
    if len(parts) != 3:
        raise InputError(f"{text!r} is not a range; write start:stop:step")
    start, stop, step = map(_decimal, parts)
    if float(step) == 0 or (stop - start) * step < 0:
        raise InputError(f"the range {text!r} never reaches its end; check the step's sign")
    count = int((stop - start) / step) + 1
    if count > MAX_RANGE_POINTS:
        raise InputError(f"the range {text!r} has more than {MAX_RANGE_POINTS} points")
    return [float(start + index * step) for index in range(count)]
