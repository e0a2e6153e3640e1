"""What goes into the report of each kind of source."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from dsp.errors import InputError
from hil.analysis.capture import AnalysisSettings
from hil.analysis.sensitivity import Curve
from hil.files.calibration import Calibration
from hil.present.archive import Archive, Progress
from hil.present.plot import Plot
from hil.present.plots.ber_curves import ber_plot
from hil.present.plots.error_rates import ser_plot
from hil.present.plots.preemphasis import preemphasis_plots
from hil.present.plots.tdecq_sweep import tdecq_sweep_plots
from hil.present.series import Measurement, measured_curves
from hil.present.sheet import FAILED, Sheet, batch_sheet, calibration_sheet, with_parts
from hil.present.sources import Batch
from hil.present.tables.result import level_table
from hil.readers.detect import store_at
from hil.report.tables import (
    Table,
    instruments_table,
    results_tables,
    settings_table,
    versions_table,
)
from hil.store import Store
from hil.store.record import read_attributes
from hil.util.jsonable import Json

DEFAULT_POINTS = 3


@dataclass(frozen=True, eq=False)
class Section:
    """`prefix` begins the file names of its figures."""

    sheet: Sheet
    tables: Sequence[Table] = ()
    prefix: str = ""


@dataclass(frozen=True, eq=False)
class Contents:
    """`measurements` and `curves` are what a comparison draws of it."""

    kind: str
    sections: list[Section]
    appendix: list[Table]
    simulated: bool = False
    notices: list[str] = field(default_factory=list)
    measurements: Sequence[Measurement] = ()
    curves: Sequence[Curve] = ()


def archive_contents(
    archive: Archive, points: Sequence[int] | None, progress: Progress
) -> Contents:
    """`points` are those that get plots of their own, counted from 1."""
    count, store = len(archive.points), archive.store
    detailed = _chosen(points, count) if count > 1 or points else {0}
    needed = [index for index in range(count) if index in detailed or not archive.known(index)]
    sections = []
    for done, index in enumerate(needed):

        def advance(part: float, whole: float, done: int = done) -> None:
            progress(done + part / whole, len(needed))

        analysed = archive.analyze(index, archive.settings(index), advance)
        levels = _levels(analysed.measurement.result)
        if count == 1:
            sheet = analysed.sheet(ser_plot([analysed.measurement]))
            sections.append(Section(_with_transmitter(sheet, archive, index, True), levels))
        elif index in detailed:
            sheet = _with_transmitter(analysed.sheet(), archive, index, index == max(detailed))
            numbered = replace(sheet, title=f"Point {index + 1}: {sheet.title}")
            sections.append(Section(numbered, levels, f"point-{index + 1}-"))
    measured = [each for index in range(count) if (each := archive.known(index))]
    if archive.tdecq:
        measured = [archive.with_tdecq(index, each) for index, each in enumerate(measured)]
    curves = measured_curves(measured)
    if count > 1:
        named = [(archive.title(index), each.result) for index, each in enumerate(measured)]
        rates = [*_ber_plots(curves, archive.targets), ser_plot(measured)]
        searched = preemphasis_plots([each.result for each in measured])
        overview = Sheet("Overview", plots=[*rates, *searched, *tdecq_sweep_plots(measured)])
        sections.insert(0, Section(overview, results_tables("point", named)))

    analysis = "Analysis of the first point" if count > 1 else "Analysis"
    appendix = [_capture_table(archive), settings_table(analysis, archive.settings(0).to_json())]
    if archive.calibration:
        appendix.append(Table("Calibration", calibration_sheet(archive.calibration).rows))
    return Contents(
        store.kind if store and store.kind != "import" else "capture",
        sections,
        [*appendix, *_store_tables(store), versions_table(_origin(store))],
        any(point[0].conditions.get("simulated") for point in archive.points),
        _notices(archive),
        measured,
        curves,
    )


def calibration_contents(calibration: Calibration, path: Path) -> Contents:
    store = store_at(path)
    facts = {key: getattr(calibration, key) for key in ("created", "laser_dbm", "wavelength_nm")}
    stated = store.settings.get("stated", {}) if store else {}
    appendix = [
        settings_table("Settings", facts | {"stated": stated}),
        Table("Instruments", list(calibration.instruments.items())),
        *([settings_table("Bench", store.settings.get("bench") or {}, True)] if store else []),
        versions_table(_origin(store)),
    ]
    section = Section(calibration_sheet(calibration))
    return Contents("calibration", [section], appendix, calibration.simulated)


def batch_contents(batch: Batch) -> Contents:
    results = batch.results
    tables = results_tables("file", [(result["file"], result) for result in results])
    appendix = [
        settings_table("Settings", batch.options),
        versions_table([("analysed with", f"imdd-hil {batch.software_version}")]),
    ]
    simulated = any(result.get("simulated") for result in results)
    sheet = batch_sheet(results, batch.remarks)
    plots = [*_ber_plots(batch.curves, batch.targets), *sheet.plots]
    section = Section(replace(sheet, rows=(), plots=plots), tables)
    settings = AnalysisSettings.from_json(batch.options)
    measured = [Measurement(settings, result) for curve in batch.curves for result in curve.results]
    return Contents("batch", [section], appendix, simulated, [], measured, batch.curves)


def _with_transmitter(sheet: Sheet, archive: Archive, index: int, is_last: bool) -> Sheet:
    """The link's response is drawn once, where a pattern was found."""
    own = archive.transmitters[index]
    has_pattern = own.one.reference is not None and sheet.verdict != FAILED
    parts = [own.tdecq] if archive.tdecq else []
    return with_parts(sheet, *parts, *([own.response] if is_last and has_pattern else []))


