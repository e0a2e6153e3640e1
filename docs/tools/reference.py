"""The reference pages, made from `--help`, the bench model and docstrings.

In git, such a page only says where its facts are. A list item that links to a source file stands
for the docstring of that file, or of the class or function named after the link.
"""

import ast
import inspect
import pkgutil
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Literal, get_args, get_origin

import click
from pydantic.fields import FieldInfo

import dsp
import hil
from hil.bench.config import ROLES, Bench
from hil.bench.sections import InstrumentSection
from hil.bench.template import toml_value
from hil.cli.main import main
from sim_backend.settings import SimSettings

SOURCE_ITEM = re.compile(r"^- \[(.+?)\]\((\S+\.py)\)(?:: `(\w+)`)?$", re.MULTILINE)
ONLY_IN_GIT = "*The [built site](../../README.md#manual) has this page in full.*"
NOT_IN_JSON = {"counted", "linear_levels", "known_beta", "amplitude", "histogram", "snapshot"}


def complete(page: Path, text: str) -> str:
    """The text of a reference page, with its generated part."""

    def quoted(item: re.Match[str]) -> str:
        level = "###" if "\n## " in text[: item.start()] else "##"
        return f"{level} {item[1]}\n\n{docstring(page.parent / item[2], item[3])}\n"

    text = text.replace(ONLY_IN_GIT, "")
    added = {"commands": commands, "bench-keys": bench_keys, "api": lambda: api(text)}
    return "\n\n".join([SOURCE_ITEM.sub(quoted, text), *added.get(page.stem, tuple)()])


def docstring(path: Path, name: str | None) -> str:
    """A docstring as Markdown: of a function what it returns, and of a class its attributes."""
    node = ast.parse(path.read_bytes())
    if name:
        node = {getattr(each, "name", None): each for each in node.body}[name]
    summary, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", ast.get_docstring(node), flags=re.M)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    if "Returns" in sections:
        return inspect.cleandoc("\n" + sections["Returns"].partition("\n")[2])
    if not (attributes := sections.get("Attributes")):
        return summary
    rows = []
    for head, meaning in re.findall(r"^(\S.*)\n((?: +.*\n?)+)", attributes, re.MULTILINE):
        keys = re.findall(r"\w+", head.partition(":")[0])
        if keys[0] not in NOT_IN_JSON:
            rows.append(["<br>".join(f"`{key}`" for key in keys), meaning])
    return _table(["Key", "Meaning"], rows)


def commands() -> Iterator[str]:
    """Each command's help."""
    top = click.Context(main, info_name="hil")
    for name in main.list_commands(top):
        command = main.get_command(top, name)
        context = click.Context(command, parent=top, info_name=name)
        yield f"## hil {name}\n\n`hil {name} {' '.join(command.collect_usage_pieces(context))}`"
        for paragraph in inspect.cleandoc(command.help).split("\n\n"):
            is_laid_out = paragraph.startswith("\b")
            yield f"```text{paragraph[1:]}\n```" if is_laid_out else _literal(paragraph)
        options = (each for each in command.params if isinstance(each, click.Option))
        records = filter(None, (option.get_help_record(context) for option in options))
        rows = ([_option(option), _literal(meaning)] for option, meaning in records)
        yield _table(["Option", "Meaning"], rows)


def _option(usage: str) -> str:
    """Choices go under the name, where they can wrap."""
    name, bracket, choices = usage.partition(" [")
    return f"`{name}`" + (f"<br>{choices[:-1].replace('|', ', ')}" if bracket else "")


def bench_keys() -> Iterator[str]:
    """A table for each section of a bench file."""
    shared = InstrumentSection.model_fields
    yield f"## Every instrument\n\nThese go in each of {', '.join(f'`[{r}]`' for r in ROLES)}."
    yield _key_table(shared)
    for name, section in Bench.model_fields.items():
        model = section.annotation
        own = {k: f for k, f in model.model_fields.items() if name not in ROLES or k not in shared}
        yield f"## [{name}]\n\n{inspect.getdoc(model).splitlines()[0]}"
        yield _key_table(own, SimSettings(profile="realistic") if name == "sim" else None)


def _key_table(fields: dict[str, FieldInfo], realistic: SimSettings | None = None) -> str:
    def row(key: str, field: FieldInfo) -> list[str]:
        default = "unset" if field.default is None else f"`{toml_value(field.default)}`"
        if key != "profile" and (other := getattr(realistic, key, field.default)) != field.default:
            default += f"<br>realistic: `{toml_value(other)}`"
        return [f"`{key}`", default, _allowed(field), _literal(field.description)]

    return _table(["Key", "Default", "Allowed", "Meaning"], map(row, fields, fields.values()))


def _allowed(field: FieldInfo) -> str:
    for kind in (field.annotation, *get_args(field.annotation)):
        if get_origin(kind) is Literal:
            return ", ".join(get_args(kind))
    words = {"ge": "from", "gt": "over", "le": "to"}
    return " ".join(
        f"{word} {getattr(bound, name):g}"
        for name, word in words.items()
        for bound in field.metadata
        if hasattr(bound, name)
    )


def api(text: str) -> Iterator[str]:
    """What `hil` and `dsp` export, and then the deeper names that the page lists."""
    groups = {p.__name__: [f"{p.__name__}.{name}" for name in p.__all__] for p in (hil, dsp)}
    groups["Deeper names"] = deeper_names(text)
    for title, names in groups.items():
        things = {name: pkgutil.resolve_name(name) for name in sorted(names, key=str.lower)}
        summaries = (inspect.getdoc(thing).splitlines()[0] for thing in things.values())
        links = (f"{{py:obj}}`{name}`" for name in things)
        yield f"## {title}"
        yield _table(["Name", "Summary"], zip(links, map(_literal, summaries), strict=True))
        for name, thing in things.items():
            yield f"```{{eval-rst}}\n{_directive(name, thing)}\n```"


def _directive(name: str, thing: object) -> str:
    if inspect.isclass(thing):
        return f".. autoclass:: {name}\n   :members:"
    if inspect.ismodule(thing):
        return f".. py:module:: {name}\n\nSee :doc:`methods`."
    return f".. autofunction:: {name}"


def deeper_names(text: str) -> list[str]:
    """The dotted names in the page's list."""
    listed = "".join(re.findall(r"^(?:- |  ).*", text, re.MULTILINE))
    return re.findall(r"`(\w+(?:\.\w+)+)`", listed)


def _literal(text: str) -> str:
    """Plain text whose marks Markdown would act on, but for its `code`."""
    return re.sub(r"(`.*?`)|([*<\[\\])", lambda found: found[1] or f"\\{found[2]}", text)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        texts = (" ".join(cell.split()).replace("|", r"\|") for cell in cells)
        return f"| {' | '.join(texts)} |"

    return "\n".join(map(line, [headings, ["---"] * len(headings), *rows]))
