import dataclasses

import numpy as np
import pytest

from calibration.cw.fit import fit_noise
from calibration.cw.inputs import Stated
from dsp.errors import InputError, MeasurementError
from tests.calibration.cw.receivers import POWERS_W, Receiver

KNOWN = Stated(responsivity_a_w=Receiver.responsivity, gain_v_w=Receiver().gain)


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def assert_accurate(fit, receiver):
    assert fit.rin_db_hz == pytest.approx(receiver.rin_db, abs=0.2)
    assert fit.thermal_a_rthz == pytest.approx(receiver.thermal, rel=0.03, abs=0)


def holds(interval, truth):
    return interval[0] <= truth <= interval[1]


@pytest.mark.parametrize("rin_db", [-148, -132])
@pytest.mark.parametrize("thermal", [10e-12, 30e-12])
def test_stated_gain_gives_rin_thermal_noise_and_bandwidth(rng, rin_db, thermal):
    receiver = Receiver(rin_db=rin_db, thermal=thermal, echo=0.05, samples=2**19)
    fit = fit_noise(*receiver.series(rng), KNOWN)
    assert_accurate(fit, receiver)
    assert fit.noise_bandwidth_hz == pytest.approx(receiver.noise_bandwidth_hz, rel=0.04)
    assert fit.band_hz[1] == pytest.approx(receiver.cutoff_hz, rel=0.06)
    assert fit.shot_ratio == pytest.approx(1, abs=np.ptp(fit.shot_ratio_interval))
    assert fit.rin_spectrum.spurs == ()


def test_white_noise_without_shot_noise_is_not_corrected_for_it(rng):
    receiver = Receiver(rin_db=-150, shot=0, cutoff_hz=np.inf)
    fit = fit_noise(*receiver.series(rng), KNOWN)
    assert_accurate(fit, receiver)
    assert fit.noise_bandwidth_hz == pytest.approx(80e9, rel=0.03)
    assert abs(fit.shot_ratio) < 0.05
    assert any("No shot noise" in warning for warning in fit.warnings)


def test_gain_from_a_square_wave_averages_out_an_echo(rng):
    receiver = Receiver(echo=0.05)
    stated = Stated(responsivity_a_w=0.7)
    fit = fit_noise(*receiver.series(rng), stated, probes=[receiver.probe(rng)])
    assert fit.gain_source == "modulation"
    assert fit.gain_v_w == pytest.approx(receiver.gain, rel=0.015)
    assert_accurate(fit, receiver)


def test_gain_from_a_square_wave_is_exact_without_one(rng):
    receiver = Receiver(rin_db=-125)
    fit = fit_noise(*receiver.series(rng), Stated(), probes=[receiver.probe(rng)])
    assert fit.gain_v_w == pytest.approx(receiver.gain, rel=0.002)


def test_a_square_wave_that_never_arrives_is_named(rng):
    receiver = Receiver()
    darks, lit = receiver.series(rng)
    probe = dataclasses.replace(receiver.probe(rng), spectrum=lit[-1].spectrum)
    with pytest.raises(MeasurementError, match="did not reach the scope"):
        fit_noise(darks, lit, Stated(), probes=[probe])


def test_a_receiver_that_compresses_the_brighter_square_wave_is_named(rng):
    receiver = Receiver()
    series, weak = receiver.series(rng), receiver.probe(rng, 2e-5, 2e-4)
    linear = fit_noise(*series, Stated(), probes=[weak, receiver.probe(rng)])
    assert holds(linear.gain_v_w_interval, receiver.gain)
    with pytest.raises(MeasurementError, match=r"compresses the square wave.* 5%"):
        fit_noise(*series, Stated(), probes=[weak, Receiver(ohms=855).probe(rng)])


def test_gain_from_the_dc_level(rng):
    receiver = Receiver(dc_coupled=True, ohms=-900)
    fit = fit_noise(*receiver.series(rng), Stated(responsivity_a_w=0.7))
    assert (fit.gain_source, fit.gain_v_w) == ("dc", pytest.approx(630, rel=1e-3))
    assert_accurate(fit, receiver)


@pytest.mark.parametrize(
    ("stated", "found", "truth"),
    [(Stated(responsivity_a_w=0.7), "gain", 630), (Stated(gain_v_w=630), "responsivity", 0.7)],
)
def test_clear_shot_noise_stands_in_for_either_stated_value(rng, stated, found, truth):
    receiver = Receiver(rin_db=-154, thermal=10e-12, samples=2**19)
    fit = fit_noise(*receiver.series(rng), stated)
    assert getattr(fit, f"{found}_source") == "shot"
    assert (fit.gain_v_w, fit.responsivity_a_w)[found != "gain"] == pytest.approx(truth, rel=0.04)
    assert fit.rin_db_hz == pytest.approx(-154, abs=0.3)
    assert fit.thermal_a_rthz == pytest.approx(10e-12, rel=0.04, abs=0)
    assert fit.shot_ratio is None


