"""Names, code pages and files that another program holds open."""

import csv
import json
import os
import shutil
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy import io

from hil.cli.main import main
from hil.store import Store
from tests.drivers.test_own_drivers import CODE
from tests.windows.jobs import HIL, hil

SENT = np.random.default_rng(0).integers(4, size=20_000)
KNOWN = ["--sample-rate", "1G", "--baud", "1G", "--reference", "sent.npy", "--equalizer", "none"]
SWEEP = ["sweep", "--oma-dbm", "-9,-8", "--symbols", "2e4", "--set", "signal.pattern_symbols=8192"]


def samples(errors):
    received = 2.0 * SENT - 3 + np.random.default_rng(1).normal(0, 0.1, len(SENT))
    wrong = 12_000 + 100 * np.arange(errors)
    received[wrong] -= 2 * np.sign(received[wrong])
    return received


@pytest.fixture(autouse=True)
def reference(cli):
    np.save("sent.npy", SENT)


def test_brackets_in_a_name_do_not_lead_to_another_file():
    np.save("rx[1].npy", samples(7))
    np.save("rx1.npy", samples(3))
    assert json.loads(hil("analyze", "rx[1].npy", *KNOWN, "--json").stdout)["errors"] == 7


def test_a_batch_typed_into_cmd_passes_over_its_reference_and_goes_on_with_new_files():
    def batch():
        line = subprocess.list2cmdline([HIL, "batch", "*.npy", *KNOWN, "--jobs", "1", "--json"])
        return json.loads(subprocess.run(line, shell=True, capture_output=True, check=True).stdout)

    np.save("a.npy", samples(1))
    first = batch()
    np.save("b.npy", samples(2))
    Path("b.npy").rename("b.NPY")
    second = batch()
    assert [result["errors"] for result in second["results"]] == [1, 2]
    assert (second["table"], second["reused"]) == (first["table"], 1)


def test_a_batch_s_glob_may_lie_in_a_folder_with_brackets(cli_json):
    Path("day [2]").mkdir()
    np.save("day [2]/a.npy", samples(1))
    assert cli_json("batch", r"day [2]\*.npy", *KNOWN)["results"][0]["errors"] == 1


def test_other_commands_take_wildcards_too(cli_json):
    np.save("rx.npy", samples(4))
    assert cli_json("analyze", "r?.*", *KNOWN)["errors"] == 4


@pytest.mark.parametrize("code_page", ["cp1252", "cp437"])
def test_a_name_outside_the_code_page_is_shown_and_kept(code_page):
    Path("rx").mkdir()
    np.save("rx/測定 µ€.npy", samples(5))
    Path("rx/壊れた.npy").write_bytes(b"")
    words = ["batch", "rx", *KNOWN, "--jobs", 1, "--out", "結果.csv"]
    done = hil(*words, env=os.environ | {"PYTHONIOENCODING": code_page})
    assert r"\u6e2c\u5b9a µ" in done.stdout.decode(code_page)
    assert r"\u58ca\u308c\u305f.npy" in done.stderr.decode(code_page)
    with Path("結果.csv").open(encoding="utf-8-sig", newline="") as file:
        assert {row["file"]: row["errors"] for row in csv.DictReader(file)}[
            "rx\\測定 µ€.npy"
        ] == "5"


@pytest.mark.parametrize("name", main.list_commands(None))
def test_help_fits_every_code_page(cli, name):
    assert cli(name, "--help").stdout.isascii()


def test_summaries_fit_every_code_page(cli):
    for words in (
        [*SWEEP, "--out", "s.zarr"],
        ["analyze", "s.zarr", "--channel", "point-0001", "--detector", "mlse"],
        ["info", "s.zarr"],
        ["tdecq"],
        ["predict"],
        ["doctor"],
    ):
        assert cli(*words).output.isascii(), words


@pytest.mark.parametrize("name", ["aux", "CON", "nul", "a:b*?"])
def test_a_variable_s_name_is_never_a_file_s(cli, cli_json, name):
    io.savemat("rx.mat", {name: samples(6)})
    cli("import", "rx.mat", "--out", "rx.zarr")
    assert cli_json("analyze", "rx.zarr", *KNOWN)["errors"] == 6


@pytest.mark.parametrize("name", ["nul", "con.zarr", "12:30?.zarr", "Q:\\run.zarr"])
def test_a_name_that_windows_refuses_is_bad_input(cli, name):
    np.save("rx.npy", samples(0))
    said = cli("import", "rx.npy", "--out", name, code=2).stderr
    assert name[:3] in said
    assert sorted(os.listdir()) == ["rx.npy", "sent.npy"]  # noqa: PTH208


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_bench_file_from_notepad_names_a_driver_with_backslashes(cli_json, tmp_path, encoding):
    driver = tmp_path / "new" / "täst.py"
    driver.parent.mkdir()
    driver.write_text(CODE, "utf-8")
    Path("bench.toml").write_text(f"[laser]\ndriver = '{driver}:MyLaser'\n", encoding)
    store = Store.open(cli_json(*SWEEP, "bench.toml", "--set", "limits.ramp_step_db=10")["store"])
    assert store.read("point-0001").instruments["laser"]["identity"] == "MyLaser"


def test_a_table_that_is_held_for_a_moment_is_replaced_afterwards(cli_json):
    np.save("rx1.npy", samples(1))
    batch = ["batch", "rx*.npy", *KNOWN, "--jobs", 1, "--out", "all.csv"]
    cli_json(*batch)
    np.save("rx2.npy", samples(2))
    with Path("all.csv").open("rb") as scanner:
        threading.Timer(2, scanner.close).start()
        cli_json(*batch)
    assert "rx2.npy" in Path("all.csv").read_text("utf-8")


def test_a_table_that_stays_open_is_named_and_no_result_is_lost(cli, cli_json):
    np.save("rx1.npy", samples(1))
    batch = ["batch", "rx*.npy", *KNOWN, "--jobs", 1, "--out", "all.csv"]
    cli(*batch)
    np.save("rx2.npy", samples(2))
    with Path("all.csv").open("rb"):
        said = cli(*batch, code=2).stderr
    assert "all.csv" in said
    assert "close" in said
    assert cli_json(*batch)["reused"] == 2
    assert not list(Path().glob(".draft*"))


def test_no_command_leaves_a_file_open(cli, tmp_path, monkeypatch, unsaved_figures):
    """As in a notebook, whose process lives on. Windows deletes no file that is open."""
    Path("work").mkdir()
    monkeypatch.chdir("work")
    cli(*SWEEP, "--out", "s.zarr", "--csv", "s.csv", "--scpi-log", "scpi.log")
    cli("report", "s.zarr", "--points", 1)
    for name in ("x.mat", "x.h5"):
        cli("export", "s.zarr", "--channel", "point-0001", "--out", name)
        cli("info", name)
        cli("analyze", name, "--decisions", f"{name}.npy")
        cli("import", name, "--out", f"{name}.zarr")
        cli("info", f"{name}.npy")
    monkeypatch.chdir(tmp_path)
    shutil.rmtree("work")
