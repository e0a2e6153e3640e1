"""Teledyne LeCroy real-time scopes that run MAUI: LabMaster, WaveMaster, WavePro and the like."""

import math
import struct
from dataclasses import dataclass

import numpy as np

from instruments.error_queues import Ask, Complaint, ErrorQueue
from instruments.roles import Scope
from instruments.settings import Keyword, Number, Switch
from instruments.values import Span, Transfer

VBS_NUMBER = (
    "VBS 'app.Acquisition.{header} = {value}'",
    "VBS? 'return = app.Acquisition.{header}'",
)
VBS_WORD = ("VBS 'app.Acquisition.{header} = \"{value}\"'", VBS_NUMBER[1])
# One property is the rate that was asked for, and the other the one that the records have.
VBS_RATE = (
    "VBS 'app.Acquisition.{header}.SampleRate = {value}'",
    "VBS? 'return = app.Acquisition.{header}.SamplingRate'",
)
NEW_RECORD, ARMED = 0x0001, 0x2000
MOST_POINTS_A_BLOCK = 400_000_000  # A block's length has nine digits.


@dataclass(frozen=True)
class ErrorRegisters(ErrorQueue):
    """There is no queue: two registers hold the last syntax and execution error."""

    query: str = "CMR?;EXR?"

    def drain(self, reply: str, ask: Ask) -> list[Complaint]:
        codes = zip(("command", "execution"), map(int, reply.split(";")), strict=True)
        return [Complaint(code, f"{kind} error {code}") for kind, code in codes if code]


@dataclass(frozen=True)
class Descriptor:
    """The fields of a little-endian WAVEDESC that scale a record."""

    points: int
    gain_v: float
    offset_v: float
    interval_s: float
    first_time_s: float

    @classmethod
    def parse(cls, block: bytes) -> "Descriptor":
        start = block.find(b"WAVEDESC")
        if start < 0 or len(block) < start + 188:
            raise ValueError("the block is not a waveform descriptor")
        if struct.unpack_from("<hh", block, start + 32) != (1, 1):
            raise ValueError("the samples are not 16-bit and little-endian")
        return cls(*struct.unpack_from("<i36xff12xfd", block, start + 116))


class Maui(Scope):
    name = "lecroy-maui"
    models = r"(TELEDYNE ?)?LECROY,"
    error_queue = ErrorRegisters()
    range_limits_v = Span(0.016, 8.0)
    _divisions = 8
    _offset_sign = -1  # The offset is added to the signal.

    def _declare(self) -> None:
        self._require_channel(80)
        connection, channel = self.connection, f"C{self.channel}"
        connection.write("CHDR OFF")
        self._scale_v = Number(connection, f"{channel}:VDIV")
        self._offset_v = Number(connection, f"{channel}:OFST")
        self._rate_hz = Number(connection, "Horizontal", templates=VBS_RATE)
        self._division_s = Number(connection, "Horizontal.HorScale", templates=VBS_NUMBER)
        self._data_query = f"{channel}:WF? DAT1"
        self._modes = {
            Switch(connection, f"{channel}:TRA", words=("OFF", "ON")): True,
            Keyword(connection, f"{channel}:CPL"): "D50",  # Reads OVL after an overload.
            Keyword(connection, "Horizontal.SampleMode", templates=VBS_WORD): "RealTime",
            Keyword(connection, "Horizontal.Maximize", templates=VBS_WORD): "FixedSampleRate",
            Keyword(connection, f"{channel}.InterpolateType", templates=VBS_WORD): "Linear",
            Keyword(connection, f"{channel}.EnhanceResType", templates=VBS_WORD): "None",
            Number(connection, f"{channel}.AverageSweeps", templates=VBS_NUMBER): 1,
            Keyword(connection, "CFMT"): "DEF9,WORD,BIN",
            Keyword(connection, "CORD"): "LO",
        }

    def _points(self) -> int:
        return round(10 * self._division_s.get() * self._rate_hz.get())

    def _set_timebase(self, sample_rate_hz: float | None, points: int) -> None:
        """The length follows from the time per division, which goes in steps of 1, 2 and 5."""
        # A long record left over from before could hold the rate down.
        self._division_s.request(1e-8)
        rate_hz = self._snap_rate(sample_rate_hz)
        needed_s = points / rate_hz / 10 * (1 - 1e-9)
        decade = math.floor(math.log10(needed_s))
        steps_s = (float(f"{step}e{decade}") for step in (1, 2, 5, 10))
        division_s = next(step_s for step_s in steps_s if step_s >= needed_s)
        actual_s = self._division_s.request(division_s)
        if actual_s < needed_s:
            raise self._division_s.not_taken(division_s, actual_s)
        self._rate_hz.confirm(rate_hz)  # It drops when the memory is too small.

    def _take_record(self, timeout_s: float) -> None:
        connection = self.connection
        connection.command("TRMD STOP")
        connection.query("INR?", int)  # Reading clears it.
        connection.command("TRMD SINGLE")

        def is_done(reply: str) -> bool:
            state = int(reply)
            if state & (ARMED | NEW_RECORD) == ARMED:
                connection.command("FRTR")  # Single shots have no automatic trigger.
            return bool(state & NEW_RECORD)

        connection.poll("INR?", is_done, timeout_s, "no trigger for `TRMD SINGLE`")

    def _fetch(self) -> Transfer:
        connection, query = self.connection, f"C{self.channel}:WF? DESC"
        self._select(0, 0)
        try:
            descriptor = Descriptor.parse(connection.query_block(query).tobytes())
        except ValueError as error:
            raise connection.failure(query, str(error)) from error
        pieces = []
        for first in range(0, max(descriptor.points, 1), MOST_POINTS_A_BLOCK):
            count = min(descriptor.points - first, MOST_POINTS_A_BLOCK)
            if count < descriptor.points:
                self._select(first, count)
            pieces.append(connection.query_block(self._data_query, 2 * count).view("<i2"))
        connection.check(self._data_query)
        return Transfer(
            pieces[0] if len(pieces) == 1 else np.concatenate(pieces),
            scale_v=descriptor.gain_v,
            offset_v=-descriptor.offset_v,
            sample_interval_s=descriptor.interval_s,
            start_time_s=descriptor.first_time_s,
        )

    def _select(self, first: int, count: int) -> None:
        """Choose the part of the record to send, unthinned; a count of 0 is all of it."""
        self.connection.command(f"WFSU SP,0,NP,{count},FP,{first},SN,0")
