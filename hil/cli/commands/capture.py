"""`hil capture`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from hil.cli.options.bench import bench_options, out_option
from hil.cli.options.params import COUNT, json_option
from hil.cli.options.point import given
from hil.cli.output import note, print_json, progress


@click.command("capture")
@bench_options
@out_option
@click.option("--samples", type=COUNT, help="Length of each capture; 2M if not given.")
@click.option("--count", type=COUNT, help="Captures to take, as segments; 1 if not given.")
@json_option
def command(
    bench_file: Path | None, overrides: Sequence[str], as_json: bool, **options: Any
) -> None:
    """Store what the scope sees, to analyse later. Nothing but the scope is touched.

    \b
    Example:
      hil capture bench.toml --samples 10M --out link.zarr
      hil analyze link.zarr --baud 53.125G --reference PRBS13Q
    """
    from hil.bench.config import load_scope_bench
    from hil.procedures.capture import acquire

    bench = load_scope_bench(bench_file, overrides)
    if bench.simulated and "laser" in bench.roles:
        note("note: the simulated laser is off, so this is the receiver's noise alone")
    with progress("Capturing") as advance:
        taken = acquire(bench, progress=advance, **given(**options))
    if as_json:
        print_json(taken)
    else:
        click.echo(
            f"{taken['captures']} x {taken['samples']:,} samples at "
            f"{taken['sample_rate_hz'] / 1e9:g} GSa/s, on a range of {taken['range_v']:.3g} V"
        )
    note(f"Stored in {taken['store']}")
