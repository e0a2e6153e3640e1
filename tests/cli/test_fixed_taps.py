"""`--ffe-taps` and `--dfe-taps` in each command, and in what the commands keep."""

from pathlib import Path

import pytest

import hil
from dsp.receiver.equalization.selection import BuiltInEqualizer
from tests.bench.served import QUICK
from tests.present.links import save_capture

TAPS = ("--ffe-taps", 12, "--dfe-taps", 3)
BENCH = (*(word for key in QUICK for word in ("--set", key)), "--symbols", "20k", "--seed", 1)


def lengths(result):
    return result["equalizer"]["ffe_taps"], result["equalizer"]["feedback_taps"]


@pytest.mark.usefixtures("unsaved_figures")
def test_a_store_keeps_the_lengths(cli, cli_json):
    live = cli_json("run", *BENCH, *TAPS, "--oma-dbm", -9, "--out", "run.zarr")
    again = cli_json("analyze", "run.zarr")
    assert lengths(live) == (12, 3)
    assert [again[key] for key in ("equalizer", "errors", "sigmas")] == [
        live[key] for key in ("equalizer", "errors", "sigmas")
    ]
    shown = cli("analyze", "run.zarr", "--dfe-taps", 1).stdout
    assert "dfe (12 linear, 1 feedback taps); FFE spacing T/2" in shown
    assert lengths(hil.analyze("run.zarr", equalizer="ffe")) == (12, 0)
    assert lengths(hil.analyze("run.zarr", equalizer="none")) == (1, 0)
    chosen = lengths(hil.analyze("run.zarr", equalizer="auto"))
    assert chosen == lengths(hil.analyze("run.zarr", equalizer=BuiltInEqualizer("auto"))) != (12, 3)

    cli("report", "run.zarr", "--ffe-taps", 7, "--out", "run.html")
    assert "7 linear, 3 feedback" in Path("run.html").read_text("utf-8")


def test_with_neither_option_a_store_has_no_new_key():
    assert "taps" not in str([hil.Point().to_json(), hil.AnalysisSettings().to_json()])


def test_a_sweep_resumes_only_with_the_same_lengths(cli, cli_json):
    sweep = ("sweep", *BENCH, "--oma-dbm", "-9,-7", "--out")
    points = cli_json(*sweep, "fixed.zarr", *TAPS)["points"]
    assert list(map(lengths, points)) == [(12, 3)] * 2
    assert cli_json(*sweep, "fixed.zarr", *TAPS)["points"] == points
    assert "dfe_taps was 3 and is now unset" in cli(*sweep, "fixed.zarr", *TAPS[:2], code=2).output
    cli(*sweep, "free.zarr")
    assert "ffe_taps was unset and is now 12" in cli(*sweep, "free.zarr", *TAPS, code=2).output


def test_a_batch_reuses_only_results_of_the_same_lengths(cli, cli_json, tmp_path):
    path, options = save_capture(tmp_path)
    batch = ("batch", path, "--sample-rate", "100G", "--reference", options["reference"])
    batch += ("--jobs", 1, "--out", "table.csv")
    outcomes = [cli_json(*batch, "--ffe-taps", 6, "--dfe-taps", taps) for taps in (1, 1, 0)]
    assert [(each["reused"], *lengths(each["results"][0])) for each in outcomes] == [
        (0, 6, 1),
        (1, 6, 1),
        (0, 6, 0),
    ]
    assert "no feedback" in cli(*batch, "--equalizer", "ffe", *TAPS, code=2).output


@pytest.mark.parametrize("command", ["run", "sweep", "doctor"])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--equalizer", "ffe", *TAPS), "no feedback"),
        (("--pattern", "PRBS7", "--ffe-taps", 41), "at most 31 taps"),
        (("--capture-symbols", "10k", "--ffe-taps", 385), "too short to train 385"),
    ],
)
def test_a_bench_refuses_before_it_measures(cli, command, options, cause):
    assert cause in cli(command, *BENCH, *options, code=2).output
    assert not list(Path().iterdir())


def test_what_the_plan_lets_through_can_be_trained(cli, cli_json):
    run = ("run", *BENCH, "--symbols", "10k", "--dfe-taps", 0, "--ffe-taps")
    most = int(cli(*run, 385, code=2).output.partition("at most ")[2].split()[0])
    assert lengths(cli_json(*run, most)) == (most, 0)
