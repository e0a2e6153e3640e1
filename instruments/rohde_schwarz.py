"""Rohde & Schwarz RTO and RTP real-time scopes.

They interpolate at most rates, so they are given only the ADC's rate over a whole number, and every
record is checked for that. They send volts, which are stored as their own 16-bit codes of 1/64768
of the screen. No query gives the bandwidth. It is taken as the least of the figure in the order
number (on an RTO6, in its options), 0.4 times the ADC's rate, and the channel's filters, so a
bandwidth upgrade that came later is missed.
"""

import math
import re
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from instruments.errors import InstrumentError, LimitError
from instruments.identity import Identity
from instruments.roles import Scope
from instruments.settings import Keyword, Modes, Number, Switch, finite
from instruments.values import Span, Transfer, Vertical

LEVELS_ON_SCREEN = 253 * 256
FEWEST_POINTS = 1000
POINTS_AT_A_TIME = 1 << 18
BANDWIDTH_OVER_RATE = 0.4  # A 16 GHz RTP has 8 GHz while it samples at 20 GSa/s.


class _Coupling(Keyword):
    """DC is 50 ohms. DCL is not its long form, but 1 megohm."""

    def _agrees(self, wanted: str, actual: str) -> bool:
        return wanted == actual.upper()


def _header(reply: str) -> tuple[float, float, int]:
    """The time of the first sample, the interval, and the number of samples."""
    start_s, stop_s, points, values_a_point = map(finite, reply.split(","))
    if values_a_point != 1 or points < 1:
        raise ValueError("not a record of plain samples")
    return start_s, (stop_s - start_s) / points, round(points)


def _codes(volts: NDArray[np.float32], screen: Vertical) -> NDArray[np.int16]:
    """The scope's own words. Its 8-bit samples are every 256th, so none is rounded again."""
    codes = np.empty(volts.size, np.int16)
    for start in range(0, volts.size, POINTS_AT_A_TIME):
        piece = volts[start : start + POINTS_AT_A_TIME].astype(np.float64)
        if np.isnan(piece).any():
            raise ValueError("some samples are not numbers")
        piece = np.rint((piece - screen.offset_v) * (LEVELS_ON_SCREEN / screen.range_v))
        codes[start : start + POINTS_AT_A_TIME] = np.clip(piece, -(2**15), 2**15 - 1)
    return codes


