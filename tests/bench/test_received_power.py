"""A point set by its received power, with the laser held. The true light is the judge."""

import numpy as np
import pytest

from dsp.theory.constellation import Constellation
from dsp.theory.link import Link
from dsp.theory.prediction import predict
from hil.procedures.point import Point
from hil.procedures.station import open_station
from tests.bench.served import TrueLight, bench_for, dbm, keys_for, options, served


@pytest.mark.parametrize(("keys", "laser_dbm"), [([], 10), (["laser.power_dbm=6"], 6)])
def test_a_sweep_moves_the_attenuator_alone(cli_json, keys, laser_dbm):
    with served(fibre_loss_db=1.9) as simulated:
        seen, lasers_dbm = TrueLight(simulated), []
        seen.on_change = lambda changed: lasers_dbm.append(dbm(simulated.link.laser_w))
        keys = options(*keys_for(simulated, *keys))
        points = cli_json("sweep", "--rop-dbm", "-9,-7,-8", "--symbols", "4e4", *keys)["points"]
    lit_dbm = np.array([power for power in lasers_dbm if power > -np.inf])
    assert lit_dbm[lit_dbm.argmax() :] == pytest.approx(laser_dbm)
    oma_over_mean_db = 10 * np.log10(2 * (10**0.5 - 1) / (10**0.5 + 1))
    for point, rop_dbm in zip(points, (-9, -7, -8), strict=True):
        assert point["rop_dbm"] == pytest.approx(rop_dbm, abs=0.03)
        assert (point["laser_dbm"], point["set_by"]) == (laser_dbm, "rop")
        assert point["oma_dbm"] == pytest.approx(rop_dbm + oma_over_mean_db + 0.7, abs=0.03)
        true = predict(Constellation.pam(4), Link(oma_dbm=point["oma_dbm"]))
        assert point["sigmas"] == pytest.approx(true.sigmas, rel=0.05)


@pytest.mark.parametrize("meter", ["keysight", "none"])
def test_a_shaped_format_gets_its_mean_power(meter):
    sent = Constellation.pam(4, [0.5, 0.3, 0.1, 0.1])
    with served(power_meter=meter) as simulated, open_station(bench_for(simulated)) as station:
        record = station.capture(Point(constellation=sent, rop_dbm=-11, symbols=10_000))
        assert dbm(simulated.link.mean_power_w()) == pytest.approx(-11, abs=0.03)
    assert record.settings["conditions"]["rop_dbm"] == pytest.approx(-11, abs=0.03)


def test_a_held_laser_stays_for_an_oma_too(cli_json):
    keys = options("laser.power_dbm=12", "signal.pattern_symbols=8192")
    result = cli_json("run", "--oma-dbm", -7, "--symbols", "2e4", *keys)
    assert (result["laser_dbm"], result["oma_dbm"], result["set_by"]) == (12, -7, "oma")


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["--rop-dbm", -5, "--oma-dbm", -5], "give one of them"),
        (["--rop-dbm", -5, *options("attenuator.enabled=false")], "attenuator.manual"),
        (["--rop-dbm", 1], "limits.photodiode_dbm"),
        (["--rop-dbm", -60], "dB of attenuation"),
        (["--rop-dbm", -2, *options("laser.power_dbm=0")], "laser.power_dbm = 0"),
        (["--rop-dbm", -9, *options("laser.power_dbm=11")], "limits.laser_dbm"),
        (["--rop-dbm", -30, *options("laser.power_dbm=-20")], "outside the laser's"),
    ],
)
@pytest.mark.parametrize("command", ["run", "sweep"])
def test_what_cannot_work_is_refused_in_the_dark(cli, command, words, named):
    with served() as simulated:
        seen = TrueLight(simulated)
        assert named in cli(command, *options(*keys_for(simulated)), *words, code=2).stderr
    assert max(seen.peaks_dbm, default=-np.inf) == -np.inf


def test_a_sweep_by_rop_resumes_and_notices_other_powers(cli, cli_json):
    sweep = ["sweep", "--symbols", "2e4", "--out", "s.zarr", "--set", "signal.pattern_symbols=8192"]
    cli(*sweep, "--rop-dbm", "-9,-8", "--set", "sim.faults=[{kind='no_trigger', after=3}]",
        "--set", "visa.timeout_s=0.5", code=3)  # fmt: skip
    assert "rop_dbm was" in cli(*sweep, "--rop-dbm", "-9,-7", code=2).stderr
    points = cli_json(*sweep, "--rop-dbm", "-9,-8")["points"]
    assert [round(point["rop_dbm"], 1) for point in points] == [-9, -8]


def test_rin_belongs_to_the_laser_power_at_which_it_was_calibrated(cli, cli_json):
    keys = options("sim.rin_slope=1", "receiver.gain_v_w=200", "signal.pattern_symbols=8192")
    held = options("laser.power_dbm=7")
    words = ["--no-modulator", "--samples", "100k", "--save", "c.json", "--seed", 1]
    found = cli_json("calibrate", *words, *keys, *held)
    assert found["laser_dbm"] == 7
    assert found["rin_db_hz"] == pytest.approx(-140 + (10 - 7), abs=0.3)

    def about_the_laser(*words):
        return [note for note in cli_json(*words)["notes"] if "laser power of 7.0" in note]

    run = ["run", "--symbols", "2e4", *keys]
    assert not about_the_laser(*run, "--calibration", "c.json", "--rop-dbm", -6, *held)
    assert "is at -3.2 dBm" in about_the_laser(*run, "--calibration", "c.json")[0]
    cli(*run, "--rop-dbm", -6, "--out", "a.zarr")
    assert "is at 10.0 dBm" in about_the_laser("analyze", "a.zarr", "--calibration", "c.json")[0]
