"""The sensitivity of a sweep, from the bench to each command that shows it."""

import pytest

import dsp
from tests.analysis.test_batch import read_table
from tests.bench.served import QUICK, options
from tests.present.links import swept

FORMULA_DBM = (
    dsp.predict(dsp.Constellation.pam(4), target=dsp.Target("ber", 3.8e-3)).required_oma_dbm
    - 0.7  # the fibre
    - 0.166  # mean power under OMA, at an extinction ratio of 5 dB
)


def test_a_sweep_by_rop_finds_the_formulas_and_targets_are_no_setting(cli, cli_json):
    sweep = ["sweep", *options(*QUICK), "--rop-dbm", "-9,-7.5", "--symbols", "60k", "--seed", 1]
    (default,) = cli_json(*sweep, "--out", "a.zarr")["sensitivity"]
    assert (default["ber"], default["rop_dbm"]) == (2.4e-4, None)

    target = ["--target-ber", "3.8e-3"]
    resumed = cli_json(*sweep, "--out", "a.zarr", *target)
    (entry,) = resumed["sensitivity"]
    low, high = entry["rop_dbm_interval"]
    assert FORMULA_DBM - 0.35 < low < FORMULA_DBM < high < FORMULA_DBM + 0.35
    assert entry["rop_dbm_predicted"] == pytest.approx(FORMULA_DBM, abs=0.15)
    assert cli_json("analyze", "a.zarr", *target)["sensitivity"] == [entry]
    shown = cli("sweep", "a.zarr", *target, "--csv", "a.csv").stdout
    assert shown.splitlines()[-1].split()[:3] == ["PAM-4", "3.8e-3", f"{entry['rop_dbm']:.2f}"]
    for row, point in zip(read_table("a.csv"), resumed["points"], strict=True):
        cells = [float(row[key]) for key in ("rop_dbm", "ber", "ber_low", "ber_high")]
        assert cells == [point["rop_dbm"], point["ber"], *point["ber_interval"]]


def test_a_bad_target_is_refused_before_a_store_is_made(cli, tmp_path):
    assert "no target BER" in cli("sweep", "--target-ber", "-4", code=2).stderr
    assert not list(tmp_path.iterdir())


def test_one_point_has_no_sensitivity(cli, tmp_path_factory):
    point = [swept(tmp_path_factory)[0], "--channel", "point-0001"]
    assert "takes a curve" in cli("analyze", *point, "--target-ber", "1e-3", code=2).stderr
