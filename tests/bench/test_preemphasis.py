"""Pre-emphasis in the loop, its file, and the limits that its overshoot has to keep."""

import json
from pathlib import Path

import numpy as np
import pytest

import hil
from dsp.errors import InputError
from dsp.transmitter.emphasis import design
from hil.analysis.response import measure_response
from hil.bench import terminal
from hil.files.preemphasis import Preemphasis, load_preemphasis, save_preemphasis
from hil.procedures import preemphasis
from hil.procedures.crest import measured_crest
from hil.store import Store
from sim_backend.link import modulators
from sim_backend.link.settings import LinkSettings
from tests.bench.served import TrueLight, bench_for, dbm, options, served

NARROW = ["sim.awg_bandwidth_hz=35e9", "signal.baud=100G", "signal.pattern_symbols=8192"]
POINT = hil.Point(oma_dbm=-7, symbols=60_000)
STRONG = Preemphasis(taps=[-0.2, 1, -0.3], cursor=1, baud=100e9)
STRONGER = Preemphasis(taps=[-0.25, 1, -0.35], cursor=1, baud=100e9)


def true_swing_v(oma_dbm):
    return 1e-3 * 10 ** ((oma_dbm - 0.7) / 10) * 0.5 * 400


@pytest.fixture(scope="module", autouse=True)
def _short_trials():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(preemphasis, "_TRIAL_SYMBOLS", (20_000, 20_000))
        patch.setattr(preemphasis, "_STEP", 0.5)
        yield


@pytest.fixture(scope="module")
def found(tmp_path_factory, _short_trials):
    folder = tmp_path_factory.mktemp("found")
    bench, saved = hil.load_bench(None, NARROW), folder / "filter.json"
    out = folder / "run.zarr"
    return hil.run(bench, POINT, seed=1, out=out, preemphasis=True, save_preemphasis=saved), saved


def test_with_drive_to_spare_the_ser_is_halved_at_equal_oma(found):
    after, before = found[0], found[0]["before"]
    assert after["ser_interval"][1] < before["ser_interval"][0] / 2
    assert after["preemphasis"]["compared_at"] == "equal OMA"
    assert after["swing"] == pytest.approx(true_swing_v(before["oma_dbm"]), rel=0.03)
    assert after["rop_dbm"] == pytest.approx(before["rop_dbm"], abs=0.03)


def test_the_result_is_no_trial_and_the_store_gives_it_again(found):
    result, saved = found
    assert Store.open(result["store"]).names == ["before", "after"]
    assert result["symbols"] not in [trial["symbols"] for trial in result["preemphasis"]["trials"]]
    again = hil.analyze(result["store"])
    assert (again["errors"], again["preemphasis"]) == (result["errors"], result["preemphasis"])
    assert load_preemphasis(result["store"]) == load_preemphasis(saved)


def test_the_saved_filter_works_again_in_a_sweep_which_resumes_only_with_it(found, cli, cli_json):
    sweep = ["sweep", "--oma-dbm", -7, "--symbols", "6e4", "--out", "s.zarr", *options(*NARROW)]
    (point,) = cli_json(*sweep, "--seed", 2, "--preemphasis-file", found[1])["points"]
    assert point["ser_measured"] == pytest.approx(found[0]["ser_measured"], rel=0.35)
    assert "preemphasis was the one of" in cli(*sweep, code=2).stderr


def test_with_none_to_spare_it_does_no_harm_and_keeps_the_limit(cli):
    keys = options(*NARROW, "sim.transmitter=dml", "signal.drive_vpp=0.5", "limits.awg_vpp=0.5")
    run = ["run", "--rop-dbm", -6, "--symbols", "6e4", "--seed", 1, "--out", "r.zarr", *keys]
    assert "plain waveform is kept" in cli(*run, "--preemphasis", "--save-preemphasis", "f").stdout
    store = Store.open("r.zarr")
    before, after = map(store.result, store.names)
    assert after["ser_measured"] < 1.2 * before["ser_measured"]
    assert after["oma_dbm"] == before["oma_dbm"]
    assert load_preemphasis("f").taps == (1.0,)


