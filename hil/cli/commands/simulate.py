"""`hil simulate`."""

from typing import TYPE_CHECKING

import click

from dsp.theory.names import Rule
from hil.cli.options.link import model_options
from hil.cli.options.params import COUNT, json_option
from hil.cli.output import note, print_json, print_table, progress
from hil.present.tables.cells import show, show_rate

if TYPE_CHECKING:
    from dsp.theory.channel import Noise
    from dsp.theory.constellation import Constellation
    from dsp.theory.link import Link

_FEW_ERRORS = 10


@click.command("simulate")
@model_options
@click.option(
    "--symbols", type=COUNT, help="Symbols to draw.  [default: 1e8; 1e6 with importance sampling]"
)
@click.option("--seed", type=int, default=0, show_default=True, help="Seed of symbols and noise.")
@click.option("--max-errors", type=COUNT, help="Stop at this many errors.")
@click.option("--importance-sampling", is_flag=True, help="Force errors and weigh them back.")
@click.option("--threads", type=COUNT, help="Never changes the result.  [default: all cores]")
@json_option
def command(
    constellation: "Constellation",
    link: "Link | Noise",
    rule: Rule,
    symbols: int | None,
    seed: int,
    max_errors: int | None,
    importance_sampling: bool,
    threads: int | None,
    as_json: bool,
) -> None:
    """Check the analytic SER by Monte Carlo.

    Draws symbols through the equivalent channel, with no waveforms or instruments. The map rule
    decides by arg-max; the others slice at their thresholds.

    \b
    Example:
      hil simulate --pam 6 --symbols 1G --max-errors 1000
      hil simulate --pam 4 --rin-db -145 --importance-sampling
    """
    from dsp.theory.monte_carlo.simulation import simulate

    with progress("Simulating") as advance:
        run = simulate(
            constellation,
            link,
            rule,
            symbols=symbols,
            seed=seed,
            max_errors=max_errors,
            importance_sampling=importance_sampling,
            threads=threads,
            progress=advance,
        )
    if as_json:
        print_json(run)
        return
    print_table(
        [
            ["symbols", f"{run.symbols:,}"],
            ["errors forced" if importance_sampling else "errors", f"{run.errors:,}"],
            ["SER measured", show(run.ser_measured, ".4e")],
            ["95 % interval", " to ".join(show(end, ".4e") for end in run.ser_interval)],
            ["SER predicted", show_rate(run.ser_predicted)],
        ]
    )
    if run.errors < _FEW_ERRORS and not importance_sampling and max_errors is None:
        note("note: few errors; raise --symbols, or add --importance-sampling")
