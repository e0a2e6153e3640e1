"""`hil calibrate`."""

import math
import re
from contextlib import AbstractContextManager, nullcontext
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from dsp.errors import InputError
from hil.cli.options.bench import out_option, scpi_log_option, seed_option, set_option
from hil.cli.options.files import source_options
from hil.cli.options.params import COUNT, NUMBER, NUMBERS, json_option
from hil.cli.output import note, print_calibration, print_json
from hil.util.numbers import parse_number

if TYPE_CHECKING:
    from hil.files.calibration import Calibration

_FILE = click.Path(path_type=Path)
_STATED = ("responsivity_a_w", "gain_v_w", "band_hz", "receiver", "response")
_OPTIONS = {
    "a bench": ("overrides", "seed", "powers_dbm", "samples", "modulator", "out"),
    "files": ("dark", "cw", "receiver_off", "channel", "segment", "sample_rate_hz", "dtype", "out"),
    "a store": (),
}


@click.command("calibrate")
@click.argument("source", metavar="[BENCH.toml | STORE.zarr]", required=False, type=_FILE)
@click.option("--responsivity-a-w", type=NUMBER, help="The photodiode's responsivity, A/W.")
@click.option("--gain-v-w", type=NUMBER, help="The receiver's gain, V/W, if it is known.")
@click.option(
    "--band",
    "band_hz",
    type=NUMBERS,
    metavar="LOW,HIGH",
    help="Average RIN over these frequencies.  [default: the receiver's 3 dB band]",
)
@click.option(
    "--receiver",
    type=click.Choice(["pin", "apd", "amplified"]),
    help="What detects the light.  [default: the bench's receiver.kind; for files, not assumed]",
)
@click.option(
    "--response",
    type=_FILE,
    metavar="FILE",
    help="The response of receiver and scope together: .s2p, or columns of frequency and dB.  "
    "[default: from the shape of the noise]",
)
@click.option(
    "--save",
    type=_FILE,
    metavar="FILE.json",
    help="Where to write the calibration.  [default: beside the store, or a new name]",
)
@out_option
@set_option
@seed_option
@scpi_log_option
@click.option(
    "--power-dbm",
    "powers_dbm",
    type=NUMBERS,
    help="CW powers at the photodiode.  [default: 8, over 17 dB from the most allowed]",
)
@click.option("--samples", type=COUNT, default="500k", help="In each capture.  [default: 500k]")
@click.option(
    "--modulator/--no-modulator",
    default=True,
    help="Trace the modulator's curve, and measure the gain and the link's response through it; "
    "or leave the AWG off.",
)
@click.option(
    "--dark",
    type=_FILE,
    metavar="FILE",
    multiple=True,
    help="A capture with the light blocked: one for all, or one for each --cw in order.",
)
@click.option(
    "--cw",
    type=(_FILE, str),
    metavar="FILE POWER",
    multiple=True,
    help="A capture of unmodulated light, and its power at the photodiode: dBm, or like 0.5mW.",
)
@click.option(
    "--receiver-off",
    type=_FILE,
    metavar="FILE",
    help="A capture of the scope's own noise, at the smallest range among the dark captures.",
)
@source_options
@json_option
def command(source: Path | None, save: Path | None, as_json: bool, **options: Any) -> None:
    """Measure the laser's RIN, the receiver's noise, the modulator's curve and the response.

    It works on a bench (the simulated one if none is named), on dark and CW files, or again on the
    store of an earlier calibration. Give the file that it writes to --calibration.

    \b
    Examples:
      hil calibrate --set sim.profile=realistic --save lab.json
      hil calibrate --dark dark.h5 --cw a.h5 -10 --cw b.h5 -5 --cw c.h5 0 --cw d.h5 3 \\
        --responsivity-a-w 0.7 --gain-v-w 280
    """
    from hil.files.calibration import save_calibration

    kind = _kind(source, options)
    out = options["out"]
    with _dark_on_refusal(source, options) if kind == "a bench" else nullcontext():
        _check_names(out, save)
    calibration = _calibrate(kind, source, {k: options[k] for k in _STATED + _OPTIONS[kind]})
    save = save or _free_name(calibration.store)
    try:
        save_calibration(calibration, save)
    except OSError as error:
        if calibration.store:
            error.add_note(f"Nothing is lost: hil calibrate {calibration.store} writes the file")
        raise
    if as_json:
        print_json(calibration.to_json() | {"file": save})
    else:
        print_calibration(calibration)
    note(f"Saved {save}; use it with --calibration.")


def _kind(source: Path | None, options: dict[str, Any]) -> str:
    """What the captures come from. Options that belong to another kind are refused."""
    kind = "a store" if source and source.is_dir() else "a bench"
    if options["dark"] or options["cw"]:
        kind = "files"
        if source:
            raise InputError(f"give {source} or --dark and --cw files, not both")
    context = click.get_current_context()
    for param in context.command.params:
        name = param.name or ""
        foreign = name in options and name not in _STATED + _OPTIONS[kind]
        if foreign and context.get_parameter_source(name) != ParameterSource.DEFAULT:
            raise InputError(f"{param.opts[0]} has no effect on a calibration from {kind}")
    return kind


def _dark_on_refusal(source: Path | None, options: dict[str, Any]) -> AbstractContextManager[None]:
    from hil.bench.config import load_bench
    from hil.bench.rig import dark_on_refusal

    return dark_on_refusal(load_bench(source, options["overrides"]))


def _check_names(out: Path | None, save: Path | None) -> None:
    from hil.util.durable import refuse_existing

    if out and (out.suffix.lower() == ".json" or out == save):
        raise InputError(f"--out names the store of captures; for the file, give --save {out}")
    for path in filter(None, (out, save)):
        refuse_existing(path)


def _calibrate(kind: str, source: Path | None, options: dict[str, Any]) -> "Calibration":
    from hil.procedures.calibrate.stored import calibrate_files, calibrate_store

    if kind == "files":
        cw = [(file, _parse_dbm(power)) for file, power in options.pop("cw")]
        return calibrate_files(cw=cw, **options)
    if kind == "a store" and source:
        return calibrate_store(source, **options)
    from hil.bench.config import load_bench
    from hil.procedures.calibrate.bench import calibrate

    return calibrate(load_bench(source, options.pop("overrides")), say=note, **options)


def _parse_dbm(text: str) -> float:
    """
    >>> [round(_parse_dbm(text), 2) for text in ("-3", "-3 dBm", "0.5mW", "500 uW", "5e-4W")]
    [-3.0, -3.0, -3.01, -3.01, -3.01]
    """
    number = re.sub(r"\s", "", text).replace("\u03bc", "u")
    if match := re.fullmatch(r"(.*[\d.])(dbm)?", number, re.IGNORECASE):
        return parse_number(match[1])
    if re.fullmatch(r"[\d.].*[\d.]?[mu\u00b5n]?W", number) and parse_number(number[:-1]) > 0:
        return 10 * math.log10(parse_number(number[:-1]) / 1e-3)
    raise InputError(f"{text!r} is not a power; write --cw FILE -3 for dBm, or --cw FILE 0.5mW")


def _free_name(store: str | None) -> Path:
    stem = Path(store).with_suffix("") if store else f"calibration-{datetime.now():%Y%m%d-%H%M%S}"
    path, count = Path(f"{stem}.json"), 1
    while path.exists():
        count += 1
        path = Path(f"{stem}-{count}.json")
    return path
