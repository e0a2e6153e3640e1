"""Click's side of `hil.util.numbers`, and a way to bundle options into groups."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from dsp.errors import InputError
from hil.util.numbers import parse_number, parse_numbers

F = TypeVar("F", bound=Callable[..., Any])


class _Parsed(click.ParamType):  # type: ignore[type-arg]
    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name = name
        self._parse = parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        try:
            return self._parse(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


def _parse_count(text: str) -> int:
    value = parse_number(text)
    if value < 1 or not value.is_integer():
        raise InputError(f"{text!r} is not a positive whole number")
    return int(value)


NUMBER = _Parsed("number", parse_number)
NUMBERS = _Parsed("list", parse_numbers)
COUNT = _Parsed("count", _parse_count)


def option_group(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    """One decorator that adds all of `options`, in this order."""

    def add(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return add


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
