"""From a folder of captures to a BER curve, and to a comparison of two."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import hil
from hil.analysis.batch import read_batch
from hil.analysis.batch.curves import batch_curves
from hil.present.sources import open_source
from tests.analysis.test_batch import read_table
from tests.report.test_report import MARKUP, Page

SYMBOLS = np.random.default_rng(0).integers(0, 4, 30_000)
FLAGS = ["--sample-rate", "1G", "--baud", "1G", "--reference", "sent.npy", "--equalizer", "none"]
FLAGS += ["--jobs", "1"]
TARGET = 3.8e-3
TRUE_DBM = -10 + 10 * np.log10(-special.ndtri(TARGET / 0.75) * 0.4)


def write_captures(folder, names, loss_db=0.0):
    """PAM-4 in thermal noise, which is 0.4 of half the levels' spacing at -10 dBm."""
    Path(folder).mkdir()
    rng = np.random.default_rng(len(folder))
    for name, dbm in names.items():
        noise = rng.normal(0, 0.4 * 10 ** ((loss_db - 10 - dbm) / 10), len(SYMBOLS))
        np.save(f"{folder}/{name}.npy", (2 * SYMBOLS - 3 + noise).astype("f4"))


@pytest.fixture(autouse=True)
def captures(cli):
    np.save("sent.npy", SYMBOLS)
    names = {"m10p5dBm": -10.5, "rop_-9.5dBm_1": -9.5, "rop_-9.5dBm_2": -9.5, "neg7dBm": -7}
    write_captures("b2b", names)


@pytest.fixture
def batch(cli_json):
    return lambda folder, *more: cli_json("batch", folder, *FLAGS, "--out", f"{folder}.csv", *more)


def test_a_folder_gives_the_formulas_sensitivity_and_files_at_one_power_are_pooled(batch, cli):
    shutil.copy("b2b/m10p5dBm.npy", "b2b/m10p5dBm_copy.npy")
    found = batch("b2b", "--target-ber", TARGET)
    (entry,) = found["sensitivity"]
    low, high = entry["rop_dbm_interval"]
    assert TRUE_DBM - 0.3 < low < TRUE_DBM < high < TRUE_DBM + 0.3
    assert entry["rop_dbm_predicted"] == pytest.approx(TRUE_DBM, abs=0.1)
    assert [float(row["rop_dbm"]) for row in read_table("b2b.csv")] == [
        -10.5,
        -10.5,
        -7,
        -9.5,
        -9.5,
    ]
    assert ["is counted once" in warning for warning in found["warnings"]] == [True]

    (curve,), _ = batch_curves(read_batch("b2b.csv")["results"])
    first, _, _, *pair = found["results"]
    pooled = sum(one["bit_errors"] for one in pair) / sum(one["bits"] for one in pair)
    assert curve.counted.ber.tolist() == [first["ber"], pooled, 0]
    printed = cli("batch", "b2b", *FLAGS, "--out", "b2b.csv", "--target-ber", TARGET).stdout
    assert f"{entry['rop_dbm']:.2f}" in printed.splitlines()[-1].split()


def test_other_powers_or_targets_analyse_no_file_again(batch, mocker):
    (before,) = batch("b2b", "--target-ber", TARGET)["sensitivity"]
    mocker.patch("hil.analysis.batch.run.analyze", side_effect=AssertionError)
    rows = ["m10p5dBm;-13,5", "rop_-9.5dBm_1;-12,5", "rop_-9.5dBm_2;-12,5", "neg7dBm;-10"]
    Path("b2b/powers.txt").write_text("\n".join(rows))
    found = batch("b2b", "--rop-table", "b2b/powers.txt", "--target-ber", f"{TARGET},1e-2")
    assert (found["reused"], len(found["results"])) == (4, 4)
    assert found["sensitivity"][0]["rop_dbm"] == pytest.approx(before["rop_dbm"] - 3, abs=0.005)
    assert float(read_table("b2b.csv")[0]["rop_dbm"]) == -13.5
    assert open_source(Path("b2b.csv")).targets == [TARGET, 1e-2]


