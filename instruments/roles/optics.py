"""The laser, the attenuator and the power meter."""

import math
import time
from abc import abstractmethod

import numpy as np

from instruments.connection import Connection
from instruments.errors import InstrumentError, NoLightError
from instruments.identity import Identity
from instruments.roles.base import Instrument, Source
from instruments.settings import Modes, Number, finite
from instruments.values import Snapshot, Span

MONITOR_TOLERANCE_DB = 0.5
MONITOR_INTERVAL_S = 0.02


class Laser(Source):
    """A laser whose power moves in limited steps. It goes off at the end of a ``with`` block.

    Get one from `instruments.registry.open_instrument`. In a driver, `_units` are the settings that
    give its numbers their meaning.

    Examples
    --------
    >>> with open_instrument(Laser, "TCPIP::host::5025::SOCKET") as laser:  # doctest: +SKIP
    ...     laser.set_wavelength_nm(1310)
    ...     laser.on(power_dbm=0)
    ...     laser.ramp(power_dbm=6, step_db=0.5)
    """

    role = "laser"
    required_settings = ("_output", "_power_dbm", "_wavelength_nm")

    _power_dbm: Number
    _wavelength_nm: Number

    def __init__(self, connection: Connection, identity: Identity, channel: int | None) -> None:
        self._units: Modes = {}
        super().__init__(connection, identity, channel)
        for setting, value in self._units.items():
            setting.set(value)

    @property
    def power_limits_dbm(self) -> Span:
        """The powers that it takes at the present wavelength. A fixed source has only one."""
        return self._power_dbm.limits()

    @property
    def wavelength_limits_nm(self) -> Span:
        """The wavelengths that it tunes to."""
        return self._wavelength_nm.limits()

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what bears on a measurement made with it, such as a cold start."""
        return ()

    def wavelength_nm(self) -> float:
        """The wavelength that it reports, in nm."""
        return self._wavelength_nm.get()

    def set_wavelength_nm(self, wavelength_nm: float) -> None:
        """Tune, and return once it has settled.

        Parameters
        ----------
        wavelength_nm : float
            In nm, within `wavelength_limits_nm`.
        """
        self._require(self.wavelength_limits_nm, wavelength_nm, "wavelength", "nm")
        self._wavelength_nm.set(wavelength_nm)

    def power_dbm(self) -> float:
        """The set point in dBm, whether or not the laser is on."""
        return self._power_dbm.get()

    def on(self, power_dbm: float, step_db: float = 1.0, dwell_s: float = 0.0) -> None:
        """Switch on at the lowest power if it is off, and then ramp.

        A lit laser whose output does not follow its set point starts again from the dark.

        Parameters
        ----------
        power_dbm : float
            The power to reach, in dBm, within `power_limits_dbm`.
        step_db : float
            The largest step, in dB. Each is read back.
        dwell_s : float
            The wait before each step, in seconds.
        """
        for setting, value in self._power_modes().items():
            if setting.get() != value:
                self.off()
                setting.set(value)
        limits = self._checked_limits(power_dbm, step_db, dwell_s)
        if self.is_on():
            start_dbm = self.power_dbm()
        else:
            start_dbm = limits.low
            self._preset(start_dbm)
            self._switch_on()
        self._move(start_dbm, power_dbm, step_db, dwell_s, limits)

    def ramp(self, power_dbm: float, step_db: float = 1.0, dwell_s: float = 0.0) -> None:
        """Move a lit laser to another power. It is never switched on, unshuttered or restarted.

        Parameters
        ----------
        power_dbm : float
            The power to reach, in dBm, within `power_limits_dbm`.
        step_db : float
            The largest step, in dB. Each is read back.
        dwell_s : float
            The wait before each step, in seconds.

        Raises
        ------
        InstrumentError
            If it is off or goes off, or its output does not follow its set point.
        """
        self.confirm_on()
        for setting, value in self._power_modes().items():
            setting.confirm(value)
        limits = self._checked_limits(power_dbm, step_db, dwell_s)
        self._move(self.power_dbm(), power_dbm, step_db, dwell_s, limits)

    def snapshot(self) -> Snapshot:
        """Its wavelength in nm, its power in dBm, and whether it is on."""
        return {
            "wavelength_nm": self.wavelength_nm(),
            "power_dbm": self.power_dbm(),
            "on": self.is_on(),
        }

    def _checked_limits(self, power_dbm: float, step_db: float, dwell_s: float) -> Span:
        for setting, value in self._units.items():  # 3 mW would read back as well as 3 dBm.
            setting.confirm(value)
        limits = self.power_limits_dbm
        self._require(limits, power_dbm, "power", "dBm")
        self._require(Span(0.01, 100), step_db, "ramp step", "dB")
        self._require(Span(0, 60), dwell_s, "ramp dwell", "s")
        return limits

    def _move(
        self, start_dbm: float, end_dbm: float, step_db: float, dwell_s: float, limits: Span
    ) -> None:
        steps = math.ceil(abs(end_dbm - start_dbm) / step_db)
        for level_dbm in np.linspace(start_dbm, end_dbm, steps + 1)[1:]:
            time.sleep(dwell_s)
            self._step(limits.clamp(round(float(level_dbm), 3)))
        self.connection.settle(self._power_dbm.command(end_dbm))
        self.confirm_on()
        self._confirm_reached(end_dbm)

    def _power_modes(self) -> Modes:
        """The settings under which the output follows the set point. They change in the dark."""
        return {}

    def _preset(self, power_dbm: float) -> None:
        """Set the power at which it will come on."""
        self._power_dbm.set(power_dbm)

    def _step(self, power_dbm: float) -> None:
        """Set the power while it is on."""
        self._power_dbm.set(power_dbm)

    def _confirm_reached(self, power_dbm: float) -> None:
        """For a laser that can tell what it emits: raise unless that is `power_dbm`."""

    def _await_monitor(self, query: str, power_dbm: float) -> None:
        """Raise unless its monitor diode, which `query` reads in dBm, comes to agree."""
        connection = self.connection
        deadline = time.monotonic() + connection.slow_timeout_s
        while (
            abs((shown_dbm := connection.query(query, finite)) - power_dbm) > MONITOR_TOLERANCE_DB
        ):
            self.confirm_on()
            if time.monotonic() > deadline:
                raise self._out_of_reach(query, power_dbm, shown_dbm)
            time.sleep(MONITOR_INTERVAL_S)

    def _out_of_reach(self, query: str, wanted_dbm: float, shown_dbm: float) -> InstrumentError:
        problem = f"it emits {shown_dbm:.2f} dBm where {wanted_dbm:g} dBm is wanted"
        if shown_dbm > wanted_dbm:
            return self.connection.failure(query, f"{problem}; the setting was not taken")
        return self.connection.failure(
            query,
            f"{problem}; if that power is out of its reach at this wavelength, "
            f"set limits.laser_dbm to {math.floor(10 * shown_dbm) / 10:g} or less",
        )

    def _switch_on(self) -> None:
        try:
            self._output.set(True)
        except InstrumentError as error:
            raise InstrumentError(f"{error}. Check the interlock and the laser's lock") from error


class Attenuator(Source):
    """A variable attenuator. `on` opens its shutter, and `off` closes it.

    Examples
    --------
    >>> with open_instrument(Attenuator, "TCPIP::host::5025::SOCKET") as voa:  # doctest: +SKIP
    ...     voa.set_attenuation_db(10)
    ...     voa.on()
    """

    role = "attenuator"

    @property
    @abstractmethod
    def attenuation_limits_db(self) -> Span:
        """The least and the most that it attenuates, in dB."""

    @abstractmethod
    def set_wavelength_nm(self, wavelength_nm: float) -> None:
        """Say what light it attenuates.

        Parameters
        ----------
        wavelength_nm : float
            The laser's wavelength, in nm.
        """

    @abstractmethod
    def attenuation_db(self) -> float:
        """The attenuation that it reports, in dB."""

    @abstractmethod
    def set_attenuation_db(self, attenuation_db: float) -> None:
        """Move the filter, and return once it has settled.

        Parameters
        ----------
        attenuation_db : float
            In dB, within `attenuation_limits_db`.
        """

    def on(self) -> None:
        """Open the shutter, and confirm it."""
        self._output.set(True)


class PowerMeter(Instrument):
    """An optical power meter.

    Examples
    --------
    >>> with open_instrument(PowerMeter, "TCPIP::host::5025::SOCKET") as meter:  # doctest: +SKIP
    ...     meter.set_wavelength_nm(1310)
    ...     power_dbm = meter.power_dbm()
    """

    role = "power_meter"
    required_settings = ("_wavelength_nm",)

    _wavelength_nm: Number

    def set_wavelength_nm(self, wavelength_nm: float) -> None:
        """Say what light it measures.

        Parameters
        ----------
        wavelength_nm : float
            The laser's wavelength, in nm.
        """
        limits = self._wavelength_nm.limits_or(Span(200, 20000))
        self._require(limits, wavelength_nm, "wavelength", "nm")
        self._wavelength_nm.set(wavelength_nm)

    @abstractmethod
    def power_dbm(self) -> float:
        """Take a fresh reading.

        Returns
        -------
        float
            The mean power, in dBm.

        Raises
        ------
        NoLightError
            If there is too little light to measure.
        InstrumentError
            If there is too much.
        """

    def snapshot(self) -> Snapshot:
        """Its wavelength in nm, and whatever else of its own bears on a reading."""
        return {"wavelength_nm": self._wavelength_nm.get()}

    def _checked_dbm(self, query: str, power_dbm: float) -> float:
        """Meters mark a failed reading with a number: -200 dBm, NaN or a huge one."""
        if power_dbm > 100:
            raise self.connection.failure(query, "over range; lower the power at the meter")
        if not power_dbm > -150:
            problem = "too little light to measure; check the laser, the shutter and the fibres"
            raise NoLightError(*self.connection.failure(query, problem).args)
        return power_dbm
