"""Programs that were written for a release keep working: its names take the same arguments."""

import inspect
import pkgutil
from pathlib import Path

import pytest

LINES = (Path(__file__).parent / "released.txt").read_text("utf-8").splitlines()
RELEASED = [line for line in LINES if not line.startswith("#")]


def find(name):
    """What a dotted name stands for. A dataclass's field with no default is no class attribute."""
    owner, _, last = name.rpartition(".")
    fields = getattr(pkgutil.resolve_name(owner), "__dataclass_fields__", {})
    return fields[last] if last in fields else pkgutil.resolve_name(name)


def breaks(arguments, function):
    """How a call that suited `arguments` could fail, or mean something else, with `function`."""
    scope = {}
    exec(f"def released{arguments}: ...", scope)
    old = inspect.signature(scope["released"]).parameters
    new = {n: p for n, p in inspect.signature(function).parameters.items() if n != "self"}
    for place, (name, was) in enumerate(old.items()):
        now = new.get(name)
        if now is None:
            yield f"{name} is gone"
        elif was.kind < was.VAR_POSITIONAL and (now.kind, list(new).index(name)) != (
            was.kind,
            place,
        ):
            yield f"{name} has moved"
        elif was.default is not was.empty and now.default is now.empty:
            yield f"{name} has lost its default"
        elif was.default not in (was.empty, ..., now.default):
            yield f"{name} has another default"
    for name, now in new.items():
        is_variadic = now.kind in (now.VAR_POSITIONAL, now.VAR_KEYWORD)
        if name not in old and now.default is now.empty and not is_variadic:
            yield f"{name} is new, and has no default"


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line.partition("(")[0])
def test_a_released_name_takes_the_same_arguments(line):
    name, bracket, rest = line.partition("(")
    found = find(name)
    assert not bracket or list(breaks(bracket + rest, found)) == []


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda a, b=1, d=2, *, c=(), e=3: 0, []),
        (lambda a, b=1: 0, ["c is gone"]),
        (lambda a, d=2, b=1, *, c=(): 0, ["b has moved"]),
        (lambda a, *, b=1, c=(): 0, ["b has moved"]),
        (lambda a, b=2, *, c: 0, ["b has another default", "c has lost its default"]),
        (lambda a, b=1, *, c=(), d: 0, ["d is new, and has no default"]),
    ],
)
def test_each_kind_of_break_is_seen(function, expected):
    assert list(breaks("(a, b=1, *, c=...)", function)) == expected
