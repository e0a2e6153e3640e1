"""The APD, the TIA and the scope's filters, against their closed forms."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import constants

from sim_backend.link.settings import LinkSettings
from tests.link.probes import (
    CW_A,
    GAIN_OHM,
    RATE_HZ,
    SLOPE,
    band_density,
    band_means,
    bessel_gain,
    capture,
    fit_tone,
    near,
    tone,
)

EDGES_HZ = np.linspace(2e9, 98e9, 9)
CW_V = GAIN_OHM * CW_A
WAYS = [{}, {"scope_cutoff_hz": 110e9}, {"mpi_db": 100}]
"""Straight to the ADC, over a finer grid, and through the field. All are flat up to 100 GHz."""


@pytest.mark.parametrize("way", WAYS)
def test_an_apd_multiplies_the_signal_and_adds_excess_noise(way):
    keys = way | {"apd_gain": 8, "apd_excess_noise": 4}
    amplitude, rest = fit_tone(capture(tone(1e9, 0.01), **keys), 1e9)
    assert amplitude == near(8 * 0.01 * SLOPE, 0.01)
    assert band_density(rest, [2e9, 98e9]) == near([2 * constants.e * 8**2 * 4 * CW_A], 0.015)


@pytest.mark.parametrize("way", WAYS)
def test_thermal_noise_rises_with_the_square_of_frequency(way):
    trace = capture(thermal_a_rthz=18e-12, thermal_corner_hz=30e9, **way)
    expected = band_means(lambda hz: 18e-12**2 * (1 + (hz / 30e9) ** 2), EDGES_HZ)
    assert band_density(trace, EDGES_HZ) == near(expected, 0.04)


@pytest.mark.parametrize("way", [*WAYS, {"scope_bandwidth_hz": 20e9}])
def test_compression_makes_the_harmonics_of_a_cubic_behind_the_receivers_filter(way):
    light = 0.8 * np.sin(2 * np.pi * np.arange(4096) / 16)
    drive = 0.6 / np.pi * np.arcsin(light)
    trace = capture(drive, compression=0.1, compression_v=2 * CW_V, **way)
    gain = bessel_gain(16e9, 20e9)[0] if "scope_bandwidth_hz" in way else 1
    swing, cubic = 0.8 * CW_V * gain, 0.1 / (2 * CW_V) ** 2
    expected = [
        swing * (1 - 3 * cubic * CW_V**2 - 0.75 * cubic * swing**2),
        1.5 * cubic * CW_V * swing**2,
        0.25 * cubic * swing**3,
    ]
    assert [fit_tone(trace, n * 16e9)[0] for n in (1, 2, 3)] == near(expected, 0.01)
    assert abs(trace.mean()) < 1e-3 * swing


def test_compression_scales_noise_by_its_slope_and_never_turns_back():
    keys = {"rin_db": -150, "compression": 0.1}
    linear = capture(rin_db=-150).std()
    assert capture(**keys, compression_v=CW_V).std() == near(0.7 * linear, 0.002)
    assert capture(**keys, compression_v=CW_V / 3).std() < 1e-4 * linear


def test_the_scope_filters_the_harmonics_of_compression():
    trace = capture(tone(70e9, 0.02), compression=0.3, compression_v=2 * CW_V, mpi_db=100)
    amplitude, rest = fit_tone(trace, 70e9)
    assert rest.std() < 1e-3 * amplitude


def test_a_sharp_cut_off_passes_all_below_it_and_nothing_above():
    passed = fit_tone(capture(tone(40e9), scope_cutoff_hz=40.8e9), 40e9)[0]
    assert passed == near(2e-3 * SLOPE, 0.002)
    assert capture(tone(41.5e9), scope_cutoff_hz=40.8e9).std() < 1e-3 * passed
    noise = capture(thermal_a_rthz=18e-12, scope_cutoff_hz=40.8e9)
    assert noise.var() == near((GAIN_OHM * 18e-12) ** 2 * 40.8e9, 0.015)


@pytest.mark.parametrize("rate_hz", [125e9, 40e9])
def test_with_no_anti_alias_filter_noise_folds(rate_hz):
    def folded(hz):
        images = np.abs(hz[..., None] + rate_hz * np.arange(-20, 21))
        return (bessel_gain(images.ravel(), 70e9).reshape(images.shape) ** 2).sum(axis=-1)

    keys = {"scope_bandwidth_hz": 70e9, "scope_anti_alias": False}
    trace = capture(rate_hz=rate_hz, rin_db=-138, **keys)
    edges_hz = np.linspace(0, rate_hz / 2, 5)
    expected = 10**-13.8 * CW_A**2 * band_means(folded, edges_hz)
    assert band_density(trace, edges_hz, rate_hz) == near(expected, 0.025)


def test_with_no_anti_alias_filter_a_tone_folds():
    trace = capture(tone(90e9), rate_hz=125e9, scope_bandwidth_hz=70e9, scope_anti_alias=False)
    expected = 2e-3 * SLOPE * bessel_gain(90e9, 70e9)[0]
    assert fit_tone(trace, 35e9, 125e9)[0] == near(expected, 0.002)


def test_a_cut_off_can_lie_above_half_the_sample_rate():
    keys = {"thermal_a_rthz": 18e-12, "scope_cutoff_hz": 0.75 * RATE_HZ, "scope_anti_alias": False}
    density = band_density(capture(**keys), [0, 60e9, 68e9, 128e9])
    assert density[[0, 2]] == near(18e-12**2 * np.array([1, 2]), 0.02)


@pytest.mark.parametrize(
    "keys",
    [
        {"scope_anti_alias": False},
        {"scope_anti_alias": False, "scope_bandwidth_hz": 1e13},
        {"scope_cutoff_hz": 40.8},
        {"thermal_corner_hz": 80},
        {"optical_filter_hz": 1.6},
        {"wavelength_nm": 1550e-9},
        {"mpi_db": -36},
        {"compression": 10},
        {"apd_gain": 0},
    ],
)
def test_a_wrong_sign_unit_or_combination_is_refused(keys):
    with pytest.raises(ValidationError, match=next(iter(keys))):
        LinkSettings(**keys)
