"""`hil report`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from hil.cli.options.analysis import analysis_options
from hil.cli.options.params import NUMBERS, json_option
from hil.cli.output import print_json, progress


@click.command("report")
@click.argument("source", type=click.Path(path_type=Path))
@click.option(
    "--out",
    metavar="FILE.html",
    type=click.Path(path_type=Path),
    help="The report; named after SOURCE if not given.",
)
@click.option(
    "--figures",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="Also save every figure there, as SVG and PDF.",
)
@click.option(
    "--points",
    type=NUMBERS,
    help="Points of a sweep that get their own plots, from 1; first, middle and last if not given.",
)
@click.option("--overwrite", is_flag=True, help="Replace an earlier report and its figures.")
@analysis_options
@json_option
def command(
    source: Path,
    out: Path | None,
    figures: Path | None,
    points: Sequence[int] | None,
    overwrite: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Write one HTML file with the results, plots, settings and instruments.

    SOURCE is the store of a run, sweep or calibration, a calibration file, a batch's CSV, or a
    scope's file with the options of `hil analyze`. No display is needed.

    \b
    Examples:
      hil report run.zarr --out run.html
      hil report sweep.zarr --points 2,5 --figures figures
      hil report capture.wfm --baud 53.125G --reference PRBS13Q --er-db 4.5
    """
    from hil.report.writing import write_report

    with progress("Drawing") as advance:
        report, *copies = write_report(
            source,
            out,
            figures=figures,
            points=points,
            overwrite=overwrite,
            progress=advance,
            **options,
        )
    if as_json:
        print_json({"report": report, "figures": copies})
    else:
        click.echo(
            f"Wrote {report}" + (f", and {len(copies)} files in {figures}" if copies else "")
        )
