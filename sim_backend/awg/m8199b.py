"""Keysight M8199B behind the M8070B software: clock module M1 and AWG module M2."""

import json
from dataclasses import dataclass, field
from typing import ClassVar

from sim_backend.awg.generator import Generator, Lengths, Playback, SegmentMemory, int8_samples
from sim_backend.rates import Rates
from sim_backend.scpi.commands import command
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.instrument import SERIAL
from sim_backend.scpi.syntax import Argument
from sim_backend.scpi.values import SWITCH, Count, Number, quoted

_CLOCK = "M1.ClkGen"
_MARKER = "M2.SampleMrk"
_REFERENCE = "M1.RefClkOut16G"
_OPTIONS = {"full": ["S02", "256"], "S01": ["S01"], "S02": ["S02"]}
_UNLICENSED_HZ = 224e9
_SYSTEMS = ("M1.System", "M2.System")
_MARKER_LENGTHS = Lengths(fewest=256, step=256, most=2**19)
_OFFSET = Number(-1.0, 2.5, "V")


@dataclass
class Output:
    memory: SegmentMemory = field(default_factory=SegmentMemory)
    amplitude_vpp: float = 0.5
    offset_v: float = 0.0
    on: bool = False


def identifier_in(argument: Argument, *known: str) -> str:
    name = argument.string()
    if name not in known:
        detail = f"identifier {name}: expected {' or '.join(known)}"
        raise ScpiError(Code.ILLEGAL_PARAMETER_VALUE, detail)
    return name


class M8199B(Generator):
    """Every command names its target in a quoted identifier, and a master switch gates all."""

    identity = f"Keysight Technologies,M8070B,{SERIAL},10.0.160.6"
    real_rates = Rates(((200e9, 256e9),))
    default_rate_hz = 224e9
    product = "M8199B"
    data_outputs: ClassVar[tuple[str, ...]] = ("M2.DataOut1", "M2.DataOut2")
    lengths = Lengths(fewest=512, step=512, most=2**20)
    amplitudes = Number(0.3, 2.5, "V")

    def restore(self) -> None:
        super().restore()
        self.outputs = {name: Output() for name in (*self.data_outputs, _MARKER, _REFERENCE)}
        self._needs_abort = False
        self.master_on = False

    def switch_off(self) -> None:
        for name in self.data_outputs:
            self.outputs[name].on = False

    def playback(self) -> Playback | None:
        output = self.outputs[self.data_outputs[0]]
        segment = output.memory.segments.get(1)
        if segment is None or not (output.on and self.master_on):
            return None
        return Playback(segment, self.rate_hz, output.amplitude_vpp, output.offset_v)

    def options(self) -> list[str]:
        return _OPTIONS[self.settings.m8199b_licence]

    def _output(self, identifier: Argument) -> Output:
        name = identifier_in(identifier, *self.outputs)
        if name == "M2.DataOut2" and self.options() == ["S01"]:
            raise ScpiError(Code.SETTINGS_CONFLICT, "this output is not licensed")
        return self.outputs[name]

    @command(":SYSTem:INFormation:IDENtifier?")
    def identifiers(self) -> str:
        return ",".join(map(quoted, (_SYSTEMS[0], _CLOCK, *self.outputs)))

    @command(":SYSTem:INFormation:DETail:JSON?")
    def module_details(self, module: Argument) -> str:
        product = "M8008A" if identifier_in(module, "M1", "M2") == "M1" else self.product
        return json.dumps(
            {
                "ProductNumber": product,
                "SerialNumber": SERIAL,
                "SoftwareVersion": "1.1.11.0",
                "Options": self.options(),
            }
        )

    @command("[:SOURce]:FREQuency")
    def set_rate(self, clock: Argument, rate: Argument) -> None:
        identifier_in(clock, _CLOCK)
        rate_hz = self.rates.exact(rate)
        if rate_hz > _UNLICENSED_HZ and self.options() in (["S01"], ["S02"]):
            raise ScpiError(Code.SETTINGS_CONFLICT, "this rate is not licensed")
        self.rate_hz = rate_hz

    @command("[:SOURce]:FREQuency?")
    def get_rate(self, clock: Argument, limit: Argument | None = None) -> float:
        identifier_in(clock, _CLOCK)
        return self.rates.span.answer(self.rate_hz, limit)

    @command(":TRACe:DEFine")
    def define(self, output: Argument, number: Argument, length: Argument) -> None:
        lengths = _MARKER_LENGTHS if output.string() == _MARKER else self.lengths
        self._output(output).memory.define(Count(1, 1).parse(number), length, lengths)

    @command(":TRACe:DATA")
    def write(self, output: Argument, number: Argument, offset: Argument, *data: Argument) -> None:
        self._output(output).memory[number].write(offset.integer(), int8_samples(data))

    @command(":TRACe:DELete")
    def delete(self, output: Argument, number: Argument) -> None:
        self._output(output).memory.delete(number)

    @command(":TRACe:CATalog?")
    def catalog(self, output: Argument) -> str:
        return self._output(output).memory.catalog()

    @command("[:SOURce]:VOLTage[:AMPLitude]")
    def set_amplitude(self, output: Argument, amplitude: Argument) -> None:
        self._output(output).amplitude_vpp = self.amplitudes.parse(amplitude)

    @command("[:SOURce]:VOLTage[:AMPLitude]?")
    def get_amplitude(self, output: Argument, limit: Argument | None = None) -> float:
        return self.amplitudes.answer(self._output(output).amplitude_vpp, limit)

    @command("[:SOURce]:VOLTage:OFFSet")
    def set_offset(self, output: Argument, offset: Argument) -> None:
        self._output(output).offset_v = _OFFSET.parse(offset)

    @command("[:SOURce]:VOLTage:OFFSet?")
    def get_offset(self, output: Argument, limit: Argument | None = None) -> float:
        return _OFFSET.answer(self._output(output).offset_v, limit)

    @command(":OUTPut[:STATe]")
    def set_output(self, output: Argument, state: Argument) -> None:
        self._output(output).on = SWITCH.parse(state)

    @command(":OUTPut[:STATe]?")
    def get_output(self, output: Argument) -> bool:
        return self._output(output).on

    @command(":OUTPut:GLOBal[:STATe]")
    def set_master(self, system: Argument, state: Argument) -> None:
        identifier_in(system, *_SYSTEMS)
        self.master_on = SWITCH.parse(state)

    @command(":OUTPut:GLOBal[:STATe]?")
    def get_master(self, system: Argument) -> bool:
        identifier_in(system, *_SYSTEMS)
        return self.master_on

    @command(":INITiate:IMMediate")
    def start(self, module: Argument) -> None:
        identifier_in(module, "M2")
        if self.faults.fire("no_clock"):
            raise ScpiError(Code.HARDWARE_ERROR, "MCLK PLL is not locked")
        if self._needs_abort or self.faults.fire("failed_start"):
            self._needs_abort = True
            raise ScpiError(Code.HARDWARE_ERROR, "the module did not start")
        self.running = True

    @command(":ABORt")
    def abort(self, module: Argument) -> None:
        identifier_in(module, "M2")
        self.running = self._needs_abort = False

    @command(":STATus:INSTrument:RUN?")
    def run_state(self, output: Argument) -> bool:
        """An output runs only if it has been loaded."""
        return self.running and bool(self._output(output).memory.segments)
