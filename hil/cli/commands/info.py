"""`hil info`."""

from pathlib import Path
from typing import Any

import click

from hil.cli.options.files import source_options
from hil.cli.options.params import json_option
from hil.cli.output import note, print_json, print_table, progress
from hil.present.tables.cells import show
from hil.present.tables.contents import channel_table
from hil.util.text import printable


@click.command("info")
@click.argument("file", type=click.Path(path_type=Path))
@source_options
@json_option
def command(file: Path, as_json: bool, **source: Any) -> None:
    """Show what a scope's file or a store holds.

    \b
    Examples:
      hil info capture.wfm
      hil info capture.bin --dtype int8 --sample-rate 80G --json
    """
    from hil.readers import describe

    with progress(f"Reading {file.name}") as advance:
        summary = describe(file, **source, progress=advance)
    if as_json:
        print_json(summary)
        return
    click.echo(f"Format: {summary.format}")
    header, rows = channel_table(summary)
    print_table(rows, header)
    if sources := dict.fromkeys(filter(None, (c.sample_rate_source for c in summary.channels))):
        note(f"Sample rate from: {printable(', '.join(sources))}")
    if bauds := dict.fromkeys(show(one.baud, ".7g") for one in summary.channels if one.baud):
        note(f"Stated baud rate: {', '.join(bauds)}")
    for one in summary.channels:
        if one.non_finite:
            note(f"Warning: {one.channel or 'it'!r} has {one.non_finite:,} NaN or infinite samples")
    for warning in summary.warnings:
        note(f"Warning: {warning}")
    for reason in summary.skipped:
        note(f"Not listed: {reason}")
