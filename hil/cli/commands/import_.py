"""`hil import`."""

from pathlib import Path
from typing import Any

import click

from hil.cli.options.files import source_options
from hil.cli.options.params import json_option
from hil.cli.output import note, print_json, progress


@click.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@source_options
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="STORE.zarr",
    help="The new store. By default, the file's name with .zarr, in the working folder.",
)
@json_option
def command(file: Path, out: Path | None, as_json: bool, **source: Any) -> None:
    """Copy a scope's file into a store, with its raw codes and their scale.

    Every channel and segment is copied, unless one is named.

    \b
    Example:
      hil import capture.trc --out capture.zarr
    """
    from hil.readers.importing import import_file

    with progress(f"Importing {file.name}") as advance:
        store = import_file(file, out, **source, progress=advance)
    for reason in store.settings["source"]["skipped"]:
        note(f"Not imported: {reason}")
    for warning in store.settings["source"]["warnings"]:
        note(f"Warning: {warning}")
    names = store.names
    if as_json:
        print_json({"store": store.path, "records": names})
    else:
        click.echo(f"Wrote {len(names):,} record{'s' * (len(names) > 1)} to {store.path}")