def test_a_lucky_trial_is_not_kept(found, monkeypatch):
    sers = iter([1.0, 0.5, 1.1, 1.2, 1.1, 1.1, 1.0, 1.0])
    monkeypatch.setattr(preemphasis._Search, "trial", lambda self, share: next(sers))
    response = measure_response(found[0]["store"], channel="before")
    with hil.open_station(hil.load_bench(None, NARROW)) as station:
        point, report = preemphasis.choose(station, POINT, response, print)
    assert (report["kept"], point.emphasis.taps, next(sers, None)) == (False, (1.0,), None)


def test_the_design_flattens_the_folded_spectrum():
    frequency = np.linspace(0, 0.6, 155)
    link = (1 + 0.2 * np.exp(-2j * np.pi * 5 * frequency)) / 1.2 / (1 + 1j * frequency / 0.2)
    band = frequency < 0.45
    whole = (link * design(frequency, link, 0.05, 1).gain(frequency))[band]
    assert np.abs(20 * np.log10(np.abs(whole))).max() < 0.3
    phase = np.unwrap(np.angle(whole))
    assert (
        np.abs(phase - np.polyval(np.polyfit(frequency[band], phase, 1), frequency[band])).max()
        < 0.03
    )


@pytest.mark.parametrize("kind", ["mzm", "dml"])
def test_a_filter_that_passes_the_limit_turns_the_drive_down_and_the_oma_is_true(kind):
    keys = ["limits.awg_vpp=0.45", "signal.baud=100G", "signal.drive_vpp=0.4"]
    keys += ["modulator.kind=linear"] * (kind == "dml")
    with served(transmitter=kind) as simulated, hil.open_station(bench_for(simulated, *keys)) as on:
        record = on.capture(hil.Point(oma_dbm=-8, symbols=30_000, preemphasis=STRONG))
        assert 0.44 < 2 * np.abs(simulated.link._drive[0]).max() <= 0.45
    assert "drive is turned down" in " ".join(record.settings["conditions"]["notes"])
    assert hil.analyze_record(record).swing == pytest.approx(true_swing_v(-8), rel=0.04)


@pytest.mark.parametrize(
    ("kind", "bias_v", "loss_db", "er_db", "meter", "emphasis"),
    [
        ("dml", -0.18, 4, 9.8, "keysight", STRONG),
        ("dml", -0.18, 4, 9.8, "none", STRONG),
        ("eml", -0.45, 8.1, 4.1, "keysight", STRONGER),
        ("eml", -0.3, 5.2, 3.9, "none", STRONG),
        ("eml", -0.6, 10.3, 2.0, "none", STRONGER),
        ("dml", -0.18, 4, 9.8, "keysight", None),
    ],
)
def test_a_linear_transmitters_overshoot_stays_under_the_photodiodes_limit(
    kind, bias_v, loss_db, er_db, meter, emphasis
):
    """Its stated peak is twice its mean, and at these biases it can give far more."""
    keys = ["modulator.kind=linear", "signal.baud=100G", "signal.drive_vpp=0.3"]
    keys += [f"modulator.loss_db={loss_db}", "limits.photodiode_dbm=0", "modulator.inverted=false"]
    keys += [f"signal.er_db={er_db}"]
    with served(transmitter=kind, bias_v=bias_v, power_meter=meter) as simulated:
        link, light, seen = simulated.link, TrueLight(simulated), []

        def look(name):
            if (volts := link._drive[0]) is not None:
                crest = modulators.transmission(link.settings, volts + bias_v).max()
                seen.append(light.peak_dbm + dbm(1e-3 * crest))

        light.on_change = look
        set_drive = link.set_drive
        link.set_drive = lambda *drive: (set_drive(*drive), look("drive"))
        with hil.open_station(bench_for(simulated, *keys)) as station:
            station.send(hil.Point(rop_dbm=-9))
            most_dbm = station.power_range_dbm(hil.Point(rop_dbm=-9, preemphasis=emphasis)).high
            with pytest.raises(InputError, match=r"limits\.photodiode_dbm"):
                station.preview(hil.Point(rop_dbm=most_dbm + 0.2, preemphasis=emphasis))
            assert link.laser_w > 0
            station.send(hil.Point(rop_dbm=station.power_range_dbm(hil.Point(rop_dbm=-9)).high))
            station.send(hil.Point(rop_dbm=most_dbm, preemphasis=emphasis))
            is_misstated = er_db == 2  # which leaves only the laser's whole light to go by
            assert seen[-1] > (-2 if kind == "dml" else -7 if is_misstated else -4.5)
    assert max(seen) < 0.05


