import numpy as np
import pytest
from scipy import io, signal

import hil
from tests.receiver.waveforms import Link

LINK = Link(symbols=300_000, ele=0.2, rin=0.035)
RATES = ("--sample-rate", "128G", "--baud", "50G")
RIN_DB_HZ = 10 * np.log10(LINK.rin**2 / 25e9)
KEYS = """symbols errors ser_measured ser_interval ser_predicted verdict levels probs sigmas
thresholds sigma_ele sigma_rin beta rin_db_hz rin_db_hz_interval baud warnings"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, samples = tmp_path_factory.mktemp("captures"), LINK.capture()
    volts = 0.02 * (samples + LINK.beta) - 0.005
    np.save(folder / "rx.npy", volts)
    np.save(folder / "tx.npy", LINK.reference)
    np.rint(samples * 3000).astype("<i2").tofile(folder / "rx.bin")
    np.savetxt(folder / "tx.csv", LINK.x[LINK.reference] / 3, "%.4f")
    io.savemat(folder / "both.mat", {"rx": volts, "tx": LINK.x[LINK.reference]})
    return folder


@pytest.fixture
def npy(files):
    return ("analyze", files / "rx.npy", *RATES, "--reference", files / "tx.npy")


def test_every_way_of_saving_gives_the_same_result(cli_json, files, npy):
    plain = cli_json(*npy)
    assert set(KEYS.split()) <= set(plain)
    assert plain["ser_measured"] == pytest.approx(LINK.ser, rel=0.15)
    for source in [
        (files / "rx.bin", "--dtype", "int16", "--reference", files / "tx.csv", "--pam", 4),
        (files / "both.mat", "--channel", "rx", "--reference-channel", "tx"),
    ]:
        other = cli_json("analyze", *source, *RATES)
        assert other["errors"] == pytest.approx(plain["errors"], abs=3)
        assert other["sigmas"] == pytest.approx(plain["sigmas"], rel=1e-3)


def test_rin_needs_the_extinction_ratio_or_the_dark_level(cli_json, npy):
    alone = cli_json(*npy)
    assert (alone["rin_db_hz"], alone["er_db_measured"]) == (None, None)
    assert "--er-db" in " ".join(alone["warnings"])
    assert cli_json(*npy, "--er-db", 5)["rin_db_hz"] == pytest.approx(RIN_DB_HZ, abs=0.3)
    assert cli_json(*npy, "--dark-level", -0.005)["rin_db_hz"] == pytest.approx(RIN_DB_HZ, abs=0.3)


def test_amplitudes_are_in_the_unit_of_the_capture(cli_json, npy):
    result = cli_json(*npy, "--dark-level", -0.005)
    assert result["swing"] == pytest.approx(0.12, rel=0.005)
    assert result["outer_oma"] == pytest.approx(0.12, rel=0.04)
    assert result["er_db_measured"] == pytest.approx(5, abs=0.25)


def test_decisions_are_written_once_and_never_over_a_file(cli, cli_json, npy):
    result = cli_json(*npy, "--decisions", "out.npy")
    decided = np.load("out.npy")
    wrong = decided != LINK.reference[result["first_symbol"] :][: len(decided)]
    assert wrong[result["fit_symbols"] :].sum() == result["errors"]
    assert "never overwritten" in cli(*npy, "--decisions", "out.npy", code=2).stderr
    assert np.array_equal(np.load("out.npy"), decided)


def test_decisions_mark_a_gap_and_the_result_says_where_they_go_on(cli, cli_json, files):
    np.save("cut.npy", np.delete(np.load(files / "rx.npy")[:100_000], slice(60_000, 60_128)))
    command = ("analyze", "cut.npy", *RATES, "--reference", files / "tx.npy")
    result = cli_json(*command, "--decisions", "out.npy")
    decided, (gap,) = np.load("out.npy"), result["gaps"]
    (mark,) = np.flatnonzero(decided == 255)
    assert (decided.dtype, len(decided)) == (
        np.uint8,
        result["fit_symbols"] + result["symbols"] + 1,
    )
    pieces = {result["first_symbol"]: decided[:mark], gap["next_symbol"]: decided[mark + 1 :]}
    for first, piece in pieces.items():
        assert np.mean(piece != LINK.reference[first:][: len(piece)]) < 0.01
    assert f"{gap['symbols']} out of lock" in cli(*command).stdout


def test_a_failed_lock_exits_3_and_leaves_no_file(cli, files, tmp_path):
    options = (*RATES, "--reference", "PRBS13Q", "--decisions", "out.npy")
    assert "no pattern lock" in cli("analyze", files / "rx.npy", *options, code=3).stderr
    assert not list(tmp_path.iterdir())


def test_blind_has_the_same_keys(cli_json, files, npy):
    blind = cli_json("analyze", files / "rx.npy", "--sample-rate", "128G", "--er-db", 5)
    assert list(blind) == list(cli_json(*npy))
    assert [blind[key] for key in ("errors", "ser_measured", "ber", "rin_db_hz")] == [None] * 4
    assert blind["ser_predicted"] == pytest.approx(LINK.ser, rel=0.15)


def test_a_rate_in_the_wrong_unit_is_warned_of(cli_json, files):
    result = cli_json("analyze", files / "rx.npy", "--sample-rate", 128)
    assert "128 Sa/s is very low" in " ".join(result["warnings"])


def test_the_table(cli, cli_json, npy):
    result, text = cli_json(*npy, "--er-db", 5), cli(*npy, "--er-db", 5).stdout
    for key, spec in [("ser_measured", ".3e"), ("ser_predicted", ".3e"), ("rin_db_hz", ".2f")]:
        assert format(result[key], spec) in text
    assert "verdict: agree" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--baud", "50G"), "--sample-rate"),
        ((*RATES, "--reference", "PRBS99"), "neither a file nor one of the patterns"),
        ((*RATES, "--probs", "0.5,0.5,0.5,0.5"), "sum to 2"),
        ((*RATES, "--photocurrent", "0"), "photocurrent"),
    ],
)
def test_bad_input_exits_2(cli, files, options, message):
    assert message in cli("analyze", files / "rx.npy", *options, code=2).stderr


@pytest.mark.parametrize(("keep", "folds"), [(1, False), (4, True)])
def test_noise_that_folds_into_the_band_is_warned_of(keep, folds):
    rng = np.random.default_rng(0)
    sent = rng.integers(4, size=100_000)
    light = np.repeat(2 * sent - 3 + LINK.beta, 8) * (1 + rng.normal(0, 0.1, 8 * len(sent)))
    received = signal.lfilter(*signal.bessel(4, 0.4, norm="mag"), light)
    capture = hil.Capture(-received[::keep], 400e9 / keep)
    result = hil.analyze_capture(capture, sent, hil.AnalysisSettings(baud=50e9, er_db=5))
    assert (result.rin_db_hz > 10 * np.log10(0.1**2 / 200e9) + 0.5) == folds
    assert any("half the sample rate" in text for text in result.warnings) == folds
