"""Keysight M8199A behind the M8070B software, in the three ways in which it is set up."""

from dataclasses import replace
from typing import ClassVar

from sim_backend.awg.generator import Lengths, Playback
from sim_backend.awg.m8199b import M8199B, identifier_in
from sim_backend.rates import Rates
from sim_backend.scpi.commands import command
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.syntax import Argument
from sim_backend.scpi.values import Choice, Number, quoted


class M8199A(M8199B):
    """Four outputs and a clock module. An output has an offset only while it is DC-coupled."""

    product = "M8199A"
    real_rates = Rates(((100e9, 128e9),))
    default_rate_hz = 128e9
    data_outputs = tuple(f"M2.DataOut{number}" for number in range(1, 5))
    lengths = Lengths(fewest=256, step=256, most=2**19)
    amplitudes = Number(0.1, 0.83, "V")
    is_interleaved: ClassVar[bool] = False

    def restore(self) -> None:
        super().restore()
        self.coupling = dict.fromkeys(self.data_outputs, "DC")

    def options(self) -> list[str]:
        return ["004", "ILV"]

    def playback(self) -> Playback | None:
        playback = super().playback()
        if playback and self.coupling[self.data_outputs[0]] == "AC":
            return replace(playback, offset_v=0.0)
        return playback

    def set_offset(self, output: Argument, offset: Argument) -> None:
        if self.get_coupling(output) != "DC":
            raise ScpiError(Code.SETTINGS_CONFLICT, "the output is AC-coupled")
        super().set_offset(output, offset)

    @command(":SYSTem:INSTrument:ILVMode?")
    def interleaving(self, system: Argument) -> bool:
        identifier_in(system, "M2.System")
        return self.is_interleaved

    @command(":OUTPut:COUPling")
    def set_coupling(self, output: Argument, coupling: Argument) -> None:
        self.coupling[identifier_in(output, *self.coupling)] = Choice("AC", "DC").parse(coupling)

    @command(":OUTPut:COUPling?")
    def get_coupling(self, output: Argument) -> str:
        return self.coupling[identifier_in(output, *self.coupling)]


class Interleaved(M8199A):
    """Pairs of outputs are combined, for twice the rate."""

    real_rates = Rates(((200e9, 256e9),))
    default_rate_hz = 256e9
    data_outputs = M8199A.data_outputs[:2]
    lengths = Lengths(fewest=512, step=512, most=2**20)
    amplitudes = Number(0.1, 0.625, "V")
    is_interleaved = True


class ExternallyClocked(Interleaved):
    """With no clock module it plays at its generator's pace, whatever rate it is told."""

    def playback(self) -> Playback | None:
        playback = super().playback()
        return playback and replace(playback, sample_rate_hz=self.default_rate_hz)

    def identifiers(self) -> str:
        outputs = (name for name in self.outputs if name.startswith("M2"))
        return ",".join(map(quoted, ("M1.System", "M2.System", "M2.ClkIn", *outputs)))

    @command("[:SOURce]:FREQuency:RASTer")
    def set_rate(self, clock: Argument, rate: Argument) -> None:
        identifier_in(clock, "M2.ClkIn")
        self.rate_hz = self.rates.exact(rate)

    @command("[:SOURce]:FREQuency:RASTer?")
    def get_rate(self, clock: Argument, limit: Argument | None = None) -> float:
        identifier_in(clock, "M2.ClkIn")
        return self.rates.span.answer(self.rate_hz, limit)