def _ber_plots(curves: Sequence[Curve], targets: Sequence[float]) -> list[Plot]:
    return [ber_plot(curves, targets)] if any(curve.powers > 1 for curve in curves) else []


def _chosen(points: Sequence[int] | None, count: int) -> set[int]:
    if points is None:
        return set(np.linspace(0, count - 1, DEFAULT_POINTS).astype(int).tolist())
    if wrong := [number for number in points if number not in range(1, count + 1)]:
        raise InputError(f"there is no point {wrong[0]:g}; give numbers from 1 to {count}")
    return {int(number) - 1 for number in points}


def _levels(result: Json) -> list[Table]:
    if "error" in result:
        return []
    header, rows = level_table(result)
    return [Table("Levels", rows, header)]


def _capture_table(archive: Archive) -> Table:
    first = archive.points[0][0]
    capture, reference = first.capture, first.reference
    facts: dict[str, Any] = {
        "channel": capture.channel,
        "samples": len(capture.samples),
        "sample_type": capture.samples.dtype.name,
        "sample_rate_hz": capture.sample_rate_hz,
        "reference": "none: blind" if reference is None else f"{len(reference):,} symbols",
    }
    if isinstance(reference, str):
        facts["reference"] = reference
    several = sum(map(len, archive.points)) > 1
    return settings_table("First capture" if several else "Capture", facts)


def _store_tables(store: Store | None) -> list[Table]:
    if store is None:
        return []
    settings = {key: value for key, value in store.settings.items() if key != "bench"}
    settings |= settings.pop("point", {})
    names = store.names
    title = "Instruments" + (", at the store's first capture" if len(names) > 1 else "")
    return [
        settings_table("Settings", settings),
        instruments_table(title, store.read(names[0]).instruments),
        settings_table("Bench", store.settings.get("bench", {}), folded=True),
    ]


def _origin(store: Store | None) -> list[tuple[str, str]]:
    if store is None or not store.path.is_dir():  # an export does not keep it
        return []
    root = read_attributes(store.path)
    written = f"imdd-hil {root.get('software_version')}, in store format {root['format_version']}"
    return [("recorded", str(root.get("created"))), ("recorded with", written)]


def _notices(archive: Archive) -> list[str]:
    store = archive.store
    if store is None or store.kind == "import":
        return []
    if not archive.as_recorded:
        return ["Analysed again with the options given; the recorded results are not shown."]
    found, planned = len(archive.points), store.settings.get("planned", 0)
    return [f"The sweep is unfinished: it has {found} of {planned} points."] * (found < planned)
