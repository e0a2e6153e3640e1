"""`hil batch`."""

import logging
from pathlib import Path
from typing import Any

import click

from dsp.errors import InputError, MeasurementError
from hil.cli.options.analysis import analysis_options, target_option
from hil.cli.options.params import COUNT, json_option
from hil.cli.output import note, print_json, print_lines, progress, warn
from hil.present.tables.batch import batch_lines
from hil.util.text import printable


@click.command("batch")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@analysis_options
@click.option(
    "--out",
    metavar="FILE.csv",
    type=click.Path(path_type=Path),
    help="The table of results. By default, batch-ID.csv, with the same ID for the same command.",
)
@click.option(
    "--rop-pattern",
    metavar="TEXT",
    help="Where a name has the received power in dBm, such as rop_{rop}dBm; {-rop} if its minus "
    "sign is left out. Names such as -12.5dBm or rop_m12p5 need none.",
)
@click.option(
    "--rop-table",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="A table with each file's name and received power.",
)
@target_option
@click.option("--jobs", type=COUNT, help="Processes on this computer; by default one a core.")
@click.option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster at this address.")
@json_option
def command(files: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Analyse many captures, and write the results to one CSV file.

    Each FILE is a capture, a store, a folder or a glob. A bad file does not stop the rest, and
    the same command again analyses only what is new, has changed or had failed. Files whose
    received power is known make a BER curve, with its sensitivity.

    \b
    Examples:
      hil batch captures --baud 53.125G --reference PRBS13Q --out results.csv
      hil batch captures --reference PRBS13Q --rop-table powers.csv --target-ber 3.8e-3
      hil batch "captures/**/*.wfm" --baud 50G --pam 4 --scheduler tcp://127.0.0.1:8786
    """
    from hil.analysis.batch import analyze_batch
    from hil.analysis.batch.table import points

    logging.getLogger("distributed.client").disabled = True  # it logs a lost scheduler's traceback
    with progress("Analysing") as advance:
        batch = analyze_batch(files, **options, say=note, progress=advance)
    results = batch["results"]
    failed = [result for result in results if "error" in result]
    if as_json:
        print_json(batch)
    else:
        print_lines(batch_lines(list(points(results)), batch["sensitivity"]))
    warn(map(printable, batch["warnings"]))
    for result in failed:
        note(printable(f"{result['file']}: {result['error']}"))
    done = len(results) - len(failed)
    if not done:
        is_input = all(result["exit_code"] == 2 for result in failed)
        raise (InputError if is_input else MeasurementError)("no file could be analysed")
    note(
        f"{done:,} of {len(results):,} files analysed ({batch['reused']:,} of them earlier); "
        f"the results are in {batch['table']}"
    )
