"""Keysight Infiniium UXR, and the InfiniiVision that can be mistaken for one."""

import math

from sim_backend.rates import Rates
from sim_backend.scope.oscilloscope import Oscilloscope, Trigger
from sim_backend.scope.record import (
    MAX_POINTS,
    WIRED_CHANNEL,
    WORDS_PER_BYTE,
    Setup,
    as_text,
    encode,
)
from sim_backend.scpi.commands import Command, PerChannel, Setting, command
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.instrument import SERIAL
from sim_backend.scpi.replies import Block, Value, Wait
from sim_backend.scpi.syntax import Argument
from sim_backend.scpi.values import ALWAYS_OFF, SWITCH, Choice, Count, Keyword, Number, quoted

_DIVISIONS = 8
_TOP_CODE = 30720  # Below the codes that mark holes.
_FEWEST_POINTS = 16
_RANGE = Number(8e-3, 8.0, "V")
_TIME_RANGE = Number(1e-11, 200.0, "S")
_CHANNELS = ("CHANnel1", "CHANnel2", "CHANnel3", "CHANnel4")
_CHANNEL = Choice(*_CHANNELS)
_TRIGGER_SOURCE = Choice(*_CHANNELS, "AUX")
_FORMATS = ("ASCii", "BYTE", "WORD")


