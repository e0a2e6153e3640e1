"""Receivers and lasers that break the plain model. The truths are those put into the waveforms."""

import dataclasses

import numpy as np
import pytest

from calibration.cw.fit import fit_noise
from calibration.cw.inputs import Stated
from calibration.response import FrequencyResponse
from dsp.errors import InputError
from tests.calibration.cw.receivers import Receiver, compressing, peak, rate_equations

BENIGN = Receiver(thermal=18e-12, cutoff_hz=60e9, bessel=True, rate_hz=256e9, samples=2**17)
POWERS_W = 2e-3 / 10 ** (np.array([0, 3, 6, 12]) / 10)
TOP_V = BENIGN.gain * POWERS_W[0]
KNOWN = Stated(responsivity_a_w=BENIGN.responsivity, gain_v_w=BENIGN.gain)


def link(**changes):
    return dataclasses.replace(BENIGN, **changes)


def fitted(receiver, powers_w=POWERS_W, /, **stated):
    series = receiver.series(np.random.default_rng(3), powers_w)
    return fit_noise(*series, dataclasses.replace(KNOWN, **stated))


def assert_rin(fit, receiver, within_db=0.3, width_db=1.0):
    truth, (low, high) = receiver.mean_rin_db(fit.rin_band_hz), fit.rin_db_hz_interval
    assert fit.rin_db_hz == pytest.approx(truth, abs=within_db)
    assert low <= truth <= high and high - low < width_db


def says(fit, words):
    return any(words in warning for warning in fit.warnings)


def response_of(receiver, top_hz=100e9):
    hz = np.linspace(5e7, top_hz, 401)
    return FrequencyResponse.from_points(hz, 10 * np.log10(receiver.response_at(hz)) - 17)


@pytest.mark.parametrize("rin_db", [-130, -140, -148])
def test_a_benign_link_keeps_its_band_and_a_narrow_interval(rin_db):
    fit = fitted(link(rin_db=rin_db))
    assert_rin(fit, link(rin_db=rin_db), width_db=0.6)
    assert fit.rin_band_hz[1] == pytest.approx(60e9, rel=0.08)
    assert fit.compression_db == 0 and fit.thermal_corner_hz is None and len(fit.warnings) == 1


@pytest.mark.parametrize("corner_hz", [25e9, 60e9])
def test_thermal_noise_that_rises_is_measured_by_shot_noise(corner_hz):
    """Taken for white, it would make RIN read 7 and 4 dB low."""
    receiver = link(rin_db=-148, thermal=10e-12, thermal_corner_hz=corner_hz)
    fit = fitted(receiver)
    assert_rin(fit, receiver)
    assert fit.rin_band_hz[1] == pytest.approx(60e9, rel=0.12)
    assert fit.thermal_corner_hz == pytest.approx(corner_hz, rel=0.15) and says(fit, "not white")
    assert fit.thermal_a_rthz == pytest.approx(10e-12, rel=0.04, abs=0)


RISING = link(rin_db=-122, thermal_corner_hz=30e9)
FALLING = link(rin_db=-122, rin_shape=lambda hz: 1 / (1 + (hz / 30e9) ** 2))


@pytest.mark.parametrize("receiver", [RISING, FALLING], ids=["thermal rises", "RIN falls"])
def test_what_faint_shot_noise_cannot_separate_narrows_the_band_or_widens_the_interval(receiver):
    fit = fitted(receiver)
    assert_rin(fit, receiver, within_db=0.9, width_db=1.4)
    assert fit.rin_band_hz[1] < 45e9 and says(fit, "--response")
    wide = fitted(receiver, band_hz=(0, 60e9))
    assert_rin(wide, receiver, within_db=4, width_db=5)
    assert np.ptp(wide.rin_db_hz_interval) > 1.5


@pytest.mark.parametrize("receiver", [RISING, FALLING], ids=["thermal rises", "RIN falls"])
def test_a_stated_response_settles_it(receiver):
    fit = fitted(receiver, response=response_of(receiver))
    assert_rin(fit, receiver, within_db=0.1, width_db=0.4)
    assert fit.rin_band_hz[1] == pytest.approx(60e9, rel=0.04)
    assert fit.response_source == "stated" and not says(fit, "--response")


@pytest.mark.parametrize("cutoff_hz", [40e9, 120e9])
def test_a_stated_response_that_the_noise_rules_out_is_not_trusted(cutoff_hz):
    receiver = link(rin_db=-148)
    fit = fitted(receiver, response=response_of(link(cutoff_hz=cutoff_hz)), band_hz=(0, 60e9))
    assert_rin(fit, receiver, within_db=0.4, width_db=3)
    assert fit.response_source == "noise" and says(fit, "does not pass through the stated")


def test_a_stated_response_may_end_early_but_must_cover_the_low_frequencies():
    assert_rin(fitted(BENIGN, response=response_of(BENIGN, 40e9)), BENIGN)
    with pytest.raises(InputError, match="unit of its frequencies"):
        fitted(BENIGN, response=response_of(BENIGN, 100e6))


