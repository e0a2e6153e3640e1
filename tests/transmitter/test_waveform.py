import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from dsp.errors import InputError
from dsp.theory.constellation import Constellation
from dsp.transmitter.modulator import Modulator
from dsp.transmitter.pattern import draw_pattern
from dsp.transmitter.plan import Plan
from dsp.transmitter.waveform import make_waveform

PAM4 = Constellation.pam(4)
SHAPED = Constellation([-5, -3.6, -2, 0, 2.3, 5], [0.23, 0.226, 0.162, 0.154, 0.001, 0.227])
IDEAL, BIASED = Modulator(), Modulator(v_pi_v=1.7, bias_v=-0.4, extinction_db=14)


def plan_for(symbols, samples):
    return Plan(50e9, 50e9 * samples / symbols, symbols, samples)


def light(waveform, modulator, points):
    """Two arms that interfere, behind an ideal DAC, at `points` instants of the period."""
    volts = waveform.offset_v + waveform.samples.astype(float) * waveform.amplitude_vpp / 2
    fine = np.lcm(len(volts), points)
    volts = signal.resample(volts, fine)[:: fine // points]
    leak = 10 ** (-modulator.extinction_db / 20)
    turn = np.exp(1j * np.pi * ((volts - modulator.bias_v) / modulator.v_pi_v - 0.5))
    return np.abs((1 + leak) / 2 + (1 - leak) / 2 * turn) ** 2


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.integers(0, 1000), min_size=2, max_size=16).filter(any), st.integers(1, 5000))
def test_every_count_is_within_one_of_its_share(weights, length):
    probs = np.array(weights) / sum(weights)
    pattern = draw_pattern(Constellation.pam(len(probs), probs), length, seed=0)
    counts = np.bincount(pattern, minlength=len(probs))
    assert len(pattern) == length
    assert np.abs(counts - probs * length).max() < 1
    assert not counts[probs == 0].any()


def test_a_pattern_is_white_and_follows_its_seed():
    pattern = draw_pattern(SHAPED, 2**16, seed=3)
    assert np.array_equal(pattern, draw_pattern(SHAPED, 2**16, seed=3))
    assert np.mean(pattern == draw_pattern(SHAPED, 2**16, seed=4)) < 0.22
    covariance = np.fft.irfft(np.abs(np.fft.rfft(pattern - pattern.mean())) ** 2)
    assert np.abs(covariance[1:]).max() < 5.5 * covariance[0] / 2**8


@pytest.mark.parametrize("samples", [1024, 1088, 1920, 2047, 8192])
@pytest.mark.parametrize(
    ("constellation", "er_db", "modulator"),
    [(PAM4, 5, IDEAL), (SHAPED, 9, BIASED), (PAM4, 14, BIASED), (Constellation.pam(2), 30, IDEAL)],
)
def test_the_light_is_on_its_level_at_every_symbol(constellation, er_db, modulator, samples):
    pattern = draw_pattern(constellation, 1024, seed=1)
    waveform = make_waveform(pattern, plan_for(1024, samples), constellation, er_db, modulator)
    assert waveform.samples.shape == (samples,)
    assert 0.5 < np.abs(waveform.samples).max() <= 1

    powers, levels = light(waveform, modulator, 1024), constellation.levels
    along = (levels[pattern] - levels[0]) / (levels[-1] - levels[0])
    lowest = waveform.oma_fraction / (10 ** (er_db / 10) - 1)
    assert powers == pytest.approx(lowest + waveform.oma_fraction * along, abs=1e-5)
    assert powers.mean() == pytest.approx(waveform.mean_fraction, abs=1e-5)


