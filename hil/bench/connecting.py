"""Reaching a bench's instruments, with every output off."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from hil.bench.config import KNOB, Bench
from hil.bench.sections import PORT_KEYS
from hil.bench.shutdown.breakers import sound_alarm, warnings_for
from instruments.own_drivers import load_driver
from instruments.registry import open_instrument
from instruments.roles import Attenuator, Awg, Instrument, Laser, PowerMeter, Scope, Source
from instruments.transport.port import Port

if TYPE_CHECKING:
    from sim_backend.link.link import Link

SOURCES = ("laser", "attenuator", "awg")
"""The roles that have an output, in the order in which they are switched off."""

_ROLE_CLASSES: dict[str, Callable[..., Instrument]] = {
    "laser": Laser,
    "attenuator": Attenuator,
    "awg": Awg,
    "power_meter": PowerMeter,
    "scope": Scope,
}


@contextmanager
def resources_of(bench: Bench, seed: int) -> Iterator[dict[str, str]]:
    """The VISA resource string of each role, with the simulator running if there is one."""
    with wiring_of(bench, seed) as (resources, _):
        yield resources


@contextmanager
def wiring_of(bench: Bench, seed: int) -> Iterator[tuple[dict[str, str], "Link | None"]]:
    """As `resources_of`, and with the simulator's link if it runs in this process."""
    if not bench.simulated:
        yield {role: bench.instrument(role).resource or "" for role in bench.roles}, None
        return
    from sim_backend.bench import SimulatedBench

    with SimulatedBench(bench.sim, seed) as simulated:
        resources = simulated.resources
        if bench.has_knob:
            resources[KNOB] = resources.pop("attenuator")
        yield resources, simulated.link


def connect(bench: Bench, role: str, resource: str, beside: Iterable[Instrument]) -> Instrument:
    """One of the bench's instruments. Connecting changes no output, but runs a user's driver."""
    section, own = bench.instrument(role), bench.own_driver(role)
    return open_instrument(
        _ROLE_CLASSES[role],
        resource,
        channel=section.channel,
        timeout_s=bench.visa.timeout_s,
        visa_library=bench.visa.library,
        driver=load_driver(*own) if own else section.driver,
        port=Port(**{key: getattr(section, key) for key in PORT_KEYS}),
        beside=beside,
    )


@contextmanager
def sources_off(bench: Bench, resources: Mapping[str, str]) -> Iterator[dict[str, Source]]:
    """The sources by role, connected and switched off.

    One that fails does not keep the others on. The first failure is raised once all were tried.
    """
    roles = [role for role in SOURCES if role in resources]
    sources: dict[str, Source] = {}
    unconfirmed = dict.fromkeys(roles, "")
    with ExitStack() as stack:
        try:
            errors: list[Exception] = []
            for role in roles:
                try:
                    source = connect(bench, role, resources[role], sources.values())
                    assert isinstance(source, Source)
                    sources[role] = source
                    stack.callback(source.close)
                    source.off()
                    del unconfirmed[role]
                except Exception as error:  # a user's driver may raise anything
                    unconfirmed[role] = str(error) if errors else ""
                    errors.append(error)
            if errors:
                raise errors[0]
        except BaseException as error:
            warn_still_on(error, unconfirmed, roles)
            raise
        yield sources


def warn_still_on(error: BaseException, failures: Mapping[str, str], roles: Sequence[str]) -> None:
    """Nobody knows the state of a source that could not be reached: say so, on `error` too."""
    sound_alarm(failures, roles)
    for warning in warnings_for(failures):
        if warning not in str(error):
            error.add_note(warning)


def darken(bench: Bench) -> None:
    """Switch a real bench's outputs off, and do nothing else."""
    with resources_of(bench, seed=0) as resources, sources_off(bench, resources):
        pass
