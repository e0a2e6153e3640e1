"""`hil report`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from hil.cli.options.analysis import analysis_options, target_option
from hil.cli.options.params import NUMBERS, json_option
from hil.cli.options.transmitter import tdecq_options
from hil.cli.output import print_json, print_lines, progress
from hil.present.tables.sensitivity import sensitivity_lines


@click.command("report")
@click.argument(
    "sources", metavar="SOURCE...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
@click.option(
    "--out",
    metavar="FILE.html",
    type=click.Path(path_type=Path),
    help="The report; named after the first SOURCE if not given.",
)
@click.option(
    "--figures",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="Also save every figure there, as SVG, PDF and PNG.",
)
@click.option(
    "--points",
    type=NUMBERS,
    help="Points of a sweep that get their own plots, from 1; first, middle and last if not given.",
)
@click.option("--overwrite", is_flag=True, help="Replace an earlier report and its figures.")
@target_option
@analysis_options
@tdecq_options
@json_option
def command(
    sources: Sequence[Path],
    out: Path | None,
    figures: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Write one HTML file with the results, plots, settings and instruments.

    SOURCE is the store of a run, sweep or calibration, a calibration file, a batch's CSV, or a
    scope's file with the options of `hil analyze`. No display is needed.

    Several are drawn on the same plots, with each BER curve's penalty against the first.

    \b
    Examples:
      hil report run.zarr --out run.html
      hil report sweep.zarr --points 2,5 --figures figures
      hil report sweep.zarr --detector mlse
      hil report b2b.zarr fibre.zarr --target-ber 3.8e-3,2.4e-4
      hil report capture.wfm --baud 53.125G --reference PRBS13Q --er-db 4.5
    """
    from hil.report.writing import make_report

    with progress("Drawing") as advance:
        made = make_report(sources, out, figures=figures, progress=advance, **options)
    if as_json:
        print_json(made)
        return
    copies = f", and {len(made['figures'])} files in {figures}" if made["figures"] else ""
    click.echo(f"Wrote {made['report']}{copies}")
    print_lines(sensitivity_lines(made["sensitivity"], made["penalty"]))
