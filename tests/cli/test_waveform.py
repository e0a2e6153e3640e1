"""`hil waveform`, with its files read and decoded by none of the product's code."""

import errno
from pathlib import Path

import numpy as np
import pytest
from scipy import io, signal

import dsp
import hil

RATES = ("--baud", "53.125G", "--sample-rate", "92G")
SHAPED = ("--levels", "-5,-3.3,-1.5,0.4,2.6,5", "--probs", "0.3,0.2,0.15,0.1,0.1,0.15")


def load(path):
    if path.endswith(".mat"):
        content = io.loadmat(path)
        return content.get("Y", content.get("symbols")).ravel()
    return np.load(path) if path.endswith(".npy") else np.loadtxt(path)


def at_the_seam(samples, ratio, count=300):
    """The symbols on each side of the seam, from a DAC with a windowed sinc that plays it twice."""
    played, taps = np.tile(samples, 2), np.arange(-150, 151)
    instants = len(samples) + ratio * np.arange(-count, count)
    near = np.rint(instants).astype(int)[:, None] + taps
    away = near - instants[:, None]
    return np.sum(played[near] * np.sinc(away) * np.exp(-((away / 40) ** 2)), axis=1)


def around(levels, count=300):
    return np.concatenate([levels[-count:], levels[:count]])


@pytest.mark.parametrize(
    ("name", "rate", "options"),
    [
        ("w.csv", 92e9, ("--symbols", "7k", "--granularity", 128)),
        ("w.mat", 120e9, ("--symbols", "7k", *SHAPED)),
        ("w.npy", 256e9, ("--pam", 8, "--max-samples", 40_000, "--roll-off", 0.1)),
        ("w.CSV", 64e9, ("--pattern", "prbs13q", "--max-samples", 30_000)),
        ("w.npy", 91.23456789e9, ("--symbols", 5000, "--granularity", 48, "--pam", 2)),
        ("w.mat", 120e9, ("--pattern", "PRBS7", "--min-samples", 4800, "--granularity", 2)),
    ],
)
def test_looped_it_has_no_seam(cli_json, name, rate, options):
    made = cli_json("waveform", "--out", name, "--baud", 53.125e9, "--sample-rate", rate, *options)
    samples, levels = load(made["waveform"]), load(made["reference"])
    asked = dict(zip(options[::2], options[1::2], strict=True))
    assert len(samples) % asked.get("--granularity", 512) == 0
    assert asked.get("--min-samples", 1) <= len(samples) <= asked.get("--max-samples", 2**20)
    assert made["sample_rate_hz"] == rate
    assert len(samples) / len(levels) == pytest.approx(rate / made["baud"], rel=1e-12)
    assert (made["baud"] != 53.125e9) == any("ppm" in warning for warning in made["warnings"])
    assert np.abs(samples).max() == 1

    wanted = np.interp(around(levels), [levels.min(), levels.max()], made["outer_levels"])
    tolerance = 0.02 if rate == 64e9 else 1e-4  # its spectrum reaches half the sample rate
    assert at_the_seam(samples, rate / made["baud"]) == pytest.approx(wanted, abs=tolerance)


@pytest.mark.parametrize("rate", [64e9, 92e9, 120e9, 256e9])
def test_a_random_pattern_keeps_the_baud_rate(tmp_path, rate):
    made = hil.write_waveform(tmp_path / "w.npy", baud=53.125e9, sample_rate_hz=rate)
    assert (made["baud"], made["warnings"]) == (53.125e9, [])
    assert made["symbols"] == pytest.approx(2**17, rel=0.06)


def test_a_pattern_that_cannot_fit_moves_the_baud_rate_least(cli_json):
    made = cli_json("waveform", "--out", "w.npy", *RATES, "--pattern", "SSPRQ")
    possible = [92e9 * 65535 * n / count for n in range(1, 10) for count in range(512, 2**20, 512)]
    assert made["baud"] == pytest.approx(min(possible, key=lambda b: abs(b - 53.125e9)), rel=1e-12)
    assert f"{made['baud'] / 1e9:.9g} GBd" in made["warnings"][0]
    indices = (load(made["reference"]) + 3) / 2
    assert np.array_equal(indices, np.resize(dsp.standard_pattern("SSPRQ"), len(indices)))


