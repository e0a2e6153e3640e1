"""Capturing without end on a thread that owns the bench."""

import threading
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from dsp.errors import InputError, MeasurementError
from hil.analysis.capture import AnalysisSettings, analyze_capture
from hil.analysis.inputs import Input
from hil.analysis.record import reference_of
from hil.analysis.stored import pool_point
from hil.bench.config import Bench, chosen_seed
from hil.present.archive import Progress
from hil.present.plots.error_rates import ser_plot
from hil.present.plots.transmitter import Transmitter
from hil.present.series import Measurement
from hil.present.sheet import Sheet, capture_plots, point_sheet, with_parts
from hil.procedures.point import Point
from hil.procedures.station import Station, open_station
from hil.store import Record
from hil.util.jsonable import Json
from hil.viewer.analyst import Analyst, Problem, Reach, Status, explain

_POOLED_CAPTURES = 100
_POLL_S = 0.02
_POOLED = (
    "the figures are the latest capture's; the SER plot pools {captures} captures, with "
    "{errors:,} errors in {symbols:,} symbols"
)


@dataclass(frozen=True)
class _Taken:
    number: int
    record: Record
    point: Point


class Live:
    """The instruments are connected from `start` until `stop` or a fault; then outputs go off.

    `failure` is what ended the last run, if anything did.
    """

    def __init__(
        self, bench: Bench, point: Point, seed: int | None, transmitter: bool = False
    ) -> None:
        self.bench, self.point, self.transmitter = bench, point, transmitter
        self.analyst = Analyst()
        self.failure: Exception | None = None
        self._seed, self._taken = chosen_seed(seed), 0
        self._history = _History()
        self._last: _Taken | None = None
        self._stop, self._choosing = threading.Event(), threading.Lock()
        self._thread: threading.Thread | None = None

    @property
    def running(self) -> bool:
        """True until the outputs are off, or have failed to go off."""
        return self._thread is not None and self._thread.is_alive()

    @property
    def stopping(self) -> bool:
        return self.running and self._stop.is_set()

    def choose(self, point: Point, transmitter: bool = False) -> None:
        """While stopped, another rule, equaliser or detector is tried on the last capture."""
        with self._choosing:
            is_other_sheet = transmitter != self.transmitter
            self.point, self.transmitter = point, transmitter
            if self.running:
                self.analyst.withdraw()
            elif self._last:
                taken = replace(self._last.point, **_reception(point))
                if taken != self._last.point or is_other_sheet:
                    self.analyst.withdraw()
                    self._show(replace(self._last, point=taken))

    def start(self) -> None:
        if not self.running:
            self._stop.clear()
            self.failure = None
            if self._last and self._last.point != self.point:
                self.analyst.withdraw()
            self._thread = threading.Thread(target=self._work, name="bench")
            self._thread.start()

    def stop(self) -> None:
        """Returns at once. A capture under way is finished first; an analysis is not waited for."""
        self._stop.set()

    def close(self) -> None:
        """Returns when the outputs are off."""
        self.stop()
        self.analyst.close()
        if self._thread:
            self._thread.join()

    def forget(self) -> None:
        """Begin the SER plot again."""
        self._history = _History()

    def _work(self) -> None:
        tell = self.analyst.news.put
        tell(Status("Connecting"))
        try:
            with open_station(self.bench, self._seed, self._taken) as station:
                while not self._stop.is_set():
                    self._measure(station, self.point)
            tell(Status("Stopped; the outputs are off"))
        except Exception as error:  # a user's driver may raise anything
            self.failure = error
            tell(Problem(explain(error)))
            tell(Status("Stopped by an error"))

    def _measure(self, station: Station, point: Point) -> None:
        """Until `point` is replaced. No light goes on after a stop."""

        def is_wanted() -> bool:
            return self.point is point and not self._stop.is_set()

        if self.bench.sets_power:
            self.analyst.news.put(Reach(*station.power_range_dbm(point)))
        what = f"{station.plan(point).description} on {station.rig.description}"
        while is_wanted():
            self.analyst.news.put(Status(f"Outputs on: {what}"))
            record = station.capture(point)
            self._taken += 1
            with self._choosing:
                if self.point is point:
                    self._show(_Taken(self._taken, record, point))
            while self.analyst.progress is not None and is_wanted():
                self._stop.wait(_POLL_S)

    def _show(self, taken: _Taken) -> None:
        self._last = taken
        self.analyst.submit(partial(_sheet, taken, self._history, self.transmitter))


class _History:
    """The latest captures of each point that was visited, pooled."""

    def __init__(self) -> None:
        self.pooled: dict[Hashable, Measurement] = {}
        self._results: dict[Hashable, dict[int, Json]] = {}

    def add(self, taken: _Taken, latest: Measurement) -> Measurement:
        """A capture that is analysed again is not counted again."""
        point = taken.point
        key = (
            point.sent,
            point.oma_dbm,
            point.rop_dbm,
            point.rule,
            latest.equalizer,
            latest.detector,
        )
        results = self._results.setdefault(key, {})
        results[taken.number] = latest.result
        if len(results) > _POOLED_CAPTURES:
            del results[min(results)]
        self.pooled[key] = Measurement(latest.settings, pool_point(list(results.values())))
        return self.pooled[key]


def _reception(point: Point) -> Json:
    """The point's settings that can change with no new capture."""
    names = ("rule", "equalizer", "ffe_taps", "dfe_taps", "detector")
    return {name: getattr(point, name) for name in names}


def _sheet(
    taken: _Taken, history: _History, transmitter: bool, progress: Progress
) -> Iterator[Sheet]:
    record, point = taken.record, taken.point
    recorded = AnalysisSettings.from_json(record.settings["analysis"])
    settings = replace(recorded, **_reception(point))
    conditions, pooled, remarks = record.settings["conditions"], None, []
    try:
        result = analyze_capture(record.capture, reference_of(record), settings, progress=progress)
        latest = Measurement(settings, result.to_json() | conditions)
    except (MeasurementError, InputError) as error:
        result, latest = None, Measurement(settings, conditions | {"error": str(error)})
    else:
        pooled = history.add(taken, latest)
        if pooled.result["captures"] > 1:
            remarks = [_POOLED.format_map(pooled.result)]
    plots = capture_plots(record.capture, result, point.calibration)
    sheet = point_sheet(latest, [*plots, ser_plot(list(history.pooled.values()), pooled)], remarks)
    if transmitter:
        one = Input(record.capture, reference_of(record), settings, conditions, record=record)
        own = Transmitter(one)
        sheet = with_parts(sheet, own.tdecq, own.response)
    yield sheet
