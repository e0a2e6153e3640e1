"""`hil calibrate` on files, whose noise is not the simulator's."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

from hil.capture import Capture
from hil.files.calibration import load_calibration
from hil.procedures.calibrate.stored import calibrate_files
from hil.store import Record, Store
from tests.calibration.cw.receivers import Receiver

RECEIVER = Receiver(rin_db=-143, samples=2**17)
POWERS_DBM = (-6, -1, 2, 4, 6)
STATED = ["--responsivity-a-w", 0.7, "--gain-v-w", 630]
RATE = ["--sample-rate", "160G"]


def watts(dbm):
    return 1e-3 * 10 ** (dbm / 10)


def volts(dbm, receiver=RECEIVER, seed=0, **more):
    rng = np.random.default_rng([seed, 0 if dbm is None else 100 + dbm])
    return receiver.volts(rng, 0 if dbm is None else watts(dbm), **more)


@pytest.fixture
def files(cli):
    """Writes the captures, and gives the options that name them."""
    np.save("dark.npy", volts(None))
    for dbm in POWERS_DBM:
        np.save(f"cw{dbm}.npy", volts(dbm))
    return ["--dark", "dark.npy", *(w for p in POWERS_DBM for w in ("--cw", f"cw{p}.npy", p))]


def assert_accurate(found):
    assert found["rin_db_hz"] == pytest.approx(-143, abs=0.2)
    assert found["thermal_a_rthz"] == pytest.approx(20e-12, rel=0.03, abs=0)


def test_files_give_the_figures_and_a_calibration_file(cli_json, files):
    found = cli_json("calibrate", *files, *RATE, *STATED)
    assert_accurate(found)
    assert found["modulator"] is found["store"] is None
    assert [path.name for path in Path().glob("calibration-*")] == [found["file"]]
    assert load_calibration(found["file"]).rin_db_hz == found["rin_db_hz"]


def test_powers_may_have_units_and_any_order(cli_json, files):
    powers = {6: "6dBm", -6: f"{watts(-6) * 1e6} uW", 2: f"{watts(2) * 1e3}mW", 4: "+4", -1: "-1."}
    options = [w for dbm, text in powers.items() for w in ("--cw", f"cw{dbm}.npy", text)]
    found = cli_json("calibrate", "--dark", "dark.npy", *options, *RATE, *STATED)
    plain = cli_json("calibrate", *files, *RATE, *STATED)
    assert found["rin_db_hz"] == pytest.approx(plain["rin_db_hz"], abs=1e-6)


def test_the_table_has_units_and_a_bound_where_rin_is_unseen(cli, files):
    for dbm in POWERS_DBM:
        np.save(f"cw{dbm}.npy", volts(dbm, dataclasses.replace(RECEIVER, rin_db=-190)))
    result = cli("calibrate", *files, *RATE, *STATED)
    rin, thermal = result.stdout.splitlines()[1:3]
    assert rin.split()[:2] == ["RIN", "<"] and -190 < float(rin.split()[2]) < -155
    assert float(thermal.split()[2]) == pytest.approx(20, rel=0.03)
    assert "pA/sqrt(Hz)" in thermal and "too low to see" in result.stderr


def test_codes_at_several_ranges_find_their_dark_captures(tmp_path):
    """8-bit codes in stores, with the scope's noise in proportion to its range."""
    receiver = dataclasses.replace(RECEIVER, scope_per_range=1e-7, cutoff_hz=np.inf)

    def saved(dbm, range_v):
        step_v, path = range_v / 256, tmp_path / f"{dbm}-{range_v}.zarr"
        analog = volts(dbm, receiver, seed=round(range_v * 100), range_v=range_v)
        capture = Capture(np.round(analog / step_v).astype(np.int8), 160e9, step_v)
        with Store.create(path, "import", {}) as store:
            store.add("only", Record(capture))
        return path

    cw = {saved(dbm, 0.1 if dbm < 0 else 0.6): dbm for dbm in POWERS_DBM}
    darks = [saved(None, 0.6), saved(None, 0.1)]
    assert_accurate(vars(calibrate_files(darks, cw, responsivity_a_w=0.7, gain_v_w=630)))


def test_a_capture_with_the_receiver_off_removes_the_scopes_noise(cli_json, files):
    receiver = dataclasses.replace(RECEIVER, scope_floor=1e-8, cutoff_hz=np.inf)
    np.save("dark.npy", volts(None, receiver))
    np.save("off.npy", volts(None, dataclasses.replace(receiver, ohms=0), seed=1))
    for dbm in POWERS_DBM:
        np.save(f"cw{dbm}.npy", volts(dbm, receiver))
    assert_accurate(cli_json("calibrate", *files, *RATE, *STATED, "--receiver-off", "off.npy"))


