"""TDECQ at the points of a run or a sweep."""

import csv
from pathlib import Path

import pytest

from hil.store import Store


def test_a_sweep_records_it_and_the_light_comes_back_after_the_dark_capture(cli):
    sweep = ["sweep", "--oma-dbm", 0, "--baud", "53.125G", "--seed", 1, "--out", "s.zarr"]
    sweep += ["--symbols", "1.4e5", "--capture-symbols", "7e4"]
    shown = cli(*sweep, "--tdecq", "--csv", "s.csv").stdout
    store = Store.open("s.zarr")
    first, second = map(store.result, store.names)
    assert "tdecq" not in second
    assert second["rop_dbm"] == pytest.approx(first["rop_dbm"], abs=0.02)
    assert first["tdecq"]["outer_oma_dbm"] == pytest.approx(-0.7, abs=0.15)
    assert (first["tdecq"]["pattern"], first["tdecq"]["scope_noise_source"]) == (
        "SSPRQ",
        "dark capture",
    )
    (row,) = csv.DictReader(Path("s.csv").read_text(encoding="utf-8-sig").splitlines())
    assert float(row["tdecq_db"]) == pytest.approx(first["tdecq_db"])
    assert f"{first['tdecq_db']:.2f}" in shown
    assert "tdecq was true and is now false" in cli(*sweep, code=2).stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["sweep", "--pam", "4,6"], "defined for PAM-4"),
        (["run", "--precoding"], "give a --pattern"),
    ],
)
def test_what_has_no_tdecq_is_refused_with_no_store(cli, words, cause):
    assert cause in cli(*words, "--tdecq", code=2).stderr
    assert not list(Path().iterdir())
