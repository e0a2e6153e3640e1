"""`hil sweep`."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dsp.errors import InputError, MeasurementError
from hil.cli.options.analysis import target_option
from hil.cli.options.bench import bench_options, out_option
from hil.cli.options.format import chosen_constellation
from hil.cli.options.params import COUNT, NUMBERS, json_option
from hil.cli.options.point import (
    chosen_bench,
    chosen_point,
    point_options,
    signal_options,
    tdecq_option,
)
from hil.cli.output import note, print_json, print_lines, progress, warn
from hil.present.tables.sweep import sweep_lines
from hil.util.numbers import parse_numbers

if TYPE_CHECKING:
    from dsp.theory.constellation import Constellation

_RANGE = re.compile(r"[^:]*\d[^:]*(:[^:]+)+")
_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command("sweep")
@bench_options
@out_option
@click.option("--oma-dbm", type=NUMBERS, help="Outer OMAs, such as -8:0:1.")
@click.option("--rop-dbm", type=NUMBERS, help="Instead: received powers, set by the attenuator.")
@click.option("--pam", type=NUMBERS, help="Numbers of levels, such as 4,6,8.")
@click.option("--levels", type=NUMBERS, help="Levels of one format, lowest optical power first.")
@click.option("--probs", type=NUMBERS, help="Probability of each of its levels.")
@click.option(
    "--shape-file", type=_FILE, multiple=True, help="One more format, from `hil shape`. Repeatable."
)
@click.option(
    "--vary",
    multiple=True,
    metavar="SECTION.KEY=LIST",
    help="Sweep a key of the bench file over a list or range. Repeatable.",
)
@click.option("--symbols", type=COUNT, help="Budget of symbols for each point; 10M if not given.")
@click.option("--errors", type=COUNT, help="Errors at which a point stops; 100 if not given.")
@signal_options
@point_options
@tdecq_option
@target_option
@click.option("--csv", "csv_file", type=_FILE, help="Also write the results as a table.")
@json_option
def command(
    bench_file: Path | None,
    overrides: Sequence[str],
    seed: int | None,
    out: Path | None,
    oma_dbm: Sequence[float] | None,
    rop_dbm: Sequence[float] | None,
    pam: Sequence[float] | None,
    levels: Sequence[float] | None,
    probs: Sequence[float] | None,
    shape_file: Sequence[Path],
    vary: Sequence[str],
    baud: float | None,
    er_db: float | None,
    target_ber: Sequence[float] | None,
    tdecq: bool | None,
    csv_file: Path | None,
    as_json: bool,
    **fields: Any,
) -> None:
    """Measure every combination of power, format and bench keys. The same command resumes.

    A sweep's store in place of the bench file is shown or exported, and nothing is measured.

    \b
    Example:
      hil sweep --rop-dbm -9:-3:1 --out ber.zarr
      hil sweep --pam 4,6 --oma-dbm -8:-2:2 --out curves.zarr
      hil sweep --pam 6 --oma-dbm 0 --vary sim.rin_db=-142:-136:2
      hil sweep curves.zarr --csv curves.csv
    """
    from hil.procedures.sweep import DEFAULT_POINT, sweep, sweep_results
    from hil.procedures.sweep_table import check_csv_target, write_sweep_csv
    from hil.store import Store

    if csv_file:
        check_csv_target(csv_file)
    if bench_file and bench_file.is_dir():
        _refuse_measuring_options(bench_file)
        results = sweep_results(Store.open(bench_file), target_ber)
    else:
        bench = chosen_bench(bench_file, overrides, baud, er_db)
        with progress("Sweeping", hidden=bench.has_knob) as advance:
            results = sweep(
                bench,
                chosen_point(bench, DEFAULT_POINT, **fields),
                oma_dbm=oma_dbm or (),
                rop_dbm=rop_dbm or (),
                constellations=_formats(pam or (), levels, probs, shape_file),
                vary=_varied(vary),
                target_ber=target_ber,
                tdecq=bool(tdecq),
                seed=seed,
                out=out,
                say=note,
                progress=advance,
            )
    points = results["points"]
    for remark in dict.fromkeys(remark for point in points for remark in point["notes"]):
        note(f"note: {remark}")
    causes = [found["cause"] for point in points for found in point.get("diagnosis", [])]
    for cause, count in Counter(causes).items():
        note(f"warning: {cause} at {count} of the points; --json has the evidence")
    if as_json:
        print_json(results)
    else:
        print_lines(sweep_lines(results))
        _print_tdecq(points)
    if csv_file:
        write_sweep_csv(csv_file, points)
    failed = [point["error"] for point in points if "error" in point]
    note(f"{len(points) - len(failed)} of {results['planned']} points are in {results['store']}")
    if failed:
        raise MeasurementError(
            f"{len(failed)} of the points failed, the first with: {failed[0]}\n"
            "Their captures are kept, and the sweep's command tries them again"
        )


def _print_tdecq(points: Sequence[dict[str, Any]]) -> None:
    from hil.analysis.pooling import distinct
    from hil.present.tables.tdecq import tdecq_lines

    places = ("pam", "format", "oma_dbm", "rop_dbm", "set_by", "varied")
    measured = [
        point["tdecq"] | {key: point.get(key) for key in places}
        for point in points
        if point.get("tdecq")
    ]
    if measured:
        print_lines(["", *tdecq_lines({"points": measured})])
        warn(distinct([text for each in measured for text in each.get("warnings", ())]))
        warn(distinct([each["error"] for each in measured if "error" in each]))


def _refuse_measuring_options(store: Path) -> None:
    values = click.get_current_context().params
    for name in values.keys() - {"bench_file", "target_ber", "csv_file", "as_json"}:
        if values[name] not in (None, ()):
            raise InputError(
                f"{store} is only shown, so it takes just --target-ber, --csv and --json; to "
                f"resume, repeat the sweep's command with --out {store}"
            )


def _formats(
    orders: Sequence[float],
    levels: Sequence[float] | None,
    probs: Sequence[float] | None,
    shape_files: Sequence[Path],
) -> "list[Constellation]":
    if not all(order.is_integer() for order in orders):
        raise InputError("--pam takes whole numbers of levels")
    pams: list[int | None] = [int(order) for order in orders] or [None]
    formats = [chosen_constellation(pam, levels, probs, None) for pam in pams]
    formats += [chosen_constellation(None, None, None, path) for path in shape_files]
    return [constellation for constellation in formats if constellation]


def _varied(options: Sequence[str]) -> dict[str, Sequence[Any]]:
    from hil.bench.config import split_override

    varied: dict[str, Sequence[Any]] = {}
    for option in options:
        key, text = split_override(option)[0], option.partition("=")[2]
        if key in varied:
            raise InputError(f"--vary gives {key} twice; list all its values in one")
        varied[key] = [
            value
            for item in text.split(",")
            for value in (
                parse_numbers(item)
                if _RANGE.fullmatch(item)
                else [split_override(f"{key}={item}")[1]]
            )
        ]
    return varied
