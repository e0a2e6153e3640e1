"""Tektronix AWG70001B, on its direct output path."""

import numpy as np

from sim_backend.awg.generator import MAX_SAMPLES, Generator, Lengths, Playback, Segment
from sim_backend.rates import Rates
from sim_backend.scpi.commands import Setting, command
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.instrument import SERIAL
from sim_backend.scpi.syntax import Argument
from sim_backend.scpi.values import SWITCH, Choice, Count, Number, quoted

_LENGTHS = Lengths(fewest=4800, step=2, most=MAX_SAMPLES)
_VOLTAGE = "[:SOURce#]:VOLTage[:LEVel][:IMMediate]"


class Awg70000(Generator):
    """Waveforms are named lists of floats, and one of them is assigned to the channel."""

    identity = f"TEKTRONIX,AWG70001B,{SERIAL},FV:7.1.0170.0"
    channels = range(1, 2)
    real_rates = Rates(((1.49e3, 50e9),))
    default_rate_hz = 50e9

    amplitude_vpp = Setting(_VOLTAGE + "[:AMPLitude]", Number(0.125, 0.5, "V"), 0.5)
    offset_v = Setting(_VOLTAGE + ":OFFSet", Number(0.0, 0.0, "V"), 0.0)
    bits = Setting("[:SOURce#]:DAC:RESolution", Count(8, 10), 10)
    run_mode = Setting("[:SOURce#]:RMODe", Choice("CONTinuous", "TRIGgered"), "CONTinuous")
    output = Setting(":OUTPut#[:STATe]", SWITCH, False)
    path = Setting(":OUTPut#:PATH", Choice("DIRect"), "DIRect")
    all_off = Setting(":OUTPut:OFF", SWITCH, False)
    mode = Setting(":INSTrument:MODE", Choice("AWG"), "AWG")
    clock = Setting(":CLOCk:SOURce", Choice("INTernal", "EFIXed", "EVARiable"), "INTernal")

    def restore(self) -> None:
        super().restore()
        self.waveforms: dict[str, Segment] = {}
        self.assigned: Segment | None = None

    def switch_off(self) -> None:
        self.output = False

    def playback(self) -> Playback | None:
        if self.assigned is None or self.all_off or not self.output or self.run_state() != 2:
            return None
        return Playback(self.assigned, self.rate_hz, self.amplitude_vpp, bits=self.bits)

    def _waveform(self, name: Argument) -> Segment:
        if name.string() not in self.waveforms:
            raise ScpiError(Code.ILLEGAL_PARAMETER_VALUE, f"no waveform is named {name.string()}")
        return self.waveforms[name.string()]

    @command("*OPT?")
    def options(self) -> str:
        return "150"

    @command(":SYSTem:ERRor:ALL?")
    def all_errors(self) -> str:
        return ",".join(self.next_error() for _ in range(max(len(self.errors), 1)))

    @command(":CLOCk:SRATe")
    def set_rate(self, rate: Argument) -> None:
        self.rate_hz = self.rates.exact(rate)

    @command(":CLOCk:SRATe?")
    def get_rate(self, limit: Argument | None = None) -> float:
        return self.rates.span.answer(self.rate_hz, limit)

    @command(":WLISt:WAVeform:GRANularity?")
    def granularity(self) -> int:
        return _LENGTHS.step

    @command(":WLISt:WAVeform:LMINimum?")
    def fewest_samples(self) -> int:
        return _LENGTHS.fewest

    @command(":WLISt:WAVeform:LMAXimum?")
    def most_samples(self) -> int:
        return _LENGTHS.most

    @command(":WLISt:WAVeform:NEW")
    def create(self, name: Argument, length: Argument, form: Argument | None = None) -> None:
        if form is not None:
            Choice("REAL").parse(form)
        if name.string() in self.waveforms:
            raise ScpiError(Code.SETTINGS_CONFLICT, f"{name.string()} exists: delete it first")
        waveform = _LENGTHS.allocate(length, np.float32, self.waveforms.values())
        waveform.name = name.string()
        self.waveforms[waveform.name] = waveform

    @command(":WLISt:WAVeform:DATA")
    def write(self, name: Argument, first: Argument, *rest: Argument) -> None:
        """The arguments are name[,start[,count]],block."""
        *position, data = first, *rest
        if len(position) > 2:
            raise ScpiError(Code.PARAMETER_NOT_ALLOWED)
        count = position[1].integer() if len(position) == 2 else len(data.block()) // 4
        if len(data.block()) != 4 * count:
            raise ScpiError(Code.INVALID_BLOCK_DATA, f"{count} samples take {4 * count} bytes")
        samples = np.frombuffer(data.block(), "<f4")
        if not np.isfinite(samples).all():
            raise ScpiError(Code.DATA_OUT_OF_RANGE, "a sample is not a number")
        self._waveform(name).write(position[0].integer() if position else 0, samples)

    @command(":WLISt:WAVeform:DELete")
    def delete(self, name: Argument) -> None:
        if name.spells("ALL"):
            self.waveforms.clear()
        else:
            del self.waveforms[self._waveform(name).name]
        if self.assigned is not None and self.assigned.name not in self.waveforms:
            self.assigned = None
            self.running = self.output = False

    @command(":WLISt:WAVeform:LENGth?")
    def length(self, name: Argument) -> int:
        return len(self._waveform(name))

    @command(":WLISt:SIZE?")
    def waveform_count(self) -> int:
        return len(self.waveforms)

    @command(":WLISt:LIST?")
    def names(self) -> str:
        return quoted(",".join(self.waveforms))

    @command(":WLISt:NAME?")
    def name_at(self, index: Argument) -> str:
        if not self.waveforms:
            raise ScpiError(Code.DATA_OUT_OF_RANGE, "the waveform list is empty")
        return quoted(list(self.waveforms)[Count(1, len(self.waveforms)).parse(index) - 1])

    @command("[:SOURce#]:CASSet:WAVeform", "[:SOURce#]:WAVeform")
    def assign(self, channel: int, name: Argument) -> None:
        self.assigned = self._waveform(name)

    @command("[:SOURce#]:CASSet?", "[:SOURce#]:WAVeform?")
    def assigned_name(self, channel: int) -> str:
        return quoted(self.assigned.name if self.assigned else "")

    @command(":AWGControl:RUN[:IMMediate]")
    def start(self) -> None:
        if self.assigned is None:
            raise ScpiError(Code.SETTINGS_CONFLICT, "no waveform is assigned")
        self.running = True

    @command(":AWGControl:STOP[:IMMediate]")
    def stop(self) -> None:
        self.running = False

    @command(":AWGControl:RSTate?")
    def run_state(self) -> int:
        if not self.running:
            return 0
        return 2 if self.run_mode == "CONTinuous" else 1
