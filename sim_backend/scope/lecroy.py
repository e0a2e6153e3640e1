"""Teledyne LeCroy LabMaster (MAUI), over VICP.

A VBS statement is run as a command whose header is `VBS` and the property's path.
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from sim_backend.rates import Rates
from sim_backend.scope import wavedesc
from sim_backend.scope.oscilloscope import Oscilloscope, Trigger
from sim_backend.scope.record import MAX_POINTS, WIRED_CHANNEL, Setup, encode
from sim_backend.scpi.commands import Command, PerChannel, Setting, command
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.instrument import SERIAL
from sim_backend.scpi.replies import Block, Reply, Wait
from sim_backend.scpi.syntax import Argument, Unit, split_outside_quotes
from sim_backend.scpi.values import Choice, Count, Number
from sim_backend.scpi.vicp import VicpConnection

_DIVISIONS = 8
_SCALE = Number(5e-3, 1.0, "V", clamps=True)
_OFFSET = Number(-4.0, 4.0, "V", clamps=True)
_TIME_SCALES_S = [float(f"{n}e{power}") for power in range(-11, -1) for n in (1, 2, 5)][:-1]
_MEMORY_SIZES = [int(m * 10**power) for power in range(2, 9) for m in (1, 2.5, 5)][2:-2]
_NEW_RECORD, _TRIGGER_READY = 1, 8192
_HORIZONTAL = ":VBS APP.ACQUISITION.HORIZONTAL."
_INPUT = ":VBS APP.ACQUISITION.C#."
_COMMAND_ERRORS = {
    Code.UNDEFINED_HEADER: 1,
    Code.HEADER_SUFFIX_OUT_OF_RANGE: 2,
    Code.DATA_TYPE_ERROR: 3,
    Code.INVALID_SUFFIX: 4,
    Code.ILLEGAL_PARAMETER_VALUE: 5,
    Code.INVALID_STRING_DATA: 6,
}
_EXECUTION_ERRORS = {Code.PARAMETER_NOT_ALLOWED: 25, Code.MISSING_PARAMETER: 27}
_ENVIRONMENT_ERROR = 22
_REPLY_UNITS = {"VDIV": " V", "OFST": " V", "TRLV": " V", "TDIV": " S"}


class _Word:
    """A VBS enumeration: quoted or not, in any case, and never abbreviated."""

    def __init__(self, *options: str) -> None:
        self._options = {option.upper(): option for option in options}

    def parse(self, argument: Argument) -> str:
        return self._options[Choice(*self._options).parse(Argument(argument.text.strip('"')))]


class LeCroy(Oscilloscope):
    identity = f"LECROY,MCM-Zi-A,{SERIAL},9.6.0"
    connection = VicpConnection
    real_rates = Rates.halving(160e9, 240e9)
    real_bandwidth_hz = 100e9

    headers = Setting(":COMM_HEADER|CHDR", Choice("SHORT", "LONG", "OFF"), "SHORT", kept=True)
    byte_order = Setting(":COMM_ORDER|CORD", Choice("HI", "LO"), "HI", kept=True)
    displayed = PerChannel(":C#:TRACE|TRA", Choice("ON", "OFF"), "OFF")
    scale_v = PerChannel(":C#:VOLT_DIV|VDIV", _SCALE, 0.1)
    offset_v = PerChannel(":C#:OFFSET|OFST", _OFFSET, 0.0)
    coupling = PerChannel(":C#:COUPLING|CPL", Choice("D50"), "D50")
    level_v = PerChannel(":C#:TRIG_LEVEL|TRLV", _OFFSET, 0.0)
    slope = PerChannel(":C#:TRIG_SLOPE|TRSL", Choice("POS", "NEG"), "POS")
    maximize = Setting(
        _HORIZONTAL + "MAXIMIZE", _Word("SetMaximumMemory", "FixedSampleRate"), "SetMaximumMemory"
    )
    sample_mode = Setting(_HORIZONTAL + "SAMPLEMODE", _Word("RealTime"), "RealTime")
    interpolation = PerChannel(_INPUT + "INTERPOLATETYPE", _Word("Linear"), "Linear")
    enhancement = PerChannel(_INPUT + "ENHANCERESTYPE", _Word("None"), "None")
    sweeps = PerChannel(_INPUT + "AVERAGESWEEPS", Count(1, 1), 1)

    width = 2
    _command_error = 0
    _execution_error = 0

    def restore(self) -> None:
        super().restore()
        self.displayed[1] = "ON"
        self.fixed_rate_hz = self.real_rates.span.high
        self.time_scale_s = 5e-9
        self.memory_size = 100_000
        self.trigger_mode = "AUTO"
        self.transfer = {"SP": 0, "NP": 0, "FP": 0, "SN": 0}

    def setup(self, channel: int) -> Setup:
        step_v = self.scale_v[channel] * _DIVISIONS / (2 * wavedesc.GRID_TOP_CODE)
        return Setup(self.get_rate(), self.points(), step_v, -self.offset_v[channel])

    def trigger(self) -> Trigger:
        """Only AUTO mode runs without a signal: a single shot waits for its level."""
        return "auto" if self.trigger_mode == "AUTO" else self.level_v[WIRED_CHANNEL]

    def full_header(self, header: str, path: str) -> str:
        """A channel prefix carries over to later commands that need one."""
        return header if self.commands.find(header) or not path else f"{path}:{header}"

    def reply_header(self, query: Command, channel: int) -> str:
        if self.headers == "OFF":
            return ""
        return query.header(channel, self.headers == "LONG").lstrip(":") + " "

    def perform(self, found: Command, channel: int, unit: Unit) -> Reply:
        reply = super().perform(found, channel, unit)
        if isinstance(reply, float) and self.headers != "OFF":
            name = found.header(channel, long=False).rpartition(":")[2]
            return self.format(reply) + _REPLY_UNITS.get(name, "")
        return reply

    def report(self, error: ScpiError) -> None:
        """There is no queue: two registers each hold the last error of their kind."""
        with self.lock:
            super().report(error)
            self.errors.drain()
            if error.code in _COMMAND_ERRORS:
                self._command_error = _COMMAND_ERRORS[error.code]
            else:
                self._execution_error = _EXECUTION_ERRORS.get(error.code, _ENVIRONMENT_ERROR)

    def clear_status(self) -> None:
        super().clear_status()
        self._command_error = self._execution_error = 0
        self.new_record = False

    @command(":CMR?")
    def command_error(self) -> int:
        code, self._command_error = self._command_error, 0
        return code

    @command(":EXR?")
    def execution_error(self) -> int:
        code, self._execution_error = self._execution_error, 0
        return code

    @command(":INR?")
    def internal_state(self) -> int:
        return _NEW_RECORD * self.take_new_record_flag() + _TRIGGER_READY * (self.state == "armed")

    @command(":VBS")
    def run_script(self, script: Argument) -> None:
        """A statement that fails does so in silence."""
        for statement in split_outside_quotes(script.string(), ":"):
            name, _, value = statement.partition("=")
            try:
                self._property(name.strip(), *([Argument(value.strip())] if value.strip() else []))
            except ScpiError:
                return

    @command(":VBS?")
    def evaluate_script(self, script: Argument) -> Reply:
        """A script that returns nothing is run, and gets no reply."""
        match = re.fullmatch(r"\s*return\s*=(.*)", script.string(), re.IGNORECASE)
        if not match:
            self.run_script(script)
            return None
        try:
            return self._property(f"{match[1].strip()}?")
        except ScpiError:
            return "Object doesn't support this property or method"

    def _property(self, name: str, *arguments: Argument) -> Reply:
        found, channel = self.lookup(f"VBS {name}")
        return super().perform(found, channel, Unit(name, arguments))

    @command(_HORIZONTAL + "SAMPLERATE")
    def set_rate(self, rate: Argument) -> None:
        self.fixed_rate_hz = self.rates.snap(Argument(rate.text.strip('"')))

    @command(_HORIZONTAL + "SAMPLERATE?", _HORIZONTAL + "SAMPLINGRATE?")
    def get_rate(self) -> float:
        """The highest at which the screen fits the memory, or the fixed rate if that fits."""
        duration_s = 10 * self.time_scale_s
        if self.maximize == "FixedSampleRate":
            return min(self.fixed_rate_hz, self.rates.at_most(MAX_POINTS / duration_s))
        return self.rates.at_most(self.memory_size / duration_s)

    @command(_HORIZONTAL + "NUMPOINTS?")
    def points(self) -> int:
        return round(self.get_rate() * 10 * self.time_scale_s) + 2

    @command(":TIME_DIV|TDIV", _HORIZONTAL + "HORSCALE")
    def set_time_scale(self, scale: Argument) -> None:
        self.time_scale_s = _closest(_TIME_SCALES_S, Argument(scale.text.strip('"')).number("S"))

    @command(":TIME_DIV|TDIV?", _HORIZONTAL + "HORSCALE?")
    def get_time_scale(self) -> float:
        return self.time_scale_s

    @command(":MEMORY_SIZE|MSIZ", _HORIZONTAL + "MAXSAMPLES")
    def set_memory_size(self, size: Argument) -> None:
        self.memory_size = int(_closest(_MEMORY_SIZES, size.number()))

    @command(":MEMORY_SIZE|MSIZ?", _HORIZONTAL + "MAXSAMPLES?")
    def get_memory_size(self) -> int:
        return self.memory_size

    @command(_INPUT + "VERSCALE")
    def set_scale(self, channel: int, scale: Argument) -> None:
        self.scale_v[channel] = _SCALE.parse(scale)

    @command(_INPUT + "VERSCALE?")
    def get_scale(self, channel: int) -> float:
        return self.scale_v[channel]

    @command(_INPUT + "VEROFFSET")
    def set_offset(self, channel: int, offset: Argument) -> None:
        self.offset_v[channel] = _OFFSET.parse(offset)

    @command(_INPUT + "VEROFFSET?")
    def get_offset(self, channel: int) -> float:
        return self.offset_v[channel]

    @command(":TRIG_MODE|TRMD")
    def set_trigger_mode(self, mode: Argument) -> None:
        chosen = Choice("AUTO", "NORM", "SINGLE", "STOP").parse(mode)
        if chosen == "STOP":
            self.stop()
            return
        self.trigger_mode = chosen
        if chosen == "SINGLE":
            self.arm()
        else:
            self.run()

    @command(":TRIG_MODE|TRMD?")
    def get_trigger_mode(self) -> str:
        self.poll()
        return "STOP" if self.state == "stopped" else self.trigger_mode

    @command(":ARM_ACQUISITION|ARM", "*TRG")
    def arm_or_force(self) -> None:
        if self.state == "armed":
            self.force()
        else:
            self.trigger_mode = "SINGLE"
            self.arm()

    @command(":FORCE_TRIGGER|FRTR")
    def force(self) -> None:
        super().force()

    @command(":STOP")
    def stop(self) -> None:
        super().stop()

    @command(":WAIT")
    def wait_for_record(self, timeout: Argument | None = None) -> Wait:
        timeout_s = Number(0, 1000, "S", clamps=True).parse(timeout) if timeout else 0
        return Wait(lambda: not self.armed(), timeout_s=timeout_s or math.inf)

    @command(":COMM_FORMAT|CFMT")
    def set_format(self, block: Argument, sample: Argument, encoding: Argument) -> None:
        Choice("DEF9").parse(block)
        Choice("BIN").parse(encoding)
        self.width = 1 if Choice("BYTE", "WORD").parse(sample) == "BYTE" else 2

    @command(":COMM_FORMAT|CFMT?")
    def get_format(self) -> str:
        return f"DEF9,{'BYTE' if self.width == 1 else 'WORD'},BIN"

    @command(":WAVEFORM_SETUP|WFSU")
    def set_transfer(self, *pairs: Argument) -> None:
        if not pairs or len(pairs) % 2:
            raise ScpiError(Code.MISSING_PARAMETER)
        for name, value in zip(pairs[::2], pairs[1::2], strict=True):
            count = Count(0, MAX_POINTS, clamps=True).parse(value)
            self.transfer[Choice(*self.transfer).parse(name)] = count

    @command(":WAVEFORM_SETUP|WFSU?")
    def get_transfer(self) -> str:
        return ",".join(f"{name},{value}" for name, value in self.transfer.items())

    @command(":C#:WAVEFORM|WF?")
    def waveform(self, channel: int, part: Argument | None = None) -> Block:
        name = Choice("DESC", "DAT1", "ALL").parse(part) if part else "ALL"
        if self.displayed[channel] == "OFF":
            raise ScpiError(Code.SETTINGS_CONFLICT)
        thinned = range(self.transfer["FP"], self.points(), self.transfer["SP"] or 1)
        window = thinned[: self.transfer["NP"] or None]
        little_endian = self.byte_order == "LO"
        header = wavedesc.describe(self.setup(channel), channel, window, self.width, little_endian)
        data = np.frombuffer(header, np.uint8)
        if name != "DESC":
            words = self.record(channel).codes[window.start : window.stop : window.step]
            codes = np.ascontiguousarray(encode(words, self.width, little_endian)).view(np.uint8)
            data = codes if name == "DAT1" else np.concatenate([data, codes])
        return Block.definite(data, digits=9).prefixed(f"{name},")


def _closest(steps: Sequence[float], wanted: float) -> float:
    return min(steps, key=lambda step: abs(math.log(step) - math.log(max(wanted, steps[0]))))
