"""Time `hil analyze` and `hil run` beside OptiCommPy's receiver, and show where the time goes.

The signal is 100 GBd PAM-4 sampled at 256 GSa/s by a clock that is 50 ppm off. OptiCommPy needs
about 190 MiB for each million symbols, so it is given the start of the same capture. Needs the
`benchmark` extra.

    python benchmarks/analysis.py [--symbols 2e7]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import fft

import hil
from dsp.receiver.sync.search import LockSearch
from dsp.receiver.sync.source import Source
from dsp.receiver.sync.tracker import Tracker
from dsp.theory.constellation import Constellation

BAUD, RATE, ROLL_OFF = 100e9, 256e9, 0.35
PERIOD, PERIOD_SAMPLES = 2**17, 335_527  # 2.56 samples a symbol, less 52 ppm
PEER_SYMBOLS = 16 * PERIOD
TARGETS = {"hil.analyze": 50, "hil analyze, whole command": 50, "hil run, whole command": 9}
ROUNDS = 3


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
    return float(fastBERcalc(equalized[scored], wanted[scored], 4, "pam")[1][0])


def command(*arguments):
    line = [sys.executable, "-m", "hil", *map(str, arguments), "--json"]
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(line, capture_output=True, check=True, cwd=folder)
    return json.loads(done.stdout)["ser_measured"]


def timed(job):
    """The best of a few rounds after one to warm up, and what `job` returns."""
    times, value = [], job()
    for _ in range(ROUNDS):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times), value


def show_stages(samples, sent, analyze):
    def lock():
        return LockSearch(Source(samples), RATE, BAUD).lock_to(sent, Constellation.pam(4))

    def cpu_s():
        start = time.process_time()
        analyze()
        return time.process_time() - start

    locking_s, found = timed(lock)
    tracking_s = timed(lambda: sum(map(len, Tracker(found, 2**17))))[0]
    rest_s = min(cpu_s() for _ in range(ROUNDS)) - locking_s - tracking_s
    print(
        f"Stages on one core: lock {locking_s:.3f} s; interpolation and timing {tracking_s:.3f} s; "
        f"reading, equaliser, slicing and figures {rest_s:.3f} s; "
        f"start-up {timed(start_up)[0]:.3f} s"
    )


def start_up():
    subprocess.run([sys.executable, "-c", "import hil.analysis.file"], check=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--symbols", type=lambda text: int(float(text)), default=2 * 10**7)
    symbols = parser.parse_args().symbols
    samples, sent = make_capture(symbols)
    start = samples[: int((PEER_SYMBOLS + 2000) * RATE / BAUD)]
    with tempfile.TemporaryDirectory() as folder:
        capture, reference = Path(folder, "capture.npy"), Path(folder, "sent.npy")
        np.save(capture, samples)
        np.save(reference, sent)
        options = ("--sample-rate", RATE, "--baud", BAUD, "--reference", reference)

        def analyze():
            result = hil.analyze(capture, sample_rate_hz=RATE, baud=BAUD, reference=reference)
            return result["ser_measured"]

        jobs = {
            "OptiCommPy": (PEER_SYMBOLS, lambda: with_opticommpy(start, sent)),
            "hil.analyze": (symbols, analyze),
            "hil analyze, whole command": (symbols, lambda: command("analyze", capture, *options)),
            "hil run, whole command": (symbols, lambda: command("run", "--symbols", symbols)),
        }
        rates = {}
        for name, (count, job) in jobs.items():
            seconds, ser = timed(job)
            rates[name] = count / seconds
            print(
                f"{name:28}{seconds:6.2f} s {rates[name] / 1e6:6.2f} Msymbols/s "
                f"{rates[name] / rates['OptiCommPy']:6.1f} x  SER {ser:.3e}",
                flush=True,
            )
        print("hil run measures a link of its own, so its SER is not the others'.")
        show_stages(samples, sent, analyze)
    return all(rates[name] >= ratio * rates["OptiCommPy"] for name, ratio in TARGETS.items())


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
