"""Whatever a user holds, as something to plot: its numbers, and the plots of each point."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from calibration.results import LinkResponse
from dsp.errors import InputError
from dsp.receiver.reception import Reception
from hil.analysis.batch import read_batch
from hil.analysis.batch.curves import batch_curves
from hil.analysis.batch.table import points
from hil.analysis.capture import AnalysisSettings
from hil.analysis.file import analyze
from hil.analysis.inputs import Input
from hil.analysis.origin import Origin
from hil.analysis.record import analyze_record, reference_of, settings_of
from hil.analysis.result import Result
from hil.analysis.sensitivity import Curve
from hil.capture import Capture
from hil.files.calibration import Calibration
from hil.present.archive import Analysed, Archive, differ
from hil.present.plots.calibration import calibration_plots
from hil.present.plots.eye import eye_plots
from hil.present.plots.levels import histogram_plot, variance_plot
from hil.present.plots.spectra import trace_plot
from hil.present.plots.transmitter import (
    TDECQ_OPTIONS,
    Part,
    Transmitter,
    response_part,
    tdecq_part,
)
from hil.present.series import Measurement, measured_curves
from hil.present.sheet import capture_plots, received_plots
from hil.present.sources import Batch, open_source
from hil.store import Record, Store
from hil.util.jsonable import Json

_OPTIONS = set(inspect.signature(analyze).parameters) - {"path", "target_ber", "progress"}
_OPTIONS = _OPTIONS - {"decisions", "llr"} | set(TDECQ_OPTIONS)
_SOURCES = (
    "what hil.run, hil.analyze, hil.sweep, hil.analyze_batch or hil.tdecq returned, a Result, a "
    "calibration, a store, the path of a store or a file, or a list of them"
)


@dataclass(frozen=True, eq=False)
class Subject:
    """Nothing is analysed until it is asked for."""

    name: str
    count: int = 1
    """Of its points or files."""
    measurement: Callable[[int], Measurement] | None = None
    plots: Callable[[int], Part] | None = None
    """Those of a point that take more than its numbers."""
    batch_curves: Sequence[Curve] | None = None
    targets: Sequence[float] = field(default_factory=list)
    transmitter: Callable[[int], Transmitter] | None = None
    is_path: bool = False
    """Then options may have replaced what was recorded."""
    tdecq_only: Sequence[Measurement] = ()
    """The points of `hil.tdecq`, in which nothing was counted."""

    def result(self, at: int) -> Json:
        return self.measurement(at).result if self.measurement else {}

    def measurements(self) -> list[Measurement]:
        return [self.measurement(at) for at in range(self.count)] if self.measurement else []

    def with_tdecq(self) -> Sequence[Measurement]:
        """Its points, each with a `tdecq` if it has one or that can be measured."""

        def judged(at: int, each: Measurement) -> Measurement:
            if self.transmitter is None or ("tdecq" in each.result and not self.is_path):
                return each
            try:
                figures = self.transmitter(at).tdecq_figures
            except InputError:
                if "error" not in each.result:
                    raise
                return each  # a batch's file that cannot be read
            return replace(each, result=each.result | {"tdecq": figures})

        return self.tdecq_only or [judged(*each) for each in enumerate(self.measurements())]

    def curves(self) -> Sequence[Curve]:
        if self.batch_curves is None:
            return measured_curves(self.measurements())
        return self.batch_curves


def subject_of(source: object, options: Json) -> Subject:
    """With `options`, those of `hil.analyze`, the source's captures are analysed again."""
    if unknown := options.keys() - _OPTIONS:
        raise InputError(
            f"hil.plot has no option {min(unknown)!r}; it takes ax, labels, point, target_ber and "
            f"those of hil.analyze and of TDECQ: {', '.join(sorted(_OPTIONS))}"
        )
    if isinstance(source, Store):
        source = source.path
    if isinstance(source, str | os.PathLike):
        return _of_path(Path(source), options)
    if isinstance(source, Mapping) and not hasattr(source, "measured"):
        return _of_results(source, options)
    if options:
        raise InputError(f"{min(options)} is for a store or a file, not a {type(source).__name__}")
    match source:
        case Calibration():
            return Subject("calibration", plots=lambda _: Part(calibration_plots(source)))
        case LinkResponse():
            return Subject("response", plots=lambda _: response_part(source))
        case Mapping():
            return _of_tdecq(source)
        case Result():
            numbers = Measurement(AnalysisSettings(), source.to_json())
            return Subject("result", 1, lambda _: numbers, lambda _: Part(received_plots(source)))
        case Reception():
            plots = Part([*eye_plots(source), histogram_plot(source), variance_plot(source)])
            return Subject("reception", plots=lambda _: plots)
        case Record():
            return _of_record(source)
        case Capture():
            own = Transmitter(Input(source, None, AnalysisSettings()))
            plots = Part(capture_plots(source, None, None))
            return Subject("capture", plots=lambda _: plots, transmitter=lambda _: own)
    raise InputError(f"{type(source).__name__} is no source for a plot; give {_SOURCES}")


