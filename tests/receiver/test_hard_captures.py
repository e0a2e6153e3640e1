"""Captures from a simulator written apart from ours, whose right answers are known."""

import pytest


@pytest.fixture
def analyze(shared, cli_json, monkeypatch):
    monkeypatch.chdir(shared / "hard-links")

    def run(name, *options, reference="pam4.npy", rate="256G"):
        rates = ("--baud", "100G", "--sample-rate", rate)
        return cli_json("analyze", f"{name}.npy", "--reference", reference, *rates, *options)

    return run


def evidence(result):
    return {finding["cause"]: finding["evidence"] for finding in result["diagnosis"]}


def test_ssprq_behind_ac_coupling(analyze):
    result = analyze("ssprq", reference="SSPRQ")
    assert result["swing"] == pytest.approx(0.0794, rel=0.003)
    for low, high in (result["swing_interval"], result["outer_oma_interval"]):
        assert 0.078 < low < 0.07943 < high < 0.081


def test_each_of_three_faults_is_reported(analyze):
    result = analyze("faults")
    assert list(evidence(result)) == ["timing slips"]
    starts = {" ".join(text.split()[:2]) for text in result["warnings"]}
    assert {"the first", "the last"} <= starts
    assert 1900 < result["symbol_account"]["out_of_lock"] < 3000


def test_a_dropout_is_counted_and_named(analyze):
    result = analyze("dropout")
    assert result["errors"] > 25
    assert "dropouts" in evidence(result)["error bursts"]


def test_a_short_capture_has_no_inflated_rates(analyze):
    result = analyze("short_pam8", reference="pam8.npy")
    assert result["gmi_bits"] <= result["mi_bits"] < 2.567 + 0.045  # this cut is a lucky one


def test_a_short_dispersed_capture_locks(analyze):
    result = analyze("short_dispersed", rate="200G")
    assert result["ser_measured"] < 0.18
    assert result["symbols"] + result["fit_symbols"] > 3850


def test_dispersion_is_not_blamed_on_the_bias_alone(analyze):
    result = analyze("dispersed", "--er-db", 5, "--photocurrent", 481e-6)
    texts = [*result["warnings"], *evidence(result).values()]
    assert all("dispersion" in text for text in texts if "its bias" in text)
