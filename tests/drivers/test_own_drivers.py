"""A driver in the user's own file: the guide's example, mistakes, and instruments without SCPI."""

import re
import shutil
import socket
import time
from contextlib import closing
from pathlib import Path

import pytest

from dsp.errors import InputError
from hil.bench.config import load_bench
from hil.bench.connecting import connect
from hil.store import Store
from instruments.connection import Connection
from instruments.errors import InstrumentError, LimitError
from instruments.registry import open_instrument
from instruments.roles import Laser
from instruments.settings import Number, Switch
from instruments.values import Span
from tests.bench.served import is_dark, keys_for, options, served, start_hil, wait_until
from tests.drivers.transcript import transcript

GUIDE = (Path(__file__).parents[2] / "docs" / "adding-a-driver.md").read_text("utf-8")
CODE, KEYS = (
    re.search(rf"```{kind}\n(.*?)```", GUIDE, re.DOTALL)[1] for kind in ("python", "toml")
)
LEAVES_A_MARK = '\nopen(__file__ + ".ran", "w").close()\nprint("not JSON")\n'


def write_lab(folder, code=CODE):
    folder.mkdir()
    (folder / "my_laser.py").write_text(code, "utf-8")
    (folder / "bench.toml").write_text(KEYS, "utf-8")
    return folder / "bench.toml"


@pytest.mark.usefixtures("unsaved_figures")
def test_the_guide_s_driver_measures_and_only_connecting_runs_its_file(cli, cli_json, tmp_path):
    write_lab(tmp_path / "lab", CODE + LEAVES_A_MARK)
    sweep = ["--oma-dbm=-7,-6", "--symbols", "3e4", "--set", "signal.pattern_symbols=4096"]
    sweep += ["--set", "limits.ramp_step_db=10", "--out", "s.zarr"]
    first = cli_json("sweep", "lab/bench.toml", *sweep)
    assert [0 < p["errors"] < 0.02 * p["symbols"] for p in first["points"]] == [True, True]
    store = Store.open("s.zarr")
    assert store.read("point-0001").instruments["laser"]["identity"] == "MyLaser"

    Path("lab/my_laser.py.ran").unlink()
    with Path("lab/my_laser.py").open("a") as file:
        file.write("# Changed, so that it would be run anew.")
    shutil.copytree("lab", "moved")
    cli("info", "s.zarr")
    cli("report", "s.zarr", "--points", 1)
    assert cli_json("sweep", "s.zarr") == cli_json("sweep", "moved/bench.toml", *sweep) == first
    other = ["--set", "laser.driver=my_laser.py:Other"]
    refusal = cli("sweep", "moved/bench.toml", *sweep, *other, code=2).stderr
    assert 'was "my_laser.py:MyLaser" and is now "my_laser.py:Other"' in refusal
    assert list(Path().glob("*/*.ran")) == []

    shutil.rmtree("lab")
    shutil.rmtree("s.zarr/records/point-0002")
    assert len(cli_json("sweep", "moved/bench.toml", *sweep)["points"]) == 2
    assert Path("moved/my_laser.py.ran").exists()


def test_the_watchdog_darkens_a_killed_run_through_the_user_s_driver(tmp_path):
    write_lab(tmp_path / "lab")
    held_up = {"kind": "late_reply", "instrument": "power_meter", "command": ":READ1:POW?"}
    with served(faults=[held_up]) as simulated:
        keys = options(*keys_for(simulated, "visa.timeout_s=600"))
        with start_hil("run", "lab/bench.toml", *keys, folder=tmp_path) as process:
            try:
                wait_until(lambda: simulated.faults_fired)
                assert simulated.link.laser_w > 0
            finally:
                process.kill()
        wait_until(lambda: is_dark(simulated))


@pytest.mark.parametrize(
    ("driver", "code", "words"),
    [
        ("other.py:MyLaser", CODE, r"no driver file .*other\.py"),
        ("my_laser.py:Mine", CODE, "has no class Mine; it defines MyLaser"),
        ("my_laser.py", CODE, r"needs its class, as in my_laser\.py:CLASS; it defines MyLaser"),
        (None, "class MyLaser: ...", r"has no role; .* subclass of instruments\.roles\.Laser"),
        (None, CODE.replace("import Laser", "import Scope as Laser"), "is for the scope"),
        (None, CODE.replace("_declare", "declare"), "MyLaser must define _declare"),
        (None, CODE.replace("self._output", "self.output"), "MyLaser must declare _output"),
        (None, CODE.replace("Span(0, 13)", "(0, 13)"), r"power_limits_dbm = .*like Span\(0, 13\)"),
        (None, CODE.replace("queue = None", "queue = 'E?'"), "error_queue = .*like ErrorQueue"),
        (None, "\nimport no_such_thing", r"my_laser\.py failed at line 2: ModuleNotFoundError"),
        (None, "class MyLaser(:", r"SyntaxError.*line 1"),
        (None, "raise SystemExit(0)", "failed at line 1: SystemExit"),
        (None, CODE.replace("self.connection", "self.line"), "MyLaser failed at line 16: Attrib"),
    ],
    ids=lambda value: "" if "\n" in str(value) else None,
)
def test_a_mistake_is_named_and_nothing_is_sent(driver, code, words, tmp_path, mocker):
    mocker.patch("instruments.transport.line.Session")
    outgoing = mocker.spy(Connection, "_outgoing")
    bench = load_bench(write_lab(tmp_path / "lab", code), [f"laser.driver={driver}"] * bool(driver))
    with pytest.raises(LimitError, match=words):
        connect(bench, "laser", "TCPIP::127.0.0.1::1::SOCKET", beside=())
    outgoing.assert_not_called()


