"""Keysight M8194A, M8195A and M8196A."""

from typing import ClassVar

from sim_backend.awg.generator import (
    MAX_SAMPLES,
    WIRED_CHANNEL,
    Generator,
    Lengths,
    Playback,
    SegmentMemory,
    int8_samples,
)
from sim_backend.rates import Rates
from sim_backend.scpi.commands import PerChannel, Setting, command
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.instrument import SERIAL
from sim_backend.scpi.syntax import Argument
from sim_backend.scpi.values import ALWAYS_OFF, SWITCH, Choice, Count, Keyword, Number, quoted

_VOLTAGE = "[:SOURce]:VOLTage#[:LEVel][:IMMediate]"
_OUTPUTS = {
    "SINGle": (1,),
    "DUAL": (1, 4),
    "FOUR": (1, 2, 3, 4),
    "MARKer": (1,),
    "DCMarker": (1, 2),
    "DCDuplicate": (1, 2),
}


class M819x(Generator):
    dac_modes: ClassVar[Choice] = Choice("SINGle", "DUAL", "FOUR", "MARKer", "DCMarker")
    segment_numbers: ClassVar[Count] = Count(1, 1)

    amplitude_vpp = PerChannel(_VOLTAGE + "[:AMPLitude]", Number(0.075, 1.0, "V"), 0.5)
    offset_v = PerChannel(_VOLTAGE + ":OFFSet", Number(-1.0, 2.5, "V"), 0.0)
    output = PerChannel(":OUTPut#[:STATe]", SWITCH, False)
    continuous = Setting(":INITiate:CONTinuous[:STATe]", SWITCH, True)
    gated = Setting(":INITiate:GATE[:STATe]", ALWAYS_OFF, False)
    reference = Setting(
        "[:SOURce]:ROSCillator:SOURce", Choice("INTernal", "EXTernal", "AXI"), "AXI"
    )
    reference_hz = Setting("[:SOURce]:ROSCillator:FREQuency", Number(10e6, 17e9, "HZ"), 100e6)
    reference_range = Setting(
        "[:SOURce]:ROSCillator:RANGe", Choice("RANGe1", "RANGe2", "RANGe3"), "RANGe1"
    )

    def restore(self) -> None:
        super().restore()
        self.dac_mode = "SINGle"
        self.erase()

    def switch_off(self) -> None:
        self.output.clear()

    def erase(self) -> None:
        self.memory = {channel: SegmentMemory() for channel in self.channels}

    def lengths(self, channel: int) -> Lengths:
        return Lengths(fewest=128, step=128, most=512 * 1024)

    def playback(self) -> Playback | None:
        return self._playback(1, self.rate_hz)

    def _playback(self, number: int, rate_hz: float) -> Playback | None:
        segment = self.memory[WIRED_CHANNEL].segments.get(number)
        if segment is None or not (self.output[WIRED_CHANNEL] and self.continuous):
            return None
        return Playback(
            segment, rate_hz, self.amplitude_vpp[WIRED_CHANNEL], self.offset_v[WIRED_CHANNEL]
        )

    def _repartition(self) -> None:
        """A new memory layout needs the AWG stopped, and loses every segment."""
        if self.running:
            raise ScpiError(Code.SETTINGS_CONFLICT, "send :ABORt first")
        self.erase()

    @command("*OPT?")
    def options(self) -> str:
        return "004"

    @command("[:SOURce]:ROSCillator:SOURce:CHECk?")
    def reference_present(self, source: Argument) -> bool:
        return not source.spells("EXTernal")

    @command("[:SOURce]:FREQuency:RASTer")
    def set_rate(self, rate: Argument) -> None:
        self.rate_hz = self.rates.exact(rate)

    @command("[:SOURce]:FREQuency:RASTer?")
    def get_rate(self, limit: Argument | None = None) -> float:
        return self.rates.span.answer(self.rate_hz, limit)

    @command(":INSTrument:DACMode")
    def set_dac_mode(self, mode: Argument) -> None:
        chosen = self.dac_modes.parse(mode)
        if chosen != self.dac_mode:
            self._repartition()
            self.dac_mode = chosen

    @command(":INSTrument:DACMode?")
    def get_dac_mode(self) -> str:
        return Keyword(self.dac_mode)

    @command(":TRACe#:DEFine")
    def define(self, channel: int, number: Argument, length: Argument) -> None:
        if channel not in _OUTPUTS[self.dac_mode]:
            detail = f"DAC mode {self.dac_mode} has no channel {channel}"
            raise ScpiError(Code.SETTINGS_CONFLICT, detail)
        memory = self.memory[channel]
        memory.define(self.segment_numbers.parse(number), length, self.lengths(channel))

    @command(":TRACe#:DATA")
    def write(self, channel: int, number: Argument, offset: Argument, *data: Argument) -> None:
        samples = int8_samples(data)[:: self.bytes_per_sample(channel)]
        self.memory[channel][number].write(offset.integer(), samples)

    def bytes_per_sample(self, channel: int) -> int:
        return 1

    @command(":TRACe#:DELete")
    def delete(self, channel: int, number: Argument) -> None:
        self.memory[channel].delete(number)

    @command(":TRACe#:DELete:ALL")
    def delete_all(self, channel: int) -> None:
        self.memory[channel] = SegmentMemory()

    @command(":TRACe#:CATalog?")
    def catalog(self, channel: int) -> str:
        return self.memory[channel].catalog()

    @command(":TRACe#:NAME")
    def set_name(self, channel: int, number: Argument, name: Argument) -> None:
        self.memory[channel][number].name = name.string()[:32]

    @command(":TRACe#:NAME?")
    def get_name(self, channel: int, number: Argument) -> str:
        return quoted(self.memory[channel][number].name)

    @command(":INITiate[:IMMediate#]")
    def start(self, channel: int) -> None:
        self.running = True

    @command(":ABORt#")
    def abort(self, channel: int) -> None:
        self.running = False

    @command(":STATus:OPERation:RUN:CONDition?")
    def run_state(self) -> bool:
        return self.running


