"""Peak resident memory and time of `hil analyze` on a long capture, and on a tenth of it.

    python benchmarks/memory.py [--samples 2e9] [--store] [--mlse] [--folder DIR]

The capture is 8-bit PAM-4 at 2.5 samples a symbol, so it needs a byte of disk for each sample, and
two with `--store`, which imports it first and analyses the store. `--mlse` adds an echo, and
analyses with `--detector mlse --llr`, whose file takes 3.2 more bytes for each sample.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

PERIOD_SYMBOLS, PERIOD_SAMPLES = 2**17, 5 * 2**16
BAUD = 50e9
MOST_BYTES, MOST_RATIO = 5e8, 11


@dataclass(frozen=True)
class Usage:
    output: str
    wall_s: float
    cpu_s: float
    peak_bytes: int


def write_capture(folder: Path, samples: int, echo: float) -> Path:
    """A repeating raised-cosine pattern, under another stretch of noise in every period."""
    random = np.random.default_rng(0)
    symbols = random.integers(0, 4, PERIOD_SYMBOLS)
    np.save(folder / "sent.npy", symbols.astype(np.uint8))
    bins = np.arange(PERIOD_SAMPLES // 2 + 1)
    response = np.cos(np.pi / 2 * np.clip(2 * bins / PERIOD_SYMBOLS - 0.5, 0, 1)) ** 2
    response = response * (1 + echo * np.exp(-2j * np.pi * bins / PERIOD_SYMBOLS)) / (1 + echo / 4)
    spectrum = np.fft.fft(2.0 * symbols - 3)[bins % PERIOD_SYMBOLS] * response
    clean = 18 * np.fft.irfft(spectrum) * PERIOD_SAMPLES / PERIOD_SYMBOLS
    noise = random.normal(0, 7, 16 * PERIOD_SAMPLES)
    path = folder / f"{samples}.bin"
    with path.open("wb") as file:
        for start in range(0, samples, PERIOD_SAMPLES):
            period = clean + noise[random.integers(15 * PERIOD_SAMPLES) :][:PERIOD_SAMPLES]
            file.write(np.rint(period[: samples - start]).clip(-127, 127).astype(np.int8).tobytes())
    return path


def hil(*arguments: object) -> Usage:
    """Run a command, and look at its resident memory every 10 ms."""
    began, peak, cpu_s = time.perf_counter(), 0, 0.0
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen([sys.executable, "-m", "hil", *map(str, arguments)], stdout=output)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak, cpu_s = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
            time.sleep(0.01)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, f"hil {arguments[0]}")
        output.seek(0)
        return Usage(output.read(), time.perf_counter() - began, cpu_s, peak)


def measure(folder: Path, samples: int, as_store: bool, mlse: bool) -> Usage:
    path = write_capture(folder, samples, echo=0.6 * mlse)
    source = [path, "--dtype", "int8", "--sample-rate", BAUD * PERIOD_SAMPLES / PERIOD_SYMBOLS]
    if as_store:
        show("import", samples, hil("import", *source, "--out", path.with_suffix(".zarr")))
        source = [path.with_suffix(".zarr")]
    source += ["--detector", "mlse", "--llr", path.with_suffix(".llr.npy")] * mlse
    usage = hil("analyze", *source, "--baud", BAUD, "--reference", folder / "sent.npy", "--json")
    result = json.loads(usage.output)
    remark = f"{result['errors']:,} errors in {result['symbols']:,} symbols"
    show(
        "analyze",
        samples,
        usage,
        remark + (f", {result['detector_states']} states" if mlse else ""),
    )
    return usage


def show(command: str, samples: int, usage: Usage, remark: str = "") -> None:
    print(
        f"{command:8}{samples:8.1e} samples {usage.wall_s:7.1f} s {usage.cpu_s:7.1f} s of CPU "
        f"{usage.peak_bytes / 1e6:6.0f} MB  {remark}",
        flush=True,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=lambda text: int(float(text)), default=2 * 10**9)
    parser.add_argument("--store", action="store_true")
    parser.add_argument("--mlse", action="store_true")
    parser.add_argument("--folder", type=Path, help="where the temporary files go")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.folder) as name:
        measure(
            Path(name), options.samples // 1000, options.store, options.mlse
        )  # compiles the kernels
        short = measure(Path(name), options.samples // 10, options.store, options.mlse)
        long = measure(Path(name), options.samples, options.store, options.mlse)
    ratio = long.wall_s / short.wall_s
    print(
        f"Ten times the length takes {ratio:.1f} times as long ({long.cpu_s / short.cpu_s:.1f} "
        f"times the CPU) and {long.peak_bytes / short.peak_bytes:.2f} times the memory"
    )
    return int(long.peak_bytes >= MOST_BYTES or ratio > MOST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
