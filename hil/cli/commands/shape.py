"""`hil shape`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from dsp.theory.names import METHODS, Method, Rule
from hil.cli.options.link import model_options
from hil.cli.options.params import NUMBER, json_option
from hil.cli.output import note, print_json, print_model

if TYPE_CHECKING:
    from dsp.theory.channel import Noise
    from dsp.theory.constellation import Constellation
    from dsp.theory.link import Link


@click.command("shape")
@click.argument("method", type=click.Choice(METHODS))
@model_options
@click.option("--entropy", type=NUMBER, help="Least entropy, bits a symbol; ps and joint need it.")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Save the result in a new file, for --shape-file.",
)
@json_option
def command(
    method: Method,
    constellation: "Constellation",
    link: "Link | Noise",
    rule: Rule,
    entropy: float | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Optimise levels or probabilities for a link.

    \b
    gs     lowest SER over the inner levels
    ps     lowest SER over the probabilities, at --entropy or more
    joint  both at once
    mi     highest mutual information over the probabilities

    \b
    Example:
      hil shape ps --pam 6 --entropy 2.3 --out ps6.json
      hil run --shape-file ps6.json
    """
    from dsp.theory.prediction import predict
    from dsp.theory.shaping import shape
    from hil.files.shape import save_shape
    from hil.util.durable import refuse_existing

    if out is not None:
        refuse_existing(out)
    shaped = shape(method, constellation, link, rule, entropy)
    model = predict(shaped, link, rule)
    if out is not None:
        origin = {"method": method, "rule": rule, "entropy_bits": entropy, "link": link}
        save_shape(out, shaped, origin)
        note(f"Saved {out}; use it with --shape-file.")
    if as_json:
        print_json(model)
    else:
        print_model(model)
