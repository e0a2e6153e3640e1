"""Links measured in other people's labs, against least-squares baselines on the same files."""

import numpy as np
import pytest

UNDERWATER = "--channel PAMRxSig --reference-channel PAMsymTx --sample-rate 250M --baud 31.25M"
LINKS = {
    "underwater_pam4.mat": (f"{UNDERWATER} --pam 4", 0.0),
    "underwater_pam16.mat": (f"{UNDERWATER} --pam 16", 1.00e-2),
    "pon_50gbd_pam4.mat": (
        "--channel rxSamples --reference-channel txSymbols --sample-rate 100G --baud 50G --pam 4",
        1.99e-2,
    ),
    "pon_56gbd_nrz.bin": (
        "--dtype int8 --reference pon_56gbd_nrz_bits.csv --sample-rate 56G --baud 56G --pam 2",
        0.0,
    ),
    "plastic_fibre_pam2.mat": (
        "--channel PAMsymRx --reference-channel PAMsymTx --sample-rate 600M --baud 600M --pam 2",
        2 / 702_534,
    ),
}


@pytest.mark.parametrize("name", LINKS)
def test_the_best_baseline_is_met(shared, cli_json, monkeypatch, name):
    monkeypatch.chdir(shared / "captures")
    options, baseline = LINKS[name]
    result = cli_json("analyze", name, *options.split())
    allowed = 1.1 * baseline * result["symbols"]
    assert result["errors"] <= allowed + 2 * allowed**0.5
    assert result["rin_db_hz"] is None
    if baseline > 1e-3:
        assert 1 / 1.5 < result["ser_predicted"] / result["ser_measured"] < 1.5
        assert result["verdict"] == "agree"
    else:
        assert result["verdict"] == "inconclusive"
    if name == "underwater_pam16.mat":
        assert (result["noise_model"], result["sigma_ele"]) == ("misfits", None)


@pytest.mark.parametrize("name", LINKS)
def test_mlse_is_no_worse_than_the_slicer(shared, cli_json, monkeypatch, name):
    monkeypatch.chdir(shared / "captures")
    result = cli_json("analyze", name, *LINKS[name][0].split(), "--detector", "mlse")
    assert result["errors"] <= result["slicer"]["errors"]


def test_ethernet_decoded_blind_has_valid_block_headers(shared, cli_json):
    options = ("--dtype", "float32", "--sample-rate", "40G", "--decisions", "bits.npy")
    result = cli_json("analyze", shared / "captures" / "10gbase_r.bin", *options)
    assert (result["baud"] / 10.3125e9 - 1) * 1e6 == pytest.approx(-5.3, abs=2)
    changes = np.diff(np.load("bits.npy")) != 0
    assert len(changes) > 770 * 66
    assert any(changes[start::66].all() for start in range(66))
