"""What commands print: JSON or tables on standard output, the rest on standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import click

from hil.util.jsonable import jsonable


def print_json(value: object) -> None:
    click.echo(json.dumps(jsonable(value), allow_nan=False))


def print_table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> None:
    """Left-aligned columns of plain text. No cell is ever cut short or read as markup."""
    lines = [list(row) for row in ([header] if header else [])] + [list(row) for row in rows]
    widths = [
        max(len(line[column]) for line in lines if column < len(line))
        for column in range(max(map(len, lines), default=0))
    ]
    for line in lines:
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip())


def note(message: str) -> None:
    click.echo(message, err=True)


def show(value: float | None, spec: str = ".4g") -> str:
    """A number for a table; a dash where it is not determined."""
    return "-" if jsonable(value) is None else format(value, spec)


@contextmanager
def progress(description: str) -> Iterator[Callable[[float, float], None]]:
    """A bar on a terminal's standard error. Call what it yields with `(done, total)`."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(description), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