@pytest.mark.parametrize("bias_v", [0, -0.2, -0.45, -0.6])
def test_three_held_levels_bound_an_emls_crest(bias_v):
    def light(volts):
        return float(modulators.transmission(LinkSettings(transmitter="eml"), volts + bias_v))

    for reach in (1.5, 3, 5):
        crest = measured_crest(light(-0.1), light(0), light(0.1), reach, unmodulated=1)
        assert 0.99 < crest / light(0.1 * reach) < 2.4


def test_a_manual_attenuator_is_left_alone_and_a_nudge_is_noted(mocker, tmp_path):
    mocker.patch("sys.stdin.isatty", return_value=True)
    mocker.patch.object(terminal, "confirm")
    mocker.patch.multiple(preemphasis, _STEP=1.5, _TRIAL_SYMBOLS=(10_000, 10_000))
    asked = mocker.patch.object(terminal, "wait_for_enter")
    keys = [*NARROW, "attenuator.manual=true", "sim.transmitter=eml", "sim.bias_v=-0.1"]
    bench = hil.load_bench(None, [*keys, "signal.drive_vpp=0.3", "limits.awg_vpp=0.35"])
    counts, point = [], hil.Point(rop_dbm=-6, symbols=10_000)

    def say(text):
        counts.append(asked.call_count)

    after = hil.run(bench, point, seed=1, out=tmp_path / "r.zarr", preemphasis=True, say=say)
    assert 0 < counts[1] == asked.call_count
    assert len(after["preemphasis"]["trials"]) > 2
    assert "mean power is" not in " ".join(after["notes"])
    nudged = preemphasis.with_doubt(after | {"rop_dbm": after["before"]["rop_dbm"] + 1})
    assert "+1.0 dB from before" in nudged["notes"][-1]


def test_a_written_waveform_has_the_filter(cli_json):
    save_preemphasis(STRONG, "f.json")
    write = ["waveform", "--baud", "100G", "--sample-rate", "200G", "--symbols", 1024, "--seed", 1]
    made = cli_json(*write, "--out", "w.npy", "--preemphasis-file", "f.json")
    sent = np.load(made["reference"]) / 3
    wanted = (sent - 0.2 * np.roll(sent, -1) - 0.3 * np.roll(sent, 1)) / 0.5
    assert np.load("w.npy")[::2] == pytest.approx(wanted * made["outer_levels"][1], abs=1e-4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "imdd-hil shape"}, "not a pre-emphasis filter"),
        ({"format_version": 2}, "upgrade imdd-hil"),
        ({"taps": [1, "x"]}, "damaged at taps.1"),
        ({"taps": [1, -1]}, "add up to more than 0"),
        ({"taps": []}, "1 to 1025 taps"),
        ({"taps": [1, float("nan")]}, "damaged at taps.1"),
        ({"cursor": 3}, "cursor must be from 0 to 2"),
        ({"baud": -1}, "must be above 0"),
        ({"baud": 53.125e9}, "is for 53.125 GBd, and the signal is at 100"),
    ],
)
def test_a_bad_or_mismatched_file_is_refused(cli, change, cause):
    save_preemphasis(STRONG, "f.json")
    Path("f.json").write_text(json.dumps(json.loads(Path("f.json").read_text()) | change))
    rates = ["--baud", "100G", "--sample-rate", "200G", "--out", "w.csv"]
    assert cause in cli("waveform", *rates, "--preemphasis-file", "f.json", code=2).stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--preemphasis-file", "f.json"], "is for 100 GBd, and the signal is at 136"),
        (["--preemphasis", "--preemphasis-file", "f.json"], "drop one"),
        (["--preemphasis", "--reshape", "gs"], "save the filter first"),
        (["--preemphasis", "--save-preemphasis", "f.json"], "f.json"),
        (["--preemphasis", "--save-preemphasis", "no/g.json"], "no such folder"),
        (["--save-preemphasis", "g.json"], "add that"),
        (
            ["--preemphasis", "--pattern", "PRBS7", "--baud=9G", "--set=sim.awg=none"],
            "an AWG",
        ),
    ],
)
def test_what_cannot_be_done_is_refused_with_no_store(cli, words, cause):
    save_preemphasis(STRONG, "f.json")
    assert cause in cli("run", *words, code=2).stderr
    assert [path.name for path in Path().iterdir()] == ["f.json"]
