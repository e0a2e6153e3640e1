"""Save a simulated capture as a plain file, and analyse it with its pattern and then blind."""

import tempfile
from pathlib import Path

import numpy as np

import hil

with hil.open_station(hil.load_bench(), seed=1) as station:
    capture = station.capture(hil.Point(pattern="PRBS13Q", symbols=300_000)).capture

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "capture.npy")
    np.save(path, capture.samples[:])
    link = {"reference": "PRBS13Q", "er_db": 5, "receiver": "pin"}
    known = hil.analyze(path, sample_rate_hz=capture.sample_rate_hz, **link)
    blind = hil.analyze(path, sample_rate_hz=capture.sample_rate_hz)

print(f"with the pattern: SER {known['ser_measured']:.2e}, RIN {known['rin_db_hz']:.1f} dB/Hz")
print(
    f"blind: PAM-{len(blind['levels'])} at {blind['baud']:.5g} Bd, SER {blind['ser_predicted']:.2e}"
)
