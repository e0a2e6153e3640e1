"""`hil calibrate` over SCPI, against what the simulator was told."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from hil.bench.light import Light
from hil.cli.main import main
from hil.store import Store
from sim_backend.link.link import Link
from sim_backend.link.settings import LinkSettings
from sim_backend.optics.attenuator import Attenuator
from tests.bench.served import TrueLight, dbm, keys_for, options, served
from tests.link.links import Truth

TRUTH = {
    "profile": "realistic",
    "rin_db": -146,
    "thermal_a_rthz": 12e-12,
    "tia_gain_ohm": 650,
    "mzm_v_pi_v": 0.47,
    "mzm_bias_error_v": -0.06,
    "mzm_extinction_db": 18,
    "settling_s": 0,
}
SIM = options(*(f"sim.{key}={value}" for key, value in TRUTH.items()), "limits.ramp_step_db=20")
SHORT = ["--seed", 1, "--samples", 2**16, "--power-dbm", "-6,0,4,7"]
UNDRIVEN = [*SHORT, "--no-modulator", "--gain-v-w", 325]


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    store = tmp_path_factory.mktemp("calibration") / "lab.zarr"
    words = ["calibrate", *SIM, "--seed", "1", "--samples", "131072", "--out", str(store), "--json"]
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def assert_accurate(found):
    assert found["rin_db_hz"] == pytest.approx(-146, abs=0.2)
    assert found["thermal_a_rthz"] == pytest.approx(12e-12, rel=0.03, abs=0)


def test_noise_gain_and_modulator_are_the_simulators(found):
    assert_accurate(found)
    assert (found["gain_v_w"], found["gain_source"]) == (pytest.approx(325, rel=0.01), "modulation")
    assert found["shot_ratio"] == pytest.approx(1, abs=0.1)
    curve = [found["modulator"][key] for key in ("v_pi_v", "bias_v", "extinction_db")]
    assert curve == pytest.approx([0.47, -0.06, 18], rel=0.005)
    spurs = found["rin_spectrum"]["spurs"]
    assert spurs and all(s["in_dark"] and s["frequency_hz"] % 32e9 == 0 for s in spurs)
    assert found["simulated"] and found["warnings"] == []


def test_noise_is_captured_at_one_laser_setting_with_the_drive_off(found):
    store = Store.open(found["store"])
    for number in range(1, 9):
        lit, dark = (store.read(f"{role}-{number}").instruments for role in ("cw", "dark"))
        assert lit["laser"]["power_dbm"] == pytest.approx(found["laser_dbm"])
        assert lit["scope"]["range_v"] == dark["scope"]["range_v"]
        assert not lit["awg"]["on"]


def test_the_store_alone_gives_the_same_calibration(cli_json, found):
    again = cli_json("calibrate", found["store"], "--save", "again.json")
    assert again == found | {"file": "again.json"}
    assert found["file"] == str(Path(found["store"]).with_suffix(".json"))
    restated = cli_json("calibrate", found["store"], "--responsivity-a-w", 1, "--band", "1G,20G")
    assert restated["thermal_a_rthz"] == pytest.approx(24e-12, rel=0.03, abs=0)
    assert restated["band_hz"] == pytest.approx([1e9, 20e9], abs=1e8)


@pytest.mark.parametrize("command", [["predict"], ["shape", "gs"]])
def test_theory_takes_the_file_or_the_store(cli_json, found, command):
    truth = cli_json(*command, "--rin-db", -146, "--thermal-a-rthz", "12p", "--shot-noise")
    for source in ("file", "store"):
        model = cli_json(*command, "--calibration", found[source])
        assert model["sigmas"] == pytest.approx(truth["sigmas"], rel=0.03)


def test_run_reaches_the_oma_and_levels_asked_for(cli_json, found, mocker):
    """The light is read from the simulator at the symbol instants, without the AWG's roll-off."""
    seen, acquire = [], Link.acquire

    def watched(link, *args, **named):
        light = link._current_modulation()
        seen.append(link.laser_w * link.attenuator_transmission * (light.mean + light.swing))
        return acquire(link, *args, **named)

    mocker.patch.object(Link, "acquire", watched)
    sim = options(*(f"sim.{key}={value}" for key, value in TRUTH.items() if "mzm" in key))
    run = ["run", *sim, "--oma-dbm", -2, "--symbols", "20k", "--seed", 1]
    run += options("signal.pattern_symbols=8192", "limits.ramp_step_db=20")
    result = cli_json(*run, "--calibration", found["file"])
    levels_w = np.quantile(seen[-1], [1 / 8, 3 / 8, 5 / 8, 7 / 8])
    assert dbm(levels_w[3] - levels_w[0]) == pytest.approx(-2, abs=0.05)
    assert dbm(levels_w[3]) - dbm(levels_w[0]) == pytest.approx(5, abs=0.05)
    assert np.diff(levels_w) == pytest.approx(np.diff(levels_w).mean(), rel=0.01)
    assert result["ser_calibrated"] > 0


