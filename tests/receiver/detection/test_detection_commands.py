"""`--detector` and `--llr` on files, stores and batches."""

import csv

import numpy as np
import pytest
from scipy import stats

import hil
from hil.analysis.pooling import pool_results
from tests.receiver.waveforms import Link

LINK = Link(symbols=60_000, period=2**14, echoes={1: 0.8}, ele=0.36, rin=0.02)
KNOWN = ("--sample-rate", LINK.rate, "--baud", "50G", "--reference", "tx.npy")


@pytest.fixture
def files(cli):
    np.save("rx.npy", LINK.capture())
    np.save("tx.npy", LINK.reference)


def test_llrs_line_up_with_the_decisions_across_a_slip(files, cli_json):
    np.save("rx.npy", np.delete(LINK.capture(), slice(100_000, 101_000)))
    outputs = ("--decisions", "d.npy", "--llr", "l.npy")
    result = cli_json("analyze", "rx.npy", *KNOWN, "--detector", "mlse", *outputs)
    decisions, llrs = np.load("d.npy"), np.load("l.npy")
    assert (llrs.dtype, llrs.shape) == (np.float32, (len(decisions), 2))
    assert np.flatnonzero(np.isnan(llrs[:, 0])).tolist() == [decisions.tolist().index(255)]
    by_signs = np.array([0, 1, 3, 2])[(llrs < 0) @ [2, 1]]
    assert (
        (by_signs != decisions).sum() < 0.5 * result["errors"] < 0.25 * result["slicer"]["errors"]
    )
    assert 0.98 < result["ngmi"] < 1
    for name, limit in {"kp4": 2.4e-4, "hard": 3.8e-3, "soft": 2e-2}.items():
        margin_db = 20 * np.log10(stats.norm.isf(result["ber"]) / stats.norm.isf(limit))
        assert result["fec"][name]["margin_db"] == pytest.approx(margin_db)
    assert (result["fec"]["kp4"]["met"], result["fec"]["soft"]["met"]) == (False, True)


def test_llrs_that_cannot_be_had_leave_no_file(cli, tmp_path):
    link = Link(order=3, symbols=10_000)
    np.save("rx.npy", link.capture())
    np.save("tx.npy", link.reference)
    assert "carries bits" in cli("analyze", "rx.npy", *KNOWN, "--llr", "l.npy", code=2).output
    both = ("--llr", "l.npy", "--decisions", "./l.npy")
    assert "same file" in cli("analyze", "rx.npy", *KNOWN, *both, code=2).output
    assert sorted(path.name for path in tmp_path.iterdir()) == ["rx.npy", "tx.npy"]


def test_pooled_captures_keep_both_detectors_counts_and_verdicts(files):
    known = {"sample_rate_hz": LINK.rate, "baud": 50e9, "reference": "tx.npy", "detector": "bcjr"}
    first = hil.analyze("rx.npy", **known)
    np.save("rx.npy", LINK.but(pattern=LINK.reference, seed=1).capture())
    both = [first, hil.analyze("rx.npy", **known)]
    pooled = pool_results(both)
    for part in (lambda result: result, lambda result: result["slicer"]):
        assert part(pooled)["bit_errors"] == sum(part(each)["bit_errors"] for each in both)
        assert part(pooled)["ber"] == part(pooled)["bit_errors"] / pooled["bits"]
        assert part(pooled)["verdict"] == "agree"
    assert pooled["detector_states"] == 16
    unsure = pool_results([both[0], both[1] | {"ser_predicted": None, "ngmi": None}])
    assert (unsure["ser_predicted"], unsure["ngmi"]) == (None, None)
    assert unsure["verdict"] == "inconclusive"


def test_a_batch_gives_both_detectors_sensitivities(files, cli_json):
    names = [f"rop_{dbm}dBm.npy" for dbm in (-9, -8, -7)]
    for name, gain_db in zip(names, (-0.5, 0.5, 1.5), strict=True):
        np.save(name, LINK.but(ele=LINK.ele * 10 ** (-gain_db / 10)).capture())
    options = (*names, *KNOWN, "--target-ber", "4e-3", "--jobs", 1)
    (mlse,) = cli_json("batch", *options, "--detector", "mlse", "--out", "t.csv")["sensitivity"]
    (sliced,) = cli_json("batch", *options)["sensitivity"]
    assert mlse["slicer"]["rop_dbm"] == sliced["rop_dbm"]
    assert mlse["slicer"]["penalty_db"] == pytest.approx(sliced["rop_dbm"] - mlse["rop_dbm"])
    assert 0.5 < mlse["slicer"]["penalty_db"] < 1.5
    assert mlse["rop_dbm_predicted"] == pytest.approx(mlse["rop_dbm"], abs=0.2)
    with open("t.csv", encoding="utf-8-sig") as table:  # noqa: PTH123
        row = next(csv.DictReader(table))
    assert row["detector"] == "mlse"
    assert int(row["errors"]) < int(row["slicer_errors"])


def test_the_files_of_a_point_of_several_captures_can_be_recounted(cli_json):
    budget = ("--symbols", "24k", "--capture-symbols", "12k", "--errors", 10**6, "--seed", 1)
    stages = ("--precoding", "--detector", "mlse", "--csv", "s.csv")
    cli_json("sweep", "--pam", 6, "--oma-dbm", -6, *budget, *stages, "--out", "s.zarr")
    result = hil.analyze("s.zarr", decisions="d.npy", llr="l.npy")
    store, decisions, llrs = hil.Store.open("s.zarr"), np.load("d.npy"), np.load("l.npy")
    errors = 0
    for name, capture in zip(store.names, result["written"], strict=True):
        counted = capture["fit_symbols"] + np.arange(capture["symbols"])
        sent = store.read(name).pattern.take(capture["first_symbol"] + counted, mode="wrap")
        errors += np.count_nonzero(decisions[capture["decisions_row"] + counted] != sent)
    assert errors == result["points"][0]["errors"] > 0
    assert np.flatnonzero(np.isnan(llrs[:, 0])).tolist() == [result["written"][1]["llr_row"] - 1]
    with open("s.csv", encoding="utf-8-sig") as table:  # noqa: PTH123
        (row,) = csv.DictReader(table)
    assert int(row["slicer_errors"]) == result["points"][0]["slicer"]["errors"]
