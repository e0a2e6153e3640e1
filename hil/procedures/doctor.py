"""Checking a bench without lighting it."""

from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from dsp.errors import InputError
from dsp.notebook import interactive
from hil.bench.config import Bench, chosen_seed, load_bench
from hil.bench.connecting import SOURCES, connect, resources_of, warn_still_on
from hil.bench.rig import Rig, open_rig
from hil.procedures.conditions import assumptions
from hil.procedures.plan import plan_point, takes_an_oma
from hil.procedures.point import Point
from hil.procedures.power import power_range_dbm
from hil.util.installation import package_clash
from instruments.errors import InstrumentError, LimitError
from instruments.roles import Source

Status = Literal["ok", "note", "misfit", "fault"]


@dataclass(frozen=True)
class Check:
    """A `misfit` is mended in the settings or the installation, and a `fault` on the bench."""

    name: str
    status: Status
    detail: str


@interactive("Checking")
def doctor(
    bench: Bench | None = None, point: Point | None = None, seed: int | None = None
) -> list[Check]:
    """Check each listed instrument, then whether `point` fits them and the bench's limits.

    No other address is tried. Outputs are switched off and stay off.

    Parameters
    ----------
    bench : Bench, optional
        From `load_bench`; by default the simulated one.
    point : Point, optional
        The measurement that should fit; by default that of `hil run`.
    seed : int, optional
        Of the pattern that is planned.

    Returns
    -------
    list of Check
        Each has a `name`, a `status` ("ok", "note", "misfit" or "fault") and a `detail`.

    Examples
    --------
    >>> import hil
    >>> checks = hil.doctor(hil.load_bench("bench.toml"))  # doctest: +SKIP
    >>> [check.detail for check in checks if check.status == "fault"]  # doctest: +SKIP
    []
    """
    bench, clash = bench or load_bench(), package_clash()
    checks = [Check("installation", "misfit" if clash else "ok", clash or "no package clash")]
    with resources_of(bench, seed=0) as resources:
        for role in sorted(bench.roles, key=(*SOURCES, "power_meter", "scope").index):
            checks += _attempt(role, partial(_instrument, bench, role, resources[role]))
    if all(check.status == "ok" for check in checks[1:]):
        checks += _attempt("plan", partial(_together, bench, point or Point(), chosen_seed(seed)))
    return checks


def _attempt(name: str, check: Callable[[], Iterator[Check]]) -> Iterator[Check]:
    try:
        yield from check()
    except (InputError, LimitError, InstrumentError) as error:
        detail = " ".join([str(error), *getattr(error, "__notes__", [])])
        yield Check(name, "fault" if isinstance(error, InstrumentError) else "misfit", detail)


def _instrument(bench: Bench, role: str, resource: str) -> Iterator[Check]:
    was_on = False
    try:
        with closing(connect(bench, role, resource, beside=())) as part:
            if isinstance(part, Source):
                with suppress(InstrumentError):
                    was_on = part.is_on()
                part.off()
    except BaseException as error:
        if role in SOURCES:
            warn_still_on(error, {role: ""}, bench.roles)
        raise
    state = "; it was on, and is now off" if was_on else ""
    yield Check(role, "ok", f"{part.identity} (driver {part.name}){state}")


def _together(bench: Bench, point: Point, seed: int) -> Iterator[Check]:
    with open_rig(bench) as rig:
        yield from _reach(rig)
        yield from _plan(rig, point, seed)


def _reach(rig: Rig) -> list[Check]:
    bench, limits, light = rig.bench, rig.bench.limits, rig.light
    allowed = (
        f"laser {limits.laser_dbm:g} dBm, photodiode {limits.photodiode_dbm:g} dBm, "
        f"drive {limits.awg_vpp:g} Vpp"
    )
    reach = ["laser {:g} to {:g} dBm".format(*light.budget.laser_range_dbm)] * bench.sets_power
    if rig.awg:
        awg = rig.awg.limits
        rates = ", ".join(f"{low / 1e9:g} to {high / 1e9:g}" for low, high in awg.rate_bands_hz)
        reach.append(
            f"AWG {rates} GSa/s, {awg.amplitude_vpp.low:g} to {awg.amplitude_vpp.high:g} Vpp"
        )
    checks = [Check("limits", "ok", allowed), Check("reach", "ok", "; ".join(reach) or "no source")]
    if light.meter is None:
        unchecked = "none, so the power and the photodiode's limit rest on what you state"
        checks.append(Check("power_meter", "note", unchecked))
    if light.laser is None and light.attenuator is None:
        checks.append(Check("laser", "note", "fixed and with no shutter: switch it off by hand"))
    if bench.has_knob:
        checks.append(
            Check("attenuator", "note", "manual: each setting is asked for at a terminal")
        )
    return checks


def _plan(rig: Rig, point: Point, seed: int) -> list[Check]:
    setup = plan_point(rig, point, seed)
    details, laser_dbm = {"plan": setup.description}, rig.bench.laser.fixed_dbm
    if wave := setup.waveform:
        details["drive"] = (
            f"{len(wave.samples)} samples at {wave.sample_rate_hz / 1e9:g} GSa/s, "
            f"{wave.amplitude_vpp:.3f} Vpp"
        )
    if power := setup.power:
        budget = rig.light.budget.holding(power.held_dbm)
        low, high = power_range_dbm(budget, point, setup.signal)
        light = budget.plan(power.peak_dbm)
        laser_dbm = light.laser_dbm
        details["plan"] += f"; {power.measure.upper()}s from {low:.2f} to {high:.2f} dBm fit"
        details["light"] = (
            f"laser {light.laser_dbm:.2f} dBm, attenuation {light.attenuation_db:.2f} dB, "
            f"peak at the photodiode {power.peak_dbm:.2f} dBm"
        )
    details["capture"] = f"{setup.samples} samples at {setup.sample_rate_hz / 1e9:g} GSa/s"
    checks = [Check(name, "ok", detail) for name, detail in details.items()]
    if takes_an_oma(rig.bench, point):  # What is not stated, the meter will measure.
        setup = replace(setup, signal=replace(setup.signal, is_known=True))
    notes = [*setup.notes, *assumptions(rig, setup, laser_dbm)]
    return checks + [Check("plan", "note", note) for note in notes]
