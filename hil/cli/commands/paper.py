"""`hil paper`."""

from collections.abc import Sequence
from pathlib import Path

import click

from hil.cli.options.link import LinkOptions, swept_link_options
from hil.cli.options.params import NUMBERS, json_option
from hil.cli.output import print_json, print_table, progress, warn


@click.command("paper")
@click.option(
    "--out",
    required=True,
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="Folder for the figures; made if need be.",
)
@click.option(
    "--oma-dbm", "omas_dbm", type=NUMBERS, help="OMAs of the SER curves.  [default: -15:10:1]"
)
@swept_link_options
@click.option("--seed", type=int, default=0, show_default=True, help="Seed of the Monte Carlo.")
@click.option("--overwrite", is_flag=True, help="Replace the figures of an earlier run.")
@json_option
def command(
    out: Path,
    omas_dbm: Sequence[float] | None,
    link_options: LinkOptions,
    seed: int,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Redraw the paper's results, for its link or for yours.

    Writes each figure as SVG, PDF and PNG, and its numbers as CSV. Takes about a minute.

    \b
    Example:
      hil paper --out figures
      hil paper --out my-link --rin-db -145 --er-db 4
    """
    from hil.paper.redraw import PAPER_OMAS_DBM, redraw_paper

    with progress("Computing") as advance:
        redrawn = redraw_paper(
            out,
            link_options.link() if link_options.any_given else None,
            omas_dbm=omas_dbm or PAPER_OMAS_DBM,
            seed=seed,
            overwrite=overwrite,
            progress=advance,
        )
    if as_json:
        print_json(redrawn)
        return
    suffixes: dict[Path, list[str]] = {}
    for path in redrawn.files:
        suffixes.setdefault(path.with_suffix(""), []).append(path.suffix)
    print_table([str(stem), " ".join(kinds)] for stem, kinds in suffixes.items())
    warn(redrawn.warnings)
