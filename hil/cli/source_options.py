"""The options that say which samples of a file are meant."""

import click

from hil.cli.params import COUNT, NUMBER, option_group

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
