"""The options that `run`, `sweep` and `doctor` share to describe a point."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hil.cli.options.analysis import equalizer_option
from hil.cli.options.files import calibration_option
from hil.cli.options.format import rule_option
from hil.cli.options.params import COUNT, NUMBER, option_group

if TYPE_CHECKING:
    from hil.bench.config import Bench

signal_options = option_group(
    click.option("--baud", type=NUMBER, help="Symbol rate; short for --set signal.baud."),
    click.option("--er-db", type=NUMBER, help="Extinction ratio; short for --set signal.er_db."),
)
"""Passes `baud` and `er_db`; hand them to `chosen_bench`."""

oma_option = click.option(
    "--oma-dbm", type=NUMBER, help="Outer OMA at the modulator's output; -6 if not given."
)

point_options = option_group(
    click.option("--pattern", metavar="NAME", help="Send a standard pattern, such as PRBS13Q."),
    click.option("--capture-symbols", type=COUNT, help="Most symbols in one capture."),
    rule_option,
    equalizer_option,
    calibration_option,
)
"""Passes fields of `Point`, each `None` if not given; hand them to `given`."""


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def chosen_bench(
    bench_file: Path | None, overrides: Sequence[str], baud: float | None, er_db: float | None
) -> "Bench":
    from hil.bench.config import load_bench

    short = [f"signal.{name}={value!r}" for name, value in given(baud=baud, er_db=er_db).items()]
    return load_bench(bench_file, [*overrides, *short])