class Infiniium(Oscilloscope):
    model = "UXR1104A"
    identity = f"KEYSIGHT TECHNOLOGIES,{model},{SERIAL},11.50.00601"
    real_rates = Rates.halving(256e9)
    real_bandwidth_hz = 110e9

    headers = Setting(":SYSTem:HEADer", SWITCH, True, kept=True)
    long_form = Setting(":SYSTem:LONGform", SWITCH, False, kept=True)
    displayed = PerChannel(":CHANnel#:DISPlay", SWITCH, False)
    range_v = PerChannel(":CHANnel#:RANGe", _RANGE, 0.8)
    offset_v = PerChannel(":CHANnel#:OFFSet", Number(-4.0, 4.0, "V"), 0.0)
    coupling = PerChannel(":CHANnel#:INPut", Choice("DC50"), "DC50")
    differential = PerChannel(":CHANnel#:DIFFerential", ALWAYS_OFF, False)
    inverted = PerChannel(":CHANnel#:INVert", ALWAYS_OFF, False)
    time_range_s = Setting(":TIMebase:RANGe", _TIME_RANGE, 10e-9)
    position_s = Setting(":TIMebase:POSition", Number(-1.0, 1.0, "S"), 0.0)
    rolling = Setting(":TIMebase:ROLL:ENABle", ALWAYS_OFF, False)
    mode = Setting(":ACQuire:MODE", Choice("RTIMe"), "RTIMe")
    interpolating = Setting(":ACQuire:INTerpolate", SWITCH, True)
    averaging = Setting(":ACQuire:AVERage", ALWAYS_OFF, False)
    averages = Setting(":ACQuire:AVERage:COUNt", Count(2, 65534), 16)
    trigger_mode = Setting(":TRIGger:MODE", Choice("EDGE"), "EDGE")
    sweep = Setting(":TRIGger:SWEep", Choice("AUTO", "TRIGgered"), "AUTO")
    trigger_source = Setting(":TRIGger:EDGE:SOURce", _TRIGGER_SOURCE, "CHANnel1")
    slope = Setting(":TRIGger:EDGE:SLOPe", Choice("POSitive", "NEGative", "EITHer"), "POSitive")
    source = Setting(":WAVeform:SOURce", _CHANNEL, "CHANnel1")
    data_format = Setting(":WAVeform:FORMat", Choice(*_FORMATS), "ASCii")
    byte_order = Setting(":WAVeform:BYTeorder", Choice("MSBFirst", "LSBFirst"), "MSBFirst")
    streaming = Setting(":WAVeform:STReaming", SWITCH, False)

    def restore(self) -> None:
        super().restore()
        self.displayed[1] = True
        self.rate_hz = self.rates.span.high
        self.fixed_points: int | None = None
        self.bandwidth_hz = math.inf
        self.trigger_levels_v: dict[str, float] = {}

    def setup(self, channel: int) -> Setup:
        step_v = self.range_v[channel] / (2 * _TOP_CODE)
        centre_v = self.offset_v[channel]
        return Setup(self.rate_hz, self.points(), step_v, centre_v, _TOP_CODE, self.bandwidth_hz)

    def trigger(self) -> Trigger:
        if self.sweep == "AUTO":
            return "auto"
        if self.trigger_source != "CHANnel1":
            return "never"
        return self.trigger_levels_v.get(self.trigger_source, 0.0)

    def format(self, value: Value) -> str:
        return (
            value.spelled(self.long_form) if isinstance(value, Keyword) else super().format(value)
        )

    def reply_header(self, query: Command, channel: int) -> str:
        if not self.headers or query.pattern.startswith("*"):
            return ""
        return query.header(channel, self.long_form) + " "

    def lookup(self, header: str) -> tuple[Command, int]:
        """An unknown query queues a second error, since its reply is awaited in vain."""
        try:
            return super().lookup(header)
        except ScpiError as error:
            if not header.endswith("?"):
                raise
            self.report(error)
            raise ScpiError(Code.QUERY_UNTERMINATED) from None

    @command(":SYSTem:ERRor?")
    def next_error(self, form: Argument | None = None) -> str:
        with_text = form is not None and Choice("NUMBer", "STRing").parse(form) == "STRing"
        error = self.errors.pop()
        return f'{error.code:d},"{error}"' if with_text else f"{error.code:d}"

    @command("*OPT?")
    def options(self) -> int:
        return 0

    @command(":CHANnel#:SCALe")
    def set_scale(self, channel: int, scale: Argument) -> None:
        self.range_v[channel] = _per_division(_RANGE, _DIVISIONS).parse(scale) * _DIVISIONS

    @command(":CHANnel#:SCALe?")
    def get_scale(self, channel: int) -> float:
        return self.range_v[channel] / _DIVISIONS

    @command(":TIMebase:SCALe")
    def set_time_scale(self, scale: Argument) -> None:
        self.time_range_s = _per_division(_TIME_RANGE, 10).parse(scale) * 10

    @command(":TIMebase:SCALe?")
    def get_time_scale(self) -> float:
        return self.time_range_s / 10

    @command(":ACQuire:SRATe[:ANALog]")
    def set_rate(self, rate: Argument) -> None:
        self.rate_hz = self._rate_for_screen() if rate.spells("AUTO") else self.rates.snap(rate)

    @command(":ACQuire:SRATe[:ANALog]?")
    def get_rate(self, limit: Argument | None = None) -> float:
        return self.rates.span.answer(self.rate_hz, limit)

    @command(":ACQuire:POINts[:ANALog]")
    def set_points(self, points: Argument) -> None:
        """A record too short to fill the screen pulls the sample rate down."""
        counts = Count(_FEWEST_POINTS, MAX_POINTS)
        self.fixed_points = None if points.spells("AUTO") else counts.parse(points)
        if self.points() < round(self.rate_hz * self.time_range_s):
            self.rate_hz = self._rate_for_screen()

    @command(":ACQuire:POINts[:ANALog]?", ":WAVeform:POINts?")
    def points(self) -> int:
        return self.fixed_points or max(round(self.rate_hz * self.time_range_s), _FEWEST_POINTS)

    def _rate_for_screen(self) -> float:
        return self.rates.at_most((self.fixed_points or MAX_POINTS) / self.time_range_s)

    @command(":ACQuire:BANDwidth")
    def set_bandwidth(self, bandwidth: Argument) -> None:
        top_hz = self.top_bandwidth_hz
        chosen_hz = (
            top_hz if bandwidth.spells("AUTO") else Number(1e9, top_hz, "HZ").parse(bandwidth)
        )
        self.bandwidth_hz = chosen_hz if chosen_hz < top_hz else math.inf

    @command(":ACQuire:BANDwidth?")
    def get_bandwidth(self) -> float:
        return min(self.bandwidth_hz, self.top_bandwidth_hz)

    @command(":ACQuire:SRATe[:ANALog]:TESTLIMITS?")
    def rate_limits(self) -> str:
        return f"1,<numeric>{self.rates.span.low:.5E}:{self.rates.span.high:.5E}"

    @command(":ACQuire:POINts[:ANALog]:TESTLIMITS?")
    def point_limits(self) -> str:
        return f"1,<numeric>{_FEWEST_POINTS}:{MAX_POINTS}"

    @command(":ACQuire:BANDwidth:TESTLIMITS?")
    def bandwidth_limits(self) -> str:
        return f"1,<numeric>{1e9:.5E}:{self.top_bandwidth_hz:.5E}"

    @command(":TRIGger:LEVel")
    def set_trigger_level(self, source: Argument, level: Argument) -> None:
        self.trigger_levels_v[_TRIGGER_SOURCE.parse(source)] = Number(-5, 5, "V").parse(level)

    @command(":TRIGger:LEVel?")
    def get_trigger_level(self, source: Argument) -> float:
        return self.trigger_levels_v.get(_TRIGGER_SOURCE.parse(source), 0.0)

    @command(":RUN")
    def run(self) -> None:
        super().run()

    @command(":STOP")
    def stop(self) -> None:
        super().stop()

    @command(":SINGle")
    def arm(self) -> None:
        super().arm()

    @command(":TRIGger:FORCe")
    def force(self) -> None:
        super().force()

    @command(":DIGitize")
    def digitize(self, *sources: Argument) -> Wait:
        for source in sources:
            self.displayed[int(_CHANNEL.parse(source)[-1])] = True
        self.arm()
        return Wait(lambda: not self.armed())

    @command(":ADER?")
    def acquisition_done(self) -> bool:
        return self.take_new_record_flag()

    @command(":PDER?")
    def processing_done(self) -> bool:
        return not self.poll()

    @command(":RSTate?")
    def run_state(self) -> str:
        return "SING" if self.poll() else "RUN" if self.state == "running" else "STOP"

    @command(":ASTate?")
    def acquisition_state(self) -> str:
        return "ARM" if self.poll() else "ADONE"

    @command(":CHANnel#:ADC:CLIPped?")
    def adc_clipped(self, channel: int) -> bool:
        """Stays set until it is cleared, however many good records follow."""
        self.poll()
        return self.clip_latched if channel == WIRED_CHANNEL else self.clipped(channel)

    @command(":ACQuire:ADC:CLIPped:CLEar")
    def clear_clipped(self) -> None:
        self.clip_latched = False

    @property
    def _source_setup(self) -> Setup:
        return self.setup(int(self.source[-1]))

    @command(":WAVeform:XINCrement?")
    def x_increment(self) -> float:
        return 1 / self.rate_hz

    @command(":WAVeform:XORigin?")
    def x_origin(self) -> float:
        return self._source_setup.first_time_s + self.position_s

    @command(":WAVeform:YINCrement?")
    def y_increment(self) -> float:
        return self._source_setup.step_v * (WORDS_PER_BYTE if self.data_format == "BYTE" else 1)

    @command(":WAVeform:YORigin?")
    def y_origin(self) -> float:
        return self._source_setup.centre_v

    @command(":WAVeform:XREFerence?", ":WAVeform:YREFerence?")
    def reference(self) -> int:
        return 0

    @command(":WAVeform:YUNits?")
    def y_units(self) -> str:
        return "VOLT"

    @command(":WAVeform:PREamble?")
    def preamble(self) -> str:
        range_v = self.range_v[int(self.source[-1])]
        raw, count, dc_50_ohm, real_time, complete, second, volt = 1, 1, 2, 0, 100, 2, 1
        fields: tuple[Value, ...] = (
            *(_FORMATS.index(self.data_format), raw, self.points(), count),
            *(self.x_increment(), self.x_origin(), 0, self.y_increment(), self.y_origin(), 0),
            *(dc_50_ohm, self.time_range_s, self.position_s - self.time_range_s / 2),
            *(range_v, self.y_origin()),
            *map(quoted, ("1 JAN 2000", "00:00:00:00", f"{self.model}:{SERIAL}")),
            *(real_time, complete, second, volt, self.get_bandwidth(), 0.0),
        )
        return ",".join(map(self.format, fields))

    @command(":WAVeform:DATA?")
    def data(self, start: Argument | None = None, size: Argument | None = None) -> Block | str:
        channel = int(self.source[-1])
        if not self.displayed[channel]:
            raise ScpiError(Code.SETTINGS_CONFLICT, f"channel {channel} is off")
        words = self.record(channel).codes
        words = words[Count(1, len(words)).parse(start) - 1 if start else 0 :]
        words = words[: Count(1, MAX_POINTS).parse(size) if size else None]
        if self.data_format == "ASCii":
            return as_text(words, self.y_increment(), self.y_origin())
        codes = encode(words, 1 if self.data_format == "BYTE" else 2, self.byte_order == "LSBFirst")
        return Block.indefinite(codes) if self.streaming else Block.definite(codes)


class InfiniiVision(Infiniium):
    """The same maker and similar commands, but another family: its preamble has 10 fields."""

    identity = f"KEYSIGHT TECHNOLOGIES,DSO-X 3104T,{SERIAL},07.50.2021102830"

    headers = Setting(":SYSTem:HEADer", ALWAYS_OFF, False)

    def preamble(self) -> str:
        return ",".join(super().preamble().split(",")[:10])


def _per_division(whole: Number, divisions: int) -> Number:
    return Number(whole.low / divisions, whole.high / divisions, whole.unit)