@pytest.mark.parametrize(("name", "options"), [("w.csv", SHAPED), ("w.mat", ()), ("w.npy", SHAPED)])
def test_a_capture_of_it_is_analysed_with_the_reference_alone(cli_json, name, options):
    made = cli_json("waveform", "--out", name, *RATES, "--symbols", 7000, "--seed", 1, *options)
    read = hil.read_capture(name)
    assert read.sample_rate_hz == (92e9 if name == "w.mat" else None)
    assert np.array_equal(read.samples[:], load(name))

    volts = signal.resample_poly(np.tile(load(name), 5), 40, 23)[1234:-500]
    volts += np.random.default_rng(0).normal(0, 0.005, len(volts))
    np.save("capture.npy", np.column_stack([np.arange(len(volts)) / 160e9, volts]))
    result = cli_json("analyze", "capture.npy", "--reference", made["reference"])
    assert result["errors"] == 0
    assert result["symbols"] > 3 * made["symbols"]
    assert result["baud"] == pytest.approx(53.125e9, rel=1e-6)
    assert result["levels"] == pytest.approx(np.unique(load(made["reference"])), abs=0.01)
    assert "level compression" not in str(result["diagnosis"])


def test_the_csv_is_one_plain_number_a_line(cli):
    assert "linear" in cli("waveform", "--out", "w.csv", *RATES, "--symbols", 7000).stdout
    assert set(Path("w.csv").read_bytes()) == set(b"-.0123456789\r\n")


def test_the_seed_gives_it_again_and_so_does_its_reference(cli_json):
    first = cli_json("waveform", "--out", "a.npy", *RATES, "--symbols", 7000, *SHAPED)
    cli_json(
        "waveform", "--out", "b.npy", *RATES, "--symbols", 7000, *SHAPED, "--seed", first["seed"]
    )
    cli_json("waveform", "--out", "c.npy", *RATES, "--pattern", first["reference"])
    assert np.array_equal(load("a.npy"), load("b.npy"))
    assert load("c.npy") == pytest.approx(load("a.npy"), abs=1e-6)


@pytest.mark.parametrize("roll_off", [0.1, 0.6])
def test_the_roll_off_ends_the_spectrum(cli_json, roll_off):
    cli_json("waveform", "--out", "w.npy", *RATES, "--symbols", 7000, "--roll-off", roll_off)
    size = np.abs(np.fft.rfft(samples := load("w.npy")))
    edge_hz = np.flatnonzero(size > 1e-4 * size.max())[-1] / len(samples) * 92e9
    assert edge_hz == pytest.approx(53.125e9 * (1 + roll_off) / 2, rel=0.01)


def test_what_could_not_be_as_asked_is_said(cli):
    asked = ("--symbols", 7000, "--roll-off", 1, "--probs", "0.5,0,0.25,0.25")
    said = cli("waveform", "--out", "w.npy", *RATES, *asked).stderr
    assert "roll-off of only 0.732" in said
    assert "only 3 of the 4 levels" in said


def light_of(cli_json, *options, v_pi=0.9, bias=0, floor=0, blocks_dc=False):
    """The extinction ratio, and the worst error of a level, of a shaped format made for 7 dB."""
    rates = ("--baud", "25G", "--sample-rate", "120G", "--symbols", 5000, "--seed", 1)
    made = cli_json("waveform", *rates, *SHAPED, "--er-db", 7, *options)
    samples, levels = load(made["waveform"]), around(load(made["reference"]))
    assert (samples.min(), samples.max()) == pytest.approx((-1, 1), abs=1e-6)
    drive = at_the_seam(samples - samples.mean() * blocks_dc, 4.8) * made["amplitude_vpp"] / 2
    volts = drive if blocks_dc else drive + made["offset_v"]
    light = floor + (1 - floor) * np.cos(np.pi / 4 - np.pi / 2 * (volts - bias) / v_pi) ** 2
    line = np.polyfit(levels, light, 1)
    er_db = 10 * np.log10(np.divide(*np.polyval(line, [5, -5])))
    return er_db, np.abs(light - np.polyval(line, levels)).max()


