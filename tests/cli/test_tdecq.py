"""`hil tdecq` on files, on a bench and on its store."""

from pathlib import Path

import numpy as np
import pytest

import hil
from tests.receiver.metrics.tdecq import transmitters as tx

RATES = ["--sample-rate", 4 * tx.BAUD, "--baud", tx.BAUD]
BENCH = ["--baud", "53.125G", "--pattern", "PRBS13Q", "--symbols", 33_000, "--seed", 1]


@pytest.fixture
def files(cli):
    """An OMA of 0.1 V at an ER of 3 dB, over a dark level of 0.02 V and noise of 1.5 mV."""
    clean = np.tile(tx.period(tx.pattern("PRBS13Q"), 4, (tx.bessel(0.5),)), 4)
    np.save("clean.npy", clean)
    np.save("lit.npy", 0.12 + 0.1 * clean + tx.noise(len(clean), 4, 1.5e-3))
    np.save("dark.npy", 0.02 + tx.noise(len(clean), 4, 1.5e-3, seed=1))


def test_a_dark_capture_or_a_calibration_gives_the_scope_s_noise(files, cli_json):
    clean = cli_json("tdecq", "clean.npy", *RATES)
    dark = cli_json("tdecq", "lit.npy", *RATES, "--dark", "dark.npy")
    assert dark["sigma_s"] == pytest.approx(1.5e-3, rel=0.02)
    assert dark["er_db"] == pytest.approx(3.01, abs=0.1)
    assert dark["tdecq_db"] == pytest.approx(clean["tdecq_db"], abs=0.1)

    nep = 1.5e-3 / 200 / (1.046 * tx.BAUD / 2) ** 0.5
    noise = {"rin_db_hz": -150, "rin_db_hz_interval": (-151, -149), "thermal_a_rthz": None}
    hil.save_calibration(hil.Calibration(**noise, nep_w_rthz=nep, gain_v_w=200), "lab.json")
    calibrated = cli_json("tdecq", "lit.npy", *RATES, "--calibration", "lab.json")
    assert calibrated["sigma_s"] == pytest.approx(1.5e-3, rel=1e-3)
    assert calibrated["outer_oma_dbm"] == pytest.approx(-3.01, abs=0.1)


def test_the_table_defines_each_figure_and_the_eye_is_drawn(files, cli):
    text = cli("tdecq", "lit.npy", *RATES, "--plot", "eye.svg").stdout
    for words in ("clause 121.8.5", "120D-5", "(OMA^2 B)", "No compliance", "level mismatch"):
        assert words in text
    assert Path("eye.svg").stat().st_size > 10_000
    assert "eye.svg" in cli("tdecq", "lit.npy", *RATES, "--plot", "eye.svg", code=2).stderr


def test_the_eye_is_empty_where_windows_and_thresholds_cross(files):
    eye = hil.tdecq("lit.npy", sample_rate_hz=4 * tx.BAUD, baud=tx.BAUD).measured.eye
    rows = ((eye.thresholds + eye.reach) / (2 * eye.reach) * len(eye.counts)).astype(int)
    columns = (eye.windows_ui.mean(axis=1) * eye.counts.shape[1]).astype(int)
    assert not eye.counts[np.ix_(rows, columns)].any()
    assert eye.counts[rows, 0].all()


def test_options_of_the_wrong_kind_of_source_are_named(files, cli):
    assert "--oma-dbm is for a bench" in cli("tdecq", "lit.npy", "--oma-dbm", 0, code=2).stderr
    assert "--dark is for a file" in cli("tdecq", "--dark", "dark.npy", code=2).stderr
    assert "PAM-4" in cli("tdecq", "--pattern", "PRBS15", "--out", "no.zarr", code=2).stderr
    assert not Path("no.zarr").exists()


def test_a_bench_takes_out_its_own_noise_and_its_store_gives_the_result_again(cli_json):
    bright = cli_json("tdecq", *BENCH, "--out", "bright.zarr")
    faint = cli_json("tdecq", *BENCH, "--oma-dbm", -5, "--taps", 7, "--out", "faint.zarr")
    assert faint["sigma_s"] / faint["outer_oma"] > 3 * bright["sigma_s"] / bright["outer_oma"] > 0
    assert faint["rin_oma_db_hz"] == pytest.approx(bright["rin_oma_db_hz"], abs=0.6)
    assert faint["tdecq_db"] == pytest.approx(bright["tdecq_db"], abs=0.4)
    again = cli_json("tdecq", "faint.zarr")
    assert again == {key: faint[key] for key in again} and len(again["taps"]) == 7
    assert cli_json("tdecq", "faint.zarr", "--scope-noise", 0)["tdecq_db"] > faint["tdecq_db"] + 0.2
