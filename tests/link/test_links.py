"""The truth that `links.py` states is what its captures hold."""

import numpy as np
import pytest
from scipy import constants, signal

from tests.link.links import PIN_LINK, SimulatedLink
from tests.link.probes import QUIET, band_density, near

RUNS = np.repeat(np.array([0, 1, 2, 3, 3, 1, 0, 2], np.uint8), 256)


@pytest.mark.parametrize("pulse", ["rectangular", "raised_cosine"])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"mzm_bias_error_v": 0.05, "mzm_extinction_db": 20, "fibre_loss_db": 3},
        {"compression": 0.1, "compression_v": 0.3, "dispersion_ps_nm": 8},
    ],
)
def test_long_runs_settle_at_the_stated_levels(pulse, keys):
    link = SimulatedLink(QUIET | {"scope_bandwidth_hz": 65e9} | keys, pulse=pulse)
    capture, _, truth = link.traffic(len(RUNS), pattern=RUNS)
    levels = np.quantile(capture.samples, np.arange(1, 8, 2) / 8)
    assert np.diff(levels) == near(np.diff(truth.levels_v), 0.002)
    assert levels[3] - levels[0] == near(truth.swing_v, 0.002)
    if "compression" in keys:
        assert truth.rlm == near(
            3 * (2 * levels[2] - levels[0] - levels[3]) / -np.ptp(levels) + 2, 0.005
        )
    else:
        assert (truth.swing_v, truth.rlm, truth.photocurrent_a) == near((0.2, 1, 481e-6), 0.001)


def test_the_pattern_is_the_one_sent_and_has_no_seam():
    link = SimulatedLink(QUIET, order=8, sample_rate_hz=200e9)
    capture, pattern, _ = link.traffic(3000, seed=4, pattern=1000)
    periods = capture.samples.reshape(3, -1)
    assert np.abs(periods - periods[0]).max() < 1e-3
    sent = np.repeat(pattern - pattern.mean(), 2)
    assert max(np.corrcoef(np.roll(sent, lag), periods[0])[0, 1] for lag in range(2000)) > 0.85


@pytest.mark.parametrize("width_hz", [0.4e9, 6e9])
def test_unmodulated_light_has_the_stated_rin_over_any_band(width_hz):
    peak = {"rin_db": -140, "rin_peak_db": 10, "rin_peak_hz": 25e9, "rin_peak_width_hz": width_hz}
    capture, truth = SimulatedLink(QUIET | peak | {"mpi_db": 100}).cw(3, 2**19)
    assert truth.photocurrent_a == near(0.5e-3 * 10**0.3, 1e-6)
    for band in [(0, 10e9), (0, 50e9), (20e9, 30e9)]:
        rin = band_density(capture.samples, band)[0] / truth.photocurrent_a**2
        assert 10 * np.log10(rin) == pytest.approx(truth.rin_db_hz(*band), abs=0.15)


def test_dark_and_apd_captures_have_the_stated_densities():
    link = SimulatedLink({"thermal_corner_hz": 40e9, "apd_gain": 8, "rin_db": -300})
    dark, truth = link.dark(2**18)
    thermal = truth.thermal_a_rthz(10e9, 90e9) ** 2
    assert band_density(dark.samples, [10e9, 90e9]) == near([thermal], 0.02)
    light, truth = link.cw(-5, 2**18)
    shot = 2 * constants.e * 8 * truth.photocurrent_a
    assert band_density(light.samples, [10e9, 90e9]) == near([thermal + shot], 0.02)
    assert truth.receiver == "apd"


@pytest.mark.parametrize(
    ("name", "keys", "options"),
    [
        ("peak", {"rin_peak_db": 6, "rin_peak_hz": 25e9, "rin_peak_width_hz": 6e9}, {}),
        ("amplified", {"osnr_db": 38, "rin_db": -155}, {"er_db": 3.5}),
        ("dispersed", {"dispersion_ps_nm": 8}, {}),
        (
            "apd",
            {"apd_gain": 8, "apd_excess_noise": 4, "rin_db": -155},
            {"er_db": 3.5, "oma_dbm": -10},
        ),
    ],
)
def test_the_spectrum_is_that_of_another_simulators_capture(shared, name, keys, options):
    if not (shared / "hard-links").is_dir():
        pytest.skip("the other simulator's captures are absent")
    theirs = np.load(shared / "hard-links" / f"{name}.npy") * 1e-5
    pattern = np.load(shared / "hard-links" / "pam4.npy")
    link = SimulatedLink(PIN_LINK | keys, **options)
    ours = link.traffic(len(theirs) / 2.56, pattern=pattern).capture.samples

    def bands(samples):
        return signal.welch(samples, nperseg=32, detrend=False)[1][:12]

    assert 10 * np.log10(bands(ours) / bands(theirs)) == pytest.approx(0, abs=0.5)
