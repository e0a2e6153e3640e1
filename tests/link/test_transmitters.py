"""The laser's power, the kinds of transmitter and their driver, against their closed forms."""

import numpy as np
import pytest
from scipy import constants

from tests.link.probes import (
    CW_A,
    GAIN_OHM,
    PEAK_A,
    RATE_HZ,
    SLOPE,
    band_density,
    band_means,
    capture,
    fit_tone,
    lit_link,
    near,
    tone,
)

LASER_DBM = 10 * np.log10(2)
SLOPES = {
    "mzm": SLOPE,
    "eml": GAIN_OHM * PEAK_A * (1 - 10**-1.5) * np.sqrt(np.log(2)) / 0.5,
    "dml": GAIN_OHM * PEAK_A / 0.6,
}
"""Volts at the scope for each volt of a small drive."""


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


@pytest.mark.parametrize(
    ("keys", "curve"),
    [
        (
            {"transmitter": "eml", "eml_v0_v": 1, "eml_extinction_db": 10},
            {-9: 0.1, 0.83255 - 1: 0.1 + 0.9 / np.e, 0: 0.55, 0.83255: 1, 9: 1},
        ),
        ({"transmitter": "dml", "dml_swing_v": 2}, {-9: 0, -1: 0, 0: 0.5, 0.5: 0.75, 1: 1, 9: 1}),
    ],
)
def test_each_transmitter_has_its_curve(keys, curve):
    link = lit_link(fibre_loss_db=0, **keys)
    assert link.mean_power_w() == near(2e-3 * curve[0], 1e-5)
    for volts, transmission in curve.items():
        link.set_drive(np.full(16, volts), RATE_HZ)
        assert link.mean_power_w() == pytest.approx(2e-3 * transmission, abs=2e-8)


@pytest.mark.parametrize("kind", SLOPES)
def test_each_transmitter_is_3_db_down_at_its_bandwidth(kind):
    hz = np.array([1e9, 15e9, 30e9, 60e9])
    keys = {"transmitter": kind, "transmitter_bandwidth_hz": 30e9}
    gains = [fit_tone(capture(tone(each), **keys), each)[0] / (2e-3 * SLOPES[kind]) for each in hz]
    resonance = hz / 30e9 * np.sqrt((1 + np.sqrt(5)) / 2)
    loss = np.hypot(1 - resonance**2, resonance) if kind == "dml" else np.hypot(1, hz / 30e9)
    assert gains == near(1 / loss, 0.002)
    assert gains[2] == near(0.5**0.5, 0.002)


@pytest.mark.parametrize("kind", SLOPES)
@pytest.mark.parametrize("drive", [np.zeros(64), tone(1e9)])
def test_the_awgs_noise_passes_through_each_curve(kind, drive):
    noise = fit_tone(capture(drive, transmitter=kind, awg_noise_v=1e-3), 1e9)[1]
    assert noise.std() == near(1e-3 * SLOPES[kind], 0.01)


@pytest.mark.parametrize(("kind", "shift_hz"), [("eml", 0), ("dml", 4e9)])
def test_only_a_dml_has_adiabatic_chirp_and_it_fills_the_notch(kind, shift_hz):
    """The laser has twice its reference power, and its mean light is half of that."""
    hz = np.array([2e9, 5e9, 8e9, 12e9, 20e9])
    keys = {"transmitter": kind, "chirp": 3, "dispersion_ps_nm": 170}
    keys |= {"dml_adiabatic_hz": 4e9, "laser_reference_dbm": 0}
    tones = [fit_tone(capture(tone(each), **keys), each) for each in hz]
    theta = np.pi * 0.17 * 1550e-9**2 * hz**2 / constants.c
    gains = np.abs(np.cos(theta) - (3 - 2j * shift_hz / hz) * np.sin(theta))
    assert [amplitude / (2e-3 * SLOPES[kind]) for amplitude, _ in tones] == near(gains, 0.005)
    assert max(np.abs(rest).max() for _, rest in tones) < 0.1 * 2e-3 * SLOPES[kind]


@pytest.mark.parametrize(("cutoff_hz", "transmission"), [(0, 0.5 + 0.25 / 0.6), (1e5, 0.75)])
def test_behind_an_ac_coupled_driver_only_the_bias_sets_the_mean(cutoff_hz, transmission):
    link = lit_link(transmitter="dml", fibre_loss_db=0, driver_cutoff_hz=cutoff_hz, bias_v=0.15)
    assert link.mean_power_w() == near(2e-3 * 0.75, 1e-5)
    link.set_drive(0.1 + tone(1e9, 0.02), RATE_HZ)
    assert link.mean_power_w() == near(2e-3 * transmission, 1e-5)


@pytest.mark.parametrize("hz", [0.25e9, 1e9, 8e9])
def test_the_driver_is_a_one_pole_high_pass_and_the_bias_sets_the_slope(hz):
    trace = capture(0.3 + tone(hz), driver_cutoff_hz=1e9, bias_v=0.2)
    expected = 2e-3 * SLOPE * np.cos(np.pi / 3) / np.hypot(1, 1e9 / hz)
    assert fit_tone(trace, hz)[0] == near(expected, 0.002)
