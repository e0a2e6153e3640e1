"""Strike each simulated instrument with each line fault at every step of a driver's work.

Every run must end in the fault-free result, or in an error that names the instrument and a
command, and the laser must be dark afterwards. The tests try a few steps; this tries them all.
No driver reads a waveform back, so an upload that vanishes without an error is counted apart:
it is the receiver that then finds no pattern.

    python benchmarks/driver_faults.py [MODEL...]
"""

import re
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from instruments import santec
from instruments.autorange import acquire_autoranged
from instruments.errors import InstrumentError
from instruments.id_photonics import CoBrite
from instruments.registry import open_instrument
from instruments.roles import Attenuator, Awg, Laser, PowerMeter, Scope
from sim_backend.bench import SimulatedBench
from sim_backend.faults import Fault
from sim_backend.models import MODELS
from sim_backend.settings import SimSettings

TIMEOUT_S = 0.5
AT_ONCE = 16
UNDRIVEN_W = 0.5e-3 * 10 ** (-SimSettings().fibre_loss_db / 10)
NAMED = {"ha9-native": "jdsu-ha9-native"}
FAULTS = {
    "late_reply": {"delay_s": 1.5 * TIMEOUT_S},
    "short_block": {},
    "drop_connection": {},
    "stop_reading": {},
    "busy": {},
    "ignore_setting": {},
}


def use_awg(awg, link):
    link.laser_w = 1e-3
    awg.play(np.full(5120, 0.9, np.float32), awg.limits.rate_bands_hz[0].high, 0.3)
    return link.mean_power_w()


def use_laser(laser, link):
    laser.set_wavelength_nm(1550 if isinstance(laser, CoBrite) else 1300)
    laser.on(laser.power_limits_dbm.clamp(8), step_db=12)
    return link.laser_w


def use_attenuator(attenuator, link):
    attenuator.set_wavelength_nm(1300)
    attenuator.set_attenuation_db(3)
    attenuator.on()
    return link.attenuator_transmission


def use_meter(meter, link):
    link.laser_w = 1e-3
    meter.set_wavelength_nm(1300)
    return 10 ** (meter.power_dbm() / 10)


def use_scope(scope, link):
    link.laser_w = 1e-3
    link.set_drive(0.1 * np.sin(np.arange(64) * np.pi / 32), 64e9)
    trace = acquire_autoranged(scope, 256e9, 20_000)
    return np.sqrt(np.mean((trace.codes * trace.scale_v + trace.offset_v) ** 2))


WORK = {
    Awg: use_awg,
    Laser: use_laser,
    Attenuator: use_attenuator,
    PowerMeter: use_meter,
    Scope: use_scope,
}


def attempt(role, model, fault=None):
    """The result or the error, whether the fault struck, and the seconds taken."""
    start = time.monotonic()
    with SimulatedBench(SimSettings(**{role.role: model})) as sim:
        if fault:
            sim.inject(fault)
        timeout_s = TIMEOUT_S if fault else 60
        try:
            resource, named = sim.resources[role.role], NAMED.get(model)
            with open_instrument(role, resource, timeout_s=timeout_s, driver=named) as driver:
                outcome = WORK[role](driver, sim.link)
        except InstrumentError as error:
            outcome = error
        if role is Laser and sim.link.laser_w:
            outcome = "the laser is on"
        return outcome, sim.faults_fired > 0, time.monotonic() - start


def judge(role, fault, outcome, expected):
    if isinstance(outcome, InstrumentError):
        return "reported" if re.search(rf"{role.role} .*at .*`.+`", str(outcome)) else "WRONG"
    if isinstance(outcome, str):
        return "WRONG"
    if role is Awg and fault.kind == "ignore_setting" and np.isclose(outcome, UNDRIVEN_W):
        return "upload lost"
    return "right" if abs(outcome / expected - 1) < 0.02 else "WRONG"


def at_every_step(pool, role, model, kind):
    first, struck = 0, True
    while struck:
        faults = [
            Fault(kind=kind, instrument=role.role, after=after, times=1, **FAULTS[kind])
            for after in range(first, first + AT_ONCE)
        ]
        attempts = pool.map(lambda fault: attempt(role, model, fault), faults)
        for fault, (outcome, struck, seconds) in zip(faults, attempts, strict=True):
            if struck:
                yield fault, outcome, seconds
        first += AT_ONCE


def survey(pool, role, model):
    expected, _, _ = attempt(role, model)
    verdicts, longest_s = Counter(), 0.0
    for kind in FAULTS if role is Scope else FAULTS.keys() - {"short_block"}:
        for fault, outcome, seconds in at_every_step(pool, role, model, kind):
            verdict = judge(role, fault, outcome, expected)
            verdicts[verdict] += 1
            longest_s = max(longest_s, seconds)
            if verdict == "WRONG":
                print(f"  {kind} after {fault.after}: {outcome}, not {expected}")
    print(f"{role.role} {model}: {dict(verdicts)}, longest {longest_s:.1f} s", flush=True)
    return verdicts


def main(chosen):
    santec.COLD_START_S = 3 * TIMEOUT_S  # The simulated diode is quick.
    CoBrite.settling_s = 0
    total = Counter()
    with ThreadPoolExecutor(AT_ONCE) as pool:
        for role in WORK:
            for model in MODELS[role.role]:
                if model in chosen or not chosen:
                    total += survey(pool, role, model)
    print(f"{total.total()} faults, with a timeout of {TIMEOUT_S} s: {dict(total)}")
    sys.exit(total["WRONG"] > 0)


if __name__ == "__main__":
    main(sys.argv[1:])
