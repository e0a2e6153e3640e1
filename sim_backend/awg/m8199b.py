"""Keysight M8199B behind the M8070B software: clock module M1 and AWG module M2."""

import json
from dataclasses import dataclass, field

from sim_backend.awg.generator import Generator, Lengths, Playback, SegmentMemory, int8_samples
from sim_backend.rates import Rates
from sim_backend.scpi.commands import command
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.instrument import SERIAL
from sim_backend.scpi.syntax import Argument
from sim_backend.scpi.values import SWITCH, Count, Number, quoted

_PRODUCTS = {"M1": "M8008A", "M2": "M8199B"}
_CLOCK = "M1.ClkGen"
_DATA_OUTPUTS = ("M2.DataOut1", "M2.DataOut2")
_MARKER = "M2.SampleMrk"
_REFERENCE = "M1.RefClkOut16G"
_OPTIONS = {"full": ["S02", "256"], "S01": ["S01"], "S02": ["S02"]}
_UNLICENSED_HZ = 224e9
_SYSTEMS = ("M1.System", "M2.System")
_LENGTHS = Lengths(fewest=512, step=512, most=2**20)
_MARKER_LENGTHS = Lengths(fewest=256, step=256, most=2**19)
_AMPLITUDE = Number(0.3, 2.5, "V")
_OFFSET = Number(-1.0, 2.5, "V")


@dataclass
class _Output:
    memory: SegmentMemory = field(default_factory=SegmentMemory)
    amplitude_vpp: float = 0.5
    offset_v: float = 0.0
    on: bool = False


def _identifier(argument: Argument, *known: str) -> str:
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

    def restore(self) -> None:
        super().restore()
        self.outputs = {name: _Output() for name in (*_DATA_OUTPUTS, _MARKER, _REFERENCE)}
        self._needs_abort = False
        self.master_on = False

    def switch_off(self) -> None:
        for name in _DATA_OUTPUTS:
            self.outputs[name].on = False

    def playback(self) -> Playback | None:
        output = self.outputs[_DATA_OUTPUTS[0]]
        segment = output.memory.segments.get(1)
        if segment is None or not (output.on and self.master_on):
            return None
        return Playback(segment, self.rate_hz, output.amplitude_vpp, output.offset_v)

    def _output(self, identifier: Argument) -> _Output:
        name = _identifier(identifier, *self.outputs)
        if name == _DATA_OUTPUTS[1] and self.settings.m8199b_licence == "S01":
            raise ScpiError(Code.SETTINGS_CONFLICT, "this output is not licensed")
        return self.outputs[name]

    @command(":SYSTem:INFormation:IDENtifier?")
    def identifiers(self) -> str:
        return ",".join(map(quoted, (_SYSTEMS[0], _CLOCK, *self.outputs)))

    @command(":SYSTem:INFormation:DETail:JSON?")
    def module_details(self, module: Argument) -> str:
        product = _PRODUCTS[_identifier(module, *_PRODUCTS)]
        return json.dumps(
            {
                "ProductNumber": product,
                "SerialNumber": SERIAL,
                "SoftwareVersion": "1.1.11.0",
                "Options": _OPTIONS[self.settings.m8199b_licence],
            }
        )

    @command("[:SOURce]:FREQuency")
    def set_rate(self, clock: Argument, rate: Argument) -> None:
        _identifier(clock, _CLOCK)
        rate_hz = self.rates.exact(rate)
        if rate_hz > _UNLICENSED_HZ and self.settings.m8199b_licence != "full":
            raise ScpiError(Code.SETTINGS_CONFLICT, "this rate is not licensed")
        self.rate_hz = rate_hz

    @command("[:SOURce]:FREQuency?")
    def get_rate(self, clock: Argument, limit: Argument | None = None) -> float:
        _identifier(clock, _CLOCK)
        return self.rates.span.answer(self.rate_hz, limit)

    @command(":TRACe:DEFine")
    def define(self, output: Argument, number: Argument, length: Argument) -> None:
        lengths = _MARKER_LENGTHS if output.string() == _MARKER else _LENGTHS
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
        self._output(output).amplitude_vpp = _AMPLITUDE.parse(amplitude)

    @command("[:SOURce]:VOLTage[:AMPLitude]?")
    def get_amplitude(self, output: Argument, limit: Argument | None = None) -> float:
        return _AMPLITUDE.answer(self._output(output).amplitude_vpp, limit)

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
        _identifier(system, *_SYSTEMS)
        self.master_on = SWITCH.parse(state)

    @command(":OUTPut:GLOBal[:STATe]?")
    def get_master(self, system: Argument) -> bool:
        _identifier(system, *_SYSTEMS)
        return self.master_on

    @command(":INITiate:IMMediate")
    def start(self, module: Argument) -> None:
        _identifier(module, "M2")
        if self.faults.fire("no_clock"):
            raise ScpiError(Code.HARDWARE_ERROR, "MCLK PLL is not locked")
        if self._needs_abort or self.faults.fire("failed_start"):
            self._needs_abort = True
            raise ScpiError(Code.HARDWARE_ERROR, "the module did not start")
        self.running = True

    @command(":ABORt")
    def abort(self, module: Argument) -> None:
        _identifier(module, "M2")
        self.running = self._needs_abort = False

    @command(":STATus:INSTrument:RUN?")
    def run_state(self, output: Argument) -> bool:
        """An output runs only if it has been loaded."""
        return self.running and bool(self._output(output).memory.segments)