class Rto(Scope):
    """It fills in points at any rate that is not its ADC's over a whole number, so none is used."""

    name = "rohde-schwarz-rto"
    models = r"ROHDE[^,]*,RT[OP]"
    range_limits_v = Span(0.02, 10.0)
    _divisions = 1  # Its setting is the whole range.
    _out_of_range = (-222,)

    @classmethod
    def identified(cls, fields: Identity) -> Identity:
        """The order number, which tells the models apart, comes ahead of the serial number."""
        order, _, serial = fields.serial.rpartition("/")
        return Identity(fields.maker, f"{fields.model} {order}".strip(), serial, fields.firmware)

    def _declare(self) -> None:
        self._require_channel(4)
        connection, channel = self.connection, f":CHAN{self.channel}"
        connection.write(":STOP")  # `*OPC?` would wait for a running acquisition.
        self._scale_v = Number(connection, f"{channel}:RANG")
        self._offset_v = Number(connection, f"{channel}:OFFS")
        self._rate_hz = Number(connection, ":ACQ:SRAT", relative_tolerance=1e-6)
        self._duration_s = Number(connection, ":TIM:RANG")
        self._data_query = f"{channel}:DATA?"
        of_some_models: Modes = {
            Switch(connection, ":HDEF:STAT"): False,
            Switch(connection, ":ACQ:SEGM:STAT"): False,
            Switch(connection, ":ACQ:POIN:AADJ"): False,  # It trades rate for length.
            Keyword(connection, ":ACQ:MODE"): "RTIM",
            Switch(connection, f"{channel}:INV"): False,
        }
        self._modes = {
            Switch(connection, f"{channel}:STAT"): True,
            _Coupling(connection, f"{channel}:COUP"): "DC",
            Number(connection, f"{channel}:POS"): 0,
            Keyword(connection, f"{channel}:TYPE"): "SAMP",
            Keyword(connection, f"{channel}:ARIT"): "OFF",
            **{key: on for key, on in of_some_models.items() if key.get_if_known() is not None},
            Keyword(connection, ":ACQ:POIN:AUTO"): "RES",
            Number(connection, ":ACQ:COUN"): 1,
            Keyword(connection, ":TRIG1:MODE"): "AUTO",
            Keyword(connection, ":FORM"): "REAL,32",
            Keyword(connection, ":FORM:BORD"): "LSBF",
            Switch(connection, ":EXP:WAV:INCX"): False,
        }

    def bandwidth_hz(self) -> float | None:
        """The least of the model's, what its ADC's rate leaves, and its two filters'."""
        connection, channel = self.connection, f":CHAN{self.channel}"
        limits_hz = [self._model_bandwidth_hz, BANDWIDTH_OVER_RATE * self._adc_rate_hz()]
        if limit := re.fullmatch(r"B(\d+)", Keyword(connection, f"{channel}:BAND").get()):
            limits_hz.append(1e6 * int(limit[1]))
        if Switch(connection, f"{channel}:DIGF:STAT").get_if_known():
            limits_hz.append(Number(connection, f"{channel}:DIGF:CUT").get())
        return min(limits_hz)

    @cached_property
    def _model_bandwidth_hz(self) -> float:
        """No query gives it. It is in the order number, or on an RTO6 in an option."""
        model = self.identity.model.upper()
        if model.startswith("RTO6"):
            found = re.search(r"\bB9(\d)\b", self.connection.query("*OPT?", str))
        else:  # An RTO's last digit counts its channels.
            found = re.search(r"K(\d+)$" if model.startswith("RTP") else r"K(\d+)[24]$", model)
        return (1e9 * int(found[1]) or 600e6) if found else math.inf

    def _adc_rate_hz(self) -> float:
        """It depends on which channels are on."""
        return self.connection.query(":ACQ:POIN:ARAT?", finite)

    def _points(self) -> int:
        return round(self.connection.query(":ACQ:POIN?", finite))

    def _set_timebase(self, sample_rate_hz: float | None, points: int) -> None:
        top_hz = self._adc_rate_hz()
        self._require(Span(1, top_hz), sample_rate_hz or 1, "a real-time sample rate of", "Sa/s")
        rate_hz = top_hz / math.floor(top_hz / (sample_rate_hz or top_hz) + 1e-6)
        # A short record first, since the memory may not hold the present one at the new rate.
        self._duration_s.request(FEWEST_POINTS / rate_hz, self._out_of_range)
        self._rate_hz.set(rate_hz)
        for margin in (1, 1.02, 2.5):  # It may round down.
            duration_s = margin * max(points, FEWEST_POINTS) / rate_hz
            self._duration_s.request(duration_s, self._out_of_range)
            actual = self.timebase()
            if actual.points >= points and actual.sample_rate_hz > rate_hz * (1 - 1e-6):
                return
        raise LimitError(
            f"{self.connection.name}: its memory does not hold {points} samples at "
            f"{rate_hz / 1e9:g} GSa/s"
        )

    def _confirm_modes(self) -> None:
        """A channel that is switched on can halve the ADC's rate, and the scope then fills in."""
        super()._confirm_modes()
        real_hz = Number(self.connection, ":ACQ:SRR").get_if_known() or self._adc_rate_hz()
        if (rate_hz := self._rate_hz.get()) > real_hz * (1 + 1e-6):
            problem = (
                f"it interpolates {rate_hz / 1e9:g} GSa/s from {real_hz / 1e9:g}; switch its other "
                "channels off, or lower the sample rate"
            )
            raise self.connection.failure(self._rate_hz.query, problem)

    def _take_record(self, timeout_s: float) -> None:
        connection = self.connection
        connection.command(":STOP")
        try:
            connection.command(":SING", timeout_s=timeout_s)
            connection.poll("*OPC?", lambda reply: int(reply) == 1, timeout_s, "still busy")
        except InstrumentError as error:
            raise InstrumentError(f"{error} (is there no trigger for `:SING`?)") from error

    def _fetch(self) -> Transfer:
        connection, screen = self.connection, self.vertical()
        start_s, interval_s, points = connection.query(f":CHAN{self.channel}:DATA:HEAD?", _header)
        volts = connection.query_block(self._data_query, 4 * points).view("<f4")
        connection.check(self._data_query)
        try:
            codes = _codes(volts, screen)
        except (ValueError, ZeroDivisionError) as error:
            raise connection.failure(self._data_query, str(error)) from None
        step_v = screen.range_v / LEVELS_ON_SCREEN
        return Transfer(codes, step_v, screen.offset_v, interval_s, start_s)
