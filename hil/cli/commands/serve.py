"""`hil serve`."""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import click

from dsp.errors import InputError
from hil.cli.options.bench import bench_file, seed_option, set_option
from hil.cli.options.params import json_option
from hil.cli.output import note, print_json


@click.command("serve")
@bench_file
@set_option
@seed_option
@json_option
def command(
    bench_file: Path | None, overrides: Sequence[str], seed: int | None, as_json: bool
) -> None:
    """Serve the simulated instruments on 127.0.0.1 until stopped.

    What it prints is a bench file for them.

    \b
    Example:
      hil serve --set sim.scope=lecroy > served.toml
      hil run served.toml    # in another terminal
    """
    from hil.bench.config import KNOB, ROLES, chosen_seed, load_bench
    from hil.bench.connecting import resources_of
    from hil.bench.shutdown.signals import interruptible
    from hil.bench.template import served_text

    bench = load_bench(bench_file, overrides)
    if not bench.simulated:
        raise InputError("only the simulated bench can be served; remove the resource keys")
    with (
        suppress(KeyboardInterrupt),
        interruptible(),
        resources_of(bench, chosen_seed(seed)) as resources,
    ):
        knob = {"attenuator": resources[KNOB]} if KNOB in resources else {}
        if as_json:
            print_json({role: resources.get(role) for role in ROLES} | knob)
        else:
            click.echo(served_text(bench, resources))
        note("Serving until Ctrl-C.")
        while True:
            time.sleep(0.2)