def _of_record(record: Record) -> Subject:
    result = analyze_record(record)
    conditions = record.settings.get("conditions", {})
    numbers = Measurement(AnalysisSettings(), result.to_json() | conditions)
    plots = Part([*received_plots(result, record.capture), trace_plot(record.capture)])
    one = Input(
        record.capture, reference_of(record), settings_of(record), conditions, False, record
    )
    own = Transmitter(one)
    return Subject("record", 1, lambda _: numbers, lambda _: plots, transmitter=lambda _: own)


def _of_tdecq(held: Mapping[str, Any]) -> Subject:
    """What `hil.tdecq` returned, which has its eyes with it."""
    results = held.get("points", [held["before"], held] if "before" in held else [held])
    numbers = [Measurement(AnalysisSettings(), {**one, "tdecq": one}) for one in results]

    def plots(at: int) -> Part:
        if (measured := results[at].measured) is None:
            raise InputError(f"point {at + 1} has no TDECQ: {results[at].get('error')}")
        part = tdecq_part(measured)
        return replace(part, plots=[*part.plots, replace(part.plots[0], name="eye-after")])

    return Subject(
        Path(held.get("store", "TDECQ")).name, len(results), None, plots, tdecq_only=numbers
    )


def _of_path(path: Path, options: Json) -> Subject:
    opened, name = open_source(path, **options), path.absolute().name
    if isinstance(opened, Calibration):
        return Subject(name, plots=lambda _: Part(calibration_plots(opened)))
    if isinstance(opened, Batch):
        origin = Origin(Path.cwd(), _batch_options(opened.options))
        return _of_batch(name, opened.results, opened.curves, opened.targets, origin)

    analysed = lru_cache(maxsize=1)(partial(_analysed, opened))

    def measurement(at: int) -> Measurement:
        return opened.known(at) or analysed(at).measurement

    count, transmitter = len(opened.points), opened.transmitters.__getitem__
    return Subject(
        name,
        count,
        measurement,
        lambda at: _plots(analysed(at)),
        transmitter=transmitter,
        is_path=True,
    )


def _analysed(archive: Archive, at: int) -> Analysed:
    return archive.analyze(at, archive.settings(at), lambda done, total: None)


def _plots(point: Analysed) -> Part:
    return Part(
        [*point.plots, trace_plot(point.capture)], remarks=[point.doubt] * bool(point.doubt)
    )


