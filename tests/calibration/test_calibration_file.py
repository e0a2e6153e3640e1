import json
from pathlib import Path

import click
import numpy as np
import pytest
from click.testing import CliRunner

from calibration.cw.fit import fit_noise
from calibration.cw.inputs import Stated
from calibration.modulator import fit_modulator
from dsp.errors import InputError
from dsp.theory.link import Link
from hil.cli.options.files import calibration_option
from hil.files.calibration import Calibration, load_calibration, save_calibration
from hil.procedures.grid import differences
from tests.calibration.cw.receivers import Receiver


@pytest.fixture(scope="module")
def calibration():
    receiver = Receiver(tones=((20e9, 0.02),))
    noise = fit_noise(
        *receiver.series(np.random.default_rng(0)), Stated(gain_v_w=630, responsivity_a_w=0.7)
    )
    volts = np.linspace(-0.4, 0.4, 41)
    modulator = fit_modulator(volts, 1.01 + np.sin(5 * volts))
    return Calibration(**vars(noise), modulator=modulator, instruments={"scope": "Müller"})


@pytest.fixture
def path(tmp_path, calibration):
    save_calibration(calibration, tmp_path / "lab.json")
    return tmp_path / "lab.json"


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text("utf-8")) | changes), "utf-8")


def bare(**values):
    keys = {"rin_db_hz": -145.0, "rin_db_hz_interval": (-146.0, -144.0), "thermal_a_rthz": 2e-11}
    return Calibration(**keys | values)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_file_is_small_and_comes_back_whole_however_saved(path, calibration, encoding):
    assert path.stat().st_size < 10_000
    text = json.dumps(json.loads(path.read_text("utf-8")), indent=1, ensure_ascii=False)
    path.write_text(text, encoding, newline="\r\n")
    assert load_calibration(path) == calibration


def test_a_version_1_file_keeps_its_meaning(cli_json):
    """Written by the first release. Never write it again."""
    path = Path(__file__).parent / "data" / "version-1.json"
    written, old = json.loads(path.read_text("utf-8")), load_calibration(path)
    assert {key: old.to_json()[key] for key in written} == written
    assert old.modulator.modulator.volts(0.5) == pytest.approx(0.0044, abs=1e-4)
    typed = cli_json("predict", "--rin-db", -141.004, "--thermal-a-rthz", "9.996p", "--shot-noise")
    model = cli_json("predict", "--calibration", path)
    assert model["sigmas"] == pytest.approx(typed["sigmas"], rel=1e-4)


def test_a_version_1_file_names_its_band_and_lets_its_sweep_resume():
    path = Path(__file__).parent / "data" / "version-1.json"
    written, now = json.loads(path.read_text("utf-8")), load_calibration(path).to_json()
    assert now["rin_band_hz"] == written["band_hz"] and now["compression_db"] is None
    assert differences({"calibration": written}, {"calibration": now}) == []
    assert differences({"calibration": written}, {"calibration": now | {"rin_db_hz": -150}})


def test_the_required_keys_alone_are_a_calibration(tmp_path):
    keys = {"rin_db_hz": -145, "rin_db_hz_interval": [None, None], "thermal_a_rthz": 2e-11}
    path = tmp_path / "data-sheet.json"
    path.write_text(json.dumps({"format": "imdd-hil calibration", "format_version": 1} | keys))
    link = load_calibration(path).apply(Link())
    assert (link.rin_db, link.thermal_a_rthz) == (-145, 2e-11)


def test_existing_file_is_kept(path):
    before = path.read_bytes()
    with pytest.raises(InputError, match="never overwritten"):
        save_calibration(bare(), path)
    assert path.read_bytes() == before


def test_keys_of_a_later_release_are_passed_over(path, calibration):
    edit(path, temperature_c=21)
    assert load_calibration(path) == calibration


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 2}, "upgrade"),
        ({"format_version": "1"}, "format_version"),
        ({"format": "shape"}, "not a calibration"),
        ({"rin_db_hz": "low"}, "damaged at rin_db_hz"),
        ({"rin_db_hz": float("nan")}, "damaged at rin_db_hz"),
        ({"rin_db_hz": 140}, "sign"),
        ({"gain_v_w": 0}, "damaged at gain_v_w"),
        ({"thermal_a_rthz": 18}, "unit"),
        ({"rin_db_hz": None, "rin_db_hz_interval": [None, None]}, "lacks RIN"),
        ({"modulator": {"v_pi_v": 1}}, "damaged at modulator"),
    ],
)
def test_damage_is_named(path, changes, cause):
    edit(path, **changes)
    with pytest.raises(InputError, match=rf"lab\.json: .*{cause}"):
        load_calibration(path)


@pytest.mark.parametrize("content", [b"", b"[1]", b"[sim]\n", b"\x93NUMPY\x01\x00", b"[" * 10**5])
def test_another_kind_of_file_is_refused(tmp_path, content):
    (tmp_path / "other").write_bytes(content)
    with pytest.raises(InputError, match=r"not a (calibration|text file)"):
        load_calibration(tmp_path / "other")


def test_applying_changes_the_noise_and_nothing_else():
    link = bare(responsivity_a_w=0.8).apply(Link(oma_dbm=-3, bandwidth_hz=4e10))
    assert link == Link(
        oma_dbm=-3,
        bandwidth_hz=4e10,
        rin_db=-145,
        thermal_a_rthz=2e-11,
        responsivity_a_w=0.8,
        shot_noise=True,
    )


def test_applying_an_incomplete_calibration():
    assert bare(rin_db_hz=None).apply(Link()).rin_db == -144
    assert bare(thermal_a_rthz=None, nep_w_rthz=6e-11).apply(Link()).thermal_a_rthz == 3e-11
    assert not bare(shot_ratio_interval=(-0.1, 0.1)).apply(Link()).shot_noise


def test_option_loads_the_file_and_says_when_rin_is_a_bound(path):
    @click.command()
    @calibration_option
    def command(calibration):
        click.echo(calibration.rin_db_hz_interval[1])

    edit(path, rin_db_hz=None, rin_db_hz_interval=[None, -160])
    result = CliRunner().invoke(command, ["--calibration", str(path)])
    assert result.stdout == "-160.0\n"
    assert "only bounds RIN" in result.stderr
