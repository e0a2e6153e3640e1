"""One small interface for each role on the bench.

Every setter reads its setting back. A value outside the instrument's limits raises `LimitError`
before it is sent; anything that goes wrong afterwards raises `InstrumentError`. A driver fills in
the abstract methods and declares the settings that are annotated in its role.

`_units` and `_modes` map settings to the values that they must hold, such as `{Switch(connection,
":ACQ:AVER"): False}`. The role sets them, and confirms them before every ramp or after every
record. A scope that can report its analogue bandwidth defines `bandwidth_hz()`. A laser may also
define:

- `_power_modes()`, if its output follows the set point only under some settings.
- `_confirm_reached(power_dbm)`, if it can tell what it emits.
- `_preset(power_dbm)` or `_step(power_dbm)`, if its set point does not read back while off or on.
- `notes`, for what a user should know about the measurement, such as a cold start.

Without an `identity_query`, the first reply of each connection is the last to arrive before 0.25 s
of silence. Without an error queue, only reading back shows that a command was refused.
`ErrorQueue("ERR?")` serves a queue whose reply starts with a code, 0 being none.

For more than a setting, `connection` has `command` and `finish` (a slow one), `query`,
`query_if_known` and `query_block`, `poll` and `settle`, and `failure` for an error that names the
instrument and the command.

A driver's own file may import the files beside it. A sweep resumes while file and class keep their
names; changes in the code are not noticed. From Python, pass the class: `open_instrument(Laser,
resource, driver=MyLaser)`. `tests/drivers/transcript.py` plays an instrument from a list of
commands and replies, and fails on the first byte that differs.
"""

from instruments.roles.awg import Awg
from instruments.roles.base import Instrument, Source
from instruments.roles.optics import Attenuator, Laser, PowerMeter
from instruments.roles.scope import Scope

__all__ = ["Attenuator", "Awg", "Instrument", "Laser", "PowerMeter", "Scope", "Source"]
