"""An interrupt that reaches no handler of ours: a notebook's, or with the bench in a thread."""

import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import hil
from dsp.errors import MeasurementError
from hil.bench.shutdown import signals
from instruments.errors import InstrumentError
from tests.bench.served import bench_for, is_dark, served, wait_until


@pytest.fixture(autouse=True)
def kernels_handler():
    """ipykernel sets this one at each cell."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_a_cell_that_waits_for_a_thread_is_interrupted():
    lit = threading.Event()
    with served() as simulated:
        bench = bench_for(simulated)
        with pytest.raises(KeyboardInterrupt), ThreadPoolExecutor(1) as pool:
            held = pool.submit(hil.hold, bench, seconds=30, show=lambda state: lit.set())
            assert lit.wait(60)
            assert not is_dark(simulated)
            signal.raise_signal(signal.SIGINT)
        assert is_dark(simulated)
    assert isinstance(held.exception(), MeasurementError)
    assert "interrupted, so the light was switched off" in str(held.exception())


def test_a_bench_that_is_open_from_an_earlier_cell_goes_dark(monkeypatch):
    monkeypatch.setattr(signals, "in_notebook", lambda: True)
    monkeypatch.setattr(sys, "last_value", KeyboardInterrupt(), raising=False)
    with served() as simulated, hil.open_station(bench_for(simulated)) as station:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        station.send(hil.Point())
        assert not is_dark(simulated)  # The interrupt before it was opened is none of its business.
        sys.last_value = KeyboardInterrupt()  # as IPython does when it prints one
        wait_until(lambda: is_dark(simulated), timeout_s=20)
        with pytest.raises((MeasurementError, InstrumentError), match="interrupted"):
            station.send(hil.Point())
        assert is_dark(simulated)
