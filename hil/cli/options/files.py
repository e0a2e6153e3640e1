"""The options that read a file: which of its samples are meant, and `--calibration`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from hil.cli.options.params import COUNT, NUMBER, option_group
from hil.cli.output import note

if TYPE_CHECKING:
    from hil.files.calibration import Calibration

source_options = option_group(
    click.option(
        "--channel",
        metavar="NAME",
        help="Channel, variable, column or record, if there are several.",
    ),
    click.option("--segment", type=COUNT, help="Segment of a segmented capture, counted from 1."),
    click.option(
        "--sample-rate",
        "sample_rate_hz",
        type=NUMBER,
        help="Samples a second, where the file does not say or is wrong.",
    ),
    click.option(
        "--dtype",
        metavar="TYPE",
        help="Sample type of a headerless file: int8, int16, float32, ...; int16be for big-endian.",
    ),
)
"""Adds `channel`, `segment`, `sample_rate_hz` and `dtype`, as `read_capture` takes them."""


def _load(ctx: click.Context, param: click.Parameter, path: Path | None) -> "Calibration | None":
    if path is None or ctx.resilient_parsing:
        return None
    from hil.files.calibration import load_calibration

    calibration = load_calibration(path)
    if calibration.rin_db_hz is None:
        bound = calibration.rin_db_hz_interval[1]
        note(f"{path} only bounds RIN, so predictions take its bound of {bound:.1f} dB/Hz.")
    return calibration


calibration_option = click.option(
    "--calibration",
    metavar="FILE",
    type=click.Path(path_type=Path),
    callback=_load,
    help="Use the noise and modulator that hil calibrate measured.",
)
