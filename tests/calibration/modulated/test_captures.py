"""Captures from elsewhere: measured links, and another simulator's hard ones."""

import numpy as np
import pytest

CAPTURES = [
    "underwater_pam4.mat --pam 4 --baud 31.25M --sample-rate 250M",
    "underwater_pam16.mat --pam 16 --baud 31.25M --sample-rate 250M",
    "pon_50gbd_pam4.mat --pam 4 --baud 50G --sample-rate 100G",
]


@pytest.mark.parametrize("arguments", CAPTURES)
def test_a_guessed_extinction_ratio_gives_no_rin(arguments, shared, cli_json):
    name, *options = arguments.split()
    path = shared / "captures" / name
    samples, sent = ("rxSamples", "txSymbols") if "pon" in name else ("PAMRxSig", "PAMsymTx")
    options += ["--channel", samples, "--reference", path, "--reference-channel", sent]
    result = cli_json("analyze", path, *options, "--er-db", "5")
    assert result["rin_db_hz"] is None
    assert any("RIN" in warning for warning in result["warnings"])


def hard_link(cli_json, shared, name, options):
    folder = shared / "hard-links"
    rate = "125G" if name == "aliased" else "256G"
    known = ["--reference", folder / "pam4.npy", "--baud", "100G", "--sample-rate", rate]
    return cli_json("analyze", folder / f"{name}.npy", *known, *options.split())


@pytest.mark.parametrize(("name", "current"), [("amplified", 654e-6), ("apd", 523e-6)])
def test_another_simulators_linear_noise_gives_a_bound(name, current, shared, cli_json):
    result = hard_link(cli_json, shared, name, f"--er-db 3.5 --photocurrent {current}")
    assert result["rin_db_hz"] is result["rin_db_hz_interval"][0] is None
    assert result["rin_db_hz_interval"][1] > -155


@pytest.mark.parametrize(
    ("name", "er_db", "current", "floor_db", "cause"),
    [
        ("peak", 5, 481e-6, -140, None),
        ("multipath", 5, 481e-6, -140, "multipath interference"),
        ("aliased", 3.5, 654e-6, -138, "aliasing"),
        ("saturated", 7, 472e-6, -137, "level compression"),
        ("dispersed", 5, 481e-6, -140, None),
        ("dropout", 5, 304e-6, -140, "error bursts"),
    ],
)
def test_another_simulators_hard_links(name, er_db, current, floor_db, cause, shared, cli_json):
    options = f"--er-db {er_db} --photocurrent {current} --receiver pin"
    result = hard_link(cli_json, shared, name, options)
    hz = np.linspace(*result["rin_band_hz"], 1000)
    peak = (name == "peak") * (10**0.6 - 1) / (1 + (2 * (hz - 25e9) / 6e9) ** 2)
    true_db = floor_db + 10 * np.log10(np.mean(1 + peak))
    assert result["rin_db_hz"] == pytest.approx(true_db, abs=0.3)
    assert result["rin_db_hz_interval"][0] < true_db < result["rin_db_hz_interval"][1]
    assert cause is None or cause in [finding["cause"] for finding in result["diagnosis"]]
