"""Santec's tunable O-band lasers: TSL-570 and TSL-550."""

import threading

from sim_backend.optics.lasers import WAVELENGTHS, Laser
from sim_backend.optics.lightwave import parse_power_dbm, watts
from sim_backend.scpi.commands import Setting, command
from sim_backend.scpi.connection import CarriageReturnConnection
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.instrument import SERIAL
from sim_backend.scpi.syntax import Argument
from sim_backend.scpi.values import SWITCH, Count, Number

_DARK_DBM = -40.0


class Tsl(Laser):
    """Starts in the Legacy command set: nanometres, and no unit suffixes."""

    connection = CarriageReturnConnection
    limits_dbm = Number(-15.0, 13.0, "DBM")

    in_milliwatts = Setting("[:SOURce]:POWer:UNIT", Count(0, 1), 0)
    shutter_closed = Setting("[:SOURce]:POWer:SHUTter", SWITCH, False)
    automatic = Setting("[:SOURce]:POWer:ATTenuation:AUTo", SWITCH, True)
    attenuation_db = Setting("[:SOURce]:POWer:ATTenuation", Number(0.0, 30.0, "DB"), 0.0)
    coherence_control = Setting("[:SOURce]:COHCtrl", SWITCH, False)

    def restore(self) -> None:
        super().restore()
        self.wavelength_m = 1310e-9
        self._alerted = False

    def level(self) -> float:
        return watts(self.output_dbm()) if self.on and not self.shutter_closed else 0.0

    def output_dbm(self) -> float:
        if self.automatic:
            return super().output_dbm()
        return min(self.limits_dbm.high, self.settings.laser_reach_dbm) - self.attenuation_db

    def in_metres(self) -> bool:
        return False

    def _in_power_unit(self, power_dbm: float) -> float:
        return 1e3 * watts(power_dbm) if self.in_milliwatts else power_dbm

    def _in_length_unit(self, wavelength_m: float) -> float:
        return wavelength_m if self.in_metres() else 1e9 * wavelength_m

    def _refuse_legacy_suffix(self, value: Argument) -> None:
        if not self.in_metres() and value.quantity()[1]:
            raise ScpiError(Code.INVALID_SUFFIX, "the Legacy command set takes bare numbers")

    @command("[:SOURce]:WAVelength")
    def set_wavelength(self, wavelength: Argument) -> None:
        self._refuse_legacy_suffix(wavelength)
        in_metres = wavelength if self.in_metres() else Argument(wavelength.text + "NM")
        self.wavelength_m = WAVELENGTHS.parse(in_metres)

    @command("[:SOURce]:WAVelength?")
    def get_wavelength(self) -> float:
        return self._in_length_unit(self.wavelength_m)

    @command("[:SOURce]:POWer[:LEVel]")
    def set_power(self, power: Argument) -> None:
        self._refuse_legacy_suffix(power)
        bare_unit_w = 1e-3 if self.in_milliwatts else None
        self.power_dbm = parse_power_dbm(power, self.limits_dbm, bare_unit_w)

    @command("[:SOURce]:POWer[:LEVel]?")
    def get_power(self, limit: Argument | None = None) -> float:
        return self._in_power_unit(self.limits_dbm.answer(self.power_dbm, limit))

    @command("[:SOURce]:POWer:ACTual[:LEVel]?")
    def monitor(self) -> float:
        return self._in_power_unit(self.output_dbm() if self.on else _DARK_DBM)

    @command("[:SOURce]:POWer:STATe")
    def set_state(self, state: Argument) -> None:
        self.switch(state)

    @command("[:SOURce]:POWer:STATe?")
    def get_state(self) -> bool:
        return self.on

    @command(":SYSTem:ALERt?")
    def next_alert(self) -> str:
        """An alert is reported once."""
        unreported, self._alerted = self.interlock_open and not self._alerted, self.interlock_open
        return "No07.Interlock detection" if unreported else "No alerts."


class Tsl570(Tsl):
    identity = f"SANTEC,TSL-570,{SERIAL},0001.0000.0001"

    scpi_set = Setting(":SYSTem:COMMunicate:CODe", Count(0, 1), 0, kept=True)

    def in_metres(self) -> bool:
        return bool(self.scpi_set)

    @command("[:SOURce]:WAVelength:MINimum?")
    def shortest_wavelength(self) -> float:
        return self._in_length_unit(WAVELENGTHS.low)

    @command("[:SOURce]:WAVelength:MAXimum?")
    def longest_wavelength(self) -> float:
        return self._in_length_unit(WAVELENGTHS.high)

    @command(":SYSTem:LOCK?")
    def interlock_tripped(self) -> bool:
        return self.interlock_open


class Tsl550(Tsl):
    """Its diode takes `sim.diode_start_s` to start, and reads as off meanwhile."""

    identity = f"SANTEC,TSL-550,{SERIAL},0001.0000"
    _starting: threading.Timer | None = None

    def restore(self) -> None:
        super().restore()
        self.switch_off()

    def switch_off(self) -> None:
        super().switch_off()
        if self._starting:
            self._starting.cancel()
        self._starting = None

    def switch(self, state: Argument) -> None:
        if not SWITCH.parse(state):
            self.switch_off()
        elif not (self.on or self._starting):
            self._starting = threading.Timer(self.settings.diode_start_s, self._start)
            self._starting.daemon = True
            self._starting.start()

    def close(self) -> None:
        with self.lock:
            if self._starting:
                self._starting.cancel()
        super().close()

    def _start(self) -> None:
        with self.lock:
            if self._starting is threading.current_thread():
                self._starting, self.on = None, not self.interlock_open
                self.apply()
