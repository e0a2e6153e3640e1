"""From a store or a file to a report on disk."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dsp.errors import InputError
from hil.analysis.inputs import StrPath
from hil.files.calibration import Calibration
from hil.present.archive import Archive, Progress
from hil.present.figures import render
from hil.present.sources import open_source
from hil.report.contents import Contents, archive_contents, batch_contents, calibration_contents
from hil.report.page import FORMATS, html_page
from hil.util.durable import replacing

_SUFFIXES = (".html", ".htm")


def write_report(
    source: StrPath,
    out: StrPath | None = None,
    *,
    figures: StrPath | None = None,
    points: Sequence[int] | None = None,
    overwrite: bool = False,
    progress: Progress = lambda done, total: None,
    **options: Any,
) -> list[Path]:
    """Write a report as one HTML file.

    Parameters
    ----------
    source : str or Path
        The store of a run or a sweep, a calibration, a batch's table, or a scope's file.
    out : str or Path, optional
        The report. By default it takes the source's name, in the working folder.
    figures : str or Path, optional
        A folder that gets each figure as SVG and PDF.
    points : sequence of int, optional
        The points of a sweep that get plots of their own, counted from 1.
    overwrite : bool
        Whether existing files may be replaced.
    progress : callable, optional
        Called as `progress(done, total)` while the work goes on.
    **options
        Those of `hil.analyze`, such as `reference` and `baud`.

    Returns
    -------
    list of Path
        The files written, the report first.

    Examples
    --------
    >>> import hil
    >>> hil.write_report("sweep.zarr", figures="figures", points=[1, 5])  # doctest: +SKIP
    """
    source = Path(source)
    named = Path(os.path.abspath(source))  # noqa: PTH100  (a link keeps its own name)
    out = Path(f"{named.stem}.html" if out is None else out)
    if out.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{out}: a report's name ends in .html; --figures saves SVG and PDF files")
    _check_free([out], overwrite)
    if figures is not None and Path(figures).exists() and not Path(figures).is_dir():
        raise InputError(f"{figures} is not a folder; name one for the figures")

    contents = _contents(source, points, options, lambda done, total: progress(done / total, 2))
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
        drawn[stem] = render([plot], FORMATS)
        progress(1 + len(drawn) / len(plots), 2)

    written = {out: html_page(named.name, contents, drawn)}
    written |= {path: drawn[stem][file_format] for path, (stem, file_format) in copies.items()}
    for path, content in written.items():
        with replacing(path) as draft:
            draft.write_bytes(content)
    return list(written)


def _contents(
    path: Path, points: Sequence[int] | None, options: dict[str, Any], progress: Progress
) -> Contents:
    source = open_source(path, **options)
    if isinstance(source, Archive):
        return archive_contents(source, points, progress)
    if points is not None:
        raise InputError(f"{path} has no points to choose from; --points is for a sweep")
    if isinstance(source, Calibration):
        return calibration_contents(source, path)
    return batch_contents(source)


def _check_free(paths: Sequence[Path], overwrite: bool) -> None:
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder; choose another name")
        if os.path.lexists(path) and not overwrite:
            raise InputError(f"{path} already exists; choose another name, or add --overwrite")