@pytest.mark.parametrize("roll_off", [0.2, 0.35, 1])
def test_between_symbols_the_light_is_a_sum_of_raised_cosines(roll_off):
    pattern = draw_pattern(PAM4, 255, seed=2)
    waveform = make_waveform(pattern, plan_for(255, 255 * 7), PAM4, 4, BIASED, roll_off)
    t = np.arange(-700, 701) / 7 + 1e-7
    pulse = np.sinc(t) * np.cos(np.pi * roll_off * t) / (1 - (2 * roll_off * t) ** 2)
    endless = signal.upfirdn(pulse, np.tile(PAM4.levels[pattern], 3), 7)
    expected = endless[700 + 255 * 7 :][: 255 * 7] * waveform.oma_fraction / 6
    powers = light(waveform, BIASED, 255 * 7)
    assert powers - powers.mean() == pytest.approx(expected - expected.mean(), abs=1e-4)


def test_there_is_no_seam():
    """Turning the pattern turns the waveform, so its ends are like any other place in it."""
    pattern, plan = draw_pattern(SHAPED, 800, seed=5), plan_for(800, 1500)
    whole = make_waveform(pattern, plan, SHAPED, 7, IDEAL)
    turned = make_waveform(np.roll(pattern, 400), plan, SHAPED, 7, IDEAL)
    assert np.roll(whole.samples, 750) == pytest.approx(turned.samples, abs=1e-5)


def test_a_short_pattern_repeats_to_fill_the_plan():
    pattern = draw_pattern(PAM4, 127, seed=6)
    powers = light(make_waveform(pattern, plan_for(508, 1024), PAM4, 5, IDEAL), IDEAL, 508)
    assert np.corrcoef(powers, np.tile(pattern, 4))[0, 1] > 1 - 1e-9


def test_the_roll_off_is_cut_to_what_the_rate_carries():
    pattern = draw_pattern(PAM4, 1000, seed=7)
    waveform = make_waveform(pattern, plan_for(1000, 1100), PAM4, 5, IDEAL)
    assert waveform.roll_off == pytest.approx(0.1)


def test_the_inverse_curve_inverts_the_curve_and_stops_at_its_ends():
    wanted = np.linspace(BIASED.floor, 1, 50)
    assert BIASED.transmission(BIASED.volts(wanted)) == pytest.approx(wanted)
    assert BIASED.volts([0, 2]) == pytest.approx([-0.4 - 0.85, -0.4 + 0.85])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"er_db": 0}, "must be above 0"),
        ({"er_db": float("nan")}, "must be above 0"),
        ({"er_db": 15}, "beyond the modulator's 14 dB"),
        ({"roll_off": 1.5}, "from 0 to 1"),
        ({"pattern": np.zeros(7, np.uint8)}, "does not fill"),
        ({"pattern": np.full(8, 4, np.uint8)}, "pattern's own order"),
    ],
)
def test_an_impossible_waveform_is_refused(change, cause):
    given = {"pattern": np.arange(4, dtype=np.uint8), "er_db": 5} | change
    with pytest.raises(InputError, match=cause):
        make_waveform(plan=plan_for(64, 128), constellation=PAM4, modulator=BIASED, **given)


@pytest.mark.parametrize(
    "given", [{"v_pi_v": 0}, {"bias_v": np.nan}, {"extinction_db": 0}, {"extinction_db": np.nan}]
)
def test_an_impossible_modulator_is_refused(given):
    with pytest.raises(InputError, match="modulator's"):
        Modulator(**given)


def test_for_an_ac_coupled_driver_the_drive_has_no_mean_to_lose():
    sent = Constellation.pam(6, [0.25, 0.22, 0.18, 0.15, 0.1, 0.1])
    pattern = np.random.default_rng(1).choice(6, 4096, p=sent.probs).astype(np.uint8)
    plan = Plan(baud=25e9, sample_rate_hz=100e9, symbols=4096, samples=16384)
    wave = make_waveform(pattern, plan, sent, 7, Modulator(), ac_coupled=True)
    volts = (wave.samples - wave.samples.mean()) * wave.amplitude_vpp / 2
    light = 1 + np.sin(np.pi * volts[::4] / 0.6)
    er_db = 10 * np.log10(light[pattern == 5].mean() / light[pattern == 0].mean())
    assert er_db == pytest.approx(7, abs=0.02)