def test_what_faint_shot_noise_cannot_give_is_not_given(rng):
    receiver = Receiver(rin_db=-128)
    series = receiver.series(rng)
    with pytest.raises(InputError, match="gain is unknown"):
        fit_noise(*series, Stated(responsivity_a_w=0.7))
    fit = fit_noise(*series, Stated(gain_v_w=630))
    assert fit.rin_db_hz == pytest.approx(-128, abs=0.2)
    assert fit.thermal_a_rthz is fit.responsivity_a_w is fit.shot_ratio is None
    assert fit.nep_w_rthz == pytest.approx(20e-12 / 0.7, rel=0.03, abs=0)
    assert any("responsivity" in warning for warning in fit.warnings)


def test_a_wrong_gain_shows_in_the_shot_term(rng):
    fit = fit_noise(*Receiver(rin_db=-150).series(rng), dataclasses.replace(KNOWN, gain_v_w=1260))
    assert fit.shot_ratio == pytest.approx(0.25, abs=0.03)
    assert any("check the responsivity and gain" in warning for warning in fit.warnings)


def test_rin_too_low_to_see_is_bounded(rng):
    fit = fit_noise(*Receiver(rin_db=-180).series(rng), KNOWN)
    assert fit.rin_db_hz is None
    assert fit.rin_db_hz_interval[0] is None
    assert -180 < fit.rin_db_hz_interval[1] < -160
    assert fit.rin_spectrum.rin_db_hz.count(None) >= len(fit.rin_spectrum.rin_db_hz) - 2


def test_spectrum_shows_a_relaxation_peak_and_the_figure_follows_the_band(rng):
    def peak(hz):
        return 1 + 9 / (1 + ((hz - 8e9) / 1.5e9) ** 2)

    series = Receiver(rin_shape=peak, samples=2**19).series(rng)
    fit = fit_noise(*series, dataclasses.replace(KNOWN, band_hz=(6e9, 10e9)))
    spectrum = fit.rin_spectrum
    truth = -140 + 10 * np.log10(peak(np.array(spectrum.frequency_hz)))
    assert spectrum.spurs == ()
    assert sum(6e9 < hz < 10e9 for hz in spectrum.frequency_hz) > 20
    assert np.std(np.array(spectrum.rin_db_hz) - truth) < 0.35
    assert np.mean((spectrum.low_db_hz <= truth) & (truth <= spectrum.high_db_hz)) > 0.85
    mean = peak(np.linspace(6e9, 10e9)).mean()
    assert fit.rin_db_hz == pytest.approx(-140 + 10 * np.log10(mean), abs=0.25)


def test_the_figure_is_the_plain_mean_where_the_receiver_rolls_off(rng):
    receiver = Receiver(rin_shape=lambda hz: 1 + 9 * (hz > 25e9))
    fit = fit_noise(*receiver.series(rng), dataclasses.replace(KNOWN, band_hz=(15e9, 35e9)))
    assert fit.rin_db_hz == pytest.approx(-140 + 10 * np.log10(5.5), abs=0.2)


def test_spurs_are_flagged_and_left_out(rng):
    receiver = Receiver(tones=((1.5e9, 0.05), (20e9, 0.02)))
    darks, lit = receiver.series(rng)
    lit[0] = dataclasses.replace(receiver, tones=(*receiver.tones, (7.77e9, 0.2))).exposure(
        rng, POWERS_W[0]
    )
    fit = fit_noise(darks, lit, KNOWN)
    found = [(round(spur.frequency_hz / 1e8), spur.in_dark) for spur in fit.rin_spectrum.spurs]
    assert found == [(15, True), (78, False), (200, True)]
    assert_accurate(fit, receiver)


def test_a_dark_capture_for_each_range_removes_the_scopes_noise(rng):
    receiver = Receiver(scope_per_range=1e-7, cutoff_hz=np.inf)
    ranges = [0.8, 0.6, 0.4, 0.4, 0.2, 0.15]
    darks = [receiver.exposure(rng, 0, range_v) for range_v in ranges]
    lit = [receiver.exposure(rng, *point) for point in zip(POWERS_W, ranges, strict=True)]
    fit = fit_noise(darks, lit, KNOWN)
    assert_accurate(fit, receiver)
    assert fit.warnings == ()
    with pytest.raises(InputError, match="no dark capture has the scope range"):
        fit_noise(darks[:1], lit, KNOWN)


def test_scope_noise_at_one_range_is_flagged_until_it_is_measured(rng):
    receiver = Receiver(scope_floor=1e-8, cutoff_hz=np.inf)
    series = receiver.series(rng)
    fit = fit_noise(*series, KNOWN)
    assert fit.thermal_a_rthz == pytest.approx(np.hypot(20e-12, 1e-8 / 900), rel=0.03, abs=0)
    assert any("scope's own" in warning for warning in fit.warnings)
    floor = dataclasses.replace(receiver, ohms=0).exposure(rng).spectrum
    assert_accurate(fit_noise(*series, KNOWN, floor=floor), receiver)


