"""From a store or a file to a report on disk."""

import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dsp.errors import InputError
from dsp.notebook import interactive
from hil.analysis.inputs import StrPath
from hil.analysis.sensitivity import Targets, checked_targets, penalties, sensitivity
from hil.present.archive import Archive, Progress
from hil.present.figures import render
from hil.present.sources import Batch, Source, open_source
from hil.present.style import FORMATS
from hil.report.comparison import comparison_contents
from hil.report.contents import Contents, archive_contents, batch_contents, calibration_contents
from hil.report.page import EMBEDDED, html_page
from hil.report.tables import Table, sensitivity_tables
from hil.util.durable import replacing
from hil.util.jsonable import Json

_SUFFIXES = (".html", ".htm")


@interactive("Drawing")
def write_report(
    source: StrPath | Sequence[StrPath],
    out: StrPath | None = None,
    *,
    figures: StrPath | None = None,
    points: Sequence[int] | None = None,
    target_ber: Targets = None,
    overwrite: bool = False,
    progress: Progress = lambda done, total: None,
    **options: Any,
) -> list[Path]:
    """Write a report as one HTML file.

    Parameters
    ----------
    source : str or Path, or a sequence of them
        The store of a run or a sweep, a calibration, a batch's table, or a scope's file.
        Several are drawn on the same plots, with each curve's penalty against the first.
    out : str or Path, optional
        The report. By default it takes the first source's name, in the working folder.
    figures : str or Path, optional
        A folder that gets each figure as SVG, PDF and PNG.
    points : sequence of int, optional
        The points of a sweep that get plots of their own, counted from 1.
    target_ber : float or sequence of float, optional
        The BERs at which to give sensitivities and penalties. By default those that a batch was
        run with, or else 2.4e-4.
    overwrite : bool
        Whether existing files may be replaced.
    progress : callable, optional
        Called as `progress(done, total)` while the work goes on.
    **options
        Those of `hil.analyze`, such as `reference`, `baud` and `detector`. `tdecq=True` adds
        TDECQ where it was not recorded; so do `prefiltered`, `scope_noise`, `taps` and the other
        settings of the reference receiver, which are as in `hil.tdecq`.

    Returns
    -------
    list of Path
        The files written, the report first.

    Examples
    --------
    >>> import hil
    >>> hil.write_report("sweep.zarr", figures="figures", points=[1, 5])  # doctest: +SKIP
    >>> hil.write_report(["b2b.zarr", "fibre.zarr"], target_ber=3.8e-3)  # doctest: +SKIP
    """
    report = make_report(
        source,
        out,
        figures=figures,
        points=points,
        target_ber=target_ber,
        overwrite=overwrite,
        progress=progress,
        **options,
    )
    return [report["report"], *report["figures"]]


def make_report(
    source: StrPath | Sequence[StrPath],
    out: StrPath | None,
    *,
    figures: StrPath | None,
    points: Sequence[int] | None,
    target_ber: Targets,
    overwrite: bool,
    progress: Progress,
    **options: Any,
) -> Json:
    """`write_report`, which returns what `hil report --json` prints."""
    paths = _named([source] if isinstance(source, str | os.PathLike) else source)
    first, *others = (_absolute(path).stem for path in paths.values())
    out = Path(f"{first}{'-compared' if others else ''}.html" if out is None else out)
    if out.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{out}: a report's name ends in .html; --figures saves the plots")
    _check_free([out], overwrite)
    if figures is not None and Path(figures).exists() and not Path(figures).is_dir():
        raise InputError(f"{figures} is not a folder; name one for the figures")

    sources = {name: open_source(path, target_ber, **options) for name, path in paths.items()}
    batches = [each for each in sources.values() if isinstance(each, Batch)]
    targets = batches[0].targets if batches else checked_targets(target_ber)
    gathered = _gathered(sources, paths, points, lambda done, total: progress(done / total, 2))
    contents = comparison_contents(gathered, targets) if others else next(iter(gathered.values()))
    entries = [entry for curve in contents.curves for entry in sensitivity(curve, targets)]
    differences = penalties(entries)
    contents = _with_tables(contents, sensitivity_tables(entries, differences))
    plots = {
        section.prefix + plot.name: plot
        for section in contents.sections
        for plot in section.sheet.plots
        if plot.layers
    }
    copies = {
        Path(figures, f"{stem}.{file_format}"): (stem, file_format)
        for stem in plots
        for file_format in FORMATS
        if figures is not None
    }
    _check_free(list(copies), overwrite)
    drawn = {}
    for stem, plot in plots.items():
        drawn[stem] = render([plot], EMBEDDED if figures is None else FORMATS)
        progress(1 + len(drawn) / len(plots), 2)

    written = {out: html_page(", ".join(paths), contents, drawn)}
    written |= {path: drawn[stem][file_format] for path, (stem, file_format) in copies.items()}
    for path, content in written.items():
        with replacing(path) as draft:
            draft.write_bytes(content)
    return {"report": out, "figures": list(copies), "sensitivity": entries, "penalty": differences}


def _absolute(path: StrPath) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100  (a link keeps its own name)


def _named(sources: Sequence[StrPath]) -> dict[str, Path]:
    """Each source under its name, with as many of its folders as tell them apart."""
    parts = [_absolute(source).parts for source in sources]
    if not parts or len(set(parts)) < len(parts):
        raise InputError("give each store, table or file to report on once")
    depth = next(n for n in itertools.count(1) if len({p[-n:] for p in parts}) == len(parts))
    return {"/".join(p[-depth:]): Path(source) for p, source in zip(parts, sources, strict=True)}


def _gathered(
    sources: Mapping[str, Source],
    paths: Mapping[str, Path],
    points: Sequence[int] | None,
    progress: Progress,
) -> dict[str, Contents]:
    """In a comparison, only the points that were asked for get plots of their own."""
    if points is not None and not any(isinstance(each, Archive) for each in sources.values()):
        raise InputError(
            f"{next(iter(paths.values()))} has no points to choose from; --points is for a sweep"
        )
    gathered: dict[str, Contents] = {}

    def advance(done: float, total: float) -> None:
        progress(len(gathered) + done / total, len(sources))

    for name, source in sources.items():
        if isinstance(source, Archive):
            chosen = (
                points if len(sources) == 1 else (points or []) if len(source.points) > 1 else None
            )
            gathered[name] = archive_contents(source, chosen, advance)
        elif isinstance(source, Batch):
            gathered[name] = batch_contents(source)
        elif len(sources) == 1:
            gathered[name] = calibration_contents(source, paths[name])
        else:
            raise InputError(f"{paths[name]} is a calibration, which gets a report of its own")
    return gathered


def _with_tables(contents: Contents, tables: Sequence[Table]) -> Contents:
    first, *others = contents.sections
    return replace(contents, sections=[replace(first, tables=[*tables, *first.tables]), *others])


def _check_free(paths: Sequence[Path], overwrite: bool) -> None:
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder; choose another name")
        if os.path.lexists(path) and not overwrite:
            raise InputError(f"{path} already exists; choose another name, or add --overwrite")
