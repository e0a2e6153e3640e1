"""The options that `run`, `sweep` and `doctor` share to describe a point."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dsp.errors import InputError
from hil.cli.options.analysis import equalizer_option, precoding_option
from hil.cli.options.files import calibration_option
from hil.cli.options.format import rule_option
from hil.cli.options.params import COUNT, NUMBER, option_group

if TYPE_CHECKING:
    from hil.bench.config import Bench
    from hil.procedures.point import Point

signal_options = option_group(
    click.option("--baud", type=NUMBER, help="Symbol rate; short for --set signal.baud."),
    click.option("--er-db", type=NUMBER, help="Extinction ratio; short for --set signal.er_db."),
)
"""Passes `baud` and `er_db`; hand them to `chosen_bench`."""

power_options = option_group(
    click.option(
        "--oma-dbm", type=NUMBER, help="Outer OMA at the modulator's output; -6 if not given."
    ),
    click.option(
        "--rop-dbm", type=NUMBER, help="Instead: mean power at the photodiode, by the attenuator."
    ),
)

pattern_option = click.option(
    "--pattern", metavar="NAME|FILE", help="A standard pattern, such as PRBS13Q, or your symbols."
)

preemphasis_file_option = click.option(
    "--preemphasis-file",
    "preemphasis",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Put the drive through this filter, saved by `hil run --save-preemphasis`.",
)

tdecq_option = click.option(
    "--tdecq",
    is_flag=True,
    default=None,
    help="Also measure TDECQ, with a dark capture. The pattern is SSPRQ if none is given.",
)

point_options = option_group(
    pattern_option,
    click.option(
        "--waveform",
        type=click.Path(dir_okay=False, path_type=Path),
        help="Your own AWG samples, one period; with --reference.",
    ),
    click.option("--reference", metavar="NAME|FILE", help="The symbols that --waveform carries."),
    precoding_option,
    preemphasis_file_option,
    click.option("--capture-symbols", type=COUNT, help="Most symbols in one capture."),
    rule_option,
    equalizer_option,
    calibration_option,
)
"""Passes fields of `Point`, each `None` if not given; hand them to `chosen_point`."""


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def chosen_point(bench: "Bench", base: "Point | None" = None, /, **fields: Any) -> "Point":
    """`base`, or the default point, with the fields that were given. A refusal darkens `bench`."""
    from hil.bench.rig import dark_on_refusal
    from hil.procedures.point import Point

    fields = given(**fields)
    with dark_on_refusal(bench):
        if "reference" in fields:
            if "waveform" not in fields or "pattern" in fields:
                raise InputError("--reference is for --waveform; otherwise give --pattern")
            fields["pattern"] = fields.pop("reference")
        return replace(base or Point(), **fields)


def chosen_bench(
    bench_file: Path | None, overrides: Sequence[str], baud: float | None, er_db: float | None
) -> "Bench":
    from hil.bench.config import load_bench

    short = [f"signal.{name}={value!r}" for name, value in given(baud=baud, er_db=er_db).items()]
    return load_bench(bench_file, [*overrides, *short])
