"""`hil export`, read by other people's readers and by our own."""

import csv
import json
import shutil
import subprocess
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat

import dsp
import hil
from hil.exporting import matlab
from tests.bench.served import QUICK


def volts(capture):
    return capture.samples[:] * capture.scale + capture.offset


def table(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def imported(path, *captures):
    with hil.Store.create(path, "import", {}) as store:
        for number, capture in enumerate(captures, 1):
            store.add(f"channel{number}", hil.Record(capture))
    return store


def test_scipy_reads_the_mat_file(ran, cli):
    cli("export", ran["store"], "--out", "run.mat")
    found, record = (
        loadmat("run.mat", simplify_cells=True),
        hil.Store.open(ran["store"]).read("capture"),
    )
    assert np.array_equal(
        found["samples"] * found["scale"] + found["offset"], volts(record.capture)
    )
    assert np.array_equal(found["symbols"], record.pattern)
    assert (found["sample_rate_hz"], found["baud"], found["unit"]) == (256e9, 136e9, "V")
    assert (found["results"]["ber"], found["results"]["verdict"]) == (ran["ber"], ran["verdict"])
    assert found["units"]["rop_dbm"] == "dBm"
    assert json.loads(found["metadata"])["result"]["confusion"] == ran["confusion"]
    assert loadmat("run.mat", mat_dtype=True)["samples"].dtype == np.float32


def test_h5py_reads_a_sweep(swept, tmp_path):
    hil.export(swept["store"], tmp_path / "sweep.h5")
    record = hil.Store.open(swept["store"]).read("point-0004")
    with h5py.File(tmp_path / "sweep.h5") as file:
        assert np.array_equal(file["point_0004/samples"], record.capture.samples[:])
        assert np.array_equal(file["point_0004/symbols"], record.pattern)
        assert file["results/sim_rin_db"][:].tolist() == [-145] * 4 + [-135] * 4
        assert file["results/status"].asstr()[:].tolist() == ["failed", "done"] * 4
        assert file["results/ber"][1] == swept["points"][1]["ber"]


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_octave_computes_with_it_and_what_it_saves_is_still_the_store(ran, tmp_path):
    hil.export(ran["store"], tmp_path / "run.mat")
    script = "load run.mat; save -v7 again.mat; printf('%.9g ', std(samples*scale + offset, 1), "
    script += "min(2*symbols - 3), results.errors)"
    done = subprocess.run(["octave-cli", "--eval", script], cwd=tmp_path, capture_output=True)
    rms = volts(hil.read_capture(ran["store"])).std()
    assert list(map(float, done.stdout.split())) == pytest.approx([rms, -3, ran["errors"]], 1e-4)
    assert hil.analyze(tmp_path / "again.mat")["errors"] == ran["errors"]


@pytest.mark.parametrize("name", ["out.mat", "out.h5"])
def test_analyze_gives_the_stores_whole_result_for_a_point_of_two_captures(name, cli_json):
    point = hil.Point(oma_dbm=-7, symbols=40_000, capture_symbols=20_000, ffe_taps=7)
    live = hil.run(hil.load_bench(overrides=QUICK), point, seed=1, out="run.zarr")
    assert cli_json("export", "run.zarr", "--out", name)["captures"] == live["captures"] == 2
    assert cli_json("analyze", name) | {"store": "run.zarr"} == live
    assert np.array_equal(
        hil.read_reference(name, "capture").symbols,
        hil.read_reference("run.zarr", "capture").symbols,
    )


def test_analyze_takes_an_exported_sweep_and_one_point_of_it(swept, tmp_path):
    hil.export(swept["store"], tmp_path / "all.mat")
    assert hil.analyze(tmp_path / "all.mat", channel="point-0006")["errors"] == (
        errors := swept["points"][5]["errors"]
    )
    hil.export(swept["store"], tmp_path / "one.mat", channel="point-0006")
    assert [point["errors"] for point in hil.analyze(tmp_path / "one.mat")["points"]] == [errors]
    assert "samples" in loadmat(tmp_path / "one.mat")


def test_the_variables_may_be_named_as_matlab_shows_them(ran, swept, tmp_path):
    for result, store, prefix in [(ran, ran, ""), (swept["points"][5], swept, "point_0006.")]:
        (path,) = hil.export(store["store"], tmp_path / f"out{len(prefix)}.mat")["files"]
        again = hil.analyze(path, channel=f"{prefix}samples", reference_channel=f"{prefix}symbols")
        assert again["errors"] == result["errors"]


@pytest.mark.parametrize("name", ["out.mat", "out.h5"])
def test_every_type_of_sample_comes_back_as_it_was(name, tmp_path):
    kinds = ["i1", "u1", "i2", "u2", "i4", "i8", "f2", "f4", "f8"]
    values = np.random.default_rng(0).uniform(0, 127, 1001)
    captures = [hil.Capture(values.astype(k), None, 0.5, -1, "\u00b5A", k, 2e-9) for k in kinds]
    hil.export(imported(tmp_path / "s.zarr", *captures), tmp_path / name)
    for capture in captures:
        back = hil.read_capture(tmp_path / name, capture.channel)
        assert np.array_equal(back.samples[:], capture.samples)
        assert vars(back) | {"samples": 0} == vars(capture) | {"samples": 0}


def test_csv_has_plain_tables_that_give_the_count_again(ran, cli_json):
    files = cli_json("export", ran["store"], "--out", "run.csv")["files"]
    assert files == ["run.csv", "run-symbols.csv", "run-results.csv"]
    capture = hil.read_capture(ran["store"])
    times, values = np.loadtxt("run.csv", delimiter=",", skiprows=1, encoding="utf-8-sig").T
    assert values == pytest.approx(volts(capture), rel=1e-9)
    assert (times - capture.start_time_s) * 256e9 == pytest.approx(np.arange(len(times)), abs=1e-6)
    assert float(table("run-results.csv")[0]["ber"]) == ran["ber"]
    again = hil.analyze("run.csv", reference="run-symbols.csv", baud=136e9, ffe_taps=7)
    assert again["errors"] == pytest.approx(ran["errors"], rel=0.05)


def test_results_alone_keep_users_text_as_text(swept, tmp_path):
    path = shutil.copytree(swept["store"], tmp_path / "sweep.zarr")
    with hil.Store.reopen(path) as store:
        said = {"error": "=1+1 \u03c3 \U0001f600"}
        store.set_result("point-0001", store.result("point-0001") | said)
    for name in ("t.csv", "t.mat", "t.h5"):
        assert hil.export(path, tmp_path / name, samples=False)["samples"] == 0
    rows = table(tmp_path / "t.csv")
    assert rows[0]["error"] == "'" + said["error"] and rows[0]["sim.rin_db"] == "-145"
    assert [row["errors"] for row in rows[:2]] == ["", str(swept["points"][1]["errors"])]
    assert (
        loadmat(tmp_path / "t.mat", simplify_cells=True)["results"]["error"][0][:6] == "=1+1 \u03c3"
    )
    with h5py.File(tmp_path / "t.h5") as file:
        assert file["results/error"].asstr()[0] == said["error"]


@pytest.mark.parametrize("name", ["out.mat", "out.h5"])
def test_memory_is_a_few_blocks(name, tmp_path):
    store = imported(tmp_path / "s.zarr", hil.Capture(np.zeros(2**24, np.int8), 1e9))
    hil.export(store, tmp_path / f"warm-{name}", samples=False)
    tracemalloc.start()
    try:
        hil.export(store, tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["out.mat", "out.h5", "out.csv"])
def test_an_interrupted_export_leaves_nothing(ran, name, tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hil.export(ran["store"], tmp_path / name, progress=interrupt)
    assert list(tmp_path.iterdir()) == []


def test_a_file_that_appears_meanwhile_is_kept_and_the_others_go(ran, tmp_path):
    mine = tmp_path / "out-results.csv"
    with pytest.raises(dsp.InputError, match="never overwritten"):
        hil.export(ran["store"], tmp_path / "out.csv", progress=lambda *_: mine.write_text("mine"))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_refusals(ran, cli, monkeypatch):
    Path("kept.mat").write_text("mine")
    store = ran["store"]
    monkeypatch.setattr(matlab, "_MOST_BYTES", 100_000)
    for arguments, message in [
        ((store, "--out", "kept.mat", "--no-samples"), "never overwritten"),
        ((store, "--out", "run.xlsx"), "end it in .mat, .h5 or .csv"),
        ((store, "--out", "run.h5", "--channel", "point-7"), "no point or record 'point-7'"),
        ((store, "--out", "run.mat"), "export to .h5"),
        (("kept.mat", "--out", "run.h5"), "hil import"),
        (("none.zarr", "--out", "run.h5"), "no such store"),
    ]:
        assert message in cli("export", *arguments, code=2).stderr
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_an_export_that_has_lost_a_variable_says_which(ran, tmp_path):
    hil.export(ran["store"], tmp_path / "run.mat")
    kept = loadmat(tmp_path / "run.mat", variable_names=["hil_export", "metadata", "samples"])
    savemat(tmp_path / "cut.mat", {name: kept[name] for name in kept if name[0] != "_"})
    with pytest.raises(dsp.InputError, match="'scale' is missing"):
        hil.analyze(tmp_path / "cut.mat")


def test_the_results_of_a_calibration_are_its_figures(tmp_path):
    fitted = hil.Calibration(
        rin_db_hz=-143.0, rin_db_hz_interval=(-143.1, -142.9), thermal_a_rthz=2e-11
    )
    with hil.Store.create(tmp_path / "s.zarr", "calibration", {}) as store:
        store.add("dark-0", hil.Record(hil.Capture(np.zeros(10)), result=fitted.to_json()))
    hil.export(store, tmp_path / "s.mat")
    found = loadmat(tmp_path / "s.mat", simplify_cells=True)
    assert (found["results"]["rin_db_hz_low"], found["units"]["rin_db_hz"]) == (-143.1, "dB/Hz")
