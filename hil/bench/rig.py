"""A bench's instruments, connected and kept inside its limits."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dsp.arrays import Signal
from dsp.errors import InputError
from hil.bench.by_hand import LightByHand
from hil.bench.config import KNOB, Bench
from hil.bench.connecting import connect, darken, sources_off, wiring_of
from hil.bench.light import Light, own_light
from hil.bench.shutdown.signals import interruptible
from hil.bench.watchdog import is_in_use, watched
from hil.capture import Capture
from instruments.autorange import acquire_autoranged
from instruments.errors import InstrumentError, LimitError
from instruments.roles import Attenuator, Awg, Instrument, Scope
from instruments.values import AwgLimits, Trace


@dataclass(frozen=True, eq=False)
class Shot:
    """A capture, and whether the signal left the scope's screen in it."""

    capture: Capture
    clipped: bool


@dataclass(frozen=True, eq=False)
class Rig:
    """Get one from `open_rig`. Set power through `light` and drive through `play`: they check.

    If one of its methods fails, the bench is dark by the time that the exception arrives.
    `sampler_roll_off` is a simulator's: the pulse that it puts in place of the AWG's, at a scope's
    sample rate.
    """

    light: Light
    awg: Awg | None
    scope: Scope
    sampler_roll_off: Callable[[float], float | None] | None = None

    @property
    def bench(self) -> Bench:
        return self.light.budget.bench

    @property
    def awg_limits(self) -> AwgLimits:
        return self._the_awg.limits

    @property
    def _the_awg(self) -> Awg:
        if self.awg is None:
            raise InputError("this needs an AWG, and the bench has awg.enabled = false")
        return self.awg

    @property
    def instruments(self) -> dict[str, Instrument]:
        parts = (self.awg, self.light.laser, self.light.attenuator, self.light.meter, self.scope)
        return {part.role: part for part in parts if part}

    @property
    def simulated(self) -> bool:
        """True also for the instruments of `hil serve`, which say so in their serial numbers."""
        serials = (part.identity.serial for part in self.instruments.values())
        return self.bench.simulated or any(serial.startswith("SIM") for serial in serials)

    @property
    def description(self) -> str:
        if self.simulated:
            return "the simulated bench"
        return ", ".join(part.identity.model for part in self.instruments.values())

    def off(self) -> None:
        """Laser off, shutter closed, AWG stopped."""
        self.light.off()

    def confirm_on(self) -> None:
        """Raise if an output has gone off by itself, as at an open interlock."""
        with self.light.guard():
            self.light.confirm_on()
            if self.awg:
                self.awg.confirm_on()

    def check_drive(self, amplitude_vpp: float, offset_v: float) -> tuple[float, float]:
        """Check a drive against all limits, and return the amplitude and offset to set for it."""
        awg = self.awg_limits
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
        with self.light.guard():
            set_vpp, centre_v = self.check_drive(amplitude_vpp, offset_v)
            if (set_vpp, centre_v) != (amplitude_vpp, offset_v):
                volts = samples * amplitude_vpp / 2 + (offset_v - centre_v)
                samples = np.clip(volts / (set_vpp / 2), -1, 1).astype(np.float32)
            self._the_awg.play(samples, sample_rate_hz, set_vpp, centre_v)

    def stop_drive(self) -> None:
        """The AWG off, and the light as it is."""
        with self.light.guard():
            if self.awg:
                self.awg.off()

    def capture(
        self, points: int, sample_rate_hz: float | None = None, range_v: float | None = None
    ) -> Shot:
        """At least `points` samples. No rate is the highest, and no range is found by trial."""
        with self.light.guard():
            return shoot(self.scope, points, sample_rate_hz, range_v)

    def capture_again(self) -> Shot:
        """Another capture with the scope as it is."""
        with self.light.guard():
            return _shot(self.scope, self.scope.acquire())

    def snapshot(self) -> dict[str, Any]:
        """Each instrument's identity and present settings, for the store."""
        with self.light.guard():
            return {
                role: {"identity": str(part.identity), **part.snapshot()}
                for role, part in self.instruments.items()
            }


def shoot(scope: Scope, points: int, sample_rate_hz: float | None, range_v: float | None) -> Shot:
    """At least `points` samples. No rate is the highest, and no range is found by trial."""
    if range_v is None:
        return _shot(scope, acquire_autoranged(scope, sample_rate_hz, points))
    scope.set_vertical(range_v)
    scope.set_timebase(sample_rate_hz, points)
    return _shot(scope, scope.acquire())


def _shot(scope: Scope, trace: Trace) -> Shot:
    capture = Capture(
        trace.codes,
        trace.sample_rate_hz,
        trace.scale_v,
        trace.offset_v,
        channel=str(scope.channel),
        start_time_s=trace.start_time_s,
    )
    return Shot(capture, trace.clipped)


def check_drive(bench: Bench, amplitude_vpp: float, offset_v: float) -> None:
    """Raise `InputError` if the drive is past the bench's limits."""
    limits = bench.limits
    if not amplitude_vpp <= limits.awg_vpp * (1 + 1e-9):
        raise InputError(
            f"a drive of {amplitude_vpp:.3f} Vpp is above limits.awg_vpp = {limits.awg_vpp:g}; "
            "lower signal.drive_vpp, or for a Mach-Zehnder check modulator.v_pi_v and signal.er_db"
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
        interrupts = stack.enter_context(interruptible())
        resources, link = stack.enter_context(wiring_of(bench, seed))
        stack.enter_context(watched(bench))
        parts: dict[str, Any] = stack.enter_context(sources_off(bench, resources))
        for role in (role for role in ("power_meter", "scope") if role in resources):
            part = connect(bench, role, resources[role], parts.values())
            parts[role] = stack.enter_context(closing(part))
        laser, attenuator, meter = map(parts.get, ("laser", "attenuator", "power_meter"))
        kind: Callable[..., Light] = LightByHand if bench.has_knob else Light
        if KNOB in resources:
            knob = connect(bench, "attenuator", resources[KNOB], parts.values())
            assert isinstance(knob, Attenuator)
            stack.callback(knob.close)
            kind = partial(LightByHand, knob=knob)
        with own_light(
            bench, laser, attenuator, parts.get("awg"), meter, interrupts, kind
        ) as light:
            sampler_roll_off = link.sampler_roll_off if link else None
            yield Rig(light, parts.get("awg"), parts["scope"], sampler_roll_off)


@contextmanager
def dark_on_refusal(bench: Bench) -> Iterator[None]:
    """For the checks that come before `open_rig`: a refusal, too, leaves the bench dark."""
    try:
        yield
    except Exception as error:
        if warning := darken_unless_in_use(bench):
            error.add_note(warning)
        raise


def darken_unless_in_use(bench: Bench) -> str | None:
    """Put out what an earlier command left on, but spare a running one. Returns any warning."""
    try:
        if not (bench.simulated or is_in_use(bench)):
            darken(bench)
    except (InstrumentError, LimitError) as error:
        lines = [f"could not make sure that the outputs are off: {error}"]
        return "\n".join(lines + getattr(error, "__notes__", []))
    return None
