"""Tektronix DPO70000SX and MSO 5 and 6: transferring a record, and where the families differ."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from sim_backend.rates import Rates
from sim_backend.scope.record import WORDS_PER_BYTE, Setup, as_text, encode
from sim_backend.scope.tektronix_acquisition import (
    CHANNELS,
    DEFAULT_POINTS,
    TektronixAcquisition,
    choice,
)
from sim_backend.scpi.commands import Setting, command
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.instrument import SERIAL
from sim_backend.scpi.replies import Block, Value
from sim_backend.scpi.syntax import Argument
from sim_backend.scpi.values import ALWAYS_OFF, SWITCH, Count, Keyword, quoted

_ENCODINGS = {
    "ASCIi": ("ASCii", "RI", "MSB"),
    "RIBinary": ("BINary", "RI", "MSB"),
    "RPBinary": ("BINary", "RP", "MSB"),
    "SRIbinary": ("BINary", "RI", "LSB"),
    "SRPbinary": ("BINary", "RP", "LSB"),
}


def _field_query(name: str) -> Callable[["Tektronix"], Value]:
    @command(f":WFMOutpre:{name}?")
    def query(scope: "Tektronix") -> Value:
        return scope.fields()[name]

    return query


class Tektronix(TektronixAcquisition):
    preamble_order: ClassVar[str]

    source = Setting(":DATa:SOUrce", choice(*CHANNELS), "CH1")
    first = Setting(":DATa:STARt", Count(1, 2**31, clamps=True), 1)
    last = Setting(":DATa:STOP", Count(1, 2**31, clamps=True), DEFAULT_POINTS)
    width = Setting(":WFMOutpre:BYT_Nr", Count(1, 2), 1)
    encoding = Setting(":WFMOutpre:ENCdg", choice("ASCii", "BINary"), "BINary")
    number_format = Setting(":WFMOutpre:BN_Fmt", choice("RI", "RP"), "RI")
    byte_order = Setting(":WFMOutpre:BYT_Or", choice("LSB", "MSB"), "MSB")

    bits = _field_query("BIT_Nr")
    description = _field_query("WFId")
    sent_points = _field_query("NR_Pt")
    point_format = _field_query("PT_Fmt")
    x_unit = _field_query("XUNit")
    x_increment = _field_query("XINcr")
    x_zero = _field_query("XZEro")
    trigger_point = _field_query("PT_Off")
    y_unit = _field_query("YUNit")
    y_step = _field_query("YMUlt")
    y_offset = _field_query("YOFf")
    y_zero = _field_query("YZEro")

    @command(":DATa:ENCdg")
    def set_encoding(self, encoding: Argument) -> None:
        chosen = choice(*_ENCODINGS).parse(encoding)
        self.encoding, self.number_format, self.byte_order = _ENCODINGS[chosen]

    @command(":DATa:ENCdg?")
    def get_encoding(self) -> str:
        current = (self.encoding, self.number_format, self.byte_order)
        return Keyword({parts: name for name, parts in _ENCODINGS.items()}.get(current, "ASCIi"))

    def _source_channel(self) -> int:
        channel = int(self.source[-1])
        if not self.displayed[channel]:
            raise ScpiError(Code.SETTINGS_CONFLICT, f"{self.source} is not displayed")
        return channel

    def window(self) -> range:
        """The points that are sent. DATa:STOP does not follow the record length."""
        first, last = sorted((self.first, self.last))
        return range(min(first, self.points) - 1, min(last, self.points))

    @command(":CURVe?")
    def curve(self) -> Block | str:
        window = self.window()
        words = self.record(self._source_channel()).codes[window.start : window.stop : window.step]
        codes: NDArray[Any] = encode(words, self.width, self.byte_order == "LSB")
        if self.number_format == "RP":
            unsigned = codes.dtype.str.replace("i", "u")
            codes = (codes ^ np.iinfo(codes.dtype).min).astype(unsigned)
        if self.encoding == "ASCii":
            return as_text(codes)
        return Block.definite(codes, digits=10 if self.settings.wide_blocks else 1)

    def fields(self) -> dict[str, Value]:
        channel, window = self._source_channel(), self.window()
        setup = self.setup(channel)
        step_v = setup.step_v * (WORDS_PER_BYTE if self.width == 1 else 1)
        zero_code = 2 ** (8 * self.width - 1) if self.number_format == "RP" else 0
        trigger_point, between = divmod(self.points // 2 - window.start, window.step)
        return {
            "BYT_Nr": self.width,
            "BIT_Nr": 8 * self.width,
            "ENCdg": Keyword(self.encoding),
            "BN_Fmt": self.number_format,
            "ASC_Fmt": Keyword("INTeger"),
            "BYT_Or": self.byte_order,
            "WFId": quoted(f"Ch{channel}, DC coupling, {self.points} points, Sample mode"),
            "NR_Pt": len(window),
            "PT_Fmt": "Y",
            "PT_ORder": Keyword("LINear"),
            "XUNit": quoted("s"),
            "XINcr": window.step / self.rate_hz,
            "XZEro": -between / self.rate_hz,
            "PT_Off": trigger_point,
            "YUNit": quoted("V"),
            "YMUlt": step_v,
            "YOFf": zero_code + (self.offset_v[channel] - setup.centre_v) / step_v,
            "YZEro": self.offset_v[channel],
            "NR_FR": 1,
            "DOMain": Keyword("TIMe"),
            "WFMTYPe": Keyword("ANALOG"),
            "CENTERFREQuency": 0.0,
            "SPAN": 0.0,
        }

    @command(":WFMOutpre?")
    def preamble(self) -> str:
        fields = self.fields()
        return ";".join(
            f"{self.format(Keyword(name))} " * self.headers + self.format(fields[name])
            for name in self.preamble_order.split()
        )


class Dpo70000(Tektronix):
    identity = f"TEKTRONIX,DPO77002SX,{SERIAL},CF:91.1CT FV:10.12.0 Build 26"
    real_rates = Rates.halving(200e9)
    real_bandwidth_hz = 70e9
    preamble_order = (
        "BYT_Nr BIT_Nr ENCdg BN_Fmt BYT_Or WFId NR_Pt PT_Fmt XUNit XINcr XZEro PT_Off "
        "YUNit YMUlt YOFf YZEro NR_FR"
    )

    sampling = Setting(":ACQuire:SAMPlingmode", choice("RT", "IT"), "IT")
    fast_acquisition = Setting(":FASTAcq:STATE", ALWAYS_OFF, False)

    @command(":CH#:ATIACTive?")
    def is_interleaved_input(self, channel: int) -> bool:
        return channel == 1

    @command(":HORizontal:ACQLENGTH?")
    def acquired_points(self) -> int:
        return self.points


class Mso6(Tektronix):
    """Above its real-time limit it offers interpolated rates, and the preamble does not tell."""

    identity = f"TEKTRONIX,MSO64B,{SERIAL},CF:91.1CT FV:2.0.3.950"
    real_rates = Rates.halving(50e9)
    real_bandwidth_hz = 10e9
    interpolated_rates = Rates.halving(2.5e12)
    preamble_order = (
        "BYT_Nr BIT_Nr ENCdg BN_Fmt ASC_Fmt BYT_Or WFId NR_Pt PT_Fmt PT_ORder XUNit XINcr XZEro "
        "PT_Off YUNit YMUlt YOFf YZEro DOMain WFMTYPe CENTERFREQuency SPAN"
    )

    horizontal_mode = Setting(":HORizontal:MODe", choice("AUTO", "MANual"), "AUTO")
    resample = Setting(":DATa:RESample", Count(1, 2**20), 1)

    @property
    def rates(self) -> Rates:
        faster = (band for band in self.interpolated_rates.bands if band[0] > self.top_rate())
        return Rates((*super().rates.bands, *faster))

    def setup(self, channel: int) -> Setup:
        return replace(super().setup(channel), points_per_sample=self.interpolation_ratio())

    def window(self) -> range:
        return super().window()[:: self.resample]

    @command(":DISplay:GLObal:CH#:STATE")
    def show(self, channel: int, state: Argument) -> None:
        self.displayed[channel] = SWITCH.parse(state)

    @command(":DISplay:GLObal:CH#:STATE?")
    def is_shown(self, channel: int) -> bool:
        return self.displayed[channel]

    @command(":DATa:WIDth")
    def set_width(self, width: Argument) -> None:
        self.width = Count(1, 2).parse(width)

    @command(":DATa:WIDth?")
    def get_width(self) -> int:
        return self.width

    @command(":HORizontal[:MODe]:SAMPLERate")
    def set_rate(self, rate: Argument) -> None:
        super().set_rate(rate)

    @command(":HORizontal[:MODe]:SAMPLERate?")
    def get_rate(self, limit: Argument | None = None) -> float:
        return super().get_rate(limit)

    @command(":HORizontal[:MODe]:RECOrdlength")
    def set_points(self, points: Argument) -> None:
        super().set_points(points)

    @command(":HORizontal[:MODe]:RECOrdlength?")
    def get_points(self) -> int:
        return self.points

    @command(":HORizontal[:MODe]:SCAle")
    def set_time_scale(self, scale: Argument) -> None:
        super().set_time_scale(scale)

    @command(":HORizontal[:MODe]:SCAle?")
    def get_time_scale(self) -> float:
        return super().get_time_scale()

    @command(":ACQuire:MAXSamplerate?")
    def top_rate(self) -> float:
        return super().rates.span.high

    @command(":HORizontal:MAIn:INTERPRatio?")
    def interpolation_ratio(self) -> float:
        return max(self.rate_hz / self.top_rate(), 1.0)

    @command(":CH#:CLIPping?")
    def is_clipping(self, channel: int) -> bool:
        return self.clipped(channel)


class Mso5(Mso6):
    identity = f"TEKTRONIX,MSO54,{SERIAL},CF:91.1CT FV:1.12.5.5575"
    real_rates = Rates.halving(6.25e9)
    real_bandwidth_hz = 2e9
    interpolated_rates = Rates.halving(500e9)
