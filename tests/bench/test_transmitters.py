"""Linear and inverting transmitters, a BERT, and the user's own symbols and samples."""

import hashlib
import re
from pathlib import Path

import numpy as np
import pytest

import hil
from dsp.errors import InputError
from dsp.theory.constellation import Constellation
from dsp.transmitter.standard import standard_pattern
from hil.procedures.point import Point
from hil.procedures.station import open_station
from hil.store import Store
from sim_backend.link import pattern_source
from tests.bench.served import TrueLight, bench_for, dbm, keys_for, leave_laser_on, options, served

RUN = ["run", "--seed", 1, "--symbols", "2e5", "--set", "signal.pattern_symbols=32768"]
BERT = ["--pattern", "PRBS13Q", "--baud", "53.125G"]
NOISY = "sim.rin_db=-135"


def drive_v(simulated):
    return simulated.link._drive[0]


@pytest.mark.parametrize("transmitter", ["dml", "eml"])
def test_a_linear_transmitter_has_its_extinction_ratio_measured(cli_json, transmitter):
    keys = options(f"sim.transmitter={transmitter}", "signal.drive_vpp=0.45", NOISY)
    result = cli_json(*RUN, "--rop-dbm", -1, *keys)
    assert result["rin_db_hz"] == pytest.approx(-135, abs=0.4)
    true_swing_v = 1e-3 * 10 ** ((result["oma_dbm"] - 0.7) / 10) * 0.5 * 400
    assert result["swing"] == pytest.approx(true_swing_v, rel=0.03)


