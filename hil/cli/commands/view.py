"""`hil view`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from dsp.errors import InputError
from hil.cli.options.analysis import analysis_options, target_option
from hil.cli.options.bench import scpi_log_option, seed_option, set_option
from hil.cli.options.params import COUNT
from hil.cli.options.point import chosen_bench, given, pattern_option, power_options
from hil.cli.options.transmitter import tdecq_options

_OF_A_POINT = (
    "constellation",
    "rule",
    "equalizer",
    "ffe_taps",
    "dfe_taps",
    "detector",
    "precoding",
    "calibration",
)


@click.command("view")
@click.argument("source", required=False, type=click.Path(path_type=Path))
@click.option(
    "--picture",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Save the first view as a new PNG, PDF or SVG file, and close.",
)
@power_options
@click.option("--symbols", type=COUNT, help="Symbols in each live capture; 200k if not given.")
@pattern_option
@set_option
@seed_option
@scpi_log_option
@analysis_options
@tdecq_options
@target_option
def command(
    source: Path | None,
    picture: Path | None,
    oma_dbm: float | None,
    rop_dbm: float | None,
    symbols: int | None,
    pattern: str | None,
    overrides: Sequence[str],
    seed: int | None,
    **arguments: Any,
) -> None:
    """Open a window with the eye, histograms, noise, spectra, SER and verdict.

    SOURCE is a store, a scope's file, a calibration, a batch's CSV, or a BENCH.toml to watch live.
    With none, it is the simulated bench. Closing the window turns the outputs off.

    \b
    Examples:
      hil view --pam 6 --oma-dbm -2 --set sim.profile=realistic
      hil view bench.toml
      hil view sweep.zarr --detector mlse
      hil view capture.wfm --baud 53.125G --reference PRBS13Q --er-db 4.5
    """
    from hil.procedures.point import Point
    from hil.viewer.opening import LIVE_SYMBOLS, view, view_bench

    sent = given(oma_dbm=oma_dbm, rop_dbm=rop_dbm, pattern=pattern)
    if source is not None and source.suffix.lower() != ".toml":
        _refuse(
            sent | given(symbols=symbols, overrides=overrides or None, seed=seed), "a live bench"
        )
        view(source, picture=picture, **arguments)
        return
    bench = chosen_bench(source, overrides, arguments.pop("baud"), arguments.pop("er_db"))
    received = given(**{name: arguments.pop(name) for name in _OF_A_POINT})
    tdecq = bool(arguments.pop("tdecq"))
    _refuse(given(**arguments), "a stored capture")
    point = Point(symbols=symbols or LIVE_SYMBOLS, **sent, **received)
    view_bench(bench, point, seed=seed, picture=picture, tdecq=tdecq)


def _refuse(options: dict[str, Any], purpose: str) -> None:
    for parameter in click.get_current_context().command.params:
        if parameter.name in options:
            raise InputError(f"{parameter.opts[0]} is only for {purpose}; drop it")
