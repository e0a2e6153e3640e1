"""`hil hold`."""

import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from hil.cli.options.bench import bench_options
from hil.cli.options.format import format_options
from hil.cli.options.params import NUMBER, json_option
from hil.cli.options.point import (
    chosen_bench,
    chosen_point,
    point_options,
    power_options,
    signal_options,
)
from hil.cli.output import note, print_json

_LOG_EVERY_S = 1.0


@click.command("hold")
@bench_options
@format_options
@power_options
@click.option("--seconds", type=NUMBER, help="How long; until Ctrl-C if not given.")
@signal_options
@point_options
@json_option
def command(
    bench_file: Path | None,
    overrides: Sequence[str],
    seed: int | None,
    seconds: float | None,
    baud: float | None,
    er_db: float | None,
    as_json: bool,
    **fields: Any,
) -> None:
    """Keep light and pattern on, and show the power: for warm-up, alignment and bias.

    \b
    Example:
      hil hold bench.toml --rop-dbm -8 --seconds 600
    """
    from hil.bench import terminal
    from hil.procedures.hold import hold

    logged_s = -math.inf

    def show(state: dict[str, Any]) -> None:
        nonlocal logged_s
        if sys.stderr.isatty():
            terminal.show(_line(state))
        elif state["seconds"] >= logged_s + _LOG_EVERY_S:
            logged_s = state["seconds"]
            note(_line(state))

    bench = chosen_bench(bench_file, overrides, baud, er_db)
    point = chosen_point(bench, **fields)
    try:
        state = hold(bench, point, seconds=seconds, seed=seed, say=note, show=show)
    finally:
        if sys.stderr.isatty():
            note("")
    if as_json:
        print_json(state)
    else:
        click.echo(_line(state))
    if "laser" in bench.roles:
        note("The outputs are off.")
    elif "attenuator" in bench.roles:
        note("The shutter is closed. The laser has no remote port, and is still on.")
    else:
        note("THE LIGHT IS STILL ON: nothing on this bench can switch it off from here.")


def _line(state: dict[str, Any]) -> str:
    def dbm(key: str) -> str:
        return "none" if state[key] is None else f"{state[key]:.2f}"

    if state["highest_dbm"] is None:
        return f"{state['seconds']:5.0f} s  no reading from a power meter"
    return (
        f"{state['seconds']:5.0f} s  {dbm('rop_dbm')} dBm  (lowest {dbm('lowest_dbm')}, "
        f"highest {dbm('highest_dbm')}, midway {dbm('midway_dbm')})"
    )