def test_two_links_in_one_batch_are_pointed_out_and_can_be_told_apart(batch):
    write_captures("b2b/lossy", {"-9.5dBm": -9.5, "-7dBm": -7}, loss_db=1)
    assert any("different links" in warning for warning in batch("b2b")["warnings"])
    found = batch("b2b", "--rop-pattern", "{curve}/*{rop}dBm", "--target-ber", TARGET)
    by_curve = {entry["varied"]["curve"]: entry["rop_dbm"] for entry in found["sensitivity"]}
    assert by_curve == pytest.approx({"b2b": TRUE_DBM, "lossy": TRUE_DBM + 1}, abs=0.25)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (["--reference", "snet.npy"], "neither a file nor"),
        (["--reference", "b2b/neg7dBm.npy"], "neg7dBm.npy"),
        (["--reference-channel", "tx", "--pam", "2"], "sent.npy"),
        (["--baud", "-1"], "--baud"),
        (["--photocurrent", "0"], "photocurrent"),
        (["--target-ber", "2.4"], "no target BER"),
        (["--rop-pattern", "x{rop}"], "fits no file"),
        (["--rop-table", "absent.csv"], "no such file"),
        (["--rop-table", "absent.csv", "--rop-pattern", "{rop}dBm"], "not by both"),
    ],
)
def test_a_bad_option_is_refused_before_any_work(cli, mistake, cause):
    assert cause in cli("batch", "b2b", *FLAGS, *mistake, "--out", "b2b.csv", code=2).stderr
    assert not list(Path().glob("b2b.csv*"))


def test_a_batch_in_which_every_file_fails_keeps_the_earlier_table(batch, cli):
    batch("b2b")
    before = Path("b2b.csv").read_bytes()
    failure = cli("batch", "b2b", *FLAGS, "--segment", "7", "--out", "b2b.csv", code=2)
    assert "keeps its earlier results" in failure.stderr
    assert Path("b2b.csv").read_bytes() == before
    assert len(read_batch("b2b.csv")["results"]) == 4


def test_a_report_of_two_gives_the_penalty_and_keeps_names_as_text(batch, cli, cli_json, mocker):
    drawn = mocker.patch("hil.report.writing.render", return_value={"svg": b"", "pdf": b""})
    write_captures("fibre", {"1": -9, "2": -8, "3": -7}, loss_db=1.5)
    name = MARKUP.replace('"', "'")
    Path("log.txt").write_text(f"file\tdBm\tcurve\n1\t-9\t{name}\n2\t-8\t{name}\n3\t-7\t{name}")
    (own,) = batch("b2b", "--target-ber", TARGET)["sensitivity"]
    batch("fibre", "--rop-table", "log.txt")

    made = cli_json("report", "b2b.csv", "fibre.csv")
    assert made["sensitivity"][0] == {"source": "b2b.csv"} | own
    (penalty,) = made["penalty"]
    low, high = penalty["penalty_db_interval"]
    assert 1.1 < low < 1.5 < high < 1.9
    page, curve = Page(made["report"]), f"fibre.csv, PAM-4, curve = {name}"
    page.assert_self_contained()
    figures = [f"{penalty['penalty_db']:+.2f}", f"{low:+.2f} to {high:+.2f}"]
    assert [curve, "b2b.csv, PAM-4", "3.8e-3", *figures] in page.rows
    (plot,) = drawn.call_args_list[0].args[0]
    assert [key.label for key in plot.legend[:2]] == ["b2b.csv, PAM-4", curve]

    assert figures[1] in cli("report", "b2b.csv", "fibre.csv", "--overwrite").stdout
    assert hil.write_report([Path("fibre.csv"), "b2b.csv"], target_ber=1e-2) == [
        Path("fibre-compared.html")
    ]
    assert "once" in cli("report", "b2b.csv", "./b2b.csv", "--out", "x.html", code=2).stderr


def test_batches_with_no_powers_keep_their_own_plots_in_a_comparison(batch, cli, mocker):
    mocker.patch("hil.report.writing.render", return_value={"svg": b"", "pdf": b""})
    write_captures("plain", {"first": -9})
    assert batch("plain", "--pam", 4)["sensitivity"] == []
    shutil.copy("plain.csv", "again.csv")
    shutil.copy("plain.csv.journal", "again.csv.journal")
    cli("report", "plain.csv", "again.csv")
    saved = Page("plain-compared.html").values("download")[::2]
    assert saved == ["source-1-ser.svg", "source-2-ser.svg"]
