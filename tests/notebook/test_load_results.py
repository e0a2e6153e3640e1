"""Results as an xarray Dataset."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import dsp
import hil
from tests.bench.served import QUICK

xarray = pytest.importorskip("xarray")


def test_each_point_of_a_sweep_is_at_its_own_coordinates(swept):
    results = hil.load_results(swept["store"])
    assert dict(results.sizes) == {"sim.rin_db": 2, "pam": 2, "rop_dbm": 2}
    for point in swept["points"]:
        where = point["varied"] | {"pam": point["pam"], "rop_dbm": round(point["rop_dbm"])}
        found = results.sel(where)
        assert found.rop_dbm_measured == point["rop_dbm"]
        if "error" in point:
            assert found.status == "failed" and found.error == point["error"]
            assert np.isnan(found.ber)
        else:
            assert (found.status, found.errors) == ("done", point["errors"])
            assert [found.ber_low, found.ber_high] == point["ber_interval"]
            assert found.sigma_1 == point["sigmas"][1]
    assert hil.load_results(swept).identical(results)


def test_every_number_has_its_unit(swept):
    results = hil.load_results(swept["store"])
    units = {n: v.attrs["units"] for n, v in results.variables.items() if v.dtype.kind == "f"}
    expected = {"rop_dbm": "dBm", "rop_dbm_measured": "dBm", "rin_db_hz_high": "dB/Hz", "ber": "1"}
    expected |= {"baud": "Bd", "swing": "V", "mi_bits": "bit/symbol", "net_bit_rate": "bit/s"}
    assert expected.items() <= units.items()
    assert results["sim.rin_db"].units == "dB/Hz"


def test_it_goes_to_pandas_a_row_to_a_point_and_through_netcdf(swept, ran, tmp_path):
    for source, rows in [(swept, 8), (ran, 1)]:
        results = hil.load_results(source["store"])
        assert len(results.to_dataframe()) == rows
        results.to_netcdf(tmp_path / "results.nc")
        assert xarray.load_dataset(tmp_path / "results.nc").equals(results)


def test_an_unfinished_sweep_says_what_is_missing(swept, tmp_path):
    path = shutil.copytree(swept["store"], tmp_path / "sweep.zarr")
    shutil.rmtree(path / "records/point-0008")
    with hil.Store.reopen(path) as store:
        store.set_result("point-0006", None)
        store.set_result("point-0004", store.result("point-0004") | {"symbols_captured": 10})
    results = hil.load_results(path).sel(rop_dbm=-8)
    assert results.status.values.tolist() == [
        ["done", "unfinished"],
        ["unfinished", "not measured"],
    ]
    assert np.isnan(results.ber).values.tolist() == [[False, False], [True, True]]
    # The store no longer holds what the sweep returned.
    assert hil.load_results(swept | {"store": str(path)}).sizes == {"point": 8}


def test_shapes_of_one_order_are_told_apart(tmp_path):
    formats = [dsp.Constellation.pam(4), dsp.Constellation([-3, -1.2, 0.8, 3])]
    point = hil.Point(symbols=20_000, ffe_taps=7)
    bench = hil.load_bench(overrides=QUICK)
    hil.sweep(bench, point, oma_dbm=[-5], constellations=formats, seed=1, out=tmp_path / "s.zarr")
    results = hil.load_results(tmp_path / "s.zarr").sel(oma_dbm=-5)
    assert results.level_1.sel(format="shaped PAM-4") == pytest.approx(-1.2, abs=0.05)
    assert results.level_1.sel(format="PAM-4") == pytest.approx(-1, abs=0.05)


def test_a_store_of_the_first_release():
    path = Path(__file__).parents[1] / "store/versions/1/run.zarr"
    assert hil.load_results(path).errors.item() == hil.Store.open(path).result("capture")["errors"]


def test_a_batch_is_over_its_files(ran, tmp_path):
    (broken := tmp_path / "broken.npy").write_bytes(b"\x93NUMPY")
    batch = hil.analyze_batch([ran["store"], broken], out=tmp_path / "b.csv", jobs=1)
    for source in (batch, batch["table"]):
        results = hil.load_results(source)
        assert results.errors.sel(file=ran["store"]) == ran["errors"]
        assert results.status.sel(file=str(broken)) == "failed"


def test_what_holds_no_results_is_refused(tmp_path):
    np.save(tmp_path / "rx.npy", np.arange(100))
    imported = hil.import_file(tmp_path / "rx.npy", tmp_path / "rx.zarr")
    for source, message in [
        (tmp_path / "none.zarr", "no such store"),
        (tmp_path / "rx.npy", "give the result of hil.analyze"),
        (imported, "holds no results"),
        ({"errors": 3}, "is no result"),
        ([imported], "give one store"),
    ]:
        with pytest.raises(dsp.InputError, match=message):
            hil.load_results(source)


def test_without_xarray_the_message_names_the_extra(ran, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(dsp.InputError, match=r"imdd-hil\[xarray\]"):
        hil.load_results(ran["store"])


def test_tdecq_beside_a_count_has_columns_of_its_own(ran):
    eye = {"tdecq_db": 2.5, "tdecq_db_interval": [2.4, 2.6], "rlm": 0.5, "definitions": {"a": "b"}}
    results = hil.load_results(ran | {"tdecq": eye, "tdecq_db": 2.5}).squeeze()
    assert (results.tdecq_db_high, results.tdecq_db_high.units) == (2.6, "dB")
    assert (results.tdecq_rlm, results.rlm) == (0.5, ran["rlm"])
