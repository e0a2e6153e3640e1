"""`hil doctor`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from dsp.errors import InputError, MeasurementError
from hil.cli.options.bench import bench_options
from hil.cli.options.format import format_options
from hil.cli.options.params import COUNT, json_option
from hil.cli.options.point import (
    chosen_bench,
    chosen_point,
    point_options,
    power_options,
    signal_options,
)
from hil.cli.output import print_json, print_table


@click.command("doctor")
@bench_options
@format_options
@power_options
@click.option("--symbols", type=COUNT, help="Symbols to capture; 1M if not given.")
@signal_options
@point_options
@json_option
def command(
    bench_file: Path | None,
    overrides: Sequence[str],
    seed: int | None,
    baud: float | None,
    er_db: float | None,
    as_json: bool,
    **fields: Any,
) -> None:
    """Check a bench's instruments, its limits, and whether a run would fit. Outputs stay off.

    \b
    Example:
      hil doctor bench.toml --pam 6 --oma-dbm 0
    """
    from hil.procedures.doctor import doctor

    bench = chosen_bench(bench_file, overrides, baud, er_db)
    checks = doctor(bench, chosen_point(bench, **fields), seed)
    failed = [check for check in checks if check.status in ("misfit", "fault")]
    if as_json:
        print_json({"ok": not failed, "checks": checks})
    else:
        print_table([check.name, check.status, check.detail] for check in checks)
    if failed:
        kind = MeasurementError if any(check.status == "fault" for check in failed) else InputError
        raise kind("\n".join(check.detail for check in failed))
