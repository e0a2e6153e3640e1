"""The commented bench file that `hil init` writes, made from the keys' own declarations."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from hil.bench.config import KNOB, Bench, load_bench, split_override
from hil.bench.keys import fields, flatten
from hil.util.durable import refuse_existing, replacing

_HEAD = """\
# A bench for imdd-hil. Check it with `hil doctor FILE`, and measure with `hil run FILE`.
#
# While no instrument has a resource, this is the simulated bench. A real one needs the scope, and
# whatever else you have. Set [limits] from your data sheets before its first run.
# A key behind a # shows its default or an example. Numbers may be written 100e9 or "100G".
"""
_SIM = "The simulated bench; refused on a real one. The defaults shown are the paper profile's."
_SERVED_HEAD = """\
# For the simulator only: these limits would let real parts be destroyed.
# For a real bench, start from `hil init`, and take the limits from your data sheets."""
_SERVED_LIMIT = "  # simulator only, not for a real bench"
_COMMENT_COLUMN = 28


def write_bench_file(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> None:
    """Write every key with its meaning to a new file, with `section.key=value` filled in."""
    text = bench_text(overrides)
    refuse_existing(path)
    with replacing(Path(path)) as draft:
        draft.write_text(text, encoding="utf-8")


def bench_text(overrides: Sequence[str] = ()) -> str:
    checked = flatten(load_bench(None, overrides).model_dump(mode="json", exclude_none=True))
    given = {key: checked[key] for key, _ in map(split_override, overrides)}
    return "\n".join(
        [_HEAD, *(line for name in Bench.model_fields for line in _section(name, given))]
    )


def served_text(bench: Bench, resources: Mapping[str, str]) -> str:
    """A short bench file that reaches a running simulator as `bench` itself would."""
    keys = flatten(bench.model_dump(exclude_unset=True, exclude_none=True, exclude={"sim"}))
    knob = (
        [f"# The simulated knob is turned through {resources[KNOB]}"] if KNOB in resources else []
    )
    keys = {
        f"{role}.resource": resource for role, resource in resources.items() if role != KNOB
    } | keys
    lines = (
        f"{key} = {toml_value(value)}{_SERVED_LIMIT if key.startswith('limits.') else ''}"
        for key, value in keys.items()
    )
    return "\n".join([_SERVED_HEAD, *knob, *lines])


def toml_value(value: Any) -> str:
    """
    >>> print(toml_value([{"kind": "busy", "delay_s": 3e10}]))
    [{kind = "busy", delay_s = 3e+10}]
    """
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {toml_value(item)}' for key, item in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value)
    return json.dumps(value, ensure_ascii=False)


def _section(name: str, given: dict[str, Any]) -> Iterator[str]:
    model = type(Bench.model_fields[name].default)
    yield f"# {_SIM if name == 'sim' else model.__doc__}"
    yield f"[{name}]"
    for key, field in fields(model).items():
        value = given.get(f"{name}.{key}", field.examples[0] if field.examples else field.default)
        active = name == "limits" or f"{name}.{key}" in given
        line = f"{'' if active else '# '}{key} = {toml_value(value)}"
        yield f"{line:{_COMMENT_COLUMN}}  # {_meaning(field)}"
    yield ""


def _meaning(field: FieldInfo) -> str:
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    return ": ".join(filter(None, [field.description, ", ".join(choices)]))
