"""`hil export`."""

from pathlib import Path

import click

from hil.cli.options.params import json_option
from hil.cli.output import print_json, print_lines, progress


@click.command("export")
@click.argument("store", type=click.Path(path_type=Path))
@click.option(
    "--out",
    required=True,
    type=click.Path(path_type=Path),
    metavar="FILE.mat|.h5|.csv",
    help="The new file. Its ending chooses the format.",
)
@click.option("--channel", help="One point or record, such as point-0003; all if not given.")
@click.option("--no-samples", is_flag=True, help="Write only the results.")
@json_option
def command(store: Path, out: Path, channel: str | None, no_samples: bool, as_json: bool) -> None:
    """Write a store's samples, symbols, rates and results for MATLAB or other tools.

    `hil analyze` takes the .mat or .h5 as it takes the store. A CSV file holds the samples, and
    the other tables go beside it, as NAME-symbols.csv and NAME-results.csv.

    \b
    Examples:
      hil export run.zarr --out run.mat
      hil export sweep.zarr --out curve.csv --no-samples
    """
    from hil.exporting.writing import export

    with progress(f"Exporting {store.name}") as advance:
        written = export(store, out, channel=channel, samples=not no_samples, progress=advance)
    if as_json:
        print_json(written)
    else:
        print_lines(f"Wrote {file}" for file in written["files"])
