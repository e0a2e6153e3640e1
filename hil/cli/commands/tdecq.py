"""`hil tdecq`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from dsp.errors import InputError
from hil.cli.options.bench import out_option, scpi_log_option, seed_option, set_option
from hil.cli.options.files import calibration_option, source_options
from hil.cli.options.format import format_options
from hil.cli.options.params import COUNT, NUMBER, json_option, option_group
from hil.cli.options.point import chosen_bench, chosen_point
from hil.cli.output import note, print_json, print_lines, progress, warn
from hil.util.jsonable import Json

_OF_A_BENCH = ("oma_dbm", "rop_dbm", "pattern", "waveform", "overrides", "seed", "out")
_OF_A_FILE = (
    *("channel", "segment", "sample_rate_hz", "dtype", "reference_channel", "strict_reference"),
    *("dark", "dark_level", "power_dbm"),
)

_signal_options = option_group(
    click.option("--baud", type=NUMBER, help="Symbol rate; from the spectrum if not given."),
    click.option(
        "--reference",
        metavar="FILE|PATTERN",
        help="What was sent. If not given, SSPRQ, PRBS13Q and PRBS31Q are looked for, and failing "
        "that the symbols are decided blind.",
    ),
    click.option(
        "--reference-channel",
        metavar="NAME",
        help="Variable or column of the reference; alone, it is looked for in the capture's file.",
    ),
    click.option(
        "--strict-reference", is_flag=True, default=None, help="Take the reference only as given."
    ),
)

_scope_options = option_group(
    click.option(
        "--prefiltered",
        is_flag=True,
        default=None,
        help="The scope has already applied the reference filter (Bessel-Thomson, half the baud).",
    ),
    click.option(
        "--scope-noise",
        type=NUMBER,
        help="The scope's own rms noise after the reference filter, in the capture's unit: "
        "V, A or W, even if the file has mV or mW.",
    ),
    click.option(
        "--dark",
        metavar="FILE",
        type=click.Path(path_type=Path),
        help="A capture with no light, at the same range: gives the scope's noise and dark level.",
    ),
    calibration_option,
    click.option(
        "--scope-bandwidth",
        "scope_bandwidth_hz",
        type=NUMBER,
        help="Bandwidth of scope and photoreceiver in Hz, to check against the baud rate.",
    ),
    click.option(
        "--dark-level",
        type=NUMBER,
        help="What a DC-coupled capture reads with no light; the extinction ratio needs it.",
    ),
    click.option(
        "--power-dbm",
        type=NUMBER,
        help="Mean optical power; with the dark level or --er-db it gives the OMA in dBm.",
    ),
    click.option(
        "--er-db",
        type=NUMBER,
        help="Extinction ratio, if not measured; on a bench, the one to set.",
    ),
)

_receiver_options = option_group(
    click.option("--taps", type=COUNT, help="Taps of the reference equaliser; 5 if not given."),
    click.option("--precursors", type=int, help="Most taps before the main one; 2 if not given."),
    click.option("--target-ser", type=NUMBER, help="SER to add noise up to; 4.8e-4 if not given."),
    click.option(
        "--threshold-adjust",
        type=NUMBER,
        help="Share of OMA by which each threshold may move, such as 0.01; 0 if not given.",
    ),
    click.option(
        "--clock-bandwidth",
        "clock_bandwidth_hz",
        type=NUMBER,
        help="Corner of the clock recovery in Hz; 4 MHz if not given, less below 26.5625 GBd.",
    ),
    click.option(
        "--symbols", type=COUNT, help="Most symbols to measure; four SSPRQ periods if not given."
    ),
)

_bench_options = option_group(
    click.option("--oma-dbm", type=NUMBER, help="On a bench: the outer OMA; 0 if not given."),
    click.option("--rop-dbm", type=NUMBER, help="Instead: the mean power at the photodiode."),
    click.option("--pattern", metavar="NAME|FILE", help="On a bench: to send in place of SSPRQ."),
    click.option(
        "--waveform",
        type=click.Path(dir_okay=False, path_type=Path),
        help="On a bench: your own AWG samples, one period; with --reference.",
    ),
    set_option,
    seed_option,
    scpi_log_option,
    out_option,
)


@click.command("tdecq")
@click.argument(
    "source", metavar="[FILE|STORE|BENCH.toml]", required=False, type=click.Path(path_type=Path)
)
@source_options
@format_options
@_signal_options
@_scope_options
@_receiver_options
@_bench_options
@click.option(
    "--plot",
    metavar="OUT.png",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Draw the equalised eye in a new .png, .svg or .pdf file.",
)
@json_option
def command(source: Path | None, plot: Path | None, as_json: bool, **options: Any) -> None:
    """Measure a PAM-4 transmitter's TDECQ, outer OMA, ER, R_LM and RIN_OMA.

    A bench sends SSPRQ, and then takes a dark capture. With no argument it is the simulated one.
    No compliance with IEEE 802.3 is claimed.

    \b
    Examples:
      hil tdecq capture.wfm --baud 53.125G --dark dark.wfm
      hil tdecq export.csv --baud 53.125G --prefiltered --scope-noise 12e-6
      hil tdecq bench.toml --oma-dbm 2 --plot eye.png
    """
    from hil.procedures.tdecq import is_bench, tdecq

    if plot is not None:
        _check_picture(plot)
    if source is None or is_bench(source):
        _refuse(_OF_A_FILE, options, "a file, and this is a bench")
        bench = chosen_bench(source, options.pop("overrides"), None, None)
        sent = ("oma_dbm", "rop_dbm", "pattern", "waveform", "reference")
        point = chosen_point(bench, **{name: options.pop(name) for name in sent})
        result = tdecq(bench, point=point, say=note, **options)
    else:
        _refuse(_OF_A_BENCH, options, "a bench, and this is a file")
        options = {name: value for name, value in options.items() if name not in _OF_A_BENCH}
        with progress(f"Measuring {source.name}") as advance:
            result = tdecq(source, progress=advance, **options)
    _report(result, as_json)
    if plot is not None:
        _draw(result, plot)


def _refuse(names: Sequence[str], options: dict[str, Any], reason: str) -> None:
    for param in click.get_current_context().command.params:
        if param.name in names and options[param.name] not in (None, ()):
            raise InputError(f"{param.opts[0]} is for {reason}; drop it")


def _report(result: Json, as_json: bool) -> None:
    from hil.present.tables.optional import tdecq_cell
    from hil.present.tables.sweep import point_name
    from hil.present.tables.tdecq import tdecq_lines

    if as_json:
        print_json(result)
    else:
        print_lines(tdecq_lines(result))
        if "before" in result:
            note(f"note: the store's first measurement gives {tdecq_cell(result['before'])}")
        warn(result.get("warnings", ()))
        places: dict[str, list[str]] = {}
        for point in result.get("points", ()):
            for warning in point.get("warnings") or filter(None, [point.get("error")]):
                places.setdefault(warning, []).append(point_name(point))
        for warning, names in places.items():
            everywhere = len(names) == len(result["points"])
            warn([warning if everywhere else f"{'; '.join(names)}: {warning}"])
    for remark in result.get("notes", ()):
        note(f"note: {remark}")
    if "store" in result:
        note(f"Stored in {result['store']}, with seed {result['seed']}")


def _check_picture(path: Path) -> None:
    from hil.present.style import FORMATS
    from hil.util.durable import refuse_existing

    if path.suffix.lower()[1:] not in FORMATS:
        raise InputError(f"--plot takes a name that ends in .{', .'.join(FORMATS)}, not {path}")
    refuse_existing(path)


def _draw(result: Json, path: Path) -> None:
    from dataclasses import replace

    from hil.present.figures import render
    from hil.present.plots.tdecq import tdecq_plot
    from hil.present.tables.sweep import point_name
    from hil.util.durable import replacing

    plots = []
    for point in result.get("points", [result]):
        if measured := getattr(point, "measured", None):
            one, name = tdecq_plot(measured), f"{point_name(point)}\n" * ("points" in result)
            plots.append(replace(one, title=name + one.title))
    (content,) = render(plots, [path.suffix.lower()[1:]]).values()
    with replacing(path) as draft:
        draft.write_bytes(content)
