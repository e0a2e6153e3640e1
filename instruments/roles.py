"""One small interface for each role on the bench.

Every setter reads its setting back. A value outside the instrument's limits raises `LimitError`
before it is sent; anything that goes wrong afterwards raises `InstrumentError`.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from instruments.connection import Connection
from instruments.identity import Identity
from instruments.values import AwgLimits, Snapshot, Span, Timebase, Trace, Vertical


class Instrument(ABC):
    """A connected instrument. Connecting changes no output; leaving a `with` block ends it."""

    role: ClassVar[str]

    def __init__(self, connection: Connection, identity: Identity, channel: int | None) -> None:
        self.connection = connection
        self.identity = identity
        self.channel = 1 if channel is None else channel

    @abstractmethod
    def snapshot(self) -> Snapshot:
        """The settings as the instrument reports them now, to be stored with the data."""

    def close(self) -> None:
        """Disconnect, and leave the outputs as they are."""
        self.connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Source(Instrument):
    """An instrument with an output, which goes off at the end of a `with` block."""

    @abstractmethod
    def off(self) -> None:
        """Switch off and confirm it, whatever state the connection is in, or raise."""

    def __exit__(self, *_: object) -> None:
        try:
            self.off()
        finally:
            self.close()


class Awg(Source):
    role = "awg"

    @property
    @abstractmethod
    def limits(self) -> AwgLimits: ...

    @abstractmethod
    def play(
        self,
        samples: NDArray[np.float32],
        sample_rate_hz: float,
        amplitude_vpp: float,
        offset_v: float = 0.0,
    ) -> None:
        """Repeat `samples`, where -1 to 1 spans `amplitude_vpp`, until `off`."""


class Laser(Source):
    role = "laser"

    @property
    @abstractmethod
    def power_limits_dbm(self) -> Span: ...

    @property
    @abstractmethod
    def wavelength_limits_nm(self) -> Span: ...

    @abstractmethod
    def wavelength_nm(self) -> float: ...

    @abstractmethod
    def set_wavelength_nm(self, wavelength_nm: float) -> None: ...

    @abstractmethod
    def power_dbm(self) -> float:
        """The set point, whether or not the laser is on."""

    @abstractmethod
    def is_on(self) -> bool: ...

    def on(self, power_dbm: float, step_db: float = 1.0, dwell_s: float = 0.0) -> None:
        """Ramp up to `power_dbm`, from the lowest power if the laser was off."""
        raise NotImplementedError


class Attenuator(Source):
    """`off` closes the shutter."""

    role = "attenuator"

    @property
    @abstractmethod
    def attenuation_limits_db(self) -> Span: ...

    @abstractmethod
    def set_wavelength_nm(self, wavelength_nm: float) -> None: ...

    @abstractmethod
    def attenuation_db(self) -> float: ...

    @abstractmethod
    def set_attenuation_db(self, attenuation_db: float) -> None:
        """Return once the filter has settled."""

    @abstractmethod
    def on(self) -> None:
        """Open the shutter."""


class PowerMeter(Instrument):
    role = "power_meter"

    @abstractmethod
    def set_wavelength_nm(self, wavelength_nm: float) -> None: ...

    @abstractmethod
    def power_dbm(self) -> float:
        """A fresh reading. No light, or too much, raises `InstrumentError`."""


class Scope(Instrument):
    role = "scope"

    @abstractmethod
    def set_timebase(self, sample_rate_hz: float | None, points: int) -> Timebase:
        """Ask for a rate (None: the highest) and at least `points` samples.

        A scope snaps both to legal values, so use the returned ones. More points than it has
        memory for raise `LimitError`.
        """

    @abstractmethod
    def set_vertical(self, range_v: float, offset_v: float = 0.0) -> Vertical:
        """Ask for a full-scale range and its centre, and return the nearest that the scope has."""

    @abstractmethod
    def acquire(self) -> Trace:
        """Take one new record and fetch it."""
