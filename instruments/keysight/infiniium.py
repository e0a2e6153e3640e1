"""Keysight Infiniium real-time scopes: UXR, MXR, Z, V, S and the 9000 and 90000 series."""

import csv
import re
from dataclasses import dataclass

from instruments.error_queues import ErrorQueue
from instruments.keysight import MAKER
from instruments.roles import Scope
from instruments.settings import Keyword, Number, Switch, finite
from instruments.values import Span, Transfer

INFINIIVISION = MAKER + r"((DSO|MSO|EDU)-?X ?[1-6]|[DM]SO[5-7]\d{3}|HD3)"
WITH_MEGOHM_INPUTS = MAKER + r"([ME]XR|[DM]SO(S|9\d{3}[AH]))"
LONGEST_DEFINITE_BLOCK = 999_999_999
WORD_FORMAT = 2


@dataclass(frozen=True)
class Preamble:
    """The fields of `:WAV:PRE?` that scale a record."""

    points: int
    x_increment: float
    x_origin: float
    x_reference: float
    y_increment: float
    y_origin: float
    y_reference: float

    @classmethod
    def parse(cls, reply: str) -> "Preamble":
        fields = next(csv.reader([reply]))
        if len(fields) < 24 or int(fields[0]) != WORD_FORMAT:
            raise ValueError("not an Infiniium's preamble for 16-bit samples")
        return cls(int(finite(fields[2])), *map(finite, fields[4:10]))


class Infiniium(Scope):
    name = "keysight-infiniium"
    models = MAKER + r"([UME]XR|(DSO|MSO|DSA)([SVZ]\d|-?X? ?9))"
    error_queue = ErrorQueue(":SYST:ERR? STR")
    range_limits_v = Span(0.016, 4.0)
    _divisions = 1  # Its setting is the whole range.
    _out_of_range = (-222,)
    _data_query = ":WAV:DATA?"

    def _declare(self) -> None:
        self._require_channel(8)
        connection, channel = self.connection, f"CHAN{self.channel}"
        connection.write(":SYST:HEAD OFF")
        connection.write(":SYST:LONG OFF")
        self._scale_v = Number(connection, f":{channel}:RANG")
        self._offset_v = Number(connection, f":{channel}:OFFS")
        self._rate_hz = Number(connection, ":ACQ:SRAT")
        self._length = Number(connection, ":ACQ:POIN")
        self._streaming = Switch(connection, ":WAV:STR")
        has_choice = self.identity.matches(WITH_MEGOHM_INPUTS)
        self._modes = {
            Switch(connection, f":{channel}:DISP"): True,
            **({Keyword(connection, f":{channel}:INP"): "DC50"} if has_choice else {}),
            Keyword(connection, ":ACQ:MODE"): "RTIM",
            Switch(connection, ":ACQ:INT"): False,
            Switch(connection, ":ACQ:AVER"): False,
            Keyword(connection, ":TRIG:SWE"): "AUTO",
            Keyword(connection, ":WAV:SOUR"): channel,
            Keyword(connection, ":WAV:FORM"): "WORD",
            Keyword(connection, ":WAV:BYT"): "LSBF",
        }

    def bandwidth_hz(self) -> float | None:
        return Number(self.connection, ":ACQ:BAND").get_if_known()

    def _points(self) -> int:
        return round(self._length.get())

    def _set_timebase(self, sample_rate_hz: float | None, points: int) -> None:
        if lengths := self._test_limits(self._length):
            self._require(Span(1, lengths.high), points, "a record of", "samples")
            points = max(points, round(lengths.low))
        rates_hz = self._test_limits(self._rate_hz)
        if rates_hz and sample_rate_hz:
            self._require(rates_hz, sample_rate_hz, "sample rate", "Sa/s")
        # The rate goes last, because a new length can move it.
        if (actual := self._length.request(points)) < points:
            raise self._length.not_taken(points, actual)
        if sample_rate_hz := sample_rate_hz or (rates_hz and rates_hz.high):
            self._snap_rate(sample_rate_hz)
        else:
            self.connection.command(f"{self._rate_hz.header} MAX")

    def _test_limits(self, setting: Number) -> Span | None:
        reply = self.connection.query_if_known(f"{setting.header}:TESTLIMITS?", str)
        match = re.fullmatch(r"1,<numeric>([\d.E+-]+):([\d.E+-]+)", reply or "", re.IGNORECASE)
        return Span(float(match[1]), float(match[2])) if match else None

    def _take_record(self, timeout_s: float) -> None:
        """Polled: without a trigger `:DIG` blocks the scope, and a socket cannot free it."""
        connection = self.connection
        registers = [":ADER?"]
        if self.identity.model.upper().startswith(("MXR", "EXR")):
            registers.append(":PDER?")
        connection.command(":STOP")
        for register in registers:
            connection.query(register, int)  # Reading clears it.
        connection.command(":SING")
        for register in registers:
            connection.poll(
                register, lambda r: bool(int(r) & 1), timeout_s, "no trigger for `:SING`"
            )

    def _fetch(self) -> Transfer:
        preamble = self.connection.query(":WAV:PRE?", Preamble.parse)
        size = 2 * preamble.points
        self._streaming.set(size > LONGEST_DEFINITE_BLOCK)
        codes = self.connection.query_block(self._data_query, size).view("<i2")
        self.connection.check(self._data_query)
        return Transfer(
            codes,
            scale_v=preamble.y_increment,
            offset_v=preamble.y_origin - preamble.y_reference * preamble.y_increment,
            sample_interval_s=preamble.x_increment,
            start_time_s=preamble.x_origin - preamble.x_reference * preamble.x_increment,
        )
