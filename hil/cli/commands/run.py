"""`hil run`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hil.cli.options.bench import bench_options, out_option
from hil.cli.options.format import format_options
from hil.cli.options.params import COUNT, NUMBER, json_option
from hil.cli.options.point import (
    chosen_bench,
    chosen_point,
    point_options,
    power_options,
    signal_options,
    tdecq_option,
)
from hil.cli.output import note, print_json, print_lines, print_result, print_table, progress, warn
from hil.present.tables.cells import show

if TYPE_CHECKING:
    from hil.procedures.run import Reshape

_COUNTS = ("errors", "measured SER", "predicted SER")


@click.command("run")
@bench_options
@out_option
@format_options
@power_options
@click.option("--symbols", type=COUNT, help="Symbols to capture; 1M if not given.")
@click.option("--errors", type=COUNT, help="Stop sooner, once this many errors are counted.")
@signal_options
@point_options
@click.option(
    "--reshape",
    type=click.Choice(["gs", "ps", "joint"]),
    help="Then optimise the levels (gs), P_X (ps) or both for the measured noise; measure again.",
)
@click.option(
    "--entropy",
    type=NUMBER,
    help="Least bits a symbol for ps and joint; 0.89 log2(M) if not given.",
)
@click.option(
    "--preemphasis",
    "searches",
    is_flag=True,
    help="Then measure the link's response, find the filter on the drive that gives the fewest "
    "errors, and measure again. The drive may rise as far as limits.awg_vpp.",
)
@click.option(
    "--save-preemphasis",
    metavar="FILE.json",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Keep that filter in a new file, for --preemphasis-file.",
)
@tdecq_option
@json_option
def command(
    bench_file: Path | None,
    overrides: Sequence[str],
    seed: int | None,
    out: Path | None,
    baud: float | None,
    er_db: float | None,
    reshape: "Reshape | None",
    entropy: float | None,
    searches: bool,
    save_preemphasis: Path | None,
    tdecq: bool | None,
    as_json: bool,
    **fields: Any,
) -> None:
    """Send a pattern, capture it, and compare the measured SER with the predicted one.

    With no bench file it runs on the simulated bench.

    \b
    Example:
      hil run --pam 6 --oma-dbm -2 --set sim.rin_db=-143
      hil run bench.toml --pam 6 --oma-dbm 0 --reshape gs
      hil run bench.toml --rop-dbm -8 --pattern PRBS13Q
      hil run bench.toml --preemphasis --save-preemphasis filter.json
    """
    from hil.procedures.run import run

    bench = chosen_bench(bench_file, overrides, baud, er_db)
    point = chosen_point(bench, **fields)
    with progress("Measuring", hidden=bench.has_knob) as advance:
        result = run(
            bench,
            point,
            seed=seed,
            out=out,
            reshape=reshape,
            entropy_bits=entropy,
            preemphasis=searches,
            save_preemphasis=save_preemphasis,
            tdecq=bool(tdecq),
            say=note,
            progress=advance,
        )
    for remark in result["notes"]:
        note(f"note: {remark}")
    if as_json:
        print_json(result)
    else:
        print_result(result)
        if tdecq:
            from hil.present.tables.tdecq import tdecq_lines

            print_lines(["", *tdecq_lines(result["tdecq"])])
            warn(result["tdecq"].get("warnings", ()))
        if reshape:
            _print_gain(result["before"], result)
        elif searches:
            _print_preemphasis(result["before"], result)
    if save_preemphasis:
        note(f"Saved {save_preemphasis}; use it with --preemphasis-file.")
    note(f"Stored in {result['store']}, with seed {result['seed']}")


def _print_gain(before: dict[str, Any], after: dict[str, Any]) -> None:
    from dsp.theory.constellation import Constellation

    def column(result: dict[str, Any]) -> list[str]:
        return [
            " ".join(show(level, ".3f") for level in result["levels"]),
            " ".join(show(prob, ".3f") for prob in result["probs"]),
            f"{Constellation.pam(result['pam'], result['probs']).entropy_bits:.3f} bits",
            *_counts(result),
        ]

    names = ["levels", "P_X", "entropy", *_COUNTS]
    click.echo()
    print_table(zip(names, column(before), column(after), strict=True), ["", "before", "after"])


def _print_preemphasis(before: dict[str, Any], after: dict[str, Any]) -> None:
    found = after["preemphasis"]

    def column(result: dict[str, Any], drive_vpp: float) -> list[str]:
        powers = [show(result[key], ".2f") for key in ("oma_dbm", "rop_dbm")]
        tdecq = [show(result["tdecq_db"], ".2f")] if "tdecq" in after else []
        return [*powers, f"{drive_vpp:.3f}", f"{result['swing']:.4g}", *_counts(result), *tdecq]

    names = [
        "OMA, dBm",
        "ROP, dBm",
        "drive, Vpp",
        "outer amplitude, V",
        *_COUNTS,
        *["TDECQ, dB"] * ("tdecq" in after),
    ]
    columns = column(before, found["drive_vpp_before"]), column(after, found["drive_vpp"])
    click.echo()
    print_table(zip(names, *columns, strict=True), ["", "before", "after"])
    if found["nyquist_db"] is not None:
        click.echo(f"The link's response is {found['nyquist_db']:+.1f} dB at half the baud rate.")
    warn(found["response_warnings"])
    if found["kept"]:
        click.echo(
            f"A pre-emphasis of up to {found['boost_db']:.1f} dB is kept. Before and after are "
            f"compared at {found['compared_at']}, with the same mean power."
        )
    else:
        click.echo("No pre-emphasis did better, so the plain waveform is kept and measured again.")


def _counts(result: dict[str, Any]) -> list[str]:
    low, high = result["ser_interval"]
    return [
        str(result["errors"]),
        f"{result['ser_measured']:.3e} ({low:.2e} to {high:.2e})",
        show(result["ser_predicted"], ".3e"),
    ]
