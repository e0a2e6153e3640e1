"""Capturing without end on a thread that owns the bench."""

import threading
from collections import deque
from collections.abc import Hashable
from functools import partial

from dsp.errors import InputError, MeasurementError
from hil.analysis import AnalysisSettings, analyze_capture
from hil.bench.config import Bench, chosen_seed
from hil.plots.archive import Progress
from hil.plots.error_rates import ser_plot
from hil.plots.series import Json, Measurement
from hil.plots.sheet import Sheet, capture_plots, point_sheet
from hil.procedures.point import Point
from hil.procedures.station import Station, open_station
from hil.procedures.stored import pool_point
from hil.store import Record
from hil.viewer.analyst import Analyst, Problem, Reach, Status, explain

POOLED_CAPTURES = 100
_POLL_S = 0.02
_POOLED = (
    "the figures are the latest capture's; the SER plot pools {captures} captures, with "
    "{errors:,} errors in {symbols:,} symbols"
)


class Live:
    """The instruments are connected from `start` until `stop` or a fault; then outputs go off.

    `point` may be replaced at any time. `failure` is what ended the last run, if anything did.
    """

    def __init__(self, bench: Bench, point: Point, seed: int | None) -> None:
        self.bench, self.point = bench, point
        self.analyst = Analyst()
        self.failure: Exception | None = None
        self._seed, self._taken = chosen_seed(seed), 0
        self._history = _History()
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None

    @property
    def running(self) -> bool:
        """True until the outputs are off, or have failed to go off."""
        return self._thread is not None and self._thread.is_alive()

    @property
    def stopping(self) -> bool:
        return self.running and self._stop.is_set()

    def start(self) -> None:
        if not self.running:
            self._stop.clear()
            self.failure = None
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

        self.analyst.news.put(Reach(*station.oma_range_dbm(point)))
        what = f"{station.plan(point).description} on {station.rig.description}"
        while is_wanted():
            self.analyst.news.put(Status(f"Outputs on: {what}"))
            record = station.capture(point)
            self._taken += 1
            self.analyst.submit(partial(_sheet, record, point, self._history))
            while self.analyst.progress is not None and is_wanted():
                self._stop.wait(_POLL_S)


class _History:
    """The latest captures of each point that was visited, pooled."""

    def __init__(self) -> None:
        self.pooled: dict[Hashable, Measurement] = {}
        self._results: dict[Hashable, deque[Json]] = {}

    def add(self, point: Point, latest: Measurement) -> Measurement:
        key = point.sent, point.oma_dbm, point.rule, point.equalizer
        results = self._results.setdefault(key, deque(maxlen=POOLED_CAPTURES))
        results.append(latest.result)
        self.pooled[key] = Measurement(latest.settings, pool_point(list(results)))
        return self.pooled[key]


def _sheet(record: Record, point: Point, history: _History, progress: Progress) -> Sheet:
    settings = AnalysisSettings.from_json(record.settings["analysis"])
    conditions, pooled, remarks = record.settings["conditions"], None, []
    try:
        result = analyze_capture(record.capture, record.pattern, settings, progress=progress)
        latest = Measurement(settings, result.to_json() | conditions)
    except (MeasurementError, InputError) as error:
        result, latest = None, Measurement(settings, conditions | {"error": str(error)})
    else:
        pooled = history.add(point, latest)
        if pooled.result["captures"] > 1:
            remarks = [_POOLED.format_map(pooled.result)]
    plots = capture_plots(record.capture, result, point.calibration)
    return point_sheet(latest, [*plots, ser_plot(list(history.pooled.values()), pooled)], remarks)
