"""RIN from a modulated capture, through the whole receiver: its error, and intervals' coverage.

    python benchmarks/modulated_rin.py [bench] [peer] [coverage] [--runs 200]

`bench` is `hil run` on the simulated bench, and `peer` is links built from OptiCommPy's laser,
modulator, photodiode and ADC (the `benchmark` extra). `coverage` repeats `hil run` over seeds.
"""

import argparse
import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp.theory.constellation import Constellation
from hil.analysis.capture import AnalysisSettings, analyze_capture
from hil.bench.config import load_bench
from hil.capture import Capture
from hil.procedures.point import Point
from hil.procedures.run import run

SYMBOLS = 500_000
PAM4 = Constellation.pam(4)
SKEWED = Constellation.pam(6, [0.35, 0.25, 0.16, 0.11, 0.08, 0.05])
REALISTIC = ["sim.profile=realistic"]
# As after `hil calibrate`: the extinction ratio that is asked for is then the one reached.
CALIBRATED = [*REALISTIC, "modulator.bias_v=0.005", "modulator.extinction_db=25"]
NARROW = [*CALIBRATED, "signal.baud=100e9", "sim.awg_bandwidth_hz=45e9"]
NARROW += ["sim.scope_bandwidth_hz=50e9"]

BENCH_CASES = [
    ("paper", [], PAM4, -140, 0),
    ("paper, PAM-8", [], Constellation.pam(8), -140, -4),
    ("realistic", REALISTIC, PAM4, -132, 0),
    ("realistic", REALISTIC, PAM4, -140, 0),
    ("realistic", REALISTIC, PAM4, -145, 0),
    ("calibrated", CALIBRATED, PAM4, -140, 0),
    ("calibrated", CALIBRATED, PAM4, -140, -4),
    ("calibrated", CALIBRATED, PAM4, -150, 3),
    ("calibrated, PAM-2", CALIBRATED, Constellation.pam(2), -140, 0),
    ("calibrated, skewed PAM-6", CALIBRATED, SKEWED, -140, 0),
    ("calibrated, 45 and 50 GHz", NARROW, PAM4, -140, 0),
]


@dataclass(frozen=True)
class PeerLink:
    """`drive` is the peak of the levels over V_pi, and `bandwidth` the photodiode's over baud."""

    name: str
    constellation: Constellation = PAM4
    rin_db: float = -140
    baud: float = 100e9
    samples_per_symbol: float = 2.56
    pulse: str = "nrz"
    drive: float = 0.18
    bandwidth: float = 0.65
    response: str = "gauss"
    laser_dbm: float = 3


PEER_LINKS = [
    PeerLink("PAM-4"),
    PeerLink("PAM-4, -132", rin_db=-132),
    PeerLink("PAM-4, -150", rin_db=-150, laser_dbm=8),
    PeerLink("PAM-4, driven hard", drive=0.32),
    PeerLink("PAM-4, narrow", bandwidth=0.4),
    PeerLink("PAM-4, RRC", pulse="rrc", response="rect", samples_per_symbol=1.6),
    PeerLink("PAM-4, 1.2 a symbol", response="rect", bandwidth=0.55, samples_per_symbol=1.2),
    PeerLink("PAM-2, 25 GBd", Constellation.pam(2), baud=25e9, samples_per_symbol=4, drive=0.25),
    PeerLink("skewed PAM-6", SKEWED, baud=53.125e9, samples_per_symbol=2),
    PeerLink("PAM-8, RC", Constellation.pam(8), baud=50e9, samples_per_symbol=3.2, pulse="rc"),
]


def on_bench(keys, constellation, rin_db, oma_dbm, seed, symbols=SYMBOLS):
    bench = load_bench(None, [*keys, f"sim.rin_db={rin_db}"])
    point = Point(constellation=constellation, oma_dbm=oma_dbm, symbols=symbols)
    with tempfile.TemporaryDirectory() as folder:
        return run(bench, point, seed=seed, out=Path(folder, "run.zarr"))


