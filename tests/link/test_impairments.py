"""Each impairment alone, against its textbook formula."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import constants, signal, special

from dsp.theory.constellation import Constellation
from dsp.transmitter.pattern import draw_pattern
from dsp.transmitter.plan import Plan
from sim_backend.link.settings import LinkSettings
from tests.link.probes import (
    CW_A,
    GAIN_OHM,
    PEAK_A,
    POINTS,
    QUIET,
    RATE_HZ,
    SLOPE,
    bessel_gain,
    capture,
    current_density,
    fit_tone,
    lit_link,
    near,
    send,
    tone,
)

PAPER, REALISTIC = dict(LinkSettings()), dict(LinkSettings(profile="realistic"))
IMPAIRMENTS = {key: value for key, value in REALISTIC.items() if value != PAPER[key]}
del IMPAIRMENTS["profile"]


@pytest.mark.parametrize("rate_hz", [256e9, 80e9, 10e9])
@pytest.mark.parametrize(
    ("keys", "density"),
    [
        ({"thermal_a_rthz": 25e-12}, 25e-12**2),
        ({"rin_db": -137}, 10**-13.7 * CW_A**2),
        ({"shot_noise": True}, 2 * constants.e * CW_A),
    ],
)
def test_white_noise_has_its_one_sided_density(keys, density, rate_hz):
    trace = capture(rate_hz=rate_hz, **keys)
    assert trace.var() == near(GAIN_OHM**2 * density * rate_hz / 2, 0.01)


@pytest.mark.parametrize("scope_bandwidth_hz", [0, 40e9])
def test_rin_and_shot_noise_follow_the_waveform(scope_bandwidth_hz):
    square = np.repeat([-0.1, 0.1], 2**14)
    currents = CW_A * np.array([0.5, 1.5])
    for keys, ratio in [({"rin_db": -140}, 9), ({"shot_noise": True}, 3)]:
        stretches = capture(square, scope_bandwidth_hz=scope_bandwidth_hz, **keys).reshape(-1, 1024)
        means, variances = stretches.mean(axis=1), stretches.var(axis=1)
        assert np.median(means[means > 0]) == near(GAIN_OHM * np.ptp(currents) / 2, 0.005)
        assert np.median(variances[means > 0]) == near(
            ratio * np.median(variances[means < 0]), 0.04
        )


def test_the_relaxation_peak_has_its_height_place_and_width():
    trace = capture(rin_db=-145, rin_peak_db=10, rin_peak_hz=20e9, rin_peak_width_hz=12e9)
    hz = np.array([2e9, 10e9, 15e9, 20e9, 27e9, 40e9, 100e9])
    resonance = 1 / (1 + ((hz**2 - 20e9**2) / (hz * 12e9)) ** 2)
    assert current_density(trace, hz) / CW_A**2 == near(10**-14.5 * (1 + 9 * resonance), 0.12)


def test_the_receiver_filters_signal_and_noise_alike():
    hz = np.array([5e9, 30e9, 50e9, 80e9])
    gain = bessel_gain(hz, 50e9)
    tones = [fit_tone(capture(tone(each), scope_bandwidth_hz=50e9), each)[0] for each in hz]
    assert tones == near(2e-3 * SLOPE * gain, 0.002)
    noise = capture(scope_bandwidth_hz=50e9, rin_db=-140, thermal_a_rthz=18e-12)
    assert current_density(noise, hz) == near((18e-12**2 + 1e-14 * CW_A**2) * gain**2, 0.07)


def test_a_scope_with_a_bandwidth_does_not_alias():
    assert capture(tone(50e9), rate_hz=80e9).std() == near(2e-3 * SLOPE / np.sqrt(2), 0.01)
    assert capture(tone(50e9), rate_hz=80e9, scope_bandwidth_hz=60e9).std() < 2e-6 * SLOPE


def test_the_awg_is_a_bessel_filter():
    hz = np.array([5e9, 30e9, 60e9])
    tones = [fit_tone(capture(tone(each), awg_bandwidth_hz=30e9), each)[0] for each in hz]
    assert tones == near(2e-3 * SLOPE * bessel_gain(hz, 30e9), 0.002)


@pytest.mark.parametrize(
    ("keys", "noise_v"), [({"awg_noise_v": 1e-3}, 1e-3), ({"awg_enob": 3}, 4e-3 / 8 / np.sqrt(12))]
)
def test_the_awgs_noise_passes_through_the_modulator(keys, noise_v):
    assert fit_tone(capture(tone(1e9), **keys), 1e9)[1].std() == near(noise_v * SLOPE, 0.01)
    assert capture(None, **keys).std() < 1e-9


def test_the_awgs_noise_follows_the_modulators_slope():
    trace = capture(np.full(64, 0.2), awg_noise_v=1e-3)
    assert trace.std() == near(1e-3 * SLOPE * np.cos(np.pi / 3), 0.01)


@pytest.mark.parametrize(("frequency_hz", "ripple"), [(50e9, 1.1), (62.5e9, 0.9)])
def test_a_reflection_ripples_the_response(frequency_hz, ripple):
    trace = capture(tone(frequency_hz), reflection=0.1, reflection_delay_s=40e-12)
    assert fit_tone(trace, frequency_hz)[0] == near(2e-3 * SLOPE * ripple, 0.003)


def test_the_modulator_has_its_v_pi_bias_and_extinction():
    link = lit_link(mzm_v_pi_v=2, mzm_bias_error_v=0.3, mzm_extinction_db=20, fibre_loss_db=0)
    for volts, transmission in [(1.3, 1), (0.3, 0.505), (-0.7, 0.01), (0.3 + 1 / 3, 0.7525)]:
        link.set_drive(np.full(16, volts), RATE_HZ)
        assert link.mean_power_w() == near(2e-3 * transmission, 1e-5)


def test_the_modulators_harmonics_are_bessel_functions():
    trace = capture(tone(4e9, 0.2), mzm_bias_error_v=0.05)
    depth, bias = np.pi * 0.2 / 0.6, np.pi * 0.05 / 0.6
    for harmonic, share in [(1, np.cos(bias)), (2, np.sin(bias)), (3, np.cos(bias))]:
        expected = GAIN_OHM * PEAK_A * share * special.jv(harmonic, depth)
        assert fit_tone(trace, harmonic * 4e9)[0] == near(expected, 0.002)


@pytest.mark.parametrize("frequency_hz", [0.25e9, 1e9, 8e9])
def test_ac_coupling_is_a_one_pole_high_pass(frequency_hz):
    amplitude, rest = fit_tone(capture(tone(frequency_hz), ac_cutoff_hz=1e9)[1000:], frequency_hz)
    assert amplitude == near(2e-3 * SLOPE / np.hypot(1, 1e9 / frequency_hz), 0.002)
    assert np.abs(rest).max() < 1e-3 * amplitude


def test_front_end_and_scope_clip():
    clean = capture(tone(1e9, 0.1))
    assert np.abs(capture(tone(1e9, 0.1), clip_v=0.05) - clean.clip(-0.05, 0.05)).max() < 1e-7
    assert np.abs(capture(tone(1e9, 0.1), range_v=0.08) - clean.clip(-0.04, 0.04)).max() < 1e-7


def test_the_scopes_effective_bits_scale_with_its_range_and_its_own_noise_does_not():
    for range_v in (0.5, 2):
        assert capture(range_v=range_v, scope_enob=6).std() == near(range_v / 64 / 12**0.5, 0.01)
        assert capture(range_v=range_v, scope_noise_v=3e-3).std() == near(3e-3, 0.01)


@pytest.mark.parametrize("scope_bandwidth_hz", [0, 100e9])
def test_a_fast_clock_lowers_a_tone_and_leaves_no_glitch(scope_bandwidth_hz):
    trace = capture(tone(20e9), clock_offset_ppm=200, scope_bandwidth_hz=scope_bandwidth_hz)
    amplitude, rest = fit_tone(trace, 20e9, RATE_HZ * (1 + 200e-6))
    assert np.abs(rest).max() < 2e-3 * amplitude


def test_jitter_adds_noise_in_proportion_to_the_slope():
    amplitude, rest = fit_tone(capture(tone(20e9), jitter_s=200e-15), 20e9)
    assert rest.std() == near(amplitude * 2 * np.pi * 20e9 * 200e-15 / np.sqrt(2), 0.01)


def test_wander_swings_a_tones_phase():
    analytic = signal.hilbert(capture(tone(20e9), wander_s=5e-12, wander_hz=RATE_HZ / 2**15))
    error_s = np.unwrap(np.angle(analytic)) / (2 * np.pi * 20e9) - np.arange(POINTS) / RATE_HZ
    assert fit_tone(error_s, RATE_HZ / 2**15)[0] == near(5e-12, 0.002)


def test_interleaving_repeats_every_eight_samples():
    offsets = capture(range_v=2, interleave_offset=1e-3).reshape(-1, 8)
    assert offsets.std() == near(2e-3, 0.001)
    assert offsets.std(axis=0).max() < 1e-8

    clean = capture(tone(1e9)).reshape(-1, 8)
    gains = capture(tone(1e9), interleave_gain=0.02).reshape(-1, 8).std(axis=0) / clean.std(axis=0)
    assert (gains.mean(), gains.std()) == near((1, 0.02), 0.001)


@pytest.mark.parametrize(("key", "value"), [*IMPAIRMENTS.items(), ("rin_peak_db", 6)])
def test_each_impairment_acts_alone_on_the_paper_profile(key, value):
    def trace(**keys):
        link, pam4 = lit_link(**QUIET | {"rin_db": -170} | keys), Constellation.pam(4)
        send(link, draw_pattern(pam4, 4096, seed=1), Plan(136e9, 255e9, 4096, 7680), pam4, 12)
        return link.acquire(RATE_HZ, 20_000, 10.0)

    clean = trace()
    assert np.std(trace(**{key: value}) - clean) > 2e-4 * clean.std()


def test_a_given_key_outranks_the_profile():
    mixed = LinkSettings(profile="realistic", jitter_s=0)
    assert (mixed.jitter_s, mixed.shot_noise) == (0, True)


@pytest.mark.parametrize(
    "keys", [{"rin_db": 140}, {"rin_dB": -140}, {"scope_bandwidth_hz": 65}, {"jitter_s": np.nan}]
)
def test_a_wrong_key_sign_or_unit_is_refused(keys):
    with pytest.raises(ValidationError, match=next(iter(keys))):
        LinkSettings(**keys)
