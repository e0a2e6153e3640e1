"""Arguments as a notebook's user has them: arrays, ranges, generators and numpy's own numbers."""

from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Real
from typing import Any

from dsp.errors import InputError
from dsp.scalars import plain

Numbers = float | Iterable[float]

_MOST_ITEMS = 100_000


def listed(values: Any, what: str) -> list[Any]:
    """The items of any collection or iterator. One value, or one text, is a list of one.

    >>> listed(range(2), "x"), listed("lecroy", "x"), listed(None, "x")
    ([0, 1], ['lecroy'], [])
    """
    values = plain(values)
    if isinstance(values, Mapping):
        raise InputError(f"{what} takes a list, not a mapping")
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        return [] if values is None else [values]
    items = [plain(item) for item in islice(values, _MOST_ITEMS + 1)]
    if len(items) > _MOST_ITEMS:
        raise InputError(f"{what} takes at most {_MOST_ITEMS:,} values")
    return items


def numbers(values: Numbers | None, what: str) -> list[float]:
    """As `listed`, for numbers.

    >>> numbers((x for x in (1, 2)), "x"), numbers(-3, "x")
    ([1.0, 2.0], [-3.0])
    """
    return [number(item, what) for item in listed(values, what)]


def number(value: Any, what: str) -> float:
    """One real number."""
    if isinstance(value := plain(value), bool) or not isinstance(value, Real):
        raise InputError(f"{what}: {value!r:.40} is not a number")
    return float(value)


def whole(value: Any, what: str) -> int:
    """A count, however it is typed.

    >>> whole(1e6, "symbols")
    1000000
    """
    if not number(value, what).is_integer():
        raise InputError(f"{what} is a whole number, not {value}")
    return int(value)
