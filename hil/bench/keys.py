"""Settings under dotted names such as `signal.baud`, checked against a pydantic model."""

import difflib
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from dsp.errors import InputError
from dsp.scalars import plain
from hil.util.numbers import parse_number

_FIELDS: dict[tuple[type, str], Mapping[str, FieldInfo]] = {}


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """
    >>> flatten({"a": {"b": 1}, "c": 2})
    {'a.b': 1, 'c': 2}
    """
    flat: dict[str, Any] = {}
    for name, value in table.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{name}.")
        else:
            flat[prefix + name] = value
    return flat


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in flat.items():
        *path, name = key.split(".")
        section = table
        for part in path:
            section = section.setdefault(part, {})
        section[name] = value
    return table


def fields(model: type[BaseModel], prefix: str = "") -> Mapping[str, FieldInfo]:
    """Every key of `model` and of the models inside it."""
    if (known := _FIELDS.get((model, prefix))) is not None:
        return known
    found: dict[str, FieldInfo] = {}
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            found |= fields(field.annotation, f"{prefix}{name}.")
        else:
            found[prefix + name] = field
    return _FIELDS.setdefault((model, prefix), MappingProxyType(found))


def typed(model: type[BaseModel], flat: Mapping[str, Any], source: str) -> dict[str, Any]:
    """`flat` with numbers like `100G` worked out. A key that `model` lacks is refused."""
    known = fields(model)
    values = {}
    for key, given in flat.items():
        value = plain(given)
        if key not in known:
            raise InputError(f"{source}: unknown key {key!r}; {_suggestion(key, list(known))}")
        annotation = known[key].annotation
        is_number = bool({int, float} & {annotation, *get_args(annotation)})
        try:
            values[key] = _number(value) if is_number else value
        except InputError as error:
            raise InputError(f"{source}: {key}: {error}") from None
    return values


def _number(value: Any) -> Any:
    return parse_number(str(value)) if isinstance(value, str | bool) else value


def _suggestion(key: str, known: list[str]) -> str:
    section, _, name = key.lower().rpartition(".")
    misplaced = [other for other in known if other.rpartition(".")[2] == name]
    siblings = [other.rpartition(".")[2] for other in known if other.startswith(f"{section}.")]
    misspelt = [other for other in siblings if other.startswith(name)]
    misspelt = misspelt or difflib.get_close_matches(name, siblings, n=1)
    close = (
        difflib.get_close_matches(key.lower(), misplaced, n=1, cutoff=0)
        or [f"{section}.{other}" for other in misspelt[:1]]
        or difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.7)
    )
    return f"did you mean {close[0]!r}?" if close else "`hil init` writes a file with every key"


def explain(error: ValidationError) -> str:
    """One line for each wrong value."""
    lines = []
    for item in error.errors():
        reason = item["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        key = ".".join(map(str, item["loc"]))
        whole_section = isinstance(item["input"], dict)
        lines.append(reason if whole_section else f"{key} is {item['input']!r}; {reason}")
    return "\n".join(lines)
