import csv
import os
import socket
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

from dsp.errors import InputError
from hil.analysis.batch import analyze_batch, cluster, is_batch, read_batch
from hil.analysis.batch.files import find_captures
from hil.analysis.batch.local import on_cores
from hil.analysis.file import analyze
from tests.readers.writers import codes, rohde_bin

SYMBOLS = np.random.default_rng(0).integers(0, 4, 20_000)
OPTIONS = {"sample_rate_hz": 1e9, "baud": 1e9, "reference": "data/sent.npy", "equalizer": "none"}
FLAGS = [
    "--sample-rate",
    "1G",
    "--baud",
    "1G",
    "--reference",
    "data/sent.npy",
    "--equalizer",
    "none",
]


def write_capture(name, sigma):
    noise = np.random.default_rng(1).normal(0, sigma, len(SYMBOLS))
    np.save(f"data/{name}", (2 * SYMBOLS - 3 + noise).astype("f4"))


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    np.save("data/sent.npy", SYMBOLS)
    write_capture("run2.npy", 0.35)
    write_capture("run10.npy", 0.45)
    Path("data/run3.npy").write_bytes(Path("data/run2.npy").read_bytes()[:999])


def batch(**changes):
    return analyze_batch("data", **{"jobs": 1} | OPTIONS | changes)


def read_table(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def assert_equals_analyze(results):
    assert [Path(result["file"]).name for result in results] == [
        "run2.npy",
        "run3.npy",
        "run10.npy",
    ]
    assert "truncated" in results[1]["error"]
    for result in results[::2]:
        assert result == {"file": result["file"]} | analyze(result["file"], **OPTIONS)


def test_processes_give_the_results_of_analyze_and_a_bad_file_stops_nothing(cli_json):
    found = cli_json("batch", "data", *FLAGS, "--jobs", 2, "--out", "out/results.csv")
    assert_equals_analyze(found["results"])
    good, bad, _ = read_table("out/results.csv")
    assert float(good["ser_measured"]) == found["results"][0]["ser_measured"] > 0
    assert [float(good["ser_low"]), float(good["ser_high"])] == found["results"][0]["ser_interval"]
    assert (bad["symbols"], bad["error"]) == ("", found["results"][1]["error"])


def test_a_dask_cluster_gives_the_same(cli_json, tmp_path):
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        local_directory=tmp_path / "dask",
    ) as running:
        found = cli_json("batch", "data", *FLAGS, "--scheduler", running.scheduler_address)
        assert sum(worker.state.executed_count for worker in running.workers.values()) == 3
    assert_equals_analyze(found["results"])