def _of_results(held: Mapping[str, Any], options: Json) -> Subject:
    origin: Origin | None = getattr(held, "origin", None)
    targets = list(dict.fromkeys(entry["ber"] for entry in held.get("sensitivity", [])))
    if "results" in held and "table" in held:
        if options:
            raise InputError(f"give {min(options)} to hil.analyze_batch, and plot what it returns")
        table, rows = Path(held["table"]), held["results"]
        curves, _ = batch_curves(rows)
        return _of_batch(table.name, list(points(rows)), curves, targets, origin or table)
    results = held.get("points", [held["before"], held] if "before" in held else [held])
    if not all(isinstance(one, Mapping) and {"verdict", "error"} & set(one) for one in results):
        raise InputError(f"this dict is no result; give {_SOURCES}, and name them with labels")
    if origin is None and "store" in held:
        origin = Origin(Path(held["store"]), {})
    if options and origin:
        return _of_path(origin.path, origin.options | options)
    if options:
        raise InputError(f"this result names no store or file to analyse with {min(options)}")
    name = origin.path.name if origin else "result"

    settings = _stored_settings(origin, len(results))
    if not settings and "before" in held and "preemphasis" not in held:
        results = [held["before"], {"format": f"shaped PAM-{len(held['levels'])}", **held}]
    subject = Subject(name, len(results), _numbers(results, settings), targets=targets)
    if origin is None:
        return subject
    return _with_captures(subject, lambda at: _again(origin, results[at], at, "store" not in held))


def _of_batch(
    name: str, rows: list[Json], curves: list[Curve], targets: list[float], origin: Origin | Path
) -> Subject:
    """`origin` may be the table, whose journal has the options."""

    def again(at: int) -> tuple[Analysed, Transmitter]:
        whole = origin
        if isinstance(whole, Path):
            whole = Origin(Path.cwd(), _batch_options(read_batch(whole)["options"]))
        file = rows[at]["file"]
        place = sum(row["file"] == file for row in rows[:at])  # in a sweep's store
        place += "before" in rows[at]
        return _again(Origin(whole.path / file, whole.options), rows[at], place, afresh=True)

    return _with_captures(Subject(name, len(rows), _numbers(rows), None, curves, targets), again)


def _with_captures(
    subject: Subject, again: Callable[[int], tuple[Analysed, Transmitter]]
) -> Subject:
    found = lru_cache(maxsize=1)(again)
    return replace(
        subject, plots=lambda at: _plots(found(at)[0]), transmitter=lambda at: found(at)[1]
    )


def _batch_options(recorded: Json) -> Json:
    """The objects that a journal has as JSON."""
    options = dict(recorded)
    if "constellation" in options:
        options["constellation"] = AnalysisSettings.from_json(options).constellation
    if "calibration" in options:
        blank = Calibration(rin_db_hz=None, rin_db_hz_interval=(None, None), thermal_a_rthz=None)
        options["calibration"] = Calibration.from_json(blank.to_json() | options["calibration"])
    return options


def _stored_settings(origin: Origin | None, count: int) -> list[AnalysisSettings]:
    """Of each point, to tell formats and receivers apart; none, unless its store is there."""
    if origin and origin.path.is_dir():
        with suppress(InputError):
            archive = Archive(origin.path, afresh=True, **origin.options)
            if len(archive.points) == count:
                return [archive.settings(at) for at in range(count)]
    return []


def _numbers(
    results: Sequence[Json], settings: Sequence[AnalysisSettings] = ()
) -> Callable[[int], Measurement]:
    return lambda at: Measurement(settings[at] if settings else AnalysisSettings(), results[at])


def _again(origin: Origin, result: Json, at: int, afresh: bool) -> tuple[Analysed, Transmitter]:
    """The capture behind `result`, which must still be that capture."""
    remedy = "so only the plots of its numbers can be drawn, such as 'ser' and 'kp4'"
    if not origin.path.exists():
        raise InputError(f"{origin.path}, which this result came from, is not there, {remedy}")
    archive = Archive(origin.path, afresh=afresh, **origin.options)
    if at < len(archive.points):
        point = _analysed(archive, at)
        if not differ(result, point.measurement.result):
            return point, archive.transmitters[at]
    raise InputError(
        f"{origin.path} no longer gives this result, {remedy}. It has changed, or another release "
        "analysed it: run the analysis or the batch again for the others"
    )