def test_a_linear_drive_is_not_predistorted_and_has_its_amplitude():
    with served(transmitter="dml") as simulated:
        bench = bench_for(simulated, "modulator.kind=linear", "signal.drive_vpp=0.5")
        with open_station(bench) as station:
            station.capture(Point(symbols=10_000))
            volts = drive_v(simulated)
    assert np.abs(volts).max() == pytest.approx(0.25, abs=0.003)
    spectrum = np.abs(np.fft.rfft(volts)) ** 2
    beyond_the_pulse = spectrum[int(len(spectrum) * 0.74) :]
    assert beyond_the_pulse.mean() < 2e-4 * spectrum[: len(spectrum) // 4].mean()


def test_an_eml_whose_top_level_is_over_twice_its_centre_is_measured_without_overload():
    keys = ["modulator.kind=linear", "signal.drive_vpp=0.9", "modulator.loss_db=2.2"]
    with (
        served(transmitter="eml", bias_v=-0.15) as simulated,
        open_station(bench_for(simulated, *keys)) as station,
    ):
        setup = station.send(Point(rop_dbm=-2))
        assert dbm(simulated.link.mean_power_w()) == pytest.approx(-2, abs=0.05)
        with pytest.raises(InputError, match="photodiode_dbm"):  # The pulses would reach 4 dBm.
            station.send(Point(rop_dbm=-0.2))
    assert setup.signal.levels[-1] > 1.1


@pytest.mark.parametrize(("meter", "asks"), [("keysight", False), ("none", True)])
def test_doctor_asks_for_the_extinction_ratio_only_if_no_meter_will_show_it(meter, asks):
    bench = hil.load_bench(None, ["sim.transmitter=eml", f"sim.power_meter={meter}"])
    assert any("--er-db" in check.detail for check in hil.doctor(bench)) is asks


def test_an_extinction_ratio_that_nothing_shows_is_not_made_up(cli, cli_json):
    keys = options("sim.transmitter=eml", "sim.driver_cutoff_hz=1e5")
    result = cli_json(*RUN, "--rop-dbm", -3, *keys)
    assert result["oma_dbm"] is result["rin_db_hz"] is None
    assert "--er-db" in " ".join(result["notes"])
    assert "--er-db" in cli(*RUN, "--oma-dbm", -3, *keys, code=2).stderr


def test_behind_an_ac_coupled_driver_a_lopsided_format_keeps_its_levels(cli_json):
    keys = options("sim.driver_cutoff_hz=1e4", NOISY)
    result = cli_json(*RUN, "--probs", "0.5,0.3,0.1,0.1", "--oma-dbm", 0, *keys)
    assert result["levels"] == pytest.approx([-3, -1, 1, 3], abs=0.015)
    assert result["swing"] == pytest.approx(1e-3 * 10**-0.07 * 0.5 * 400, rel=0.01)
    assert result["rin_db_hz"] == pytest.approx(-135, abs=0.3)


@pytest.mark.parametrize(
    "keys",
    [[], ["sim.power_meter=none"], ["sim.driver_cutoff_hz=1e4"], ["modulator.inverted=true"]],
)
def test_an_inverting_drive_is_found_and_turned_over(cli_json, keys):
    keys = options("sim.mzm_bias_error_v=0.6", NOISY, *keys)
    result = cli_json(*RUN, "--oma-dbm", 0, *keys)
    assert result["rin_db_hz"] == pytest.approx(-135, abs=0.3)
    assert "turned upside down" in " ".join(result["notes"])


@pytest.mark.parametrize("v_pi_v", [0.6, 1.2])
def test_the_meter_tells_of_a_wrong_v_pi(v_pi_v):
    with served(mzm_v_pi_v=v_pi_v) as simulated, open_station(bench_for(simulated)) as station:
        notes = " ".join(station.send(Point()).notes)
    depth = np.sin(np.arcsin((10**0.5 - 1) / (10**0.5 + 1)) * 0.6 / v_pi_v)
    shown_db = [float(text) for text in re.findall(r"ratio of (\S+) dB at DC", notes)]
    true_db = 10 * np.log10((1 + depth) / (1 - depth))
    assert shown_db == pytest.approx([true_db] if v_pi_v > 0.6 else [], abs=0.1)


def test_a_lopsided_waveform_that_arrives_inverted_is_received_as_its_mirror_image():
    sent = np.random.default_rng(1).choice([-3, -2, 0, 3], 4096, p=[0.4, 0.3, 0.2, 0.1])
    point = Point(waveform=-np.repeat(sent, 2), pattern=sent, rop_dbm=-2, symbols=30_000)
    keys = ["signal.baud=30G", "modulator.inverted=true", "signal.er_db=3"]
    with served(transmitter="dml") as sim, open_station(bench_for(sim, *keys)) as station:
        record, signal = station.capture(point), station.plan(point).signal
    told = record.settings["analysis"]["constellation"]
    assert told["levels"] == pytest.approx([-3, 0, 2, 3])
    assert told["probs"] == pytest.approx(np.bincount(record.pattern) / 4096)
    assert np.diff(signal.levels) / signal.oma_fraction == pytest.approx(np.array([3, 2, 1]) / 6)


def test_shaping_works_through_an_inverting_drive(cli_json):
    words = ["--pam", 6, "--oma-dbm", 0, "--reshape", "gs", "--set", "sim.mzm_bias_error_v=0.6"]
    result = cli_json(*RUN, *words, "--set", "sim.rin_db=-138")
    assert result["ser_measured"] < result["before"]["ser_measured"] / 5


@pytest.mark.parametrize("meter", ["keysight", "none"])
def test_an_inverting_receiver_is_not_taken_for_an_inverting_drive(mocker, meter):
    with served(power_meter=meter, rin_db=-135) as simulated:
        acquire = simulated.link.acquire
        mocker.patch.object(simulated.link, "acquire", lambda *a, **k: -acquire(*a, **k))
        with open_station(bench_for(simulated), seed=1) as station:
            record = station.capture(Point(oma_dbm=0, symbols=100_000))
    result = hil.analyze_record(record)
    assert result.inverted
    assert result.sigmas[-1] > 1.5 * result.sigmas[0]


@pytest.mark.parametrize(
    ("name", "digest"), [("PRBS13Q", None), ("PRBS15", None), ("SSPRQ", "f17f5effb8e68863")]
)
def test_the_simulated_bert_sends_the_standard_patterns(name, digest):
    sent, standard = pattern_source.pattern(name).tobytes(), standard_pattern(name).tobytes()
    assert len(sent) == len(standard)
    assert sent in 2 * standard
    assert digest is None or hashlib.sha256(sent).hexdigest().startswith(digest)


@pytest.mark.parametrize("keys", [[], ["sim.mzm_bias_error_v=0.6"], ["sim.transmitter=eml"]])
def test_a_bert_takes_the_place_of_the_awg(cli_json, keys):
    result = cli_json(*RUN, *BERT, "--rop-dbm", -1, *options("sim.awg=none", NOISY, *keys))
    assert result["rin_db_hz"] == pytest.approx(-135, abs=0.3)
    assert result["rop_dbm"] == pytest.approx(-1, abs=0.03)
    assert result["levels"] == pytest.approx([-3, -1, 1, 3], abs=0.05)


def test_a_bert_may_send_bits_as_pam4_and_only_our_own_drive_is_strict(cli, cli_json):
    bert = [*RUN[:3], "--symbols", "3e4", "--baud", "53.125G", *options("sim.awg=none")]
    symbols = cli_json(*bert, "--pattern", "PRBS13Q")
    bits = cli_json(*bert, "--pattern", "PRBS13", "--pam", 4)
    assert bits["errors"] == pytest.approx(symbols["errors"], rel=0.05, abs=3)
    assert len(bits["levels"]) == 4
    assert "--pam 4" in cli(*bert, "--pattern", "PRBS13", code=3).output

    ours = cli_json(*RUN[:3], "--symbols", "3e4")
    for result, strict in ((bits, False), (ours, True)):
        store = hil.Store.open(result["store"])
        assert store.read(store.names[0]).settings["analysis"]["strict_reference"] is strict


def test_a_scope_alone_measures_a_pattern_that_is_too_long_to_store(cli_json, mocker):
    mocker.patch.object(pattern_source, "LONGEST", 2**18)
    alone = {"awg": "none", "laser": "none", "attenuator": "none", "power_meter": "none"}
    with served(**alone, source_pattern="PRBS31Q", fixed_laser_dbm=0) as simulated:
        keys = options(f"scope.resource={simulated.resources['scope']}", "awg.enabled=false")
        words = ["--pattern", "PRBS31Q", "--baud", "53.125G", *keys]
        assert cli_json("doctor", *words)["ok"]
        live = cli_json("run", "--symbols", "3e4", *words)
    assert live["ser_measured"] < 1e-3
    assert live["oma_dbm"] is live["rop_dbm"] is live["laser_dbm"] is None
    assert cli_json("analyze", live["store"])["sigmas"] == live["sigmas"]


def test_your_own_symbols_are_sent_and_a_changed_file_does_not_resume(cli, cli_json):
    sent = np.random.default_rng(1).choice([-5, -3.2, -1.1, 0.8, 3, 5], 3000)
    np.savetxt("mine.csv", sent)
    sweep = [
        "sweep",
        "--pattern",
        "mine.csv",
        "--symbols",
        "4e4",
        "--oma-dbm",
        0,
        "--out",
        "s.zarr",
    ]
    (point,) = cli_json(*sweep)["points"]
    assert point["levels"] == pytest.approx(np.unique(sent), abs=0.03)
    ranks = np.unique(sent, return_inverse=True)[1]
    assert np.array_equal(Store.open("s.zarr").read("point-0001").pattern, ranks)
    assert Point(pattern=sent) == Point(pattern=Path("mine.csv"))
    np.savetxt("mine.csv", sent[::-1])
    assert "pattern was" in cli(*sweep, code=2).stderr


def test_your_own_samples_are_played_as_they_are(tmp_path):
    sent = np.random.default_rng(1).integers(4, size=1001)
    samples = np.repeat(sent - 1.5, 2)
    point = Point(waveform=samples, pattern=sent, rop_dbm=-4, symbols=30_000)
    with served(transmitter="dml") as simulated:
        bench = bench_for(simulated, "signal.baud=30G", "signal.drive_vpp=0.3")
        with open_station(bench) as station:
            record = station.capture(point)
            volts = drive_v(simulated)
    assert volts == pytest.approx(np.resize(samples / 10, len(volts)), abs=0.001)
    assert len(volts) % len(samples) == 0
    assert hil.analyze_record(record).ser_measured == 0


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (options("awg.enabled=false"), "--pattern and --baud"),
        ([*BERT, "--reshape", "gs", *options("awg.enabled=false")], "drop --reshape"),
        (["--waveform", "w.npy"], "--reference"),
        (["--reference", "r.npy"], "--waveform"),
        (["--waveform", "w.npy", "--reference", "r.npy"], "give --baud"),
        (["--waveform", "w.npy", "--reference", "r.npy", "--baud", "40G"], "needs 80 GSa/s"),
        (["--pattern", "r.npy", "--pam", 2], "levels"),
        (["--pattern", "missing.csv"], "no file"),
        (options("modulator.kind=linear", "signal.drive_vpp=1.2"), "limits.awg_vpp"),
        (options("modulator.ac_coupled=true", "modulator.bias_v=0.1"), "bias_v"),
    ],
)
def test_what_cannot_work_is_refused_in_the_dark(cli, words, named):
    np.save("r.npy", np.arange(1024) % 4)
    np.save("w.npy", np.arange(2048) // 2 % 4)
    with served() as simulated:
        seen = TrueLight(simulated)
        assert named in cli("run", *options(*keys_for(simulated)), *words, code=2).stderr
    assert max(seen.peaks_dbm, default=-np.inf) == -np.inf


def test_a_missing_pattern_file_still_puts_out_a_laser_that_was_left_on(cli):
    with served() as simulated:
        leave_laser_on(simulated)
        cli("run", *options(*keys_for(simulated)), "--pattern", "missing.csv", code=2)
        assert simulated.link.laser_w == 0


def test_a_sweep_does_not_resume_with_an_extinction_ratio_that_it_began_without(cli):
    sweep = ["sweep", "--rop-dbm", -6, "--symbols", "2e4", "--out", "s.zarr"]
    sweep += options("sim.transmitter=dml", "signal.pattern_symbols=8192")
    cli(*sweep)
    assert "states_er" in cli(*sweep, "--er-db", 5, code=2).stderr


def test_capture_touches_nothing_but_the_scope(cli, cli_json):
    with served(awg="none", laser="none", fixed_laser_dbm=-2) as simulated:
        seen = TrueLight(simulated)
        keys = options(*keys_for(simulated))
        words = ["--samples", "100k", "--count", 2, "--out", "c.zarr", "--scpi-log", "log"]
        assert cli_json("capture", *words, *keys)["samples"] == 100_000
        assert "never overwritten" in cli("capture", *words, *keys, code=2).stderr
    assert not seen.peaks_dbm
    assert set(re.findall(r"(?m)^\S+ \S+ (\w+).* > \S", Path("log").read_text())) <= {
        "scope",
        "SCPI",
    }
    result = cli_json("analyze", "c.zarr", "--segment", 2, "--reference", "PRBS13Q")
    assert result["baud"] == pytest.approx(53.125e9, rel=1e-4)
    assert result["ser_measured"] < 1e-3


def test_a_pattern_file_may_be_given_other_levels():
    shaped = Constellation([-3, -1.2, 0.7, 3])
    point = Point(pattern=[0, 1, 2, 3, 3, 3], constellation=shaped)
    assert point.sent.levels == pytest.approx(shaped.levels)
    assert point.sent.probs == pytest.approx(np.array([1, 1, 1, 3]) / 6)
