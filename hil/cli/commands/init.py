"""`hil init`."""

from collections.abc import Sequence
from pathlib import Path

import click

from hil.cli.options.bench import set_option
from hil.cli.options.params import json_option
from hil.cli.output import print_json


@click.command("init")
@click.argument(
    "path", metavar="[BENCH.toml]", default="bench.toml", type=click.Path(path_type=Path)
)
@set_option
@json_option
def command(path: Path, overrides: Sequence[str], as_json: bool) -> None:
    """Write a bench file with every key explained; bench.toml if no name is given.

    \b
    Example:
      hil init bench.toml --set limits.photodiode_dbm=0
    """
    from hil.bench.template import write_bench_file

    write_bench_file(path, overrides)
    if as_json:
        print_json({"file": path})
    else:
        click.echo(f"Wrote {path}. Fill in your instruments and limits, then: hil doctor {path}")
