"""`hil analyze`."""

from pathlib import Path
from typing import Any

import click

from hil.cli.options.analysis import analysis_options, target_option
from hil.cli.options.params import json_option
from hil.cli.output import note, print_json, print_lines, print_result, progress
from hil.present.tables.sensitivity import sensitivity_lines
from hil.present.tables.sweep import point_name


@click.command("analyze")
@click.argument("file", type=click.Path(path_type=Path))
@analysis_options
@target_option
@click.option(
    "--decisions",
    metavar="OUT.npy",
    type=click.Path(path_type=Path),
    help="Write the decided level indices to a new file; 255 marks a gap.",
)
@click.option(
    "--llr",
    metavar="OUT.npy",
    type=click.Path(path_type=Path),
    help="Write each bit's ln P(0)/P(1) to a new file, a row for each decision or PAM-6 pair.",
)
@json_option
def command(file: Path, decisions: Path | None, as_json: bool, **options: Any) -> None:
    """Estimate noise and count errors in a stored capture.

    FILE is a scope's file or a store. A store needs no options.

    \b
    Examples:
      hil analyze run.zarr
      hil analyze run.zarr --detector bcjr --llr llrs.npy
      hil analyze capture.wfm --baud 53.125G --reference PRBS13Q --er-db 4.5
      hil analyze link.mat --channel rx --reference-channel tx --sample-rate 100G --baud 50G
    """
    from hil.analysis.file import analyze

    with progress(f"Analysing {file.name}") as advance:
        result = analyze(file, **options, decisions=decisions, progress=advance)
    if as_json:
        print_json(result)
    elif "points" in result:
        for point in result["points"]:
            click.echo(f"\n{point_name(point)}\n")
            if "error" in point:
                click.echo(point["error"])
            else:
                print_result(point)
        print_lines(sensitivity_lines(result["sensitivity"]))
    else:
        print_result(result)
    points = result.get("points", [result])
    for remark in dict.fromkeys(remark for point in points for remark in point.get("notes", ())):
        note(f"note: {remark}")
