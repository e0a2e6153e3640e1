"""A Keysight 8164B mainframe, and the laser, attenuator and meter modules for its slots."""

import re
from collections.abc import Callable, Sequence

from sim_backend.optics.attenuator import Attenuator
from sim_backend.optics.lasers import POWER, SOURCE, KeysightLaser
from sim_backend.optics.lightwave import KeysightModule, dbm, watts
from sim_backend.optics.meters import KeysightMeter
from sim_backend.scpi.commands import Command, Setting, command
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.instrument import SERIAL
from sim_backend.scpi.replies import Reply, Response
from sim_backend.scpi.syntax import Argument, Unit
from sim_backend.scpi.values import SWITCH, Number

_LARGEST_FLOAT = "+3.40282347E+038"
_DARK_DBM = -200.0
_SWITCHES = re.compile(r"(STATe|AUTO|CONTRol|CONTinuous)\]?\?$")


class TunableModule(KeysightLaser):
    """Asked for its power, it gives what it emits at that moment, and not the set point."""

    model = "81606A"

    def shown_dbm(self) -> float:
        return max(dbm(self.link.laser_w), _DARK_DBM)

    def get_power(self, slot: int, limit: Argument | None = None) -> float:
        power_dbm = self.limits_dbm.answer(self.shown_dbm(), limit)
        return watts(power_dbm) if self.in_watts else power_dbm


class AttenuatedModule(TunableModule):
    """With a built-in attenuator, found in manual mode: the power is then the one ahead of it.

    Each mode has a set point of its own.
    """

    model = "81600B"
    attenuation_db = Setting(SOURCE + ":POWer:ATTenuation", Number(0.0, 60.0, "DB"), 3.0)

    def restore(self) -> None:
        super().restore()
        self.automatic = False
        self._other_mode_dbm = self.limits_dbm.high

    def output_dbm(self) -> float:
        return super().output_dbm() - self._manual_loss_db()

    def shown_dbm(self) -> float:
        return super().shown_dbm() + self._manual_loss_db()

    def _manual_loss_db(self) -> float:
        return 0.0 if self.automatic else self.attenuation_db

    @command(SOURCE + ":POWer:ATTenuation:AUTO")
    def set_mode(self, slot: int, automatic: Argument) -> None:
        if SWITCH.parse(automatic) != self.automatic:
            self.automatic = not self.automatic
            self.power_dbm, self._other_mode_dbm = self._other_mode_dbm, self.power_dbm

    @command(SOURCE + ":POWer:ATTenuation:AUTO?")
    def get_mode(self, slot: int) -> bool:
        return self.automatic


class DfbModule(TunableModule):
    """It is only switched, and shows its power, `sim.fixed_laser_dbm`, while it is off too."""

    model = "81663A"
    channels = range(1, 2)

    def output_dbm(self) -> float:
        return self.settings.fixed_laser_dbm

    def shown_dbm(self) -> float:
        return self.output_dbm()

    def perform(self, found: Command, channel: int, unit: Unit) -> Reply:
        if unit.arguments and (found.pattern.startswith(POWER) or "WAVelength" in found.pattern):
            raise ScpiError(Code.HARDWARE_MISSING, "this module is not tunable")
        return super().perform(found, channel, unit)


class AttenuatorModule(Attenuator):
    model = "81570A"
    channels = range(2, 3)


class MeterModule(KeysightMeter):
    model = "81634B"
    channels = range(3, 4)


MODULES = (TunableModule, AttenuatedModule, DfbModule, AttenuatorModule, MeterModule)


class Mainframe(KeysightModule):
    """One port, one error queue and one *OPC? for all its modules, and one client at a time.

    A query that a slot cannot answer queues an error, and gets a stand-in for a reply.
    """

    model = "8164B"
    channels = range(5)
    one_session = True
    _modules: Sequence[KeysightModule] = ()

    def fit(self, module: KeysightModule) -> None:
        module.lock, module.errors = self.lock, self.errors
        self._modules = [*self._modules, module]

    def restore(self) -> None:
        for module in self._modules:
            module.reset()
            module.apply()

    def close(self) -> None:
        for module in self._modules:
            module.close()

    def busy(self) -> bool:
        return super().busy() or any(module.busy() for module in self._modules)

    def identify(self) -> str:
        return f"Agilent Technologies,{self.model},{SERIAL},V5.25"

    def options(self) -> str:
        return ",".join(m.model if (m := self._in_slot(n)) else "  " for n in self.channels)

    def identify_slot(self, slot: int) -> str:
        module = self._in_slot(slot)
        if module is None:
            raise ScpiError(Code.HARDWARE_MISSING, "the slot is empty")
        return module.identify()

    def slot_complete(self, slot: int) -> bool:
        module = self._in_slot(slot)
        return not (module and module.busy())

    def slot_empty(self, slot: int) -> bool:
        return self._in_slot(slot) is None

    def execute_unit(self, unit: Unit, response: Response, abandoned: Callable[[], bool]) -> None:
        found = next(filter(None, (kind.commands.find(unit.header) for kind in MODULES)), None)
        if found is None or self.commands.find(unit.header):
            super().execute_unit(unit, response, abandoned)
            return
        answered = len(response.replies)
        if module := self._addressed(unit.header):
            module.execute_unit(unit, response, abandoned)
        else:
            self.report(ScpiError(Code.HARDWARE_MISSING, f"no module there takes {unit.header}"))
        if found[0].is_query and len(response.replies) == answered:
            response.replies.append("0" if _SWITCHES.search(found[0].pattern) else _LARGEST_FLOAT)

    def _in_slot(self, slot: int) -> KeysightModule | None:
        return next((module for module in self._modules if slot in module.channels), None)

    def _addressed(self, header: str) -> KeysightModule | None:
        for module in self._modules:
            if (found := module.commands.find(header)) and found[1] in module.channels:
                return module
        return None
