"""`hil init`, `hil doctor` and `hil serve`."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from hil.bench.config import Bench, load_bench
from hil.bench.keys import fields
from hil.util.installation import package_clash
from tests.bench.served import keys_for, leave_laser_on, options, served


def test_init_lists_every_key_with_a_value_that_is_accepted(cli):
    cli("init")
    section, found = None, {}
    for line in Path("bench.toml").read_text(encoding="utf-8").splitlines():
        if heading := re.fullmatch(r"\[(\w+)\]", line):
            section = heading[1]
        elif entry := re.fullmatch(r"(?:# )?(\w+) = (.+?) +# .+", line):
            found[f"{section}.{entry[1]}"] = entry[2]
    assert found.keys() == fields(Bench).keys()
    load_bench(overrides=[f"{k}={v}" for k, v in found.items() if k.startswith("sim.")])
    real = {k: v for k, v in found.items() if not k.startswith(("sim.", "laser.fixed"))}
    assert not load_bench(overrides=[f"{k}={v}" for k, v in real.items()]).simulated
    assert load_bench("bench.toml").simulated


def test_init_fills_in_what_is_set_and_keeps_an_existing_file(cli):
    keys = ["signal.baud=53.125G", 'scope.driver=a "b"\\c', "sim.faults=[{kind='no_trigger'}]"]
    cli("init", "b.toml", *options(*keys))
    written, meant = load_bench("b.toml"), load_bench(overrides=keys)
    assert (written.signal, written.scope, written.sim) == (meant.signal, meant.scope, meant.sim)
    assert "never overwritten" in cli("init", "b.toml", code=2).stderr
    assert load_bench("b.toml").signal.baud == 53.125e9


def test_doctor_identifies_every_instrument_and_switches_nothing_on(cli_json):
    with served() as simulated:
        leave_laser_on(simulated)
        report = cli_json("doctor", *options(*keys_for(simulated)), "--scpi-log", "scpi.log")
        assert simulated.link.laser_w == 0
    details = {check["name"]: check["detail"] for check in report["checks"]}
    assert report["ok"]
    assert "UXR" in details["scope"]
    assert "it was on" in details["laser"]
    log = Path("scpi.log").read_text(encoding="utf-8")
    assert log.count("> *IDN?") >= 5
    assert re.search(r"(?im)> \S*(STAT|OUTP\d?) (0|OFF)$", log)
    assert not re.search(r"(?im)(laser|attenuator|awg).* > \S*(STAT|OUTP\d?) (1|ON)$", log)


def test_doctor_names_every_instrument_that_fails(cli):
    faults = "sim.faults=[{kind='not_listening', instrument='laser'}, {kind='infiniivision'}]"
    result = cli("doctor", "--set", faults, "--json", code=3)
    checks = json.loads(result.stdout)["checks"]
    assert [check["name"] for check in checks if check["status"] == "fault"] == ["laser", "scope"]
    assert "InfiniiVision" in result.stderr
    assert "DANGER" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--oma-dbm", "2", "--set", "limits.photodiode_dbm=3"], "limits.photodiode_dbm"),
        (["--oma-dbm", "2", "--set", "limits.laser_dbm=3"], "limits.laser_dbm"),
        (["--set", "limits.awg_vpp=0.2"], "limits.awg_vpp"),
        (["--baud", "300G"], "lower the baud rate"),
        (["--oma-dbm", "0", *options("sim.laser=none", "sim.attenuator=none")], "out of reach"),
    ],
)
def test_doctor_says_why_a_plan_does_not_fit(cli, arguments, named):
    assert named in cli("doctor", "--set", "signal.pattern_symbols=8192", *arguments, code=2).stderr


def test_a_log_never_replaces_another_file(cli):
    Path("notes.txt").write_text("mine")
    cli("doctor", "--scpi-log", "notes.txt", code=2)
    assert Path("notes.txt").read_text() == "mine"


def test_instrumentkit_is_spotted(tmp_path, monkeypatch):
    assert package_clash() is None
    record = tmp_path / "instrumentkit-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Name: instrumentkit\nVersion: 1.0\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert "InstrumentKit" in package_clash()


def test_serve_prints_a_bench_file_for_its_instruments(cli_json):
    command = [sys.executable, "-m", "hil", "serve", "--set", "sim.scope=lecroy"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as server:
        try:
            assert b"Serving" in server.stderr.readline()
            Path("served.toml").write_bytes(server.stdout.read1())
            report = cli_json("doctor", "served.toml", "--set", "signal.pattern_symbols=8192")
        finally:
            server.terminate()
    limits = re.findall(r"(?m)^limits\..*", Path("served.toml").read_text(encoding="utf-8"))
    assert len(limits) >= 4
    assert all("# simulator only" in line for line in limits)
    assert "LECROY" in json.dumps(report).upper()
    assert server.returncode == 0 or sys.platform == "win32"


def test_an_uncalibrated_modulator_is_noted_unless_it_is_the_simulators_own(cli):
    assert "not calibrated" not in cli("doctor").stdout
    assert "not calibrated" in cli("doctor", "--set", "sim.mzm_v_pi_v=0.9").stdout
    with served() as simulated:
        assert "not calibrated" in cli("doctor", *options(*keys_for(simulated))).stdout
