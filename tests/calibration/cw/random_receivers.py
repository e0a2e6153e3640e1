"""Receivers drawn at random over what real ones add, and how a calibration of each comes out."""

import dataclasses

import numpy as np

from calibration.cw.fit import fit_noise
from calibration.cw.inputs import Stated
from tests.calibration.cw.receivers import Receiver, compressing, peak, rate_equations

IMPAIRMENTS = (
    "rise",
    "compression",
    "peak",
    "laser",
    "lines",
    "apd",
    "amplified",
    "floor",
    "meter",
)
KINDS = ("benign", *IMPAIRMENTS, "together", "together", "together", "together", "together")


def draw(kind, rng, samples):
    """A receiver, its CW powers, and the relative errors with which they are stated."""

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    has = {each for each in IMPAIRMENTS if rng.random() < 0.35} if kind == "together" else {kind}
    edge_hz, most_w = between(25e9, 70e9), between(2e-3, 5e-3)
    receiver = Receiver(
        rin_db=rng.uniform(-150, -132),
        thermal=between(10e-12, 25e-12),
        cutoff_hz=edge_hz,
        bessel=rng.random() < 0.6,
        aliased=rng.random() < 0.5,
        echo=rng.choice([0, 0.03]),
        rate_hz=256e9,
        samples=samples,
    )
    changes = {}
    if "rise" in has:
        changes["thermal_corner_hz"] = edge_hz * between(0.4, 4)
        changes["thermal_exponent"] = rng.choice([2, 2, 2, 1.7, 2.5])
    if "compression" in has:
        law = rng.choice(["cubic", "cubic", "tanh", "rapp", "square"])
        changes["curve"] = compressing(law, between(0.01, 0.35), receiver.gain * most_w)
    if "peak" in has:
        width_hz = between(0.2e9, 10e9)
        height_db = rng.uniform(3, 20 if width_hz < 2e9 else 10)
        changes["rin_shape"] = peak(edge_hz * rng.uniform(0.08, 0.8), width_hz, height_db)
    elif "laser" in has and rng.random() < 0.4:
        corner_hz = edge_hz * between(0.4, 2)
        changes["rin_shape"] = lambda hz: 1 / (1 + (hz / corner_hz) ** 2)
    elif "laser" in has:
        changes["rin_shape"] = rate_equations(between(6e9, 25e9), between(0.3, 1.2))
    if "lines" in has:
        changes["tones"] = ((32e9, between(1e-4, 3e-3)),)
        changes["light_tones"] = ((rng.uniform(1e9, edge_hz), between(1e-3, 3e-2)),)
    if "apd" in has:
        changes["shot"] = between(1.5, 40)
    elif "amplified" in has:
        changes |= {"shot": between(5, 200), "ase": between(0.1, 5), "ase_hz": between(1e11, 1e12)}
    if "floor" in has:
        changes["scope_floor"] = receiver.ohms * receiver.thermal * between(0.1, 0.7)
    below_db = [0, 3, 6, 12] if rng.random() < 0.5 else [0, 1, 2.5, 4.5, 7, 10, 13, 17]
    errors = ("meter" in has) * between(0.002, 0.01) * rng.standard_normal(len(below_db))
    return (
        dataclasses.replace(receiver, **changes),
        most_w / 10 ** (np.array(below_db) / 10),
        errors,
    )


def calibrated(kind, seed, samples=2**17):
    """The fit, from files with the gain and responsivity alone stated, and each figure's truth."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    receiver, powers_w, errors = draw(kind, rng, samples)
    lit = [
        receiver.exposure(rng, power, read_w=power * (1 + error))
        for power, error in zip(powers_w, errors, strict=True)
    ]
    stated = Stated(responsivity_a_w=receiver.responsivity, gain_v_w=receiver.gain)
    fit = fit_noise([receiver.exposure(rng)], lit, stated)
    top_v = receiver.gain * powers_w[0] * np.array([0.999, 1.001])
    slope = np.ptp(receiver.curve(top_v)) / np.ptp(top_v) if receiver.curve else 1
    passed = receiver.densities[1] / (receiver.ohms**2 * receiver.shot * 2 * 1.602176634e-19)
    return fit, {
        "rin_db_hz": receiver.mean_rin_db(fit.rin_band_hz),
        "thermal_a_rthz": receiver.thermal * np.sqrt(1 + receiver.ase),
        "shot_ratio": receiver.shot,
        "noise_bandwidth_hz": np.trapezoid(passed, receiver.frequency),
        "compression_db": -20 * np.log10(slope),
    }


def miss(fit, name, truth):
    """How far the truth lies outside a figure's interval."""
    low, high = getattr(fit, f"{name}_interval")
    return max(0, 0 if low is None else low - truth, 0 if high is None else truth - high)
