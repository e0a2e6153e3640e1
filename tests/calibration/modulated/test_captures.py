"""Measured links with APDs, amplifiers and strong distortion, whose noise is not the laser's."""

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
