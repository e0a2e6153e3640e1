"""The main job, against the paper's formulas for the simulator's settings."""

import re
import threading
from pathlib import Path

import numpy as np
import pytest

from dsp.theory.constellation import Constellation
from dsp.theory.link import Link
from dsp.theory.prediction import predict
from hil.files.calibration import Calibration, save_calibration
from hil.procedures import recorder
from hil.store import Store
from tests.bench.served import keys_for, leave_laser_on, options, served

SHORT = options("signal.pattern_symbols=32768")


def assert_near_theory(result, constellation, link):
    true = predict(constellation, link)
    counting = 4 / np.sqrt(true.ser * result["symbols"])
    assert result["ser_measured"] == pytest.approx(true.ser, rel=0.15 + counting)
    assert result["sigmas"] == pytest.approx(true.sigmas, rel=0.03)
    assert result["probs"] == pytest.approx(constellation.probs, abs=0.005)


def test_with_no_arguments_it_counts_hundreds_of_errors_and_stores_them(cli):
    printed = cli("run").stdout
    for word in ("threshold", "sigma_rin", "SER measured", "SER predicted", "verdict"):
        assert word in printed
    (path,) = Path().glob("run-*.zarr")
    store = Store.open(path)
    result, record = store.result("capture"), store.read("capture")
    assert result["errors"] > 200
    assert_near_theory(result, Constellation.pam(4), Link(oma_dbm=-6))
    assert record.capture.samples.dtype == np.int16
    assert record.instruments.keys() == {"awg", "laser", "attenuator", "power_meter", "scope"}


def test_a_shaped_format_on_a_noisier_laser(cli_json):
    sent = Constellation([-5, -3.4, -1.7, 0.2, 2.4, 5], [0.25, 0.2, 0.15, 0.1, 0.1, 0.2])
    lists = [",".join(map(str, values)) for values in (sent.levels, sent.probs)]
    result = cli_json(
        *("run", "--levels", lists[0], "--probs", lists[1], "--oma-dbm", 0, "--symbols", "5e5"),
        *("--seed", 1, "--set", "sim.rin_db=-135"),
    )
    link = Link(oma_dbm=0, rin_db=-135)
    assert_near_theory(result, sent, link)
    assert result["sigma_rin"] == pytest.approx(link.noise(sent).sigma_rin, rel=0.03)
    assert result["rin_db_hz"] == pytest.approx(-135, abs=0.3)


@pytest.mark.parametrize(
    "parts",
    [
        ["sim.scope=dpo70000", "sim.awg=m8194a", "sim.laser=santec"],
        ["sim.scope=mso5", "sim.awg=m8196a", "sim.power_meter=thorlabs"],
        ["sim.scope=mso6", "sim.awg=m8199b", "sim.laser=none"],
        ["sim.scope=lecroy", "sim.awg=awg70000", "sim.attenuator=none", "sim.power_meter=none"],
        ["sim.scope=rtp", "sim.awg=m8199a", "sim.laser=cobrite", "sim.attenuator=ha9-native"],
        ["sim.scope=rto", "sim.awg=m8199a-clkin", "sim.attenuator=8156a", "sim.power_meter=pm101"],
        [
            "sim.awg=m8199a-ilv",
            "sim.laser=cobrite-dx4",
            "sim.attenuator=ha9",
            "sim.power_meter=pm400",
        ],
    ],
)
def test_other_instruments_give_the_same_answer(cli_json, parts):
    result = cli_json("run", "--symbols", "2e5", "--seed", 2, *SHORT, *options(*parts))
    assert_near_theory(result, Constellation.pam(4), Link(oma_dbm=-6))


def test_several_captures_are_pooled_and_the_store_gives_them_again(cli_json):
    arguments = ["run", "--symbols", "1.5e5", "--capture-symbols", "6e4", "--seed", 3, *SHORT]
    live = cli_json(*arguments, "--out", "a.zarr")
    store = Store.open(live.pop("store"))
    assert store.names == ["capture", "capture.2", "capture.3"]
    assert live["errors"] == sum(store.result(name)["errors"] for name in store.names)
    assert live["symbols_captured"] == 150_000
    assert cli_json("analyze", "a.zarr") == live
    assert cli_json(*arguments)["errors"] == live["errors"]


def test_a_capture_is_stored_then_analysed_while_the_next_is_taken(cli, monkeypatch):
    second_taken, analyze, capture = threading.Event(), recorder.analyze_record, recorder._capture

    def noted_capture(*arguments):
        record = capture(*arguments)
        if Store.open("a.zarr").names:
            second_taken.set()
        return record

    def waiting_analysis(record, **stages):
        assert Store.open("a.zarr").names
        assert second_taken.wait(60)
        return analyze(record, **stages)

    monkeypatch.setattr(recorder, "_capture", noted_capture)
    monkeypatch.setattr(recorder, "analyze_record", waiting_analysis)
    cli("run", "--symbols", "4e4", "--capture-symbols", "2e4", "--out", "a.zarr", *SHORT)


