import csv
import errno
import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dsp.theory.constellation import Constellation
from dsp.theory.link import Link
from dsp.theory.prediction import predict
from hil.bench.config import load_bench
from hil.procedures.grid import differences
from hil.procedures.station import Station
from hil.store import Store
from tests.bench.served import (
    assert_whole,
    keys_for,
    leave_laser_on,
    options,
    served,
    start_hil,
    wait_until,
)

SHORT = ["--set", "signal.pattern_symbols=8192"]
SWEEP = ["sweep", "--oma-dbm", "-9:-7:1", "--symbols", "2e4", "--equalizer", "none", *SHORT]
OUT = ["--out", "s.zarr"]


def results(path="s.zarr"):
    store = Store.open(path)
    return {name: store.result(name) for name in store.names}


def test_every_combination_follows_theory_and_is_exported(cli_json):
    points = cli_json(
        *("sweep", "--pam", "4,8", "--oma-dbm", "-9,-7", "--symbols", "4e4", "--seed", 1, *SHORT),
        *("--vary", "sim.thermal_a_rthz=18p,25p", "--csv", "s.csv"),
    )["points"]
    wanted = [(t, pam, oma) for t in (18e-12, 25e-12) for pam in (4, 8) for oma in (-9, -7)]
    with Path("s.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    for (thermal, pam, oma), point, row in zip(wanted, points, rows, strict=True):
        true = predict(Constellation.pam(pam), Link(oma_dbm=oma, thermal_a_rthz=thermal)).ser
        assert point["ser_measured"] == pytest.approx(true, rel=0.15 + 4 / point["errors"] ** 0.5)
        assert (float(row["sim.thermal_a_rthz"]), float(row["oma_dbm"])) == (thermal, oma)
        assert float(row["ser_high"]) == point["ser_interval"][1]
        assert float(row["threshold_2"]) == point["thresholds"][2]


def test_a_point_stops_at_its_errors_or_its_budget(cli_json):
    dim, middle, bright = cli_json(
        *("sweep", "--oma-dbm", "-9,-7,0", "--errors", 200, "--seed", 1, *SHORT),
        *("--symbols", "1.2e5", "--capture-symbols", "2e4"),
    )["points"]
    assert dim["captures"] == 1
    assert 1 < middle["captures"] < 6
    assert middle["errors"] >= 200
    assert (bright["captures"], bright["errors"]) == (6, 0)
    assert bright["ser_interval"][1] == pytest.approx(3.689 / bright["symbols"], rel=0.01)


def test_varying_the_profile_changes_the_keys_that_follow_from_it(cli_json):
    realistic = ["--set", "sim.profile=realistic", "--vary", "sim.profile=realistic,paper"]
    cli_json("sweep", "--symbols", "2e4", *SHORT, *OUT, *realistic)
    records = map(Store.open("s.zarr").read, ["point-0001", "point-0002"])
    assert [record.settings["bench"]["sim"]["shot_noise"] for record in records] == [True, False]


@pytest.mark.parametrize("out", [OUT, []])
def test_after_a_fault_it_resumes_and_keeps_what_it_had(cli, cli_json, out):
    cli(*SWEEP, *out, "--set", "sim.faults=[{kind='meter_dark', after=8}]", code=3)
    (path,) = Path().glob("*.zarr")
    before = results(path)
    assert 0 < len(before) < 3
    points = cli_json(*SWEEP, *out)["points"]
    assert [point["oma_dbm"] for point in points] == [-9, -8, -7]
    assert before.items() <= results(path).items()
    assert len(results(path)) == 3


def test_a_finished_sweep_is_only_shown_and_without_out_is_measured_anew(cli, cli_json):
    first = cli_json(*SWEEP)
    unplugged = "sim.faults=[{kind='not_listening', instrument='laser'}]"
    assert cli_json(*SWEEP, "--out", first["store"], "--set", unplugged) == first
    assert cli_json("sweep", first["store"]) == first
    assert "only shown" in cli("sweep", first["store"], "--pam", 6, code=2).stderr
    assert cli_json(*SWEEP)["store"] != first["store"]


def test_resuming_with_nothing_left_to_do_still_darkens_the_laser(cli):
    with served() as simulated:
        command = ["sweep", "--symbols", "2e4", *OUT, *options(*keys_for(simulated))]
        cli(*command)
        leave_laser_on(simulated)
        cli(*command)
        assert simulated.link.laser_w == 0


def test_a_resumed_point_never_counts_the_same_noise_twice(cli):
    point = ["sweep", "--symbols", "4e4", "--capture-symbols", "2e4", "--errors", "1e6", *SHORT]
    cli(*point, *OUT, "--set", "sim.faults=[{kind='meter_dark', after=6}]", code=3)
    assert len(results()) == 1
    cli(*point, *OUT)
    first, second = results().values()
    assert first["first_symbol"] != second["first_symbol"]


def test_changed_settings_are_refused_by_name(cli):
    cli(*SWEEP, *OUT, "--seed", 1)
    before = results()
    for change, named in [
        (["--set", "sim.rin_db=-135"], "sim.rin_db was -140.0 and is now -135.0"),
        (["--symbols", "3e4"], "symbols was 20000"),
        (["--pam", 6], "pam was [4] and is now [6]"),
        (["--probs", "0.4,0.2,0.2,0.2"], "probs was"),
        (["--oma-dbm", "-9:-6:1"], "oma_dbm was"),
        (["--rule", "awgn"], "rule was"),
        (["--seed", 2], "seed was 1"),
        (["--vary", "signal.er_db=4,5"], "vary was"),
    ]:
        assert named in cli(*SWEEP, *OUT, *change, code=2).stderr
    assert results() == before


def test_a_key_that_is_newer_than_the_store_had_its_default_there():
    begun = {"bench": load_bench().to_json()}
    del begun["bench"]["sim"]["osnr_db"]
    assert not differences(begun, {"bench": load_bench().to_json()})
    amplified = load_bench(None, ["sim.osnr_db=30", "receiver.kind=pin"])
    (line,) = differences(begun, {"bench": amplified.to_json()})
    assert "sim.osnr_db" in line


def test_another_instrument_is_refused_but_another_address_is_not(cli):
    with served(faults=[{"kind": "meter_dark", "after": 8}]) as simulated:
        cli(*SWEEP, *OUT, *options(*keys_for(simulated)), code=3)
    with served(scope="mso6") as simulated:
        assert "MSO6" in cli(*SWEEP, *OUT, *options(*keys_for(simulated)), code=2).stderr
    with served() as simulated:
        cli(*SWEEP, *OUT, *options(*keys_for(simulated)))


def test_a_point_out_of_reach_is_refused_before_any_is_measured(cli):
    vary = ["--vary", "limits.photodiode_dbm=10,-5"]
    assert "limits.photodiode_dbm" in cli(*SWEEP, *OUT, *vary, code=2).stderr
    assert not Path("s.zarr").exists()


def test_a_point_that_does_not_lock_does_not_stop_the_others(cli):
    sweep = ["sweep", "--oma-dbm", "-45,-8", "--symbols", "2e4", *SHORT, *OUT]
    failed, good = json.loads(cli(*sweep, "--json", "--csv", "s.csv", code=3).stdout)["points"]
    assert "error" in failed
    assert good["errors"] > 0
    assert "failed" in cli(*sweep, code=3).stdout
    assert list(results()) == ["point-0001", "point-0002", "point-0001.2"]


def test_a_stored_point_with_a_capture_that_failed_gives_its_live_result(cli, cli_json, mocker):
    sweep = ["sweep", "--oma-dbm", "-8", "--symbols", "2e4", *SHORT, *OUT]
    capture = Station.capture

    def dark(station, point):
        record = capture(station, point)
        noise = np.random.default_rng(0).normal(size=len(record.capture.samples))
        return replace(record, capture=replace(record.capture, samples=noise))

    patched = mocker.patch.object(Station, "capture", dark)
    failed = json.loads(cli(*sweep, "--json", code=3).stdout)["points"]
    mocker.stop(patched)
    assert cli_json("analyze", "s.zarr")["points"] == failed
    (live,) = cli_json(*sweep)["points"]
    assert "1 of the captures could not be analysed" in live["notes"][-1]
    assert cli_json("analyze", "s.zarr")["points"] == [live]
    assert cli_json("analyze", "s.zarr", "--channel", "point-0001") | {"format": "PAM-4"} == live
    assert live["notes"][-1] in cli("analyze", "s.zarr").stderr


def test_a_full_disk_loses_nothing(cli, monkeypatch):
    flush = os.fsync

    def full_after_one_point(descriptor):
        if Path("s.zarr").exists() and any(results().values()):
            raise OSError(errno.ENOSPC, "No space left on device")
        flush(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_after_one_point)
        assert "No space left" in cli(*SWEEP, *OUT, code=2).stderr
    before = results()
    cli(*SWEEP, *OUT)
    assert before["point-0001"] == results()["point-0001"]
    assert_whole("s.zarr")


def test_a_second_writer_is_refused_and_a_killed_one_is_taken_over(cli, tmp_path):
    hang = {"kind": "late_reply", "instrument": "power_meter", "command": ":READ1:POW?"}
    with served(faults=[hang | {"after": 8, "times": 1}]) as simulated:
        command = [*SWEEP, *OUT, *options(*keys_for(simulated, "visa.timeout_s=600"))]
        with start_hil(*command, folder=tmp_path) as first:
            try:
                wait_until(lambda: simulated.faults_fired)
                assert "another process" in cli(*command, code=2).stderr
                assert simulated.link.laser_w > 0
            finally:
                first.kill()
        before = results()
        cli(*command)
        assert simulated.link.laser_w == 0
    assert before
    assert before.items() <= results().items()


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--vary", "sim.rin=-140,-130"], "did you mean 'sim.rin_db'"),
        (["--vary", "sim.rin_db=-140,loud"], "'loud'"),
        (["--vary", "sim.rin_db=-130:-140:1"], "never reaches"),
        (["--vary", "sim.rin_db=-150:-130:0.001"], "9999 points"),
        (["--pam", "4.5"], "whole numbers"),
        (["--csv", "notes.csv"], "is kept"),
        (["--out", "notes.csv"], "not a store"),
    ],
)
def test_bad_input_is_named(cli, arguments, named):
    Path("notes.csv").write_text("mine")
    assert named in cli("sweep", *arguments, code=2).stderr
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]
