"""Captures with known noise, made without the simulator, and the stores that several tests read."""

from functools import cache

import numpy as np
from scipy import signal

from dsp.theory.constellation import Constellation
from dsp.theory.link import Link
from hil.analysis.capture import AnalysisSettings, analyze_capture
from hil.bench.config import load_bench
from hil.capture import Capture
from hil.procedures.point import Point
from hil.procedures.sweep import sweep
from tests.bench.served import QUICK

BAUD, RATE_HZ, ER_DB = 50e9, 100e9, 5.0
VOLTS_A_LEVEL = 0.02
PAM4 = Constellation.pam(4)
NOISE = Link(oma_dbm=-4, rin_db=-134, bandwidth_hz=BAUD / 2).noise(PAM4)
SWEPT_DBM = (-9.0, -7.0, -5.0)


@cache
def symbols_and_volts(count=100_000):
    """Sinc pulses through the paper's channel at two samples a symbol, with a little hiss."""
    rng = np.random.default_rng(5)
    sent = rng.integers(4, size=count).astype(np.uint8)
    received = PAM4.levels[sent] + rng.normal(size=count) * NOISE.channel(PAM4).sigmas[sent]
    pulses = np.zeros(2 * count)
    pulses[::2] = received
    t = np.arange(-40, 41) / 2 + 1e-9
    raised_cosine = np.sinc(t) * np.cos(np.pi * 0.3 * t) / (1 - (0.6 * t) ** 2)
    levels = signal.fftconvolve(pulses, raised_cosine, "same") + rng.normal(0, 0.02, 2 * count)
    return sent, (levels * VOLTS_A_LEVEL).astype(np.float32)


@cache
def received(blind=False, er_db=ER_DB):
    sent, volts = symbols_and_volts()
    capture = Capture(volts, RATE_HZ)
    settings = AnalysisSettings(baud=BAUD, constellation=PAM4, er_db=er_db)
    return capture, analyze_capture(capture, None if blind else sent, settings)


def save_capture(folder, name="capture.npy"):
    """Returns the file and the options that it needs."""
    sent, volts = symbols_and_volts()
    np.save(folder / name, volts[:80_000])
    np.save(folder / "sent.npy", sent[:40_000])
    return folder / name, {
        "sample_rate_hz": RATE_HZ,
        "baud": BAUD,
        "reference": folder / "sent.npy",
    }


_SWEEPS = {}


def swept(tmp_path_factory):
    """A sweep whose points have two captures each, and what `hil sweep` said of it."""
    if not _SWEEPS:
        point = Point(symbols=60_000, capture_symbols=30_000)
        out = tmp_path_factory.mktemp("swept") / "sweep.zarr"
        bench = load_bench(overrides=QUICK)
        _SWEEPS["made"] = out, sweep(bench, point, oma_dbm=SWEPT_DBM, seed=1, out=out)["points"]
    return _SWEEPS["made"]


def labelled(plot, label):
    return next(layer for layer in plot.layers if getattr(layer, "label", "") == label)
