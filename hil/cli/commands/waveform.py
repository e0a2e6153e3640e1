"""`hil waveform`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from hil.cli.options.analysis import precoding_option
from hil.cli.options.files import calibration_option
from hil.cli.options.format import format_options
from hil.cli.options.params import COUNT, NUMBER, json_option
from hil.cli.options.point import given, preemphasis_file_option
from hil.cli.output import print_json, print_table, warn
from hil.util.jsonable import Json


@click.command("waveform")
@click.option(
    "--out",
    required=True,
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="A new .csv, .mat or .npy file. The symbols go beside it, in NAME-symbols.",
)
@click.option("--baud", required=True, type=NUMBER, help="Symbol rate.")
@click.option(
    "--sample-rate", "sample_rate_hz", required=True, type=NUMBER, help="The AWG's sample rate."
)
@format_options
@click.option(
    "--pattern",
    metavar="NAME|FILE",
    help="A standard pattern, such as PRBS13Q, or a file of symbols; random if not given.",
)
@click.option("--symbols", type=COUNT, help="About how many random symbols; 131,072 if not given.")
@click.option("--seed", type=int, help="Of the random pattern; a new one if not given.")
@click.option("--granularity", type=COUNT, help="The AWG's step of length; 512 if not given.")
@click.option("--min-samples", type=COUNT, help="The AWG's shortest waveform.")
@click.option("--max-samples", type=COUNT, help="The AWG's memory; 1,048,576 if not given.")
@click.option("--roll-off", type=NUMBER, help="Of the raised cosine, 0 to 1; 0.35 if not given.")
@click.option(
    "--v-pi",
    "v_pi_v",
    type=NUMBER,
    help="Predistort for a Mach-Zehnder at quadrature, with this V_pi in V at the AWG's output.",
)
@calibration_option
@click.option("--er-db", type=NUMBER, help="Extinction ratio to predistort for; 5 if not given.")
@click.option("--ac-coupled", is_flag=True, help="Predistort for a driver that blocks DC.")
@precoding_option
@preemphasis_file_option
@json_option
def command(out: Path, as_json: bool, **options: Any) -> None:
    """Write samples for any AWG to loop, and their symbols for `hil analyze --reference`.

    The samples reach from -1 to 1. They are linear in the levels, unless --v-pi or --calibration
    asks for predistortion.

    \b
    Examples:
      hil waveform --out pam4.csv --baud 53.125G --sample-rate 92G
      hil waveform --out prbs.mat --baud 53.125G --sample-rate 120G --pattern PRBS13Q
      hil waveform --out mzm.csv --baud 100G --sample-rate 256G --pam 6 --v-pi 0.9 --er-db 6
    """
    from hil.procedures.waveform import write_waveform

    made = write_waveform(out, **given(**options))
    if as_json:
        print_json(made)
    else:
        print_table(_rows(made))
    warn(made["warnings"])


def _rows(made: Json) -> Iterator[list[str]]:
    rate = f"{made['sample_rate_hz'] / 1e9:.9g} GSa/s"
    yield ["waveform", f"{made['waveform']}: {made['samples']:,} samples at {rate}"]
    sent = f"{made['symbols']:,} PAM-{made['pam']} symbols at {made['baud'] / 1e9:.9g} GBd"
    yield ["reference", f"{made['reference']}: {sent}"]
    if made["precoding"]:
        yield ["precoding", "1/(1 + D); the reference is the data, so analyse with --precoding"]
    if made["preemphasis_boost_db"] is not None:
        yield ["pre-emphasis", f"up to {made['preemphasis_boost_db']:.1f} dB"]
    if made["seed"] is not None:
        yield ["seed", str(made["seed"])]
    yield ["pulse", f"raised cosine, roll-off {made['roll_off']:.3g}"]
    if made["amplitude_vpp"] is None:
        yield ["drive", "linear, outer levels at {:.4f} and {:.4f}".format(*made["outer_levels"])]
    else:
        yield ["drive", f"predistorted for an extinction ratio of {made['er_db']:g} dB"]
        yield ["set the AWG to", "{amplitude_vpp:.4f} Vpp, offset {offset_v:.4f} V".format(**made)]
