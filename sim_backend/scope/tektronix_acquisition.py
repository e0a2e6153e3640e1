"""What Tektronix scopes share: headers, the event queue, and setting up an acquisition."""

import math

from sim_backend.scope.oscilloscope import Oscilloscope, Trigger
from sim_backend.scope.record import (
    MAX_POINTS,
    WIRED_CHANNEL,
    WORDS_PER_BYTE,
    Setup,
    check_points,
)
from sim_backend.scpi.commands import Command, PerChannel, Setting, command
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.replies import Value
from sim_backend.scpi.syntax import Argument
from sim_backend.scpi.values import ALWAYS_OFF, SWITCH, Choice, Keyword, Number

_WORDS_PER_DIVISION = 25 * WORDS_PER_BYTE
DEFAULT_POINTS = 10_000
_FEWEST_POINTS = 1000
CHANNELS = ("CH1", "CH2", "CH3", "CH4")


def choice(*options: str) -> Choice:
    return Choice(*options, abbreviated=True)


class TektronixAcquisition(Oscilloscope):
    """Numbers that are out of range are clamped without an error, so only reading back tells."""

    takes_abbreviations = True

    headers = Setting(":HEADer", SWITCH, True, kept=True)
    verbose = Setting(":VERBose", SWITCH, True, kept=True)
    displayed = PerChannel(":SELect:CH#", SWITCH, False)
    scale_v = PerChannel(":CH#:SCAle", Number(1e-3, 1.0, "V", clamps=True), 0.1)
    offset_v = PerChannel(":CH#:OFFSet", Number(-4.0, 4.0, "V", clamps=True), 0.0)
    position = PerChannel(":CH#:POSition", Number(-5.0, 5.0, clamps=True), 0.0)
    coupling = PerChannel(":CH#:COUPling", choice("DC"), "DC")
    termination = PerChannel(":CH#:TERmination", Number(50.0, 50.0, clamps=True), 50.0)
    horizontal_mode = Setting(":HORizontal:MODE", choice("AUTO", "MANual"), "AUTO")
    fast_frame = Setting(":HORizontal:FASTframe:STATE", ALWAYS_OFF, False)
    acquire_mode = Setting(":ACQuire:MODe", choice("SAMple"), "SAMple")
    stop_after = Setting(":ACQuire:STOPAfter", choice("RUNSTop", "SEQuence"), "RUNSTop")
    trigger_mode = Setting(":TRIGger:A:MODe", choice("AUTO", "NORMal"), "AUTO")
    trigger_type = Setting(":TRIGger:A:TYPe", choice("EDGE"), "EDGE")
    trigger_source = Setting(":TRIGger:A:EDGE:SOUrce", choice(*CHANNELS, "AUXiliary"), "CH1")
    slope = Setting(":TRIGger:A:EDGE:SLOpe", choice("RISe", "FALL", "EITher"), "RISe")
    level_v = PerChannel(":TRIGger:A:LEVel:CH#", Number(-5.0, 5.0, "V", clamps=True), 0.0)

    _released = 0

    def restore(self) -> None:
        super().restore()
        self.displayed[1] = True
        self.rate_hz = self.real_rates.span.high
        self.points = DEFAULT_POINTS
        self.bandwidths_hz = dict.fromkeys(self.channels, math.inf)

    def setup(self, channel: int) -> Setup:
        scale_v = self.scale_v[channel]
        centre_v = self.offset_v[channel] - self.position[channel] * scale_v
        step_v = scale_v / _WORDS_PER_DIVISION
        limit_hz = self.bandwidths_hz[channel]
        return Setup(self.rate_hz, self.points, step_v, centre_v, bandwidth_hz=limit_hz)

    def trigger(self) -> Trigger:
        if self.trigger_mode == "AUTO":
            return "auto"
        return self.level_v[WIRED_CHANNEL] if self.trigger_source == "CH1" else "never"

    def busy(self) -> bool:
        return self.armed() or super().busy()

    def format(self, value: Value) -> str:
        return value.spelled(self.verbose) if isinstance(value, Keyword) else super().format(value)

    def reply_header(self, query: Command, channel: int) -> str:
        if not self.headers or query.pattern.startswith("*"):
            return ""
        header = query.header(channel, self.verbose)
        return header + (":" if query.pattern == ":WFMOutpre?" else " ")

    def clear_status(self) -> None:
        super().clear_status()
        self._released = 0

    def event_status(self) -> int:
        """Releases the new events for reading, and drops those released before."""
        for _ in range(self._released):
            self.errors.pop()
        self._released = len(self.errors)
        return super().event_status()

    @command(":EVMsg?")
    def next_event(self) -> str:
        if self._released:
            self._released -= 1
            error = self.errors.pop()
            return f'{-error.code},"{error}"'
        if self.errors:
            return '1,"No events to report - new events pending *ESR?"'
        return '0,"No events to report - queue empty"'

    @command(":EVENT?")
    def next_event_code(self) -> str:
        return self.next_event().partition(",")[0]

    @command(":ALLEv?")
    def all_events(self) -> str:
        return ",".join(self.next_event() for _ in range(max(self._released, 1)))

    @command(":EVQty?")
    def event_count(self) -> int:
        return self._released

    @command(":CH#:BANdwidth")
    def set_bandwidth(self, channel: int, bandwidth: Argument) -> None:
        top_hz = self.top_bandwidth_hz
        limits = Number(20e6, top_hz, "HZ", clamps=True)
        chosen_hz = top_hz if bandwidth.spells("FULl") else limits.parse(bandwidth)
        self.bandwidths_hz[channel] = chosen_hz if chosen_hz < top_hz else math.inf

    @command(":CH#:BANdwidth?")
    def get_bandwidth(self, channel: int) -> float:
        return min(self.bandwidths_hz[channel], self.top_bandwidth_hz)

    @command(":HORizontal:MODE:SAMPLERate")
    def set_rate(self, rate: Argument) -> None:
        """Outside manual mode, the record's duration stays and its length follows."""
        rate_hz = self.rates.snap(rate)
        if self.horizontal_mode != "MANual":
            self._resize(self.points * rate_hz / self.rate_hz)
        self.rate_hz = rate_hz

    @command(":HORizontal:MODE:SAMPLERate?")
    def get_rate(self, limit: Argument | None = None) -> float:
        return self.rates.span.answer(self.rate_hz, limit)

    @command(":HORizontal:MODE:RECOrdlength")
    def set_points(self, points: Argument) -> None:
        if self.horizontal_mode != "MANual":
            raise ScpiError(Code.SETTINGS_CONFLICT, "the record length needs manual mode")
        self._resize(MAX_POINTS if points.spells("MAXimum") else points.number())

    @command(":HORizontal:MODE:RECOrdlength?")
    def get_points(self) -> int:
        return self.points

    @command(":HORizontal[:MODE]:SCAle")
    def set_time_scale(self, scale: Argument) -> None:
        self._resize(10 * Number(1e-12, 1e3, "S", clamps=True).parse(scale) * self.rate_hz)

    @command(":HORizontal[:MODE]:SCAle?")
    def get_time_scale(self) -> float:
        return self.points / self.rate_hz / 10

    def _resize(self, points: float) -> None:
        self.points = check_points(max(round(points), _FEWEST_POINTS))

    @command(":ACQuire:STATE")
    def set_state(self, state: Argument) -> None:
        if state.spells("STOP") or not (state.spells("RUN") or SWITCH.parse(state)):
            self.stop()
        elif self.stop_after == "SEQuence":
            self.arm()
        else:
            self.run()

    @command(":ACQuire:STATE?")
    def get_state(self) -> bool:
        return self.poll() or self.state == "running"

    @command(":BUSY?")
    def is_busy(self) -> bool:
        return self.poll() or self.busy()

    @command(":TRIGger")
    def force_trigger(self, action: Argument) -> None:
        choice("FORCe").parse(action)
        self.force()

    @command(":TRIGger:STATE?")
    def trigger_state(self) -> str:
        return "READY" if self.poll() else "AUTO" if self.state == "running" else "SAVE"
