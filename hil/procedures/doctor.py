"""Checking a bench without lighting it."""

from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal

from dsp.errors import InputError
from hil.bench.config import Bench, chosen_seed, load_bench
from hil.bench.connecting import SOURCES, connect, resources_of, warn_still_on
from hil.bench.rig import Rig, open_rig
from hil.procedures.plan import oma_range_dbm, plan_point
from hil.procedures.point import Point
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
        for role in sorted(resources, key=(*SOURCES, "power_meter", "scope").index):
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
    limits, laser, awg = rig.bench.limits, rig.light.budget.laser_range_dbm, rig.awg.limits
    rates = ", ".join(f"{low / 1e9:g} to {high / 1e9:g}" for low, high in awg.rate_bands_hz)
    allowed = (
        f"laser {limits.laser_dbm:g} dBm, photodiode {limits.photodiode_dbm:g} dBm, "
        f"drive {limits.awg_vpp:g} Vpp"
    )
    reach = (
        f"laser {laser.low:g} to {laser.high:g} dBm; AWG {rates} GSa/s, "
        f"{awg.amplitude_vpp.low:g} to {awg.amplitude_vpp.high:g} Vpp"
    )
    checks = [Check("limits", "ok", allowed), Check("reach", "ok", reach)]
    if rig.light.meter is None:
        unchecked = "none, so the OMA and the photodiode's limit rest on the stated losses"
        checks.append(Check("power_meter", "note", unchecked))
    if rig.light.laser is None and rig.light.attenuator is None:
        checks.append(Check("laser", "note", "fixed and with no shutter: switch it off by hand"))
    return checks


def _plan(rig: Rig, point: Point, seed: int) -> list[Check]:
    setup = plan_point(rig, point, seed)
    wave, light = setup.waveform, rig.light.budget.plan(setup.peak_dbm)
    low, high = oma_range_dbm(rig, wave)
    details = {
        "plan": f"{setup.description}; OMAs from {low:.2f} to {high:.2f} dBm fit",
        "drive": f"{len(wave.samples)} samples at {wave.sample_rate_hz / 1e9:g} GSa/s, "
        f"{wave.amplitude_vpp:.3f} Vpp",
        "light": f"laser {light.laser_dbm:.2f} dBm, attenuation {light.attenuation_db:.2f} dB, "
        f"peak at the photodiode {setup.peak_dbm:.2f} dBm",
        "capture": f"{setup.samples} samples at {setup.sample_rate_hz / 1e9:g} GSa/s",
    }
    checks = [Check(name, "ok", detail) for name, detail in details.items()]
    return checks + [Check("plan", "note", note) for note in setup.notes]
