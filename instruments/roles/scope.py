"""The real-time oscilloscope."""

import math
import zlib
from abc import abstractmethod
from collections.abc import Collection
from typing import ClassVar

import numpy as np

from instruments.roles.base import Instrument
from instruments.settings import Modes, Number
from instruments.values import Snapshot, Span, Timebase, Trace, Transfer, Vertical

LARGEST_STEP = 2.501  # Between legal values: 1, 2, 5.
SMALL_RANGE_V = 0.125  # The fastest inputs cannot go much below this.
COMPARED_POINTS = 1 << 16


class Scope(Instrument):
    """A real-time scope. It runs free: the receiver finds the pattern without a trigger.

    In a driver, `_modes` are the settings that give plain real-time samples of the channel, 16 bits
    wide and little-endian. They are set once, in order, and confirmed with every record.

    Examples
    --------
    >>> with open_instrument(Scope, "TCPIP::host::5025::SOCKET") as scope:  # doctest: +SKIP
    ...     scope.set_timebase(sample_rate_hz=None, points=100_000)
    ...     scope.set_vertical(range_v=0.4)
    ...     trace = scope.acquire()
    """

    role = "scope"
    required_settings = (
        *("_scale_v", "_offset_v", "_rate_hz", "_modes"),
        *("range_limits_v", "_divisions", "_data_query"),
    )

    range_limits_v: ClassVar[Span]
    _divisions: ClassVar[float]
    _offset_sign: ClassVar[int] = 1
    _out_of_range: ClassVar[Collection[int]] = ()  # Error codes that mean "I took the nearest".
    _scale_v: Number
    _offset_v: Number
    _rate_hz: Number
    _modes: Modes
    _data_query: str
    _prepared = False
    _last_checksum: int | None = None

    def bandwidth_hz(self) -> float | None:
        """The channel's analogue bandwidth as it is set, in Hz, or None if it cannot be asked."""
        return None

    def timebase(self) -> Timebase:
        """The sample rate and the record length that it reports."""
        return Timebase(self._rate_hz.get(), self._points())

    def set_timebase(self, sample_rate_hz: float | None, points: int) -> Timebase:
        """Ask for a sample rate and a record length.

        Parameters
        ----------
        sample_rate_hz : float or None
            In Sa/s. None is the highest at which it samples in real time.
        points : int
            The fewest samples in a record.

        Returns
        -------
        Timebase
            What the scope made of them. It snaps both to legal values, so use these.
        """
        self._require(Span(1, 1e11), points, "a record of", "samples")
        if sample_rate_hz is not None:
            self._require(Span(1, 1e13), sample_rate_hz, "sample rate", "Sa/s")
        self._prepare_once()
        self._set_timebase(sample_rate_hz, points)
        return self.timebase()

    def vertical(self) -> Vertical:
        """The full-scale range and its centre that it reports."""
        range_v = self._scale_v.get() * self._divisions
        return Vertical(range_v, self._offset_sign * self._offset_v.get())

    def set_vertical(self, range_v: float, offset_v: float = 0.0) -> Vertical:
        """Ask for a screen.

        Parameters
        ----------
        range_v : float
            From bottom to top, in volts.
        offset_v : float
            Its centre, in volts.

        Returns
        -------
        Vertical
            The nearest that the scope has.
        """
        self._require(Span(0, 1e3), range_v, "range", "V")
        self._require(Span(-1e3, 1e3), offset_v, "offset", "V")
        self._prepare_once()
        wanted_v = self.range_limits_v.clamp(range_v) / self._divisions
        scale_v = self._scale_v.request(wanted_v, self._out_of_range)
        # Limits differ from input to input. Too narrow a range shows as clipping, but too wide
        # a one would only add noise.
        if not 0 < scale_v <= max(LARGEST_STEP * wanted_v, SMALL_RANGE_V / self._divisions):
            raise self._scale_v.not_taken(wanted_v, scale_v)
        centre_v = self._offset_v.request(self._offset_sign * offset_v + 0.0, self._out_of_range)
        return Vertical(scale_v * self._divisions, self._offset_sign * centre_v)

    def range_command(self, range_v: float) -> str:
        """The command that sets a range, for messages.

        Parameters
        ----------
        range_v : float
            From bottom to top, in volts.

        Returns
        -------
        str
            The command. It is not sent.
        """
        return self._scale_v.command(range_v / self._divisions)

    def acquire(self) -> Trace:
        """Take one new record and fetch it.

        Returns
        -------
        Trace
            Its codes and their scale. It counts as clipped if it leaves the screen.
        """
        self._prepare_once()
        timebase = self.timebase()
        busy_s = timebase.points * (1 / timebase.sample_rate_hz + 1e-7)
        self._take_record(self.connection.timeout_s + busy_s)
        record = self._fetch()
        self._check_record(record, timebase)
        self._confirm_modes()
        clipped = _leaves_screen(record, self.vertical())
        if not clipped:
            self._check_is_new(record)
        return Trace(
            record.codes,
            record.scale_v,
            record.offset_v,
            timebase.sample_rate_hz,  # A preamble's sample interval has fewer digits.
            record.start_time_s,
            clipped,
        )

    def snapshot(self) -> Snapshot:
        """Its channel, time base, screen and, if it can be asked, bandwidth."""
        state = {"channel": self.channel, **vars(self.timebase()), **vars(self.vertical())}
        bandwidth_hz = self.bandwidth_hz()
        return state if bandwidth_hz is None else state | {"bandwidth_hz": bandwidth_hz}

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
            for setting, value in self._modes.items():
                setting.set(value)
            self._prepared = True

    def _confirm_modes(self) -> None:
        """Averaging that was switched on at the front panel would pass for low noise."""
        self._prepared = False
        for setting, value in self._modes.items():
            setting.confirm(value)
        self._prepared = True

    def _snap_rate(self, sample_rate_hz: float | None) -> float:
        """A scope that cannot name its highest rate takes it when asked for too high a one."""
        actual_hz = self._rate_hz.request(sample_rate_hz or 1e12, self._out_of_range)
        if sample_rate_hz and not 1 / LARGEST_STEP <= actual_hz / sample_rate_hz <= LARGEST_STEP:
            raise self._rate_hz.not_taken(sample_rate_hz, actual_hz)
        return actual_hz

    def _check_is_new(self, record: Transfer) -> None:
        """Noise never repeats, so the same samples again are the old record, counted twice."""
        head = record.codes[:COMPARED_POINTS]
        previous, self._last_checksum = self._last_checksum, zlib.crc32(head.tobytes())
        if previous == self._last_checksum and head.min() < head.max():
            problem = "it sent the previous record again; it has not taken a new one"
            raise self.connection.failure(self._data_query, problem)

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