@pytest.mark.parametrize("scope_floor", [8e-9, 20e-9])
def test_scope_noise_beyond_the_roll_off_is_removed(rng, scope_floor):
    receiver = Receiver(scope_floor=scope_floor, cutoff_hz=25e9, samples=2**19)
    assert_accurate(fit_noise(*receiver.series(rng), KNOWN), receiver)


def test_without_shot_noise_the_lights_own_roll_off_places_the_floor(rng):
    receiver = Receiver(scope_floor=25e-9, cutoff_hz=25e9, shot=0)
    fit = fit_noise(*receiver.series(rng), KNOWN)
    assert holds(fit.thermal_a_rthz_interval, 20e-12) and holds(fit.rin_db_hz_interval, -140)
    assert fit.thermal_a_rthz == pytest.approx(20e-12, rel=0.08, abs=0)


def test_rin_that_stops_is_not_taken_for_the_receivers_roll_off(rng):
    receiver = Receiver(rin_db=-130, rin_shape=lambda f: f < 20e9, cutoff_hz=np.inf)
    fit = fit_noise(*receiver.series(rng), KNOWN)
    assert fit.thermal_a_rthz_interval == pytest.approx([20e-12] * 2, rel=0.03, abs=0)


def test_power_series_is_the_variance_in_band(rng):
    fit = fit_noise(*Receiver(cutoff_hz=np.inf).series(rng), KNOWN)
    series, amps = fit.power_series, 0.7 * np.array([0, *sorted(POWERS_W)])
    truth = 900**2 * (4e-22 + 3.204e-19 * amps + 1e-14 * amps**2) * np.ptp(fit.band_hz)
    np.testing.assert_allclose(series.variance_v2, truth, rtol=0.012)
    np.testing.assert_allclose(sum(series.terms_v2(series.power_w).values()), truth, rtol=0.012)


@pytest.mark.parametrize("leak_w", [2e-4, 1e-3, 8e-3])
def test_light_in_the_dark_capture_is_named(rng, leak_w):
    receiver = Receiver()
    leaky = dataclasses.replace(receiver.exposure(rng, leak_w), power_w=0)
    with pytest.raises(MeasurementError, match="dark capture has light in it"):
        fit_noise([leaky], receiver.series(rng)[1], KNOWN)


def test_a_faint_leak_is_a_warning(rng):
    leaky = dataclasses.replace(Receiver().exposure(rng, 1e-4), power_w=0)
    fit = fit_noise([leaky], Receiver().series(rng)[1], KNOWN)
    assert any("may have light in it" in warning for warning in fit.warnings)


def test_a_dark_capture_with_the_receiver_off_is_named(rng):
    dark = Receiver(thermal=8e-12).exposure(rng)
    with pytest.raises(MeasurementError, match="quieter than"):
        fit_noise([dark], Receiver().series(rng)[1], KNOWN)


@pytest.mark.parametrize("powers_w", [(1e-3, 1.1e-3, 1.2e-3, 1.3e-3), (1e-3, 4e-3, 4e-3)])
def test_too_narrow_a_power_range_is_named(rng, powers_w):
    with pytest.raises(InputError, match="power range is too narrow"):
        fit_noise(*Receiver(samples=2**16).series(rng, powers_w), KNOWN)


def test_powers_in_the_wrong_order_give_no_number(rng):
    darks, lit = Receiver().series(rng)
    swapped = [dataclasses.replace(e, power_w=p) for e, p in zip(lit, POWERS_W[::-1], strict=True)]
    with pytest.raises(MeasurementError, match="each power belongs"):
        fit_noise(darks, swapped, KNOWN)


@pytest.mark.parametrize("band_hz", [(1e9, 90e9), (5e9, 5.01e9), (70e9, 79e9), (9e9, 2e9), (1e9,)])
def test_an_impossible_band_is_refused(rng, band_hz):
    series = Receiver(samples=2**16).series(rng)
    with pytest.raises(InputError, match="band"):
        fit_noise(*series, dataclasses.replace(KNOWN, band_hz=band_hz))


def test_intervals_cover_the_truth_when_the_meter_scatters(rng):
    receiver, runs, held = Receiver(rin_db=-143, cutoff_hz=np.inf, samples=2**16), 30, []
    stated = dataclasses.replace(KNOWN, band_hz=(0, 80e9))
    for _ in range(runs):
        darks, lit, meter = receiver.metered_series(rng, 0.02, readings=4)
        fit = fit_noise(darks, lit, stated, meter=meter)
        intervals = fit.rin_db_hz_interval, fit.thermal_a_rthz_interval, fit.shot_ratio_interval
        held.append(list(map(holds, intervals, (-143, 20e-12, 1))))
    assert np.min(np.mean(held, axis=0)) >= 0.85
    assert 0.9 <= np.mean(held) <= 0.99
