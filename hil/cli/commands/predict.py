"""`hil predict`."""

from typing import TYPE_CHECKING

import click

from dsp.errors import InputError
from dsp.theory.names import Rule
from hil.cli.options.link import model_options
from hil.cli.options.params import NUMBER, json_option
from hil.cli.output import print_json, print_model, print_table

if TYPE_CHECKING:
    from dsp.theory.channel import Noise
    from dsp.theory.constellation import Constellation
    from dsp.theory.link import Link


@click.command("predict")
@model_options
@click.option("--target-ser", type=NUMBER, help="Find the OMA, and the worst RIN, for this SER.")
@click.option("--target-ber", type=NUMBER, help="The same for a BER, such as 2.4e-4.")
@click.option("--confusion", is_flag=True, help="Also print the confusion matrix.")
@json_option
def command(
    constellation: "Constellation",
    link: "Link | Noise",
    rule: Rule,
    target_ser: float | None,
    target_ber: float | None,
    confusion: bool,
    as_json: bool,
) -> None:
    """Compute thresholds, error rates and information rates.

    Defaults are uniform PAM-4 on the paper's link.

    \b
    Example:
      hil predict --pam 6 --oma-dbm -2 --rin-db -145 --target-ber 2.4e-4
    """
    from dsp.theory.budget import Target
    from dsp.theory.prediction import predict

    target = None if target_ser is None else Target("ser", target_ser)
    if target_ber is not None:
        if target is not None:
            raise InputError("give --target-ser or --target-ber, not both")
        target = Target("ber", target_ber)
    model = predict(constellation, link, rule, target)
    if as_json:
        print_json(model)
        return
    print_model(model)
    if confusion:
        header = ["sent \\ decided", *map(str, range(constellation.order))]
        rows = [[str(sent), *(f"{p:.3g}" for p in row)] for sent, row in enumerate(model.confusion)]
        print_table([[], header, *rows])
