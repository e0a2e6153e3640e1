"""Arrays, ranges, generators and numpy's numbers go wherever lists and numbers do."""

import json

import numpy as np
import pytest

import hil
from dsp.errors import InputError
from dsp.theory.constellation import Constellation
from hil.procedures.calibrate import stored
from hil.procedures.grid import Grid


def series(values):
    return pytest.importorskip("pandas").Series(values, index=range(7, 7 + len(values)))


KINDS = {
    "array": np.array,
    "tuple": tuple,
    "generator": lambda values: (value for value in values),
    "numpy scalars": lambda values: list(np.array(values)),
    "series": series,
}
each_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


def grid_of(kind):
    vary = {"sim.rin_db": [-140, -145], "sim.scope": ["lecroy"], "sim.shot_noise": [True, False]}
    formats = kind([Constellation.pam(2), Constellation.pam(4)])
    varied = {key: kind(values) for key, values in vary.items()}
    grid = Grid(hil.load_bench(), hil.Point(), kind([-8, -7]), formats, varied)
    return json.dumps([grid.to_json(), [leg.varied for leg in grid.legs]])


@each_kind
def test_a_sweep_has_the_same_settings(kind):
    assert grid_of(kind) == grid_of(list)


@each_kind
def test_a_pattern_and_a_waveform_are_the_same(kind):
    symbols = np.random.default_rng(0).integers(4, size=100).tolist()
    ours, plain = (hil.Point(pattern=k(symbols), waveform=k(symbols)) for k in (kind, list))
    assert ours == plain


@each_kind
def test_a_calibration_states_the_same(kind):
    assert stored.stated_band(kind([1e9, 2e9])) == (1e9, 2e9)
    columns = [0, 1e9, 2e9], [0, -1, -3]
    assert stored.stated_response(map(kind, columns)) == stored.stated_response(columns)
    assert hil.load_bench(None, kind(["signal.baud=50G"])).signal.baud == 50e9


def test_cw_files_come_as_any_pairs():
    pairs = [("a.h5", -3.0), ("b.h5", 0.0)]
    by_file = pytest.importorskip("pandas").Series(dict(pairs))
    for given in (dict(pairs), iter(pairs), np.array(pairs), by_file):
        assert list(stored._pairs(given)) == pairs


def test_the_procedures_take_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench, seed = hil.load_bench(None, "signal.pattern_symbols=8192"), np.int64(1)
    found = hil.calibrate(
        bench, powers_dbm=np.arange(-6, 7, 4), samples=4e4, modulator=False, gain_v_w=200, seed=seed
    )
    assert found.rin_db_hz == pytest.approx(-140, abs=0.5)
    point = hil.Point(symbols=np.float64(2e4), errors=np.int32(10**6))
    swept = hil.sweep(bench, point, oma_dbm=np.float32(-8), target_ber=np.array([1e-3]), seed=seed)
    assert [each["oma_dbm"] for each in swept["points"]] == [-8]
    assert hil.acquire(bench, samples=2e3, count=np.int8(2), seed=seed)["captures"] == 2
    made = hil.write_waveform("w.npy", baud=np.int64(5e10), sample_rate_hz=1e11, symbols=1e3)
    assert json.loads(json.dumps(made))["baud"] == 5e10


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"oma_dbm": "-8,-7"}, "oma_dbm: '-8,-7' is not a number"),
        ({"oma_dbm": np.zeros((2, 2))}, "is not a number"),
        ({"oma_dbm": [-8, np.nan]}, "nan dBm is impossible"),
        ({"rop_dbm": iter(int, 1)}, "at most 100,000 values"),
        ({"constellations": [4, 6]}, "Constellation.pam"),
        ({"seed": 1.5}, "whole number"),
    ],
)
def test_what_is_no_list_of_numbers_is_refused(arguments, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        hil.sweep(out=tmp_path / "s.zarr", **arguments)