def on_peer(link, seed):
    """The receiver's result, and the RIN measured on the peer's laser before the modulator."""
    from optic.dsp.core import firFilter, pulseShape, upsample
    from optic.models.devices import adc, basicLaserModel, mzm, photodiode
    from optic.utils import parameters

    def given(**values):
        bag = parameters()
        vars(bag).update(values)
        return bag

    oversampling, levels = 8, link.constellation.levels
    rate_hz = oversampling * link.baud
    sent = np.random.default_rng(seed).choice(len(levels), SYMBOLS, p=link.constellation.probs)
    pulse = pulseShape(given(pulseType=link.pulse, SpS=oversampling, nFilterTaps=257, rollOff=0.3))
    drive = firFilter(pulse / pulse.sum(), upsample(levels[sent] / levels[-1], oversampling))

    watts = 1e-3 * 10 ** (link.laser_dbm / 10)
    variance = 10 ** (link.rin_db / 10) * rate_hz * watts**2
    laser = given(P=link.laser_dbm, RIN_var=variance, Fs=rate_hz, Ns=len(drive), seed=seed)
    field = basicLaserModel(laser)
    power = np.abs(field) ** 2
    true_db = 10 * math.log10(power.var() / power.mean() ** 2 / (rate_hz / 2))

    modulator = given(Vpi=1, Vb=-0.5, ER=30)
    field = mzm(field, link.drive * oversampling * drive, modulator)
    low, high = np.abs(mzm(np.ones(2), link.drive * np.array([-1, 1]), modulator)) ** 2
    diode = given(R=0.7, B=link.bandwidth * link.baud, Fs=rate_hz, fType=link.response, seed=seed)
    current = photodiode(field, diode)
    swing = current - current.mean()
    nominal_hz, top = link.samples_per_symbol * link.baud, 1.1 * np.abs(swing[999:-999]).max()
    samples = adc(swing, given(inFs=rate_hz, outFs=nominal_hz * 1.00005, Vmax=top, Vmin=-top))

    settings = AnalysisSettings(
        baud=link.baud,
        constellation=link.constellation,
        er_db=10 * math.log10(high / low),
        photocurrent_a=float(current.mean()),
        receiver="pin",
    )
    return analyze_capture(
        Capture(samples[500:-500], nominal_hz), sent, settings
    ).to_json(), true_db


def holds(result, true_db):
    low, high = result["rin_db_hz_interval"] or (math.inf, -math.inf)
    return (low or -math.inf) <= true_db <= high


def show(name, true_db, result):
    found = result["rin_db_hz"]
    line = f"{name:40} true {true_db:7.2f}  "
    if found is None:
        print(line + "no figure: " + "; ".join(result["warnings"]), flush=True)
        return
    low, high = (limit - true_db for limit in result["rin_db_hz_interval"])
    print(f"{line}error {found - true_db:+.2f} dB, interval {low:+.2f} to {high:+.2f}", flush=True)


def coverage(runs):
    for name, keys in [("paper", []), ("calibrated", CALIBRATED), ("realistic", REALISTIC)]:
        results = [on_bench(keys, PAM4, -140, 0, seed) for seed in range(runs)]
        errors = np.array([result["rin_db_hz"] or math.nan for result in results]) + 140
        print(
            f"{name:11} {np.mean([holds(result, -140) for result in results]):.1%} of {runs} "
            f"intervals hold the truth; error {np.nanmean(errors):+.3f} dB mean, "
            f"{np.nanstd(errors):.3f} deviation, {np.nanmax(np.abs(errors)):.2f} worst; "
            f"{np.isnan(errors).sum()} without a figure",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["bench", "peer", "coverage"])
    parser.add_argument("--runs", type=int, default=200)
    arguments = parser.parse_args()
    if "bench" in arguments.parts:
        for seed, (name, keys, constellation, rin_db, oma_dbm) in enumerate(BENCH_CASES):
            result = on_bench(keys, constellation, rin_db, oma_dbm, seed)
            show(f"{name}, OMA {oma_dbm} dBm", rin_db, result)
    if "peer" in arguments.parts:
        for seed, link in enumerate(PEER_LINKS):
            result, true_db = on_peer(link, seed)
            show(f"OptiCommPy {link.name}", true_db, result)
    if "coverage" in arguments.parts:
        coverage(arguments.runs)


if __name__ == "__main__":
    main()
