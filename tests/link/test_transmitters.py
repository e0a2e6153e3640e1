"""The laser's power, the kinds of transmitter and their driver, against their closed forms."""

import numpy as np
import pytest

from tests.link.probes import (
    CW_A,
    band_density,
    band_means,
    capture,
    lit_link,
    near,
)

LASER_DBM = 10 * np.log10(2)


@pytest.mark.parametrize(("slope", "below_db"), [(0, 6), (1, 6), (3, 2), (3, -2)])
def test_rin_falls_as_the_lasers_power_rises(slope, below_db):
    trace = capture(rin_db=-145, rin_slope=slope, laser_reference_dbm=LASER_DBM + below_db)
    rin = band_density(trace, [1e9, 127e9]) / CW_A**2
    assert rin == near([10 ** ((-145 + slope * below_db) / 10)], 0.015)


def test_the_attenuator_does_not_move_rin():
    link = lit_link(thermal_a_rthz=0, rin_slope=3, laser_reference_dbm=LASER_DBM)
    link.attenuator_transmission = 0.1
    rin = band_density(link.acquire(256e9, 2**18, 100.0), [1e9, 127e9]) / (0.1 * CW_A) ** 2
    assert rin == near([1e-14], 0.015)


def test_four_times_the_power_doubles_the_relaxation_frequency():
    def rin(hz):
        return 1e-14 * (1 + 9 / (1 + ((hz**2 - 20e9**2) / (hz * 8e9)) ** 2))

    peak = {"rin_db": -140, "rin_peak_db": 10, "rin_peak_hz": 10e9, "rin_peak_width_hz": 2e9}
    trace = capture(**peak, rin_peak_exponent=0.5, laser_reference_dbm=10 * np.log10(0.5))
    edges_hz = np.array([2e9, 12e9, 17e9, 23e9, 28e9, 40e9])
    assert band_density(trace, edges_hz) / CW_A**2 == near(band_means(rin, edges_hz), 0.06)
