"""Put an equaliser of your own in the receiver, and compare it with the built-in one."""

import tempfile
from pathlib import Path

import numpy as np

import hil


class LeastSquaresFfe:
    """Half-symbol-spaced taps, reaching `reach` symbols each way."""

    def __init__(self, reach):
        self.reach = reach

    def train(self, training):
        inputs = training.windows(self.reach)
        self.taps = np.linalg.lstsq(inputs - inputs.mean(axis=0), training.targets)[0]

    def equalize(self, block):
        return block.windows(self.reach) @ self.taps


with hil.open_station(hil.load_bench(), seed=1) as station:
    capture = station.capture(hil.Point(pattern="PRBS13Q", symbols=200_000)).capture

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "capture.npy")
    np.save(path, capture.samples[:])
    known = {"sample_rate_hz": capture.sample_rate_hz, "reference": "PRBS13Q"}
    for equalizer in (LeastSquaresFfe(reach=8), "auto"):
        result = hil.analyze(path, equalizer=equalizer, **known)
        print(f"{result['equalizer']['name']}: SER {result['ser_measured']:.2e}")
