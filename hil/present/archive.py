"""The points in a store or a scope's file, each analysed when it is asked for."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dsp.errors import InputError, MeasurementError
from dsp.receiver.metrics.tdecq.settings import TdecqSettings
from dsp.receiver.names import OWN, name_of
from hil.analysis.capture import AnalysisSettings, analyze_capture
from hil.analysis.inputs import Input, read_inputs
from hil.analysis.power import rop_dbm
from hil.analysis.result import Result
from hil.analysis.sensitivity import Targets, checked_targets
from hil.analysis.stored import StoredPoint, point_result, stored_points
from hil.capture import Capture
from hil.files.calibration import Calibration
from hil.present.plot import Plot, floats
from hil.present.plots.error_rates import ser_plot
from hil.present.plots.preemphasis import preemphasis_plots
from hil.present.plots.tdecq_sweep import tdecq_sweep_plots
from hil.present.plots.transmitter import TDECQ_OPTIONS, Transmitter
from hil.present.series import Measurement, measured_curves
from hil.present.sheet import (
    Sheet,
    capture_plots,
    point_sheet,
    point_title,
    with_curves,
    with_parts,
)
from hil.readers.detect import store_at
from hil.util.jsonable import Json

Progress = Callable[[float, float], None]

_RESULT_KEYS = {
    *("symbols", "errors", "ser_measured", "ser_interval", "ser_predicted", "verdict"),
    *("levels", "probs", "sigmas", "thresholds", "sigma_ele", "sigma_rin", "beta"),
    *("rin_db_hz", "rin_db_hz_interval", "baud", "warnings"),
}
_STAGES = ("equalizer", "detector")
_REANALYSED = (
    "the figures are as recorded; the plots are from this release's receiver, which finds others. "
    "`hil analyze` prints those"
)
_NOT_OWN = (
    "the figures are as recorded, with {name}, which a store does not hold; the plots are from the "
    "built-in receiver. In Python, give the object as {key}=..."
)


@dataclass(frozen=True, eq=False)
class Analysed:
    """A point's numbers, which are of all its captures, and the plots of one of them."""

    measurement: Measurement
    capture: Capture
    result: Result | None
    calibration: Calibration | None
    remarks: list[str]
    doubt: str = ""
    """The remark, if any, which says that the plots do not go with the numbers."""

    @cached_property
    def plots(self) -> list[Plot]:
        return capture_plots(self.capture, self.result, self.calibration)

    def sheet(self, *more_plots: Plot) -> Sheet:
        return point_sheet(self.measurement, [*self.plots, *more_plots], self.remarks)


