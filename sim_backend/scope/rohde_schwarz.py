"""Rohde & Schwarz RTO2064 and RTP164."""

import math
from typing import ClassVar

import numpy as np

from sim_backend.rates import Rates
from sim_backend.scope.oscilloscope import Oscilloscope, Trigger
from sim_backend.scope.record import MAX_POINTS, Setup, as_text
from sim_backend.scpi.commands import PerChannel, Setting, command
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.instrument import SERIAL, ScpiInstrument
from sim_backend.scpi.replies import Block
from sim_backend.scpi.syntax import Argument
from sim_backend.scpi.values import ALWAYS_OFF, SWITCH, Choice, Count, Number

_DIVISIONS = 10
_LEVELS = 253 * 256
_FEWEST_POINTS = 1000
_WAVEFORM = ":CHANnel#[:WAVeform|WAVeform1]"
_LIMITS_HZ = {"FULL": math.inf, "B800": 800e6, "B200": 200e6, "B20": 20e6}


class RohdeSchwarz(Oscilloscope, ScpiInstrument):
    """Any rate is taken. Points are interpolated unless it is the ADC's over a whole number."""

    family: ClassVar[str]
    order_numbers: ClassVar[tuple[str, str]]  # The real one, and one that stands for 110 GHz.

    displayed = PerChannel(":CHANnel#:STATe", SWITCH, False)
    range_v = PerChannel(":CHANnel#:RANGe", Number(0.01, 10.0, "V", clamps=True), 0.5)
    offset_v = PerChannel(":CHANnel#:OFFSet", Number(-5.0, 5.0, "V", clamps=True), 0.0)
    position = PerChannel(":CHANnel#:POSition", Number(-5.0, 5.0), 0.0)
    coupling = PerChannel(":CHANnel#:COUPling", Choice("DC"), "DC")
    inverted = PerChannel(":CHANnel#:INVert", ALWAYS_OFF, False)
    limit = PerChannel(":CHANnel#:BANDwidth", Choice(*_LIMITS_HZ), "FULL")
    filtering = PerChannel(":CHANnel#:DIGFilter:STATe", SWITCH, False)
    cutoff_hz = PerChannel(":CHANnel#:DIGFilter:CUToff", Number(1e5, 16e9, "HZ"), 1e6)
    decimation = PerChannel(_WAVEFORM + ":TYPE", Choice("SAMPle"), "SAMPle")
    arithmetic = PerChannel(_WAVEFORM + ":ARIThmetics", Choice("OFF"), "OFF")
    constant = Setting(":ACQuire:POINts:AUTO", Choice("RESolution", "RECLength"), "RESolution")
    adjusts = Setting(":ACQuire:POINts:AADJust", SWITCH, True)
    most_points = Setting(":ACQuire:POINts:MAXimum", Count(_FEWEST_POINTS, MAX_POINTS), 10**6)
    count = Setting(":ACQuire:COUNt", Count(1, 1), 1)
    segmented = Setting(":ACQuire:SEGMented:STATe", ALWAYS_OFF, False)
    trigger_mode = Setting(":TRIGger|TRIGger1:MODE", Choice("AUTO", "NORMal", "FREerun"), "AUTO")
    byte_order = Setting(":FORMat:BORDer", Choice("LSBFirst", "MSBFirst"), "LSBFirst")
    with_times = Setting(":EXPort:WAVeform:INCXvalues", SWITCH, False)

    def restore(self) -> None:
        super().restore()
        self.displayed[1] = True
        self.asked_hz, self.duration_s, self.binary = 10e9, 100e-9, False

    def identify(self) -> str:
        order = self.order_numbers[self.settings.ideal_rates]
        return f"Rohde&Schwarz,{self.family},{order}/{SERIAL},5.50.2.0"

    def setup(self, channel: int) -> Setup:
        range_v = self.range_v[channel]
        cutoff_hz = self.cutoff_hz[channel] if self.filtering[channel] else math.inf
        return Setup(
            self.rate_hz(),
            self.points(),
            step_v=range_v / _LEVELS,
            centre_v=self.offset_v[channel] - self.position[channel] * range_v / _DIVISIONS,
            bandwidth_hz=min(_LIMITS_HZ[self.limit[channel]], cutoff_hz),
            points_per_sample=round(self.rate_hz() / self.real_rate_hz(), 9),
        )

    def trigger(self) -> Trigger:
        return 0.0 if self.trigger_mode == "NORMal" else "auto"

    def busy(self) -> bool:
        return self.armed() or super().busy()

    @command(":ACQuire:POINts:ARATe?")
    def adc_rate_hz(self) -> float:
        """The two converters of a pair of channels are interleaved while only one is on."""
        shared = any(self.displayed[first] and self.displayed[first + 1] for first in (1, 3))
        return self.rates.span.high / (2 if shared else 1)

    @command(":ACQuire:SRATe")
    def set_rate(self, rate: Argument) -> None:
        self.asked_hz = Number(2.0, 20e12, "HZ").parse(rate)

    @command(":ACQuire:SRATe?")
    def rate_hz(self) -> float:
        """A record that would be too long lowers the rate, without an error."""
        most_points = self.most_points if self.adjusts else MAX_POINTS
        return min(self.asked_hz, most_points / self.duration_s)

    @command(":ACQuire:SRReal?")
    def real_rate_hz(self) -> float:
        return self.adc_rate_hz() / max(math.ceil(self.adc_rate_hz() / self.rate_hz() - 1e-6), 1)

    @command(":ACQuire:POINts[:VALue]?")
    def points(self) -> int:
        return max(2 * round(self.rate_hz() * self.duration_s / 2), _FEWEST_POINTS)

    @command(":TIMebase:RANGe")
    def set_duration(self, duration: Argument) -> None:
        before_s, self.duration_s = self.duration_s, Number(250e-12, 500.0, "S").parse(duration)
        if self.constant == "RECLength":
            self.asked_hz *= before_s / self.duration_s

    @command(":TIMebase:RANGe?")
    def get_duration(self) -> float:
        return self.duration_s

    @command(":RUN", ":RUNContinous")
    def run_continuously(self) -> None:
        self.run()

    @command(":SINGle", ":RUNSingle")
    def single(self) -> None:
        self.arm()

    @command(":STOP")
    def stop_acquiring(self) -> None:
        self.stop()

    @command(":FORMat[:DATA]")
    def set_format(self, kind: Argument, bits: Argument | None = None) -> None:
        binary = Choice("ASCii", "REAL").parse(kind) == "REAL"
        if bits is not None:
            Count(32 * binary, 32 * binary).parse(bits)
        self.binary = binary

    @command(":FORMat[:DATA]?")
    def get_format(self) -> str:
        return "REAL,32" if self.binary else "ASC,0"

    @command(_WAVEFORM + ":DATA:HEADer?")
    def header(self, channel: int) -> str:
        setup = self.setup(channel)
        stop_s = setup.first_time_s + setup.points / setup.rate_hz
        return f"{setup.first_time_s:.9G},{stop_s:.9G},{setup.points},1"

    @command(_WAVEFORM + ":DATA[:VALues]?")
    def data(self, channel: int) -> Block | str:
        if not self.displayed[channel]:
            raise ScpiError(Code.SETTINGS_CONFLICT, "the channel is off")
        record = self.record(channel)
        setup, values = record.setup, record.codes.astype(np.float32)
        values *= setup.step_v
        values += setup.centre_v
        if self.with_times:
            times_s = setup.first_time_s + np.arange(setup.points) / setup.rate_hz
            values = np.column_stack([times_s, values]).ravel()
        if not self.binary:
            return as_text(values)
        return Block.definite(values.astype("<f4" if self.byte_order == "LSBFirst" else ">f4"))


class Rto(RohdeSchwarz):
    """It has a switch for interpolation, and lacks the option for high definition."""

    family = "RTO"
    order_numbers = ("1329.7002k64", "1329.7002k1104")
    real_rates = Rates.halving(20e9)

    enhancement = Setting(":ACQuire:MODE", Choice("RTIMe", "ITIMe"), "ITIMe")

    def rate_hz(self) -> float:
        top_hz = self.adc_rate_hz() if self.enhancement == "RTIMe" else math.inf
        return min(super().rate_hz(), top_hz)


class Rtp(RohdeSchwarz):
    family = "RTP"
    order_numbers = ("1320.5007k16", "1320.5007k110")
    real_rates = Rates.halving(40e9)

    high_definition = Setting(":HDEFinition:STATe", ALWAYS_OFF, False)