def test_a_standard_pattern_is_sent_by_name(cli_json):
    result = cli_json("run", "--pattern", "prbs13q", "--symbols", "1e5", "--seed", 1)
    assert len(Store.open(result["store"]).read("capture").pattern) == 8191
    assert_near_theory(result, Constellation.pam(4), Link(oma_dbm=-6))


@pytest.mark.parametrize("method", ["gs", "ps"])
def test_shaping_in_the_loop_cuts_the_ser_tenfold(cli_json, method):
    result = cli_json("run", "--pam", 6, "--oma-dbm", 0, "--reshape", method, "--seed", 1)
    assert result["before"]["errors"] > 200
    assert result["ser_measured"] < result["before"]["ser_measured"] / 10


def test_a_calibration_predicts_the_ser_before_it_is_measured(cli_json):
    known = Calibration(
        rin_db_hz=-140.0,
        rin_db_hz_interval=(-140.1, -139.9),
        thermal_a_rthz=18e-12,
        shot_ratio_interval=(0.0, 0.1),
    )
    save_calibration(known, "cal.json")
    result = cli_json(
        "run", "--pam", 6, "--oma-dbm", 0, "--symbols", "2e4", "--calibration", "cal.json", *SHORT
    )
    assert result["ser_calibrated"] == pytest.approx(4.2280e-4, rel=1e-4)


def test_a_capture_that_does_not_lock_is_kept(cli):
    result = cli("run", "--oma-dbm", -45, "--symbols", "2e4", "--out", "a.zarr", *SHORT, code=3)
    assert "kept in a.zarr" in result.stderr
    assert "error" in Store.open("a.zarr").result("capture")


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--oma-dbm", 4], "limits.photodiode_dbm"),
        (["--set", "limits.awg_vpp=0.2"], "limits.awg_vpp"),
        (["--probs", "0.5,0.5,0.5,0.5"], "sum to 2"),
        (["--symbols", 10], "10 symbols"),
        (["--symbols", "1e13"], "GB free"),
        (["--pattern", "prbs13q", "--pam", 2], "4 levels"),
        (["--entropy", 1.5], "--reshape"),
        (["--reshape", "ps", "--entropy", 3], "impossible"),
        (["--out", "."], "never overwritten"),
    ],
)
def test_bad_input_is_refused_with_no_light_and_no_store(cli, arguments, named):
    with served() as simulated:
        keys = options(*keys_for(simulated))
        assert named in cli("run", *keys, *arguments, "--scpi-log", "log", code=2).stderr
    assert "POW:STAT 1" not in Path("log").read_text(encoding="utf-8")
    assert [path.name for path in Path().iterdir()] == ["log"]


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_a_limit_is_refused_with_nothing_sent_but_switching_off(cli, command):
    with served() as simulated:
        leave_laser_on(simulated)
        arguments = [*options(*keys_for(simulated)), "--oma-dbm", 12, "--scpi-log", "log"]
        assert "limits.laser_dbm" in cli(command, *arguments, code=2).stderr
        assert simulated.link.laser_w == 0
    sent = re.findall(r"> (\S+ \S+)$", Path("log").read_text(encoding="utf-8"), re.MULTILINE)
    assert sent == [":SOUR0:POW:UNIT 0", ":SOUR0:POW:STAT 0", ":OUTP1:STAT 0", ":OUTP1 0"]


def test_an_oma_that_the_light_falls_short_of_is_reported_as_it_was(cli_json):
    known = Calibration(rin_db_hz=-140, rin_db_hz_interval=(None, None), thermal_a_rthz=18e-12)
    save_calibration(known, "known.json")
    with served(fibre_loss_db=2.7) as simulated:
        keys = options(*keys_for(simulated, "limits.laser_dbm=-2"))
        keys += ["--calibration", "known.json"]
        result = cli_json("run", "--symbols", "4e4", "--capture-symbols", "2e4", *keys)
    assert result["oma_dbm"] == pytest.approx(-2 - 2.844 - 2, abs=0.02)
    assert "reached an OMA -0.8 dB" in "".join(result["notes"])
    assert "receiver.responsivity_a_w" in "".join(result["notes"])
    there = cli_json("predict", "--oma-dbm", result["oma_dbm"], "--calibration", "known.json")
    assert result["ser_calibrated"] == pytest.approx(there["ser"], rel=0.01)


def test_a_fixed_range_that_clips_is_named(cli):
    result = cli("run", "--symbols", "2e4", "--set", "scope.range_v=0.02", *SHORT, code=3)
    assert "scope.range_v" in result.stderr