@pytest.mark.parametrize(("law", "loss"), [("cubic", 0.05), ("tanh", 0.3), ("rapp", 0.15)])
def test_compression_is_measured_and_undone(law, loss):
    receiver = link(curve=compressing(law, loss, TOP_V), samples=2**18)
    fit = fitted(receiver, POWERS_W[0] / 10 ** (np.array([0, 1, 3, 5, 8, 12]) / 10))
    assert_rin(fit, receiver)
    assert fit.compression_db == pytest.approx(-20 * np.log10(1 - loss), abs=0.25)
    assert says(fit, "compresses by")
    series = fit.power_series
    model = sum(series.terms_v2(series.power_w).values())
    np.testing.assert_allclose(series.variance_v2, model, rtol=0.03)


def test_the_dc_level_of_a_compressing_receiver_gives_its_small_signal_gain():
    receiver = link(curve=compressing("cubic", 0.2, TOP_V), dc_coupled=True)
    fit = fitted(receiver, gain_v_w=None)
    assert (fit.gain_source, fit.gain_v_w) == ("dc", pytest.approx(receiver.gain, rel=0.005))
    assert_rin(fit, receiver, width_db=0.5)


@pytest.mark.parametrize(("width_hz", "height_db"), [(0.15e9, 22), (0.4e9, 20), (1.5e9, 12)])
def test_a_peak_wider_than_a_line_is_rin(width_hz, height_db):
    receiver = link(rin_shape=peak(13e9, width_hz, height_db))
    fit = fitted(receiver)
    assert_rin(fit, receiver)
    assert fit.rin_db_hz > -139 and fit.rin_spectrum.spurs == ()


@pytest.mark.parametrize("line_hz", [13.1e9, 31.7e9])
def test_a_tone_on_the_light_is_left_out_even_on_a_peak(line_hz):
    receiver = link(rin_shape=peak(13e9, 0.4e9, 20), light_tones=((line_hz, 0.04),))
    fit = fitted(receiver)
    assert_rin(fit, receiver)
    (spur,) = fit.rin_spectrum.spurs
    assert spur.frequency_hz == pytest.approx(line_hz, abs=2e7) and not spur.in_dark


def test_a_narrow_peak_that_does_not_follow_the_power_is_left_out():
    """As the laser's driver may radiate, at one strength whatever the attenuator passes."""
    rng = np.random.default_rng(3)
    pickup = 3e-14 * np.exp(-(((BENIGN.frequency - 9e9) / 0.2e9) ** 2))
    darks, lit = BENIGN.series(rng, POWERS_W)
    for at, each in enumerate(lit):
        volts = BENIGN.volts(rng, each.power_w) + BENIGN.noise(rng, pickup)
        lit[at] = dataclasses.replace(each, spectrum=BENIGN.spectrum(volts))
    fit = fit_noise(darks, lit, KNOWN)
    assert_rin(fit, BENIGN)
    assert [round(spur.frequency_hz / 1e9) for spur in fit.rin_spectrum.spurs] == [9]


def test_everything_at_once():
    receiver = link(
        rin_db=-146,
        rin_shape=rate_equations(15e9, 0.5),
        thermal_corner_hz=50e9,
        curve=compressing("cubic", 0.12, TOP_V),
        light_tones=((21e9, 0.01),),
        scope_floor=4e-9,
        samples=2**19,
    )
    fit = fitted(receiver, POWERS_W[0] / 10 ** (np.arange(0, 15, 2) / 10))
    assert_rin(fit, receiver, within_db=0.5, width_db=1.3)


@pytest.mark.parametrize("kind", [None, "apd", "amplified"])
def test_excess_noise_that_is_linear_in_power_is_neither_rin_nor_response(kind):
    receiver = link(rin_db=-142, shot=30, ase=2 * (kind != "apd"), ase_hz=150e9)
    fit = fitted(receiver, receiver=kind)
    assert_rin(fit, receiver, within_db=0.5, width_db=2.5)
    assert fit.shot_ratio == pytest.approx(30, rel=0.08)
    assert fit.noise_bandwidth_hz == pytest.approx(receiver.noise_bandwidth_hz, rel=0.05)
    assert says(fit, "check the responsivity") == (kind is None)


def test_rin_under_such_noise_is_a_bound():
    fit = fitted(link(rin_db=-165, shot=100), receiver="amplified")
    assert fit.rin_db_hz is None and -165 < fit.rin_db_hz_interval[1] < -138


def test_shot_noise_gives_the_gain_only_of_a_pin_photodiode():
    pin, apd = link(rin_db=-150, thermal=8e-12), link(rin_db=-145, shot=4, thermal=8e-12)
    assert_rin(fitted(pin, gain_v_w=None, receiver="pin"), pin, within_db=0.6, width_db=3)
    unsure = fitted(apd, gain_v_w=None)
    assert unsure.rin_db_hz_interval[0] < -145 and unsure.rin_db_hz_interval[1] is None
    assert unsure.gain_v_w_interval[0] is None and says(unsure, "--receiver pin")
    with pytest.raises(InputError, match="only for a PIN photodiode"):
        fitted(apd, gain_v_w=None, receiver="apd")
