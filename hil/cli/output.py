"""What commands print: JSON or tables on standard output, the rest on standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from hil.present.tables.calibration import HEADER, calibration_rows
from hil.present.tables.cells import aligned
from hil.present.tables.prediction import prediction_rows
from hil.present.tables.result import level_table, result_lines
from hil.util.jsonable import Json, jsonable

if TYPE_CHECKING:
    from dsp.theory.prediction import Prediction
    from hil.files.calibration import Calibration


def print_json(value: object) -> None:
    click.echo(json.dumps(jsonable(value), allow_nan=False))


def print_table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> None:
    """Left-aligned columns of plain text. No cell is ever cut short or read as markup."""
    print_lines(aligned(rows, header))


def print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(line)


def print_result(result: Json) -> None:
    click.echo("\n".join(result_lines(result)))
    warn(result["warnings"])


def print_model(model: "Prediction") -> None:
    header, levels = level_table(vars(model), ".4g")
    print_table(levels, header)
    print_table([[], *prediction_rows(model)])
    warn(model.warnings)


def print_calibration(calibration: "Calibration") -> None:
    print_table(calibration_rows(calibration), HEADER)
    warn(calibration.warnings)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"warning: {warning}")


def note(message: str) -> None:
    click.echo(message, err=True)


@contextmanager
def progress(description: str, hidden: bool = False) -> Iterator[Callable[[float, float], None]]:
    """A bar on a terminal's standard error. Call what it yields with `(done, total)`."""
    if hidden or not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(description), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
