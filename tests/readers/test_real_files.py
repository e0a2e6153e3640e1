"""Files from real instruments, against answers that were established independently."""

import json

import numpy as np
import pytest
from scipy.io import loadmat

from hil.readers import read_capture, read_reference


def test_every_scope_file_gives_its_expected_values(shared, cli, cli_json):
    folder = shared / "scope-files"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        if expected["format"] == "unsupported":
            assert "not a supported format" in cli("info", folder / name, code=2).stderr
            continue
        found = cli_json("info", folder / name)
        assert found["format"] == expected["format"], name
        for one, wanted in zip(found["channels"], expected["channels"], strict=True):
            for key in ("channel", "unit", "samples", "segments"):
                assert one[key] == wanted[key], (name, key)
            interval_s = wanted["sample_interval_s"]
            assert one["sample_interval_s"] == pytest.approx(interval_s, rel=1e-6, abs=0), name
            start_s = pytest.approx(wanted["start_time_s"], rel=1e-6, abs=0.01 * interval_s)
            assert one["start_time_s"] == start_s, name
            tolerance = 1e-5 * max(abs(wanted["min"]), abs(wanted["max"]))
            for key in ("first_values", "min", "max", "mean"):
                assert one[key] == pytest.approx(wanted[key], rel=0, abs=tolerance), (name, key)


@pytest.mark.parametrize(
    ("name", "samples", "symbols", "order"),
    [
        ("underwater_pam16.mat", "PAMRxSig", "PAMsymTx", 16),
        ("pon_50gbd_pam4.mat", "rxSamples", "txSymbols", 4),
    ],
)
def test_measured_matlab_files_equal_what_scipy_reads(shared, name, samples, symbols, order):
    path = shared / "captures" / name
    loaded = loadmat(path)
    assert np.array_equal(read_capture(path, samples).samples[:], loaded[samples].ravel())
    reference = read_reference(path, symbols)
    assert reference.order == order
    sent = loaded[symbols].ravel()
    step = np.ptp(reference.amplitudes) / (order - 1)
    assert np.array_equal(reference.symbols, np.rint(sent / step + (order - 1) / 2))
    medians = [np.median(sent[reference.symbols == level]) for level in range(order)]
    assert reference.amplitudes == pytest.approx(medians)


@pytest.mark.parametrize(
    ("name", "interval_s", "units"),
    [
        ("siglent.csv", 1e-9, "V"),
        ("infiniivision.h5", 200e-12, "V"),
        ("infiniivision_empty_cells.csv", 500e-12, "V logic"),
        ("rigol_no_index.csv", 2e-9, "V V"),
        ("flexdca_xy.csv", 1.25e-12, "W"),
        ("flexdca_xy_v2.csv", 1.25e-12, "W"),
        ("labview_no_time.lvm", 800e-9, "V V"),
        ("labview_time_each.lvm", 800e-9, "V V"),
        ("yokogawa.csv", 10e-9, "V A"),
        ("picoscope.csv", 4e-9, "V V"),
        ("matlab_v4.mat", 50e-12, "V"),
    ],
)
def test_other_makers_layouts(shared, cli_json, name, interval_s, units):
    found = cli_json("info", shared / "awkward-inputs" / name)
    assert ([one["unit"] for one in found["channels"]], found["warnings"]) == (units.split(), [])
    figures = [(6e-4, 14e-4, 1e-3) if units == "W" else (-0.3, 0.5, 0.1), (-0.248, 0.15, -0.04984)]
    for one, wanted in zip(found["channels"], figures, strict=False):
        assert (one["samples"], one["sample_interval_s"] / interval_s) == (200, pytest.approx(1))
        if one["unit"] != "logic":
            assert (one["min"], one["max"], one["mean"]) == pytest.approx(wanted)


@pytest.mark.parametrize(("name", "rate"), [("rates", "62.5G"), ("rates_symbol_spaced", "25G")])
def test_rates_stored_as_variables(shared, cli_json, name, rate):
    path = shared / "awkward-inputs" / f"{name}.mat"
    analyze = ("analyze", path, "--channel", "rx", "--reference-channel", "tx")
    stated = cli_json(*analyze)
    assert len(stated.pop("notes")) == 2
    assert stated == cli_json(*analyze, "--sample-rate", rate, "--baud", "25G")
    assert stated["ser_measured"] < 0.01
