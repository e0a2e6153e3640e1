"""Tektronix DPO70000 and 5 and 6 Series MSO real-time scopes."""

import re
from dataclasses import dataclass

from instruments.error_queues import Ask, Complaint, ErrorQueue
from instruments.roles import Scope
from instruments.settings import Keyword, Modes, Number, Switch, finite
from instruments.values import Span, Transfer

ERROR_BITS = 0x3C  # Query, device, execution and command errors.


@dataclass(frozen=True)
class EventQueue(ErrorQueue):
    """Reading `*ESR?` releases the events, and `ALLEV?` then lists them."""

    query: str = "*ESR?"

    def drain(self, reply: str, ask: Ask) -> list[Complaint]:
        if not int(reply) & ERROR_BITS:
            return []
        events = [
            Complaint(int(match[1]), match[0])
            for match in re.finditer(r'(\d+),"(?:[^"]|"")*"', ask("ALLEV?"))
        ]
        # Codes 401 to 409 tell of power-on, a finished operation and the like.
        errors = [event for event in events if not 401 <= event.code <= 409]
        return errors or [Complaint(-1, f"event status {reply}")]


class Mso(Scope):
    name = "tektronix-mso"
    models = r"TEKTRONIX,(MSO[56]\d|LPD6\d)(B|LP)?$"
    error_queue = EventQueue()
    range_limits_v = Span(0.01, 10.0)
    _divisions = 10
    _out_of_range = (222, 528)
    _data_query = "CURV?"
    _offers_interpolated_rates = True

    def _declare(self) -> None:
        self._require_channel(8)
        connection, channel = self.connection, f"CH{self.channel}"
        connection.write("HEAD OFF")
        self._scale_v = Number(connection, f"{channel}:SCA")
        self._offset_v = Number(connection, f"{channel}:OFFS")
        self._bandwidth_hz = Number(connection, f"{channel}:BAN")
        self._rate_hz = Number(connection, "HOR:MODE:SAMPLER")
        self._length = Number(connection, "HOR:MODE:RECO")
        self._last_point = Number(connection, "DAT:STOP")
        self._modes = {
            Switch(connection, f"SEL:{channel}"): True,
            Number(connection, f"{channel}:POS"): 0,
            Keyword(connection, "ACQ:MOD"): "SAM",
            Switch(connection, "HOR:FAST:STATE"): False,
            Keyword(connection, "HOR:MODE"): "MAN",
            Keyword(connection, "TRIG:A:MOD"): "AUTO",
            Keyword(connection, "ACQ:STOPA"): "SEQ",
            Keyword(connection, "DAT:SOU"): channel,
            Keyword(connection, "DAT:ENC"): "SRI",
            Number(connection, "WFMO:BYT_N"): 2,
            Number(connection, "DAT:STAR"): 1,
            **self._family_modes(),
        }

    def bandwidth_hz(self) -> float | None:
        return self._bandwidth_hz.get()

    def _family_modes(self) -> Modes:
        return {
            Number(self.connection, f"CH{self.channel}:TER"): 50,
            Number(self.connection, "DAT:RES"): 1,
        }

    def _points(self) -> int:
        return round(self._length.get())

    def _set_timebase(self, sample_rate_hz: float | None, points: int) -> None:
        if self._offers_interpolated_rates:  # The limit depends on which channels are on.
            top_hz = self.connection.query("ACQ:MAXS?", finite)
            sample_rate_hz = sample_rate_hz or top_hz
            self._require(Span(1, top_hz), sample_rate_hz, "a real-time sample rate of", "Sa/s")
        self._snap_rate(sample_rate_hz)
        if (actual := self._length.request(points, self._out_of_range)) < points:
            # It has rounded down to a legal length, or it has no more memory.
            actual = self._length.request(2 * points, self._out_of_range)
        if actual < points:
            raise self._length.not_taken(points, actual)

    def _confirm_modes(self) -> None:
        super()._confirm_modes()
        query = "HOR:MAI:INTERPR?"
        if self._offers_interpolated_rates and (ratio := self.connection.query(query, finite)) > 1:
            problem = f"it interpolates {ratio:g} points from each sample; lower the sample rate"
            raise self.connection.failure(query, problem)

    def _take_record(self, timeout_s: float) -> None:
        connection = self.connection
        connection.command("ACQ:STATE ON")
        connection.poll("BUSY?", lambda r: int(r) == 0, timeout_s, "no trigger for `ACQ:STATE ON`")

    def _fetch(self) -> Transfer:
        connection = self.connection
        self._last_point.set(self._points())  # It does not follow the record length.
        # By name, because the order of the fields in `WFMO?` differs between models.
        points, x_step, x_zero, x_origin, y_step, y_zero, y_origin = (
            connection.query(f"WFMO:{field}?", finite)
            for field in ("NR_P", "XIN", "XZE", "PT_O", "YMU", "YZE", "YOF")
        )
        codes = connection.query_block(self._data_query, 2 * round(points)).view("<i2")
        connection.check(self._data_query)
        return Transfer(
            codes,
            scale_v=y_step,
            offset_v=y_zero - y_origin * y_step,
            sample_interval_s=x_step,
            start_time_s=x_zero - x_origin * x_step,
        )


class Dpo70000(Mso):
    name = "tektronix-dpo70000"
    models = r"TEKTRONIX,(DPO|DPS|DSA|MSO)7\d{4}"
    range_limits_v = Span(0.0625, 6.0)
    _offers_interpolated_rates = False  # Not in its real-time sampling mode.

    def _family_modes(self) -> Modes:
        return {Keyword(self.connection, "ACQ:SAMP"): "RT"}