def test_a_scheduler_that_does_not_answer_is_named(cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert address in cli("batch", "data", "--scheduler", address, code=2).stderr
    assert "empty" in cli("batch", "data", "--scheduler", "", code=2).stderr


def test_only_what_is_new_changed_or_failed_is_done_again(mocker):
    spy = mocker.patch("hil.analysis.batch.run.analyze", side_effect=analyze, autospec=True)

    def analysed(**changes):
        spy.reset_mock()
        found = batch(**changes)
        return found, [call.args[0].name for call in spy.call_args_list]

    first, _ = analysed()
    again, names = analysed()
    assert names == ["run3.npy"]
    assert again == first | {"reused": 2}
    write_capture("run2.npy", 0.4)
    write_capture("run4.npy", 0.4)
    assert analysed()[1] == ["run2.npy", "run3.npy", "run4.npy"]
    assert len(analysed(out=first["table"], rule="midpoint")[1]) == 4
    np.save("data/sent.npy", np.roll(SYMBOLS, 5))
    assert len(analysed()[1]) == 4


def test_an_interrupted_batch_keeps_what_it_finished():
    def interrupt(done, total):
        if done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        batch(out="results.csv", progress=interrupt)
    assert len(read_table("results.csv")) == 1
    with Path("results.csv.journal").open("a") as journal:
        journal.write('\n{"key": "cut sh')
    assert [batch(out="results.csv")["reused"] for _ in range(2)] == [1, 2]
    assert len(read_table("results.csv")) == 3


def test_a_table_with_anything_of_the_user_s_is_never_overwritten():
    batch(out="results.csv")
    for path in (Path("results.csv"), Path("notes.csv")):
        path.write_text("mine")
        with pytest.raises(InputError, match="never overwritten"):
            batch(out=path)
        assert path.read_text() == "mine"


def test_the_whole_results_can_be_read_back_from_a_table():
    found = batch()
    kept = read_batch(found["table"])
    assert is_batch(found["table"])
    assert (kept["results"], kept["options"]["baud"]) == (found["results"], 1e9)
    Path(found["table"]).write_text("edited")
    with pytest.raises(InputError, match="not as hil batch left it"):
        read_batch(found["table"])


def test_file_names_do_not_become_formulas(cli):
    names = ["=1+1.npy", "@SUM(A1).npy", "+1.npy", "a;=1.npy"]
    for name in names:
        Path(name).write_bytes(b"")
    cli("batch", *names, "--jobs", 1, "--out", "results.csv", code=2)
    files = [row["file"] for row in read_table("results.csv")]
    assert files == ["'=1+1.npy", "'@SUM(A1).npy", "'+1.npy", "a;'=1.npy"]


def test_the_exit_code_says_whether_anything_was_analysed(cli):
    shown = cli("batch", "data", "absent*", *FLAGS, "--jobs", 1)
    assert shown.stdout.count("failed") == 2
    assert "absent*: no such file" in shown.stderr
    np.save("noise.npy", np.random.default_rng(2).normal(size=20_000))
    cli("batch", "noise.npy", *FLAGS, code=3)


def test_folders_and_globs_give_each_capture_once(cli):
    deep = Path("data/day [1]")
    deep.mkdir()
    rohde_bin(deep, codes(40, "i1").reshape(1, 40, 1))
    cli("import", "data/run2.npy", "--out", deep / "kept.zarr")
    Path("data/.hidden").write_text("")
    batch(out="data/results.csv")
    expected = [
        deep / "kept.zarr",
        deep / "rs.bin",
        *(Path(f"data/run{n}.npy") for n in (2, 3, 10)),
    ]
    for inputs in (["data"], ["data/**/*"], [deep, "data/*.npy", "data/../data/run2.npy"]):
        assert find_captures(map(Path, inputs), Path("data/sent.npy")) == expected


def test_a_worker_that_dies_costs_only_its_file():
    outcomes = dict(on_cores(os._exit, [7, 8, 9], jobs=2))
    assert sorted(outcomes) == [0, 1, 2]
    assert all(f"code {7 + at}" in outcome["error"] for at, outcome in outcomes.items())


def test_a_misspelt_option_is_refused_before_any_work():
    with pytest.raises(TypeError, match="buad"):
        analyze_batch("data", buad=1e9)


def test_the_table_has_what_a_calibration_predicts(cli_json):
    calibration = Path(__file__).parents[1] / "calibration/data/version-1.json"
    np.save("volts.npy", 0.01 * np.load("data/run2.npy"))
    flags = [*FLAGS, "--er-db", 5, "--calibration", calibration, "--out", "results.csv"]
    (result,) = cli_json("batch", "volts.npy", *flags)["results"]
    (row,) = read_table("results.csv")
    for key in ("received_oma_dbm", "ser_calibrated"):
        assert float(row[key]) == result[key]


def test_a_file_in_place_of_the_tables_folder_is_named(cli):
    failure = cli("batch", "data", *FLAGS, "--jobs", 1, "--out", "data/sent.npy/a.csv", code=2)
    assert "sent.npy: is a file, not a folder" in failure.stderr


def test_doubts_about_a_capture_and_its_reference_reach_the_result():
    for name in ("run2", "sent"):
        lines = list(map(str, np.load(f"data/{name}.npy")))
        Path(f"{name}.txt").write_text("\n".join([*lines[:9], "", *lines[9:]]))
    options = OPTIONS | {"reference": "sent.txt"}
    (result,) = analyze_batch("run2.txt", **options)["results"]
    assert result["errors"] == analyze("data/run2.npy", **OPTIONS)["errors"]
    assert sum("from line 10" in warning for warning in result["warnings"]) == 2


def test_brackets_in_a_glob_are_a_name_first_and_else_a_class():
    for name in ("day [2]/a.npy", "day 2/b.npy", "day 3/c.npy"):
        Path(name).parent.mkdir()
        Path(name).touch()
    assert find_captures([Path("day [2]/*.npy")]) == [Path("day [2]/a.npy")]
    assert find_captures([Path("day [3-9]/*.npy")]) == [Path("day 3/c.npy")]
