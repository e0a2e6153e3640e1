"""The options with which a report or the viewer shows TDECQ."""

import click

from hil.cli.options.params import NUMBER, option_group

tdecq_options = option_group(
    click.option(
        "--tdecq",
        is_flag=True,
        default=None,
        help="Also measure TDECQ, as `hil tdecq` does, and draw its eye. A store that recorded it "
        "has it anyway.",
    ),
    click.option(
        "--prefiltered",
        is_flag=True,
        default=None,
        help="For TDECQ: the scope has already applied the reference filter.",
    ),
    click.option(
        "--scope-noise",
        type=NUMBER,
        help="For TDECQ: the scope's own rms noise after that filter, in the capture's unit.",
    ),
)
