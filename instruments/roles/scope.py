"""The real-time oscilloscope."""

import math
from abc import abstractmethod
from collections.abc import Collection
from typing import ClassVar

import numpy as np

from instruments.roles.base import Instrument
from instruments.settings import Number
from instruments.values import Snapshot, Span, Timebase, Trace, Transfer, Vertical


class Scope(Instrument):
    """A real-time scope. It runs free: the receiver finds the pattern without a trigger."""

    role = "scope"

    range_limits_v: ClassVar[Span]
    _divisions: ClassVar[float]
    _offset_sign: ClassVar[int] = 1
    _out_of_range: ClassVar[Collection[int]] = ()  # Error codes that mean "I took the nearest".
    _scale_v: Number
    _offset_v: Number
    _rate_hz: Number
    _data_query: str
    _prepared = False

    def timebase(self) -> Timebase:
        return Timebase(self._rate_hz.get(), self._points())

    def set_timebase(self, sample_rate_hz: float | None, points: int) -> Timebase:
        """Ask for a rate (None: the highest) and at least `points` samples.

        A scope snaps both to legal values, so use the returned ones.
        """
        self._require(Span(1, 1e11), points, "a record of", "samples")
        if sample_rate_hz is not None:
            self._require(Span(1, 1e13), sample_rate_hz, "sample rate", "Sa/s")
        self._prepare_once()
        self._set_timebase(sample_rate_hz, points)
        return self.timebase()

    def vertical(self) -> Vertical:
        range_v = self._scale_v.get() * self._divisions
        return Vertical(range_v, self._offset_sign * self._offset_v.get())

    def set_vertical(self, range_v: float, offset_v: float = 0.0) -> Vertical:
        """Ask for a full-scale range and its centre, and return the nearest that the scope has."""
        self._require(Span(0, 1e3), range_v, "range", "V")
        self._require(Span(-1e3, 1e3), offset_v, "offset", "V")
        self._prepare_once()
        scale_v = self._snap(self._scale_v, self.range_limits_v.clamp(range_v) / self._divisions)
        centre_v = self._offset_v.request(self._offset_sign * offset_v + 0.0, self._out_of_range)
        return Vertical(scale_v * self._divisions, self._offset_sign * centre_v)

    def range_command(self, range_v: float) -> str:
        """The command that sets this range, for messages."""
        return self._scale_v.command(range_v / self._divisions)

    def acquire(self) -> Trace:
        """Take one new record and fetch it. It counts as clipped if it leaves the screen."""
        self._prepare_once()
        timebase = self.timebase()
        busy_s = timebase.points * (1 / timebase.sample_rate_hz + 1e-7)
        self._take_record(self.connection.timeout_s + busy_s)
        record = self._fetch()
        self._check_record(record, timebase)
        return Trace(
            record.codes,
            record.scale_v,
            record.offset_v,
            timebase.sample_rate_hz,  # A preamble's sample interval has fewer digits.
            record.start_time_s,
            clipped=_leaves_screen(record, self.vertical()),
        )

    def snapshot(self) -> Snapshot:
        return {"channel": self.channel, **vars(self.timebase()), **vars(self.vertical())}

    @abstractmethod
    def _prepare(self) -> None:
        """Show the channel; choose plain real-time samples, 16 bits wide and little-endian."""

    @abstractmethod
    def _points(self) -> int: ...

    @abstractmethod
    def _set_timebase(self, sample_rate_hz: float | None, points: int) -> None: ...

    @abstractmethod
    def _take_record(self, timeout_s: float) -> None: ...

    @abstractmethod
    def _fetch(self) -> Transfer: ...

    def _prepare_once(self) -> None:
        if not self._prepared:
            self._prepare()
            self._prepared = True

    def _snap(self, setting: Number, value: float) -> float:
        """Legal values are at most 2.5 times apart (1, 2, 5): one further off was not taken."""
        actual = setting.request(value, self._out_of_range)
        if not value / 2.501 <= actual <= value * 2.501:
            raise setting.not_taken(value, actual)
        return actual

    def _snap_rate(self, sample_rate_hz: float | None) -> float:
        """A scope that cannot name its highest rate takes it when asked for too high a one."""
        if sample_rate_hz is None:
            return self._rate_hz.request(1e12, self._out_of_range)
        return self._snap(self._rate_hz, sample_rate_hz)

    def _check_record(self, record: Transfer, timebase: Timebase) -> None:
        if not math.isclose(record.sample_interval_s * timebase.sample_rate_hz, 1, rel_tol=1e-3):
            problem = f"its samples are {record.sample_interval_s:g} s apart; is it interpolated?"
        elif record.codes.size < 0.98 * timebase.points or not record.codes.size:
            problem = f"only {record.codes.size} samples came"
        elif not (0 < record.scale_v < math.inf and math.isfinite(record.offset_v)):
            problem = f"its scale is {record.scale_v:g} V and its offset {record.offset_v:g} V"
        else:
            return
        expected = f"{timebase.points} samples at {timebase.sample_rate_hz:g} Sa/s"
        raise self.connection.failure(self._data_query, f"expected {expected}, but {problem}")


def _leaves_screen(record: Transfer, screen: Vertical) -> bool:
    """Clip and hole codes differ between models, but all lie at the screen's edge or beyond."""
    codes = np.array([record.codes.min(), record.codes.max()], np.float64)
    from_centre_v = np.abs(codes * record.scale_v + record.offset_v - screen.offset_v)
    return bool(from_centre_v.max() >= 0.49 * screen.range_v or np.abs(codes).max() >= 0x7F00)
