"""A bench's instruments, connected and kept inside its limits."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.arrays import Signal
from dsp.errors import InputError
from hil.bench.config import Bench
from hil.bench.light import Light
from hil.bench.shutdown import outputs_guarded
from hil.capture import Capture
from instruments.autorange import acquire_autoranged
from instruments.registry import open_instrument
from instruments.roles import Attenuator, Awg, Instrument, Laser, PowerMeter, Scope, Source
from instruments.values import Trace

ROLE_CLASSES: dict[str, Callable[..., Instrument]] = {
    "laser": Laser,
    "attenuator": Attenuator,
    "awg": Awg,
    "power_meter": PowerMeter,
    "scope": Scope,
}
"""In the order in which they are switched off."""


@dataclass(frozen=True, eq=False)
class Shot:
    """A capture, and whether the signal left the scope's screen in it."""

    capture: Capture
    clipped: bool


@dataclass(frozen=True, eq=False)
class Rig:
    """Get one from `open_rig`. Set power through `light` and drive through `play`: they check."""

    bench: Bench
    light: Light
    awg: Awg
    scope: Scope

    @property
    def instruments(self) -> dict[str, Instrument]:
        parts = (self.awg, self.light.laser, self.light.attenuator, self.light.meter, self.scope)
        return {part.role: part for part in parts if part}

    @property
    def simulated(self) -> bool:
        """True also for the instruments of `hil serve`, which say so in their serial numbers."""
        return all(part.identity.serial.startswith("SIM") for part in self.instruments.values())

    @property
    def description(self) -> str:
        if self.simulated:
            return "the simulated bench"
        return ", ".join(part.identity.model for part in self.instruments.values())

    def off(self) -> None:
        """Laser off, shutter closed, AWG stopped."""
        self.light.off()
        self.awg.off()

    def confirm_on(self) -> None:
        """Raise if an output has gone off by itself, as at an open interlock."""
        for part in self.instruments.values():
            if isinstance(part, Source):
                part.confirm_on()

    def check_drive(self, amplitude_vpp: float, offset_v: float) -> tuple[float, float]:
        """Check a drive against all limits, and return the amplitude and offset to set for it."""
        awg = self.awg.limits
        centre_v = awg.offset_v.clamp(offset_v)
        amplitude_vpp = max(amplitude_vpp + 2 * abs(offset_v - centre_v), awg.amplitude_vpp.low)
        check_drive(self.bench, amplitude_vpp, offset_v)
        awg.amplitude_vpp.require(amplitude_vpp, "the AWG's amplitude", "Vpp")
        return amplitude_vpp, centre_v

    def play(
        self, samples: Signal, sample_rate_hz: float, amplitude_vpp: float, offset_v: float = 0.0
    ) -> None:
        """Repeat `offset_v + samples * amplitude_vpp / 2`, with `samples` from -1 to 1.

        What the AWG cannot do by its amplitude or offset setting is done in the samples.
        """
        set_vpp, centre_v = self.check_drive(amplitude_vpp, offset_v)
        if (set_vpp, centre_v) != (amplitude_vpp, offset_v):
            volts = samples * amplitude_vpp / 2 + (offset_v - centre_v)
            samples = np.clip(volts / (set_vpp / 2), -1, 1).astype(np.float32)
        self.awg.play(samples, sample_rate_hz, set_vpp, centre_v)

    def capture(
        self, points: int, sample_rate_hz: float | None = None, range_v: float | None = None
    ) -> Shot:
        """At least `points` samples. No rate is the highest, and no range is found by trial."""
        if range_v is None:
            return self._shot(acquire_autoranged(self.scope, sample_rate_hz, points))
        self.scope.set_vertical(range_v)
        self.scope.set_timebase(sample_rate_hz, points)
        return self.capture_again()

    def capture_again(self) -> Shot:
        """Another capture with the scope as it is."""
        return self._shot(self.scope.acquire())

    def snapshot(self) -> dict[str, Any]:
        """Each instrument's identity and present settings, for the store."""
        return {
            role: {"identity": str(part.identity), **part.snapshot()}
            for role, part in self.instruments.items()
        }

    def _shot(self, trace: Trace) -> Shot:
        capture = Capture(
            trace.codes,
            trace.sample_rate_hz,
            trace.scale_v,
            trace.offset_v,
            channel=str(self.scope.channel),
            start_time_s=trace.start_time_s,
        )
        return Shot(capture, trace.clipped)


def check_drive(bench: Bench, amplitude_vpp: float, offset_v: float) -> None:
    """Raise `InputError` if the drive is past the bench's limits."""
    limits = bench.limits
    if not amplitude_vpp <= limits.awg_vpp * (1 + 1e-9):
        raise InputError(
            f"a drive of {amplitude_vpp:.3f} Vpp is above limits.awg_vpp = {limits.awg_vpp:g}; "
            "check modulator.v_pi_v, or lower signal.er_db"
        )
    if not abs(offset_v) <= limits.awg_offset_v:
        raise InputError(
            f"an offset of {offset_v:.3f} V is beyond limits.awg_offset_v = "
            f"{limits.awg_offset_v:g}; check modulator.bias_v"
        )


@contextmanager
def open_rig(bench: Bench, seed: int = 0) -> Iterator[Rig]:
    """Connect, starting the simulator if the bench is simulated. `seed` is the simulator's.

    All outputs are off on entry. On every way out the laser goes off, then the shutter closes, then
    the AWG stops.
    """
    with ExitStack() as stack:
        resources = stack.enter_context(resources_of(bench, seed))
        sources: list[Source] = []
        with outputs_guarded(sources, bench.visa.timeout_s):
            parts: dict[str, Any] = {}
            for role in (role for role in ROLE_CLASSES if role in resources):
                parts[role] = part = connect(bench, role, resources[role])
                stack.callback(part.close)
                if isinstance(part, Source):
                    sources.append(part)
                    part.off()
            light = Light(bench, *map(parts.get, ("laser", "attenuator", "power_meter")))
            light.tune()
            yield Rig(bench, light, parts["awg"], parts["scope"])


def connect(bench: Bench, role: str, resource: str) -> Instrument:
    """One of the bench's instruments. Connecting changes no output."""
    section = bench.instrument(role)
    return open_instrument(
        ROLE_CLASSES[role],
        resource,
        channel=section.channel,
        timeout_s=bench.visa.timeout_s,
        visa_library=bench.visa.library,
        driver=section.driver,
    )


@contextmanager
def resources_of(bench: Bench, seed: int) -> Iterator[dict[str, str]]:
    """The VISA resource string of each role, with the simulator running if there is one."""
    if not bench.simulated:
        yield {role: bench.instrument(role).resource or "" for role in bench.roles}
        return
    from sim_backend.bench import SimulatedBench

    with SimulatedBench(bench.sim, seed) as simulated:
        yield simulated.resources
