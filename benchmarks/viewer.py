"""How long the window fails to answer while it shows a long capture, and a live bench.

    QT_QPA_PLATFORM=offscreen python benchmarks/viewer.py [SAMPLES]

A timer asks for the window's thread every 5 ms. The yardstick is the same analysis done on that
thread, which would freeze the window for all of its length.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEventLoop, QTimer

from hil.analysis.file import analyze
from hil.bench.config import load_bench
from hil.present.archive import Archive
from hil.procedures.point import Point
from hil.viewer.application import application
from hil.viewer.controls import LiveControls, StoredControls
from hil.viewer.live import Live
from hil.viewer.opening import LIVE_SYMBOLS
from hil.viewer.window import Window

PERIOD = 100_003
LIVE_S = 15


def write_capture(folder: Path, samples: int) -> None:
    """PAM-4 at two samples a symbol, with fresh noise on every repeat of the pattern."""
    rng = np.random.default_rng(1)
    sent = rng.integers(4, size=PERIOD)
    np.save(folder / "sent.npy", sent)
    wave = np.repeat(2.0 * sent - 3, 2)
    wave = (np.roll(wave, 1) + 2 * wave + np.roll(wave, -1)) / 4
    with (folder / "capture.bin").open("wb") as file:
        for start in range(0, samples, len(wave)):
            noisy = 4000 * (wave + rng.normal(0, 0.2, len(wave)))
            noisy[: samples - start].astype(np.int16).tofile(file)


def waits_ms(is_done: Callable[[], bool]) -> np.ndarray:
    loop, timer, times = QEventLoop(), QTimer(interval=5), [time.perf_counter()]

    def tick() -> None:
        times.append(time.perf_counter())
        if is_done():
            loop.quit()

    timer.timeout.connect(tick)
    timer.start()
    loop.exec()
    timer.stop()
    return 1e3 * np.diff(times)


def show(what: str, waits: np.ndarray) -> None:
    print(
        f"{what}: over {waits.sum() / 1e3:.1f} s the window answered in {np.median(waits):.0f} ms "
        f"(median), {np.quantile(waits, 0.99):.0f} ms (99 %), {waits.max():.0f} ms (longest)"
    )


def stored(samples: int) -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name, application():
        write_capture(Path(name), samples)
        path = Path(name, "capture.bin")
        options = {"dtype": "int16", "sample_rate_hz": 100e9, "baud": 50e9, "er_db": 5}
        options["reference"] = Path(name, "sent.npy")
        analyze(path, **options)  # compiles, and fills the disk's cache
        start = time.perf_counter()
        symbols = analyze(path, **options)["symbols"]
        print(f"{samples:.0e} samples on the window's thread: {time.perf_counter() - start:.1f} s")

        window = Window("benchmark", StoredControls(Archive(path, **options)))
        window.show()
        show("  in the window, until drawn", waits_ms(lambda: window.sheet is not None))
        assert f"{symbols:,} symbols" in window.summary.toPlainText()
        first = window.sheet
        window.controls.rule.setCurrentText("midpoint")
        show("  again, with another rule", waits_ms(lambda: window.sheet is not first))
        window.close()


def live() -> None:
    with application():
        bench = Live(load_bench(), Point(symbols=LIVE_SYMBOLS), seed=1)
        window = Window("benchmark", LiveControls(bench))
        window.show()
        bench.start()
        try:
            waits_ms(lambda: window.sheet is not None or not bench.running)
            end, sheets = time.perf_counter() + LIVE_S, set()
            waits = waits_ms(lambda: sheets.add(window.sheet) or time.perf_counter() > end)
            show(f"simulated bench, {(len(sheets) - 1) / LIVE_S:.1f} captures a second", waits)
            window.close()
            print(f"  closing took {waits_ms(lambda: not window.isVisible()).sum():.0f} ms")
        finally:
            bench.close()


if __name__ == "__main__":
    stored(int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**8)
    live()