def test_a_receiver_that_rises_and_compresses_behind_a_laser_with_a_narrow_peak(cli_json):
    keys = {
        "thermal_corner_hz": 50e9,
        "compression": 0.02,
        "compression_v": 1.0,
        "rin_peak_db": 20,
        "rin_peak_width_hz": 0.4e9,
    }
    impaired = options(*(f"sim.{key}={value}" for key, value in keys.items()))
    found = cli_json("calibrate", *SIM, *impaired, "--seed", 1, "--samples", 2**17)
    truth = Truth(LinkSettings(rin_db=-146, **keys), np.ones(1), 1).rin_db_hz(*found["rin_band_hz"])
    low, high = found["rin_db_hz_interval"]
    assert low < truth < high < low + 1
    assert found["thermal_corner_hz"] == pytest.approx(50e9, rel=0.15)
    slope = 1 - 3 * 0.02 * (325 * found["power_series"]["power_w"][-1]) ** 2
    assert found["compression_db"] == pytest.approx(-20 * np.log10(slope), abs=0.25)
    assert found["gain_v_w"] == pytest.approx(325, rel=0.01)


def test_an_amplifier_at_a_fixed_osnr_leaves_only_a_bound(cli_json):
    amplified = options("sim.osnr_db=38", "receiver.kind=amplified")
    found = cli_json("calibrate", *SIM, *amplified, *UNDRIVEN)
    assert found["rin_db_hz"] is None and found["rin_db_hz_interval"][1] > -146
    assert set(found["rin_spectrum"]["rin_db_hz"]) == {None}
    assert cli_json("calibrate", found["store"])["receiver"] == "amplified"


def test_one_range_needs_one_dark_capture(cli_json):
    found = cli_json("calibrate", *SIM, *UNDRIVEN, "--set", "scope.range_v=0.4")
    assert_accurate(found)
    assert Store.open(found["store"]).names == ["dark-0", "cw-1", "cw-2", "cw-3", "cw-4"]
    assert found["modulator"] is None


def test_an_ac_coupled_drive_and_no_attenuator_are_worked_around(cli_json, mocker):
    drive = Link.set_drive
    mocker.patch.object(
        Link, "set_drive", lambda link, v, rate: drive(link, v if v is None else v - v.mean(), rate)
    )
    more = ["--gain-v-w", 325, "--set", "attenuator.enabled=false"]
    found = cli_json("calibrate", *SIM, *SHORT, *more)
    assert_accurate(found)
    assert found["modulator"] is found["laser_dbm"] is None
    assert "DC-coupled" in found["warnings"][0] and "no attenuator" in found["warnings"][1]


def test_a_clipped_capture_is_named_and_kept_and_the_light_goes_off(cli):
    with served(**TRUTH) as simulated:
        keys = keys_for(simulated, "scope.range_v=0.04", "limits.photodiode_dbm=11")
        keys += ["limits.laser_dbm=15", "limits.ramp_step_db=20"]
        failed = cli("calibrate", *options(*keys), *UNDRIVEN, "--out", "a.zarr", code=3)
        assert simulated.link.laser_w == 0
    assert "is clipped" in failed.stderr and "kept in a.zarr" in failed.stderr
    store = Store.open("a.zarr")
    assert store.read(store.names[-1]).settings["clipped"]


def test_a_link_brighter_than_stated_does_not_overload_the_photodiode(cli):
    with served(fibre_loss_db=0) as simulated:
        seen = TrueLight(simulated)
        keys = keys_for(simulated, "fibre.loss_db=9", "limits.ramp_step_db=20")
        assert "tolerance_db" in cli("calibrate", *options(*keys), code=3).stderr
    assert -10 < max(seen.peaks_dbm) < 3


def test_a_laser_switched_off_during_a_dark_capture_is_not_lit_again(cli, mocker):
    block = Light.block
    mocker.patch.object(Light, "block", lambda light: (block(light), light.laser.off()))
    assert "it went off" in cli("calibrate", *SIM, *UNDRIVEN, code=3).stderr


def test_a_sweep_shows_the_calibrations_ser_and_what_it_leaves_out(cli, found):
    words = ["sweep", *SIM, "--oma-dbm", -8, "--symbols", "20k", "--out", "s.zarr"]
    words += options("signal.pattern_symbols=8192", "laser.wavelength_nm=1300")
    done = cli(*words, "--calibration", found["file"])
    assert "calibration" in done.stdout.splitlines()[0]
    assert "band limits" in done.stderr and "made at 1310 nm" in done.stderr
    assert "not calibrated" not in done.stderr
    assert f"calibration was the one of {found['created']}" in cli(*words, code=2).stderr


def test_a_shutter_that_leaks_is_named(cli, mocker):
    level = Attenuator.level
    mocker.patch.object(Attenuator, "level", lambda attenuator: level(attenuator) or 0.1)
    assert "light in it" in cli("calibrate", *SIM, *UNDRIVEN, code=3).stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--power-dbm", "0:1:0.25"], "too narrow"),
        (["--power-dbm", "-9:3:3", "--set", "limits.photodiode_dbm=3"], "limits.photodiode_dbm"),
        (["--power-dbm", "-60,-20,10"], "attenuation"),
        (options("attenuator.enabled=false", "limits.laser_dbm=-13"), "too narrow"),
        (options("power_meter.enabled=false"), "power meter"),
        (options("attenuator.enabled=false", "laser.fixed_dbm=10"), "needs an attenuator"),
        (options("modulator.bias_v=0.3"), "quadrature"),
        (["--samples", 1000], "too short"),
        (["--samples", "1G"], "at most"),
        (["--channel", 2], "no effect"),
    ],
)
def test_what_cannot_work_is_refused_before_any_light(cli, mocker, words, cause):
    lit = mocker.patch("hil.bench.light.Light.set")
    assert cause in cli("calibrate", *words, code=2).stderr
    assert not lit.called and not list(Path().iterdir())
