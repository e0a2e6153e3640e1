"""What `hil run --preemphasis` gains on simulated benches, with drive to spare and without.

Each SER is the count of a fresh measurement. Run it as `python benchmarks/preemphasis.py [SEEDS]`.
"""

import sys
import tempfile
from pathlib import Path

import hil

SYMBOLS = 300_000
AWG = ["signal.baud=100G", "sim.awg_bandwidth_hz=35e9"]
REAL = "sim.profile=realistic"
DML = ["signal.baud=56G", "sim.transmitter=dml", "sim.transmitter_bandwidth_hz=18e9", REAL]
EML = ["signal.baud=100G", "sim.transmitter=eml", "sim.transmitter_bandwidth_hz=30e9", REAL]
RECEIVER = ["signal.baud=100G", "sim.scope_bandwidth_hz=35e9", "sim.scope_noise_v=2e-3", REAL]

SPARE = {
    "35 GHz AWG, the paper's link": (AWG, -7.0),
    "35 GHz AWG": ([*AWG, REAL], -5.0),
    "18 GHz DML": ([*DML, "signal.drive_vpp=0.25"], -5.0),
    "30 GHz EML": ([*EML, "signal.drive_vpp=0.3"], -4.0),
    "35 GHz receiver": (RECEIVER, -5.0),
}
NONE_TO_SPARE = {
    "35 GHz AWG, the paper's link": ([*AWG, "limits.awg_vpp=0.425"], -7.0),
    "18 GHz DML": ([*DML, "signal.drive_vpp=0.25", "limits.awg_vpp=0.25"], -5.0),
    "30 GHz EML": ([*EML, "signal.drive_vpp=0.3", "limits.awg_vpp=0.3"], -4.0),
}


def gain(keys: list[str], oma_dbm: float, seed: int) -> tuple[float, str]:
    """The SER before over the SER after, and both in words."""
    point = hil.Point(oma_dbm=oma_dbm, symbols=SYMBOLS)
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "run.zarr")
        after = hil.run(hil.load_bench(None, keys), point, seed=seed, out=out, preemphasis=True)
    before, found = after["before"], after["preemphasis"]
    how = f"{found['boost_db']:.1f} dB at {found['compared_at']}" if found["kept"] else "plain"
    ratio = before["ser_measured"] * after["symbols"] / max(after["errors"], 1)
    return ratio, f"{before['ser_measured']:.2e} to {after['ser_measured']:.2e}, {how}"


def main(seeds: int) -> None:
    for title, benches in (("Drive to spare", SPARE), ("None to spare", NONE_TO_SPARE)):
        print(title)
        for name, (keys, oma_dbm) in benches.items():
            for seed in range(1, seeds + 1):
                ratio, text = gain(keys, oma_dbm, seed)
                print(f"  {name:30} seed {seed}  {ratio:6.2f} times fewer: {text}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3)
