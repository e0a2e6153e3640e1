"""Precoding on a bench: from an AWG, in a file for any AWG, and from a BERT."""

import numpy as np
import pytest
from scipy.signal import resample

import hil
from dsp.errors import InputError
from dsp.theory.constellation import Constellation
from dsp.transmitter.standard import standard_pattern
from hil.procedures.station import open_station
from hil.store import Store
from sim_backend.link import pattern_source
from tests.bench.served import bench_for, options, served

SMALL = ["--seed", 1, "--symbols", "6e4", "--set", "signal.pattern_symbols=8192"]
BERT = ["--pattern", "PRBS13Q", "--baud", "53.125G", *options("sim.awg=none")]


def looped_data(samples, symbols, order):
    """What a decoder makes of a linear drive that loops, across its seam too."""
    instants = resample(samples, 4 * symbols)[::4]
    line = np.rint((instants - instants.min()) / np.ptp(instants) * (order - 1)).astype(int)
    return (line + np.roll(line, 1)) % order


def ends_open(order, length):
    """Data after one period of which no precoder is back in its first state."""
    data = np.random.default_rng(0).integers(order, size=length)
    data[-1] = (data[-1] + 1 - (data[1::2].sum() - data[::2].sum())) % order
    return data


@pytest.mark.parametrize(
    ("order", "pattern"),
    [(4, None), (6, None), (4, "PRBS13Q"), (2, "PRBS7"), (4, ends_open(4, 500))],
    ids=["random", "PAM-6", "PRBS13Q", "PRBS7", "open"],
)
def test_the_awg_loops_the_precoded_data_with_no_wrong_symbol(order, pattern):
    point = hil.Point(constellation=Constellation.pam(order), pattern=pattern, precoding=True)
    with served(transmitter="dml") as simulated:
        bench = bench_for(simulated, "modulator.kind=linear", "signal.baud=100G")
        with open_station(bench, seed=1) as station:
            data = station.send(point).pattern
            volts, rate_hz = simulated.link._drive
    symbols = round(len(volts) * 100e9 / rate_hz)
    assert symbols % len(data) == 0
    assert np.array_equal(looped_data(volts, symbols, order), np.resize(data, symbols))
    if isinstance(pattern, str):
        assert np.array_equal(data, standard_pattern(pattern))


@pytest.mark.parametrize("pattern", [None, ends_open(4, 500)], ids=["random", "open"])
def test_a_written_waveform_is_precoded_and_its_reference_is_the_data(tmp_path, pattern):
    length = {"symbols": 2000, "seed": 1} if pattern is None else {"pattern": pattern}
    rates = {"baud": 50e9, "sample_rate_hz": 100e9, "granularity": 4}
    made = hil.write_waveform(tmp_path / "w.npy", precoding=True, **rates, **length)
    data = (np.load(made["reference"]) + 3) / 2
    assert np.array_equal(looped_data(np.load(made["waveform"]), made["symbols"], 4), data)
    assert pattern is None or np.array_equal(data, np.tile(pattern, 4))


def test_lone_errors_double_and_the_store_needs_no_option(cli_json):
    plain = cli_json("run", *SMALL, "--oma-dbm", -7.5)
    precoded = cli_json("run", *SMALL, "--oma-dbm", -7.5, "--precoding")
    assert precoded["errors"] / plain["errors"] == pytest.approx(2, rel=0.2)
    assert cli_json("analyze", precoded["store"])["errors"] == precoded["errors"]


def test_a_written_waveform_is_played_and_decoded(cli_json):
    rates = ["--baud", "100G", "--sample-rate", "250G", "--symbols", 8000]
    made = cli_json("waveform", "--out", "w.mat", *rates, "--seed", 1, "--precoding")
    own = ["--waveform", made["waveform"], "--reference", made["reference"], "--rop-dbm", 0]
    result = cli_json("run", *SMALL, *own, "--precoding", "--set", "sim.transmitter=dml")
    assert result["errors"] == 0


def test_the_simulated_bert_precodes_without_a_seam():
    for name, order in (("PRBS13Q", 4), ("PRBS7", 2), ("SSPRQ", 4)):
        line = pattern_source.precoded(data := pattern_source.pattern(name))
        assert np.array_equal((line + np.roll(line, 1)) % order, np.resize(data, len(line)))


def test_a_berts_precoded_pattern_is_counted(cli_json):
    bert = [*BERT, *SMALL, "--rop-dbm", -2, *options("sim.source_precoding=true")]
    result = cli_json("run", *bert, "--precoding")
    assert (result["errors"], result["inverted"]) == (0, False)


def test_a_precoded_waveform_behind_an_inverting_driver_keeps_its_rin(cli_json):
    rates = ["--baud", "100G", "--sample-rate", "250G", "--symbols", 8000, "--v-pi", 0.6]
    made = cli_json("waveform", "--out", "w.npy", *rates, "--seed", 1, "--precoding")
    keys = options("sim.mzm_bias_error_v=0.6", "sim.rin_db=-135", "signal.er_db=5")
    keys += options(f"signal.drive_vpp={made['amplitude_vpp']}")
    own = ["--waveform", made["waveform"], "--reference", made["reference"], "--baud", "100G"]
    result = cli_json("run", *SMALL, *own, *keys, "--rop-dbm", 0, "--precoding")
    assert "reference is turned upside down" in " ".join(result["notes"])
    assert result["rin_db_hz"] == pytest.approx(-135, abs=0.5)


def test_shaped_probabilities_are_refused_or_noted(cli):
    for shaping in (["--probs", "0.4,0.3,0.2,0.1"], ["--reshape", "ps"]):
        assert "equally likely" in cli("run", "--precoding", *shaping, code=2).stderr
    shaped = np.random.default_rng(0).choice(4, 4000, p=[0.55, 0.25, 0.15, 0.05])
    with open_station(hil.load_bench()) as station:
        setup = station.plan(hil.Point(pattern=shaped, precoding=True))
    assert "not equally likely" in " ".join(setup.notes)
    assert setup.signal.probs == pytest.approx(0.25, abs=0.03)


def test_a_sweep_resumes_only_with_its_precoding_and_detector(tmp_path):
    bench = hil.load_bench(None, ["signal.pattern_symbols=8192"])
    point, out = hil.Point(symbols=20_000), tmp_path / "s.zarr"
    hil.sweep(bench, point, precoding=True, seed=1, out=out)
    assert Store.open(out).read("point-0001").settings["analysis"]["precoding"] is True
    with pytest.raises(InputError, match="precoding was true and is now false"):
        hil.sweep(bench, point, out=out)
    with pytest.raises(InputError, match='detector was "slicer" and is now "mlse"'):
        hil.sweep(bench, point, precoding=True, detector="mlse", out=out)
    assert len(hil.sweep(bench, point, precoding=True, out=out)["points"]) == 1


def test_hold_takes_precoding(cli):
    assert "Holding" in cli("hold", "--precoding", "--seconds", 0).stderr