class Archive:
    """`options` are those of `hil.analyze`. With none, a store's recorded results are shown.

    With `afresh` they never are. There may also be `TDECQ_OPTIONS`, which imply `tdecq`. Use it
    from one thread at a time.
    """

    def __init__(
        self,
        path: Path,
        calibration: Calibration | None = None,
        target_ber: Targets = None,
        afresh: bool = False,
        tdecq: bool | None = None,
        **options: Any,
    ) -> None:
        self.targets = checked_targets(target_ber)
        of_tdecq = {name: options.pop(name, None) for name in TDECQ_OPTIONS}
        of_tdecq = {name: value for name, value in of_tdecq.items() if value is not None}
        TdecqSettings(**of_tdecq)
        self.points = read_inputs(path, **options).points
        self.transmitters = [Transmitter(one, of_tdecq, calibration) for one, *_ in self.points]
        self.tdecq = bool(tdecq or of_tdecq) or any(each.has_tdecq for each in self.transmitters)
        self.store = store_at(path)
        self._asked = calibration
        self._known: dict[tuple[int, AnalysisSettings], Measurement] = {}
        self._recorded: dict[int, tuple[Json | None, ...]] = {}
        self.as_recorded = not (afresh or calibration) and all(v is None for v in options.values())
        self.calibration = calibration or self._recorded_calibration()
        if self.store and self.store.kind != "import" and self.as_recorded:
            for index, stored in enumerate(stored_points(self.store)[: len(self.points)]):
                if None not in stored.results and (result := _recorded_result(path, stored)):
                    settings, self._recorded[index] = self.settings(index), stored.results
                    self._known[_key(index, settings)] = Measurement(settings, result)

    def settings(self, index: int) -> AnalysisSettings:
        return self.points[index][0].settings

    def title(self, index: int) -> str:
        return point_title(Measurement(self.settings(index), self.points[index][0].conditions))

    def known(self, index: int) -> Measurement | None:
        """The point's numbers, if they take no analysis."""
        return self._known.get(_key(index, self.settings(index)))

    def with_tdecq(self, index: int, measurement: Measurement) -> Measurement:
        figures = self.transmitters[index].tdecq_figures
        return replace(measurement, result=measurement.result | {"tdecq": figures})

    def sheets(
        self, index: int, chosen: Json, progress: Progress, transmitter: bool = False
    ) -> Iterator[Sheet]:
        """The point with the `chosen` settings, and again as more becomes known.

        That is the other points of its curve and, with `transmitter`, TDECQ and the response.
        """
        analysed = self.analyze(index, replace(self.settings(index), **chosen), progress)
        own = self.transmitters[index]
        parts = [own.tdecq, own.response] if transmitter else []

        def sheet(*more: Plot) -> Sheet:
            in_order = sorted(self._known.items(), key=lambda item: item[0][0])
            known, shown = [each for _, each in in_order], analysed.measurement
            alone = with_parts(analysed.sheet(ser_plot(known, shown), *more), *parts)
            return with_curves(alone, measured_curves(known), self.targets, rop_dbm(shown.result))

        yield sheet()
        judged = []
        for other in range(len(self.points)):

            def advance(done: float, whole: float, other: int = other) -> None:
                progress(other + done / whole, len(self.points))

            with suppress(InputError, OSError):  # which its own sheet will tell
                settings = replace(self.settings(other), **chosen)
                if _key(other, settings) not in self._known:
                    self.analyze(other, settings, advance)
                    yield sheet()
                if transmitter:
                    advance(1, 1)
                    judged.append(self.with_tdecq(other, self._known[_key(other, settings)]))
        keys = [_key(at, replace(self.settings(at), **chosen)) for at in range(len(self.points))]
        over_all = preemphasis_plots(
            [self._known[key].result for key in keys if key in self._known]
        )
        if over_all := over_all + tdecq_sweep_plots(judged, analysed.measurement):
            yield sheet(*over_all)

    def analyze(self, index: int, settings: AnalysisSettings, progress: Progress) -> Analysed:
        """The plots are of the first capture that locks or, if the point failed, of the last."""
        captures, known = self.points[index], self._known.get(_key(index, settings))
        last = len(captures) - 1
        outcomes: list[Json] = []
        number, shown = last, None
        for at in [last] if known and "error" in known.result else range(len(captures)):

            def advance(done: float, whole: float, at: int = at) -> None:
                progress(*((done, whole) if known else (at + done / whole, len(captures))))

            result, outcome = self._receive(captures[at], settings, advance)
            outcomes.append(outcome)
            if result and not shown:
                number, shown = at, result
            if shown and known:
                break
        if not known:
            known = Measurement(settings, _point(captures, outcomes))
            self._known[_key(index, settings)] = known
            if "error" in known.result:
                number, shown = last, None
        recorded = self._recorded.get(index) if settings == self.settings(index) else None
        doubt = _doubt(settings) if recorded and differ(recorded[number], outcomes[-1]) else ""
        remarks = [f"the plots show capture {number + 1} of {len(captures)}"] * bool(last)
        remarks += [doubt] * bool(doubt)
        return Analysed(known, captures[number].capture, shown, self.calibration, remarks, doubt)

    def _receive(
        self, one: Input, chosen: AnalysisSettings, progress: Progress
    ) -> tuple[Result | None, Json]:
        # Each capture has its own reading of the photocurrent.
        settings = replace(chosen, photocurrent_a=one.settings.photocurrent_a)
        progress(0, 1)
        try:
            result = analyze_capture(
                one.capture, one.reference, settings, calibration=self._asked, progress=progress
            )
        except (InputError, MeasurementError) as error:
            if isinstance(error, InputError) and not one.failed_live:
                raise  # an option is wrong, or the store is damaged
            return None, one.conditions | {"error": str(error)}
        asked = {"ser_calibrated": result.ser_calibrated} if self._asked else {}
        return result, result.to_json() | one.conditions | asked

    def _recorded_calibration(self) -> Calibration | None:
        settings = self.store.settings if self.store else {}
        content = settings.get("point", settings).get("calibration")
        return Calibration.from_json(content) if content else None


def _key(index: int, settings: AnalysisSettings) -> tuple[int, AnalysisSettings]:
    """With names for a user's objects, which may have no hash."""
    names: dict[str, Any] = {key: name_of(getattr(settings, key)) for key in _STAGES}
    return index, replace(settings, **names)


def _recorded_result(path: Path, stored: StoredPoint) -> Json | None:
    for name, result in zip(stored.names, stored.results, strict=True):
        if result and "error" not in result and (lacking := _RESULT_KEYS - result.keys()):
            raise InputError(
                f"{path} is damaged: the result of {name!r} has no {min(lacking)!r}; hil analyze "
                "works it out again from the capture"
            )
    return stored.result


def differ(earlier: Json | None, fresh: Json) -> bool:
    """Whether two results are not of the same capture and receiver."""

    def figures(result: Json) -> list[float | None]:
        rin_bound = (result.get("rin_db_hz_interval") or [None])[-1]
        return [*map(result.get, ("errors", "ser_predicted", "ser_predicted_rin_model")), rin_bound]

    old, new = floats(figures(earlier or {})), floats(figures(fresh))
    return not np.allclose(old, new, rtol=1e-3, atol=1e-30, equal_nan=True)


def _doubt(settings: AnalysisSettings) -> str:
    """Why a capture's plots do not go with its recorded figures."""
    for key in _STAGES:
        if (name := name_of(getattr(settings, key))).startswith(OWN):
            return _NOT_OWN.format(name=name, key=key)
    return _REANALYSED


def _point(captures: list[Input], outcomes: list[Json]) -> Json:
    """A scope's file is one capture, with no conditions to pool."""
    return (point_result(outcomes) or {}) if captures[0].conditions else outcomes[0]