def test_a_response_file_is_used_and_kept_in_the_store(cli_json, files):
    ghz = np.linspace(0.01, 50, 201)
    db = 10 * np.log10(RECEIVER.response_at(1e9 * ghz))
    np.savetxt("s21.csv", np.column_stack([ghz, db]), delimiter=",", header="GHz,dB")
    more = ["--response", "s21.csv", "--receiver", "pin", "--out", "kept.zarr"]
    found = cli_json("calibrate", *files, *RATE, *STATED, *more)
    assert_accurate(found)
    assert (found["response_source"], found["receiver"]) == ("stated", "pin")
    Path("s21.csv").unlink()
    assert cli_json("calibrate", "kept.zarr") | {"file": None, "created": None} == found | {
        "file": None,
        "created": None,
    }
    cw = {f"cw{dbm}.npy": dbm for dbm in POWERS_DBM}
    stated = {"gain_v_w": 630, "responsivity_a_w": 0.7, "sample_rate_hz": 160e9, "receiver": "pin"}
    direct = calibrate_files("dark.npy", cw, response=(1e9 * ghz, db), **stated)
    assert direct.rin_db_hz == pytest.approx(found["rin_db_hz"], abs=1e-3)


def test_an_interval_with_no_top_is_printed_as_such(cli, files):
    for dbm in POWERS_DBM:
        np.save(f"cw{dbm}.npy", volts(dbm, dataclasses.replace(RECEIVER, rin_db=-152)))
    result = cli("calibrate", *files, *RATE, *STATED[:2])
    assert result.stdout.splitlines()[1].split()[3] == ">" and "None" not in result.stdout


def test_captures_outlive_a_fit_that_fails_and_can_be_fitted_again(cli, cli_json, files):
    failed = cli("calibrate", *files, *RATE, "--out", "kept.zarr", code=2)
    assert "gain is unknown" in failed.stderr and "kept in kept.zarr" in failed.stderr
    assert "no fit" in cli("predict", "--calibration", "kept.zarr", code=2).stderr
    assert_accurate(cli_json("calibrate", "kept.zarr", *STATED))
    assert cli_json("calibrate", "kept.zarr", *STATED)["file"] == "kept-2.json"


@pytest.mark.parametrize(
    ("name", "samples", "code", "cause"),
    [
        ("cw6", np.clip(volts(6), -0.08, 0.08), 3, "cw6.npy is clipped"),
        ("dark", np.clip(volts(None), -1, 0.008), 3, "dark.npy is clipped"),
        ("cw6", np.tanh(volts(6) / 0.15) * 0.15, 3, "cw6.npy is not Gaussian noise"),
        ("dark", volts(-3), 3, "dark capture has light in it"),
        ("dark", np.zeros(2**17), 3, "dark.npy spans only 1 of the ADC's levels"),
        ("dark", volts(2), 2, "hold the same samples"),
        ("cw2", volts(2)[:9000], 2, "cw2.npy: a capture of 9000 samples is too short"),
        ("cw2", np.append(volts(2), [np.nan] * 4096), 2, "NaN"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_capture_is_named(cli, files, name, samples, code, cause):
    np.save(f"{name}.npy", samples)
    assert cause in cli("calibrate", *files, *RATE, *STATED, code=code).stderr
    assert not list(Path().glob("*.json"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "give --sample-rate"),
        ([*RATE, "--cw", "dark.npy", 1], "given twice"),
        ([*RATE, "--cw", "absent.npy", 1], "absent.npy"),
        ([*RATE, "--cw", "x.npy", "2m"], "not a power"),
        ([*RATE, "--cw", "x.npy", "0mW"], "not a power"),
        ([*RATE, "--cw", "x.npy", "1e9"], "outside -90 to 30 dBm"),
        ([*RATE, "--seed", 1], "--seed has no effect"),
        ([*RATE, "bench.toml"], "not both"),
        ([*RATE, "--out", "lab.json"], "--save lab.json"),
        ([*RATE, "--save", "dark.npy"], "never overwritten"),
        ([*RATE, "--band", "5G"], "two rising frequencies"),
    ],
)
def test_bad_options_are_named(cli, files, options, cause):
    assert cause in cli("calibrate", *files, *STATED, *options, code=2).stderr


def test_missing_captures_and_a_narrow_range_are_named(cli, files):
    assert "dark captures" in cli("calibrate", *files[2:], code=2).stderr
    assert "CW captures" in cli("calibrate", *files[:2], code=2).stderr
    narrow = [w for n, p in enumerate(POWERS_DBM) for w in ("--cw", f"cw{p}.npy", n / 4)]
    assert "too narrow" in cli("calibrate", *files[:2], *narrow, code=2).stderr


def test_captures_at_different_rates_are_refused(cli, files):
    time_s = np.arange(20_000) / 80e9
    for name, dbm, slower in (("a", None, 1), ("b", 0, 1), ("c", 2, 1), ("d", 4, 2)):
        np.savez(name, t=time_s * slower, v=volts(dbm)[:20_000])
    options = ["--dark", "a.npz", "--cw", "b.npz", 0, "--cw", "c.npz", 2, "--cw", "d.npz", 4]
    assert "one sample rate" in cli("calibrate", *options, *STATED, code=2).stderr
