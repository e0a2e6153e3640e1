"""Open a VISA resource for a role, with the driver that its identity calls for."""

from typing import TypeVar

from instruments.roles import Instrument

Role = TypeVar("Role", bound=Instrument)


def open_instrument(
    role: type[Role],
    resource: str,
    *,
    channel: int | None = None,
    timeout_s: float = 10.0,
    visa_library: str = "@py",
    driver: str | None = None,
) -> Role:
    """Connect to `resource` as an `Awg`, `Laser`, `Attenuator`, `PowerMeter` or `Scope`.

    `channel` is the output, input or slot; None takes the first. `driver` names a driver and
    overrides the choice made from `*IDN?`.
    """
    raise NotImplementedError
