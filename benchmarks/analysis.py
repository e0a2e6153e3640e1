"""Time `hil analyze` and `hil run` beside OptiCommPy, and show where the time goes.

The slicer gets 100 GBd PAM-4 sampled at 256 GSa/s by a clock that is 50 ppm off. OptiCommPy's
receiver needs about 190 MiB for each million symbols, so it is given the start of the same capture.
MLSE gets a simulated link with 28 GHz filters, and its whole chain is set against OptiCommPy's
16-state kernel alone. The jobs take turns, and each one's best time counts. Needs the `benchmark`
extra.

    python benchmarks/analysis.py [--symbols 2e7]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft

import hil

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.receiver.detection.band_limited import LINKS

BAUD, RATE, ROLL_OFF = 100e9, 256e9, 0.35
PERIOD, PERIOD_SAMPLES = 2**17, 335_527  # 2.56 samples a symbol, less 52 ppm
PEER_SYMBOLS = 16 * PERIOD
ROUNDS = 3


class Job(NamedTuple):
    name: str
    symbols: int
    run: Callable[[], dict]
    target: float | None = None
    """How many times the rate of the peer, which is the first job."""


def make_capture(symbols):
    """Root-raised-cosine pulses through a mild band limit, in white noise."""
    random = np.random.default_rng(0)
    sent = random.integers(4, size=PERIOD).astype(np.uint8)
    bins = np.arange(PERIOD_SAMPLES // 2 + 1)
    f = bins / PERIOD
    response = np.cos(np.pi / 2 * np.clip((f - 0.5) / ROLL_OFF + 0.5, 0, 1))
    response = response * np.exp(-((f / 0.9) ** 2) - 2j * np.pi * f * 1000.3)
    period = fft.irfft(fft.fft(2.0 * sent - 3)[bins % PERIOD] * response, PERIOD_SAMPLES) * 2.56
    samples = np.resize(period.astype(np.float32), int(symbols * RATE / BAUD))
    samples += 0.42 * random.standard_normal(len(samples), np.float32)
    return samples, sent


def with_opticommpy(samples, sent):
    """Resample, matched filter, Gardner, symbolSync, 31-tap FFE, count."""
    from optic.comm.metrics import fastBERcalc
    from optic.dsp.clockRecovery import gardnerClockRecovery
    from optic.dsp.core import firFilter, pnorm, pulseShape, resample, symbolSync
    from optic.dsp.equalization import ffe
    from optic.utils import parameters

    def given(**values):
        bag = parameters()
        vars(bag).update(values)
        return bag

    signal = resample(samples, given(inFs=RATE, outFs=2 * BAUD))
    pulse = pulseShape(given(pulseType="rrc", SpS=2, nFilterTaps=65, rollOff=ROLL_OFF))
    signal = pnorm(firFilter(pulse, signal))
    signal = np.real(gardnerClockRecovery(signal, given(isNyquist=False, kp=2e-3, ki=1e-6))).ravel()
    count = len(signal) // 2 // PERIOD * PERIOD
    signal, wanted = signal[: 2 * count], pnorm(np.resize(2.0 * sent - 3, count))
    wanted = symbolSync(signal, wanted, 2, mode="amp").ravel()
    training = count // 10
    options = given(nTaps=31, SpS=2, mu=2e-4, nTrain=training, M=4, trainingMode="fulltime")
    equalized = ffe(signal, wanted, options)[0].ravel()
    scored = slice(2 * training, count - 100)
    return {"ser_measured": fastBERcalc(equalized[scored], wanted[scored], 4, "pam")[1][0]}


def opticommpy_mlse(symbols):
    """The Viterbi kernel alone, on a known channel of three taps at one sample a symbol."""
    from optic.comm.modulation import mlse

    random, levels, taps = np.random.default_rng(0), np.arange(-3.0, 4, 2), np.array([1, 0.7, 0.2])
    sent = random.choice(levels, symbols)
    received = np.convolve(sent, taps)[:symbols] + random.normal(0, 0.35, symbols)
    return lambda: {"ser_measured": np.mean(mlse(received, taps, levels) != sent)}


def command(*arguments):
    line = [sys.executable, "-m", "hil", *map(str, arguments), "--json"]
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(line, capture_output=True, check=True, cwd=folder)
    return json.loads(done.stdout)


def timed(job):
    """The time, and this process's CPU time in the calling thread and in all threads."""
    clocks = time.perf_counter, time.thread_time, time.process_time
    starts = [clock() for clock in clocks]
    job.run()
    return [clock() - start for clock, start in zip(clocks, starts, strict=True)]


