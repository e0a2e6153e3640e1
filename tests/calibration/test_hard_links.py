"""Captures from another simulator, of a 65 GHz receiver. Their truths are in their README."""

import numpy as np
import pytest

from tests.calibration.cw.receivers import peak

CASES = {
    "cw_rising": (-140, peak(10e9, 6e9, 6)),
    "cw_narrow": (-140, peak(10e9, 0.4e9, 20)),
    "cw_compressed": (-145, np.ones_like),
}


@pytest.mark.parametrize("name", CASES)
def test_rin_is_the_mean_over_the_stated_band(cli_json, shared, name):
    folder, (floor_db, shape) = shared / "hard-links" / name, CASES[name]
    powers = {"m8": -8, "m2": -2, "p1": 1, "p4": 4}
    cw = [word for file, dbm in powers.items() for word in ("--cw", folder / f"{file}.npy", dbm)]
    stated = ["--sample-rate", "256G", "--responsivity-a-w", 0.5, "--gain-v-w", 1e7]
    found = cli_json("calibrate", "--dark", folder / "dark.npy", *cw, *stated)
    truth = floor_db + 10 * np.log10(shape(np.linspace(*found["rin_band_hz"], 20_000)).mean())
    low, high = found["rin_db_hz_interval"]
    assert low < truth < high < low + 1.2
    assert found["rin_db_hz"] == pytest.approx(truth, abs=0.2)
    assert 55e9 < found["rin_band_hz"][1] < 70e9 and found["rin_spectrum"]["spurs"] == []
