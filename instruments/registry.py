"""Open a VISA resource for a role, with the driver that its identity calls for."""

import logging
import re
from collections.abc import Callable, Iterable
from functools import cache
from importlib.metadata import entry_points
from typing import TypeVar, cast

from instruments.connection import IDN, Connection
from instruments.errors import LimitError
from instruments.id_photonics import CoBrite
from instruments.identity import Identity
from instruments.jdsu import Ha9, Ha9Scpi
from instruments.keysight.hp8156a import Hp8156a
from instruments.keysight.infiniium import INFINIIVISION, Infiniium
from instruments.keysight.lightwave import KeysightAttenuator, KeysightLaser, KeysightPowerMeter
from instruments.keysight.m819x import M8194A, M8195A, M8196A
from instruments.keysight.m8199 import M8199B
from instruments.lecroy import Maui
from instruments.own_drivers import checked_for, complete, faults_explained
from instruments.rohde_schwarz import Rto
from instruments.roles import Instrument
from instruments.santec import SantecTsl
from instruments.tektronix.awg70000 import Awg70000
from instruments.tektronix.scopes import Dpo70000, Mso
from instruments.thorlabs import ThorlabsPm100
from instruments.transport.line import Line
from instruments.transport.port import Port

Role = TypeVar("Role", bound=Instrument)

ENTRY_POINT_GROUP = "imdd_hil.drivers"
BUILT_IN: tuple[type[Instrument], ...] = (
    *(M8194A, M8195A, M8196A, M8199B, Awg70000),
    *(KeysightLaser, SantecTsl, CoBrite),
    *(KeysightAttenuator, Hp8156a, Ha9Scpi, Ha9),
    *(KeysightPowerMeter, ThorlabsPm100),
    *(Infiniium, Dpo70000, Mso, Maui, Rto),
)


def open_instrument(
    role: Callable[[Connection, Identity, int | None], Role],
    resource: str,
    *,
    channel: int | None = None,
    timeout_s: float = 10.0,
    visa_library: str = "@py",
    driver: str | type | None = None,
    port: Port | None = None,
    beside: Iterable[Instrument] = (),
) -> Role:
    """Connect to an instrument, with the driver that its identity calls for. No output changes.

    Parameters
    ----------
    role : type
        `Awg`, `Laser`, `Attenuator`, `PowerMeter` or `Scope`.
    resource : str
        Its VISA address.
    channel : int, optional
        The output, input or slot; by default the first.
    timeout_s : float
        The longest wait for a reply, in seconds.
    visa_library : str
        "@py" is pyvisa-py, and "@ivi" a vendor's VISA.
    driver : str or type, optional
        The name of a driver, or its class, in place of the choice made from `*IDN?`.
    port : Port, optional
        The terminator and the serial settings, where the instrument's are not the usual ones.
    beside : iterable of Instrument
        Instruments that are already open. If one has the same address, as the modules of a
        mainframe do, its session and its port settings are shared.

    Returns
    -------
    Instrument
        Of that role. Use it in a `with` block, at whose end its output goes off.

    Examples
    --------
    >>> from instruments.roles import Laser
    >>> from sim_backend.bench import SimulatedBench
    >>> with SimulatedBench() as bench, open_instrument(Laser, bench.resources["laser"]) as laser:
    ...     laser.is_on()
    False
    """
    # Type checkers refuse an abstract class where a `type` is declared.
    kind = cast(type[Role], role)
    if channel is not None and (type(channel) is not int or channel < 0):
        raise LimitError(f"{kind.role}: the channel must be a whole number, not {channel!r}")
    candidates = [known for known in drivers() if issubclass(known, kind)]
    if isinstance(driver, type):
        named: type[Role] | None = checked_for(kind, driver)
    else:
        named = None if driver is None else _named(candidates, kind.role, driver)
    line = Line(resource, visa_library, port)
    shared = (other.connection.line for other in beside)
    line = next((other for other in shared if other.address == line.address), line)
    connection = Connection(line, kind.role, timeout_s)
    try:
        if isinstance(driver, type):
            with faults_explained(driver):
                return complete(_connected(candidates, named, connection, channel))
        return _connected(candidates, named, connection, channel)
    except BaseException:
        connection.close()
        raise


def _connected(
    candidates: list[type[Role]],
    named: type[Role] | None,
    connection: Connection,
    channel: int | None,
) -> Role:
    if named:
        named.set_dialect(connection)
    fields = connection.identify()
    chosen = named or _matching(candidates, connection, fields)
    if not named and (chosen.acknowledgement is not None or chosen.identity_query != IDN):
        connection.close()  # It may have answered the LF as well.
        return _connected(candidates, chosen, connection, channel)
    try:
        identity = chosen.identified(fields)
    except ValueError:
        problem = f"{str(fields)[:120]!r} is not for the driver {chosen.name}; check the address"
        raise connection.failure(chosen.identity_query or IDN, problem) from None
    connection.name = f"{chosen.role} {identity.model}"
    return chosen(connection, identity, channel)


@cache
def drivers() -> tuple[type[Instrument], ...]:
    """Every driver. Those of other packages come first, so that they can replace a built-in one."""
    found = []
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            found.append(_checked(entry.load()))
        except Exception as error:  # One broken package must not put a laser out of reach.
            logging.getLogger(__name__).warning("cannot use the driver %s: %r", entry.value, error)
    return (*found, *BUILT_IN)


def _checked(driver: object) -> type[Instrument]:
    if not (isinstance(driver, type) and issubclass(driver, Instrument)):
        raise TypeError("a driver is a subclass of Awg, Laser, Attenuator, PowerMeter or Scope")
    if missing := sorted(driver.__abstractmethods__) + [
        field for field in ("role", "name", "models") if not hasattr(driver, field)
    ]:
        raise TypeError(f"it lacks {', '.join(missing)}")
    re.compile(driver.models)
    return driver


def _named(candidates: list[type[Role]], role: str, name: str) -> type[Role]:
    for candidate in candidates:
        if candidate.name == name:
            return candidate
    raise LimitError(f"{role}: there is no driver {name!r}; choose from {_names(candidates)}")


def _matching(candidates: list[type[Role]], connection: Connection, who: Identity) -> type[Role]:
    for candidate in candidates:
        if who.matches(candidate.models):
            return candidate
    if who.matches(INFINIIVISION):
        problem = "is an InfiniiVision, whose commands and records differ from an Infiniium's"
    elif roles := sorted({other.role for other in drivers() if who.matches(other.models)}):
        problem = f"serves as {' or '.join(roles)}; check the address"
    else:
        problem = f"has no driver; if it speaks like one of {_names(candidates)}, name that driver"
    raise connection.failure("*IDN?", f"{str(who)[:120]!r} {problem}")


def _names(candidates: list[type[Role]]) -> str:
    return ", ".join(candidate.name for candidate in candidates)
