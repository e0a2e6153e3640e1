"""The `--calibration` option of the commands that use a calibration."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from hil.cli.output import note

if TYPE_CHECKING:
    from hil.files.calibration import Calibration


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