def race(jobs):
    """Whether every job meets its target."""
    results = [job.run() for job in jobs]  # which also warms up
    best = np.min([[timed(job) for job in jobs] for _ in range(ROUNDS)], axis=0)
    rates = [job.symbols / seconds for job, seconds in zip(jobs, best[:, 0], strict=True)]
    for job, result, rate, (seconds, own, every) in zip(jobs, results, rates, best, strict=True):
        line = f"{job.name:36}{seconds:6.2f} s {rate / 1e6:6.2f} Msymbols/s"
        line += f"  SER {result['ser_measured']:.3e}"
        line += f" {rate / rates[0]:6.1f} x"
        if job.target:
            line += f" (at least {job.target}{'' if rate >= job.target * rates[0] else ', MISSED'})"
        print(line, flush=True)
        if job.name.startswith("hil.analyze"):
            print(
                f"    {result['equalizer']['name']} of {result['equalizer']['ffe_taps']} taps, "
                f"{result.get('detector_states', 'no')} states. CPU: {every - own:.2f} s to read, "
                f"interpolate and follow the clock, beside {own:.2f} s for the rest"
            )
    return all(rate >= (job.target or 0) * rates[0] for job, rate in zip(jobs, rates, strict=True))


def analyses(folder, samples, sent, symbols, detector, targets):
    """The same files analysed in Python, which leaves start-up aside, and by the command."""
    capture, reference = Path(folder, "capture.npy"), Path(folder, "sent.npy")
    np.save(capture, samples)
    np.save(reference, sent)
    given = {"sample_rate_hz": RATE, "baud": BAUD, "reference": reference, "detector": detector}
    line = ["--sample-rate", RATE, "--baud", BAUD, "--reference", reference, "--detector", detector]
    runs = {
        f"hil.analyze, {detector}": lambda: hil.analyze(capture, **given),
        f"hil analyze, {detector}, whole command": lambda: command("analyze", capture, *line),
    }
    return [Job(name, symbols, runs[name], x) for name, x in zip(runs, targets, strict=True)]


def slicer_race(folder, symbols):
    samples, sent = make_capture(symbols)
    start = samples[: int((PEER_SYMBOLS + 2000) * RATE / BAUD)]
    peer = Job("OptiCommPy's receiver", PEER_SYMBOLS, lambda: with_opticommpy(start, sent))
    run = Job("hil run, on its own link", symbols, lambda: command("run", "--symbols", symbols), 9)
    return race([peer, *analyses(folder, samples, sent, symbols, "slicer", (200, 50)), run])


def mlse_race(folder, symbols):
    traffic = LINKS["28 GHz filters"].traffic(symbols, seed=1, pattern=PERIOD)
    samples = traffic.capture.samples[:]
    peer = Job("OptiCommPy's mlse kernel, 16 states", 2**20, opticommpy_mlse(2**20))
    return race([peer, *analyses(folder, samples, traffic.pattern, symbols, "mlse", (4, None))])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--symbols", type=lambda text: int(float(text)), default=2 * 10**7)
    symbols = parser.parse_args().symbols
    with tempfile.TemporaryDirectory() as folder:
        return all([slicer_race(folder, symbols), mlse_race(folder, symbols)])


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
