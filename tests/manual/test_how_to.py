"""The steps of every page but the tutorials, on the files that the page speaks of."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import io

import dsp
from docs.tools.steps import steps
from tests.manual.pages import PAGES, TUTORIALS, follow, page_id
from tests.readers import writers
from tests.receiver.waveforms import Link


@pytest.fixture
def saved_captures(monkeypatch):
    link = Link(symbols=20_000, sps=2)
    io.savemat("link.mat", {"rx": link.capture(), "tx": link.reference})
    np.rint(link.capture() * 18).astype("i1").tofile("codes.bin")
    np.savetxt("sent.csv", link.reference, "%d")

    monkeypatch.setattr(writers, "INTERVAL_S", 1 / 106.25e9)
    clean = Link(symbols=20_000, pattern=dsp.standard_pattern("PRBS13Q"), sps=2).capture()
    Path("captures").mkdir()
    for dbm in (-10, -8):
        noisy = clean + np.random.default_rng(0).normal(0, 0.05 / 10 ** (dbm / 10), len(clean))
        codes = np.rint(noisy * 2000).astype("i2")
        Path("captures", f"rop_{dbm}dBm.wfm").write_bytes(writers.tek_wfm([codes]))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page not in TUTORIALS and any(steps(page))], ids=page_id
)
def test_a_page_runs(page, cli, request):
    if page.stem in ("stored-captures", "sensitivity"):
        request.getfixturevalue("saved_captures")
    if page.stem == "store":
        cli("run", "--symbols", "20k", "--out", "run.zarr")
    follow(page, cli)
    plt.close("all")