def test_predistorted_the_light_has_the_levels_and_the_extinction_ratio(cli_json):
    path = Path(__file__).parents[1] / "calibration" / "data" / "version-1.json"
    fit = hil.load_calibration(path).modulator
    floor = 10 ** (-(fit.extinction_db or np.inf) / 10)
    curve = {"v_pi": fit.v_pi_v, "bias": fit.bias_v, "floor": floor}
    for er_db, worst in (
        light_of(cli_json, "--out", "stated.csv", "--v-pi", 0.9),
        light_of(cli_json, "--out", "calibrated.csv", "--calibration", path, **curve),
    ):
        assert er_db == pytest.approx(7, abs=0.05)
        assert worst < 3e-3


def test_behind_a_dc_block_a_lopsided_format_needs_ac_coupled(cli_json):
    plain = light_of(cli_json, "--out", "a.npy", "--v-pi", 0.9, blocks_dc=True)
    told = light_of(cli_json, "--out", "b.npy", "--v-pi", 0.9, "--ac-coupled", blocks_dc=True)
    assert abs(told[0] - 7) < 0.2 < 1 < abs(plain[0] - 7)
    assert told[1] < plain[1] / 2


@pytest.mark.parametrize(
    ("name", "options"), [("w.mat", ("--v-pi", 0.6, *SHAPED)), ("w.csv", ("--pattern", "PRBS13Q"))]
)
def test_it_plays_on_a_bench(cli_json, name, options):
    rates = ("--baud", "53.125G", "--sample-rate", "256G", "--max-samples", 200_000)
    made = cli_json("waveform", "--out", name, *rates, *options)
    run = ["run", "--waveform", name, "--reference", made["reference"], "--symbols", "100k"]
    run += ["--seed", 1, "--set", "limits.ramp_dwell_s=0", "--er-db", 5, "--oma-dbm", 0]
    if made["amplitude_vpp"]:
        run += ["--set", f"signal.drive_vpp={made['amplitude_vpp']}"]
        run += ["--set", f"modulator.bias_v={made['offset_v']}"]
    else:
        run += ["--baud", made["baud"]]
    result = cli_json(*run)
    assert result["ser_measured"] < 1e-3
    assert result["baud"] == pytest.approx(made["baud"], rel=1e-4)
    close = 0.02 if made["amplitude_vpp"] else 0.1  # a linear drive is bent by the Mach-Zehnder
    assert result["levels"] == pytest.approx(np.unique(load(made["reference"])), abs=close)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--out", "w.txt"), ".csv, .mat, .npy"),
        (("--baud", "100G"), "0.92 samples a symbol"),
        (("--baud", "53.125"), "check both rates"),
        (("--baud", "1M"), "check both rates"),
        (("--sample-rate", "0"), "above 0"),
        (("--symbols", "1M"), "raise --max-samples"),
        (("--symbols", 10, "--granularity", 1), "receiver needs 64"),
        (("--max-samples", "1G"), "lower --max-samples"),
        (("--max-samples", 100), "--granularity"),
        (("--pattern", "PRBS20"), "raise --max-samples"),
        (("--pattern", "PRBS31"), "too long"),
        (("--pattern", "absent.csv"), "no file"),
        (("--pattern", "PRBS9", "--max-samples", 1024), "within 1%"),
        (("--pattern", "PRBS7", "--pam", 6), "2 levels"),
        (("--pattern", "PRBS7", "--symbols", 1000), "drop --symbols"),
        (("--roll-off", 1.5), "from 0 to 1"),
        (("--er-db", 5), "--v-pi"),
        (("--v-pi", 1, "--er-db", 0), "above 0"),
        (("--seed", -1), "seed"),
    ],
)
def test_refusals_write_nothing(cli, options, cause):
    assert cause in cli("waveform", "--out", "w.csv", *RATES, *options, code=2).output
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", ["w.csv", "w-symbols.csv"])
def test_nothing_is_overwritten(cli, name):
    Path(name).write_text("mine")
    assert f"{name} already exists" in cli("waveform", "--out", "w.csv", *RATES, code=2).output
    assert {path.name: path.read_text() for path in Path().iterdir()} == {name: "mine"}


@pytest.mark.parametrize("failing", ["w.npy", "w-symbols.npy"])
def test_a_full_disk_leaves_neither_file(tmp_path, monkeypatch, failing):
    rename = Path.replace

    def replace(draft, target):
        if target.name == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        return rename(draft, target)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(OSError, match="No space"):
        hil.write_waveform(tmp_path / "w.npy", baud=25e9, sample_rate_hz=50e9, symbols=1024)
    assert list(tmp_path.iterdir()) == []