def test_a_mistake_exits_2_and_a_file_may_import_its_neighbour(cli, tmp_path):
    write_lab(tmp_path / "lab", "from neighbour_of_my_laser import MyLaser")
    assert "No module named" in cli("run", "lab/bench.toml", code=2).stderr
    (tmp_path / "lab" / "neighbour_of_my_laser.py").write_text(CODE, "utf-8-sig")
    assert "MyLaser (driver MyLaser)" in cli("doctor", "lab/bench.toml").stdout


def test_windows_paths(tmp_path):
    bench_file, wanted = tmp_path / "bench.toml", (Path("C:/new lab/tls.py"), "Tls")
    bench_file.write_text(r"laser.driver = 'C:\new lab\tls.py:Tls'", "utf-8")
    assert load_bench(bench_file).own_driver("laser") == wanted
    assert load_bench(None, [r"laser.driver=C:\new lab\tls.py:Tls"]).own_driver("laser") == wanted
    varied = load_bench(bench_file).with_keys({"laser.driver": r"drivers\tls.py:Tls"})
    assert varied.own_driver("laser") == (tmp_path / "drivers" / "tls.py", "Tls")
    for path in (r"C:\new\tls.py", r"C:\lab\my.py"):
        bench_file.write_text(f'laser.driver = "{path}:Tls"', "utf-8")
        with pytest.raises(InputError, match="in single"):
            load_bench(bench_file)


class Terse(Laser):
    """Nothing of SCPI."""

    terminator = "\r\n"
    identity_query = error_queue = settled_when = None
    power_limits_dbm = Span(0, 10)

    def _declare(self):
        form = ("{header}={value}", "?{header}")
        self._output = Switch(self.connection, "L", ("DARK", "LIT"), templates=form)
        self._power_dbm = Number(self.connection, "P", templates=form)
        self._wavelength_nm = Number(self.connection, "W", templates=form)


def test_with_no_identity_a_wrong_address_still_shows_on_connecting():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        resource = f"TCPIP::127.0.0.1::{reserved.getsockname()[1]}::SOCKET"
        with pytest.raises(InstrumentError, match="nothing is listening"):
            open_instrument(Laser, resource, driver=Terse)


def test_with_no_identity_a_late_reply_is_not_taken_for_the_next_answer():
    script = """
        ?P
        @accept
        ?W
        @wait
        -> 7
        -> 1310
        ?P -> 7
    """
    with (
        transcript(script, terminator=b"\r\n", wait=lambda _: time.sleep(0.4)) as resource,
        closing(open_instrument(Laser, resource, driver=Terse, timeout_s=0.3)) as laser,
    ):
        with pytest.raises(InstrumentError, match="no complete reply"):
            laser.power_dbm()
        laser.connection.timeout_s = 5
        assert (laser.wavelength_nm(), laser.power_dbm()) == (1310, 7)


@pytest.mark.parametrize("version", [None, "VER"])
def test_an_instrument_that_echoes_and_says_ok(version):
    class Talkative(Terse):
        identity_query, acknowledgement, echoes = version, "OK", True

    who = "VER -> VER\n-> Model 7 v1.2" if version else ""
    script = f"""{who}
        ?L -> ?L
        -> DARK
        P=0 -> P=0
        -> OK
        ?P -> ?P
        -> 0
        L=LIT -> L=LIT
        -> KEY SWITCH
        @accept
        L=DARK -> L=DARK
        -> OK
        {who}
        ?L -> ?L
        -> DARK
    """
    with (
        transcript(script, terminator=b"\r\n") as resource,
        open_instrument(Laser, resource, driver=Talkative) as laser,
    ):
        assert str(laser.identity) == ("Model 7 v1.2" if version else "Talkative")
        with pytest.raises(InstrumentError, match="`L=LIT`: it answered 'KEY SWITCH'"):
            laser.on(0)
