"""One small interface for each role on the bench.

Every setter reads its setting back. A value outside the instrument's limits raises `LimitError`
before it is sent; anything that goes wrong afterwards raises `InstrumentError`. A driver fills in
the abstract methods and declares the settings that are annotated in its role.
"""

from instruments.roles.awg import Awg
from instruments.roles.base import Instrument, Source
from instruments.roles.optics import Attenuator, Laser, PowerMeter
from instruments.roles.scope import Scope

__all__ = ["Attenuator", "Awg", "Instrument", "Laser", "PowerMeter", "Scope", "Source"]