class M8196A(M819x):
    identity = f"Keysight Technologies,M8196A,{SERIAL},2.1.1.0"
    real_rates = Rates(((82.24e9, 93.4e9),))
    default_rate_hz = 92e9


class M8194A(M819x):
    """Its rates lie in three bands, and the band has to be chosen first."""

    identity = f"Keysight Technologies,M8194A,{SERIAL},2.0.31.0"
    real_rates = Rates(((95.6e9, 100.2e9), (107.2e9, 112.2e9), (115.2e9, 120.2e9)))
    default_rate_hz = 120e9
    _bands: ClassVar = dict(zip(("LOW", "MEDium", "HIGH"), real_rates.bands, strict=True))

    amplitude_vpp = PerChannel(_VOLTAGE + "[:AMPLitude]", Number(0.075, 0.8, "V"), 0.5)
    band = Setting("[:SOURce]:FREQuency:RANGe", Choice(*_bands), "HIGH")

    def _band_rates(self) -> Rates:
        return Rates((self._bands[self.band],)).widened(self.settings.ideal_rates)

    def set_rate(self, rate: Argument) -> None:
        rate_hz = self.rates.exact(rate)
        if self._band_rates().nearest(rate_hz) != rate_hz:
            raise ScpiError(Code.SETTINGS_CONFLICT, "choose the band with :FREQ:RANG first")
        self.rate_hz = rate_hz

    def apply(self) -> None:
        self.rate_hz = self._band_rates().nearest(self.rate_hz)
        super().apply()


class M8195A(M819x):
    """Adds extended memory, which holds many segments and is read at a fraction of the rate."""

    identity = f"Keysight Technologies,M8195A,{SERIAL},4.0.0.0"
    real_rates = Rates(((53.76e9, 65e9),))
    default_rate_hz = 64e9
    dac_modes = Choice(*_OUTPUTS)
    segment_numbers = Count(1, 2**24)

    offset_v = PerChannel(_VOLTAGE + ":OFFSet", Number(-1.0, 3.3, "V"), 0.0)
    function = Setting("[:SOURce]:FUNCtion:MODE", Choice("ARBitrary"), "ARBitrary")
    selected = Setting(":TRACe#:SELect", segment_numbers, 1)

    def restore(self) -> None:
        super().restore()
        self.divider = 1
        self.extended = {WIRED_CHANNEL}

    def lengths(self, channel: int) -> Lengths:
        if channel not in self.extended:
            return Lengths(fewest=128, step=128, most=256 * 1024)
        return Lengths(1280 // self.divider, 256 // self.divider, MAX_SAMPLES // self.divider)

    def bytes_per_sample(self, channel: int) -> int:
        """In the marker modes, a marker byte follows each sample of channel 1."""
        return 2 if channel == 1 and self.dac_mode in ("MARKer", "DCMarker") else 1

    def playback(self) -> Playback | None:
        if WIRED_CHANNEL in self.extended:
            return self._playback(self.selected, self.rate_hz / self.divider)
        return super().playback()

    def options(self) -> str:
        return "004,16G"

    @command(":INSTrument:MEMory:EXTended:RDIVider")
    def set_divider(self, divider: Argument) -> None:
        chosen = int(Choice("DIV1", "DIV2", "DIV4").parse(divider)[-1])
        if chosen != self.divider:
            self._repartition()
            self.divider = chosen

    @command(":INSTrument:MEMory:EXTended:RDIVider?")
    def get_divider(self) -> str:
        return f"DIV{self.divider}"

    @command(":TRACe#:MMODe")
    def set_memory_mode(self, channel: int, mode: Argument) -> None:
        extended = Choice("INTernal", "EXTended").parse(mode) == "EXTended"
        if extended != (channel in self.extended):
            self._repartition()
            self.extended ^= {channel}

    @command(":TRACe#:MMODe?")
    def get_memory_mode(self, channel: int) -> str:
        return "EXT" if channel in self.extended else "INT"

    def define(self, channel: int, number: Argument, length: Argument) -> None:
        fed = self.extended.intersection(_OUTPUTS[self.dac_mode])
        if channel in fed and len(fed) > self.divider:
            detail = f"divider {self.divider} cannot feed {len(fed)} channels from extended memory"
            raise ScpiError(Code.SETTINGS_CONFLICT, detail)
        super().define(channel, number, length)
