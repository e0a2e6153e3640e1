from dataclasses import replace

import numpy as np
import pytest

from calibration.modulated.rin import estimate_rin
from dsp.errors import InputError
from dsp.transmitter.standard import standard_pattern
from tests.calibration.modulated.links import LINKS, ModulatedLink

SYMBOLS = 300_000
LEVELS, BETA, BAUD = np.array([-3.0, -1, 1, 3]), 5.775, 100e9


def equivalent_channel(count, seed, rin_db=-140, sigma_ele=0.07):
    """The paper's memoryless channel, as one row."""
    rng = np.random.default_rng(seed)
    sent = rng.integers(4, size=count, dtype=np.uint8)
    variance = sigma_ele**2 + (LEVELS + BETA) ** 2 * 10 ** (rin_db / 10) * BAUD / 2
    received = LEVELS[sent] + np.sqrt(variance)[sent] * rng.standard_normal(count)
    return received.astype(np.float32)[None], sent


@pytest.mark.parametrize("name", LINKS)
def test_rin_is_within_0_3_db(name):
    link = LINKS[name]
    found = link.estimate(SYMBOLS, seed=1)
    assert found.rin_db_hz == pytest.approx(link.rin_db, abs=0.3)
    low, high = found.interval_db_hz
    assert low < found.rin_db_hz < high
    assert low - 0.1 < link.rin_db < high + 0.1
    if link.mzm_bias_rad:
        assert "waveform is compressed" in found.warnings[-1]
    elif link.rows > 1 and link.mzm_bias_rad is None:
        assert high < low + 0.6
        assert not found.warnings
    assert not found.findings


@pytest.mark.parametrize("name", ["PRBS7", "PRBS15", "PRBS13Q"])
def test_short_repeating_patterns_serve(name):
    sent = np.resize(standard_pattern(name), SYMBOLS)
    link = ModulatedLink(order=int(sent.max()) + 1, mzm_bias_rad=0.1)
    assert link.estimate(SYMBOLS, 2, sent).rin_db_hz == pytest.approx(-140, abs=0.3)


def test_intervals_hold_the_truth_and_are_no_wider_than_that_needs():
    link = ModulatedLink(shot=True, rin_db=-142, thermal_a_rthz=30e-12)
    found = [link.estimate(20_000, seed) for seed in range(48)]
    for truth, values, intervals in [
        (-142, [each.rin_db_hz for each in found], [each.interval_db_hz for each in found]),
        (30e-12, [f.thermal_a_rthz for f in found], [f.thermal_interval_a_rthz for f in found]),
    ]:
        low, high = np.array(intervals).T
        assert np.mean((low <= truth) & (truth <= high)) >= 0.88
        sigmas = (np.array(values) - truth) / ((high - low) / 4)
        assert 0.72 < np.sqrt(np.mean(sigmas**2)) < 1.35


def test_shot_noise_is_subtracted_or_declared():
    link = ModulatedLink(shot=True, rin_db=-150, thermal_a_rthz=10e-12)
    rng = np.random.default_rng(3)
    sent = rng.integers(4, size=SYMBOLS, dtype=np.uint8)
    arguments = link.capture(sent, rng), sent, link.levels, link.beta, link.baud

    known = estimate_rin(*arguments, photocurrent_a=4e-4, receiver="pin")
    assert known.rin_db_hz == pytest.approx(-150, abs=0.3)
    assert known.thermal_a_rthz == pytest.approx(10e-12, rel=0.05, abs=0)
    assert not known.warnings

    unknown = estimate_rin(*arguments, receiver="pin")
    assert unknown.rin_db_hz == pytest.approx(10 * np.log10(1e-15 + 1.6e-19 / 4e-4), abs=0.3)
    assert unknown.interval_db_hz[0] < -150
    assert unknown.thermal_a_rthz is None
    assert "includes shot noise" in unknown.warnings[0]


def test_a_link_without_shot_noise_can_say_so():
    aligned, sent = equivalent_channel(SYMBOLS, seed=13, rin_db=-146, sigma_ele=0.04)
    found = estimate_rin(aligned, sent, LEVELS, BETA, BAUD, 5e-5, shot_noise=False, receiver="pin")
    assert found.rin_db_hz == pytest.approx(-146, abs=0.15)
    assert found.thermal_a_rthz / 5e-5 * BETA * np.sqrt(BAUD / 2) == pytest.approx(0.04, rel=0.03)
    assert not any("shot" in warning for warning in found.warnings)


def test_rin_too_low_to_see_gives_an_upper_bound():
    found = replace(LINKS["bessel"], rin_db=-175).estimate(100_000, seed=4)
    assert found.rin_db_hz is None
    assert found.interval_db_hz[0] is None
    assert -175 < found.interval_db_hz[1] < -157
    assert "too low to see" in found.warnings[0]


@pytest.mark.parametrize("receiver", [None, "apd", "pin"])
def test_an_apds_noise_is_not_taken_for_rin(receiver):
    link = ModulatedLink(rin_db=-160, shot=True, excess_noise=30)
    found = link.estimate(SYMBOLS, seed=9, receiver=receiver)
    assert found.rin_db_hz is found.interval_db_hz[0] is found.spectrum is None
    assert found.interval_db_hz[1] > -160
    assert found.thermal_a_rthz is None or found.thermal_interval_a_rthz[0] < 18e-12
    assert found.thermal_interval_a_rthz[1] > 18e-12
    assert ("linear in the power" if receiver == "apd" else "not as its square") in found.warnings[
        0
    ]


def test_a_stated_apd_gives_the_square_term_alone():
    """The slope reads 2 dB high."""
    link = ModulatedLink(er_db=10, shot=True, excess_noise=15)
    found = link.estimate(SYMBOLS, seed=9, receiver="apd")
    low, high = found.interval_db_hz
    assert found.rin_db_hz == pytest.approx(-140, abs=0.7)
    assert -142.5 < low < -140 < high < -138.5


def test_with_nothing_stated_a_figure_needs_the_square_law_to_show():
    shown = ModulatedLink(er_db=8).estimate(SYMBOLS, seed=9, receiver=None)
    assert shown.rin_db_hz == pytest.approx(-140, abs=0.2)
    assert shown.interval_db_hz == pytest.approx((-141.1, -139.9), abs=0.4)
    assert not shown.warnings
    for link, symbols in [(ModulatedLink(er_db=3.5), 50_000), (ModulatedLink(order=2), SYMBOLS)]:
        found = link.estimate(symbols, seed=9, receiver=None)
        assert found.interval_db_hz == (None, pytest.approx(-139.75, abs=0.4))
        assert "--receiver pin" in found.warnings[0]


def test_rin_that_is_not_white_is_the_mean_over_the_band():
    """A step down by 6 dB, at 0.04 of the baud rate."""
    found = ModulatedLink(rin_db=-145, slow_rin=1e-14).estimate(SYMBOLS, seed=9)
    low_hz, high_hz = found.band_hz
    mean = 10 * np.log10(10**-14.5 + 1e-14 * (4e9 - low_hz) / (high_hz - low_hz))
    assert found.interval_db_hz[0] < mean < found.interval_db_hz[1] < mean + 0.7
    assert found.spectrum.rin_db_hz[0] > found.spectrum.rin_db_hz[3] + 2.5


def test_shot_noise_is_not_taken_for_rin():
    link = ModulatedLink(rin_db=-175, shot=True, photocurrent_a=1e-3)
    rng = np.random.default_rng(10)
    sent = rng.integers(4, size=60_000, dtype=np.uint8)
    found = estimate_rin(
        link.capture(sent, rng), sent, link.levels, link.beta, link.baud, receiver="pin"
    )
    assert found.rin_db_hz is None
    assert found.interval_db_hz == (None, pytest.approx(-157, abs=1))
    assert "cannot be told from shot noise" in found.warnings[0]


@pytest.mark.parametrize(("rin_db", "bend"), [(-140, 0.04), (-140, -0.04), (-175, 0.04)])
def test_a_bent_receiver_stays_inside_the_interval(rin_db, bend):
    found = ModulatedLink(rin_db=rin_db, receiver_bend=bend).estimate(300_000, seed=11)
    low, high = found.interval_db_hz
    assert (low or -np.inf) < rin_db < high
    assert (found.rin_db_hz is None) == (rin_db == -175)


def test_drive_noise_leaves_the_figure_and_widens_its_interval():
    found = ModulatedLink(shot=True, drive_noise=5e-15).estimate(SYMBOLS, seed=14)
    assert found.rin_db_hz == pytest.approx(-140, abs=0.3)
    assert found.interval_db_hz[0] < -143
    assert "AWG's noise" in found.warnings[0]


def test_unevenly_spaced_levels_are_no_distortion():
    link, rng = ModulatedLink(order=8), np.random.default_rng(15)
    sent = rng.integers(4, size=SYMBOLS, dtype=np.uint8)
    aligned = link.capture(np.array([0, 2, 4, 7])[sent], rng)
    found = estimate_rin(aligned, sent, LEVELS, BETA, BAUD, 4e-4, shot_noise=False, receiver="pin")
    assert found.interval_db_hz == pytest.approx((-140, -140), abs=0.3)


def test_an_extinction_ratio_stated_too_low_is_questioned():
    link, rng = ModulatedLink(er_db=10), np.random.default_rng(12)
    sent = rng.integers(4, size=300_000, dtype=np.uint8)
    found = estimate_rin(link.capture(sent, rng), sent, LEVELS, BETA, BAUD, receiver="pin")
    assert "higher than stated" in found.warnings[-1]


def test_the_input_is_left_alone_and_one_phase_is_declared():
    aligned, sent = equivalent_channel(SYMBOLS, seed=5)
    before = aligned.copy()
    found = estimate_rin(aligned, sent, LEVELS, BETA, BAUD, shot_noise=False, receiver="pin")
    assert found.rin_db_hz == pytest.approx(-140, abs=0.15)
    assert found.interval_db_hz[0] < -142
    assert "may have folded in" in found.warnings[-1]
    assert np.array_equal(aligned, before)


def test_unused_outer_levels_do_not_matter():
    link = ModulatedLink(order=6, probs=(0, 0.25, 0.25, 0.25, 0.25, 0))
    assert link.estimate(SYMBOLS, seed=6).rin_db_hz == pytest.approx(-140, abs=0.3)


def test_data_that_determines_nothing_gives_no_number():
    aligned, sent = equivalent_channel(50_000, seed=7)
    unrelated = np.random.default_rng(0).permutation(sent)
    for samples, symbols, cause in [
        (aligned, 3 - sent, "upside down"),
        (aligned[:, :5000], sent[:5000], "symbols or more"),
        (aligned, np.zeros_like(sent), "two levels"),
        (np.zeros_like(aligned), sent, "two levels"),
        (aligned, unrelated, "do not explain"),
    ]:
        found = estimate_rin(samples, symbols, LEVELS, BETA, BAUD)
        assert found.rin_db_hz is None
        assert found.interval_db_hz is None
        assert cause in found.warnings[0]


def test_impossible_arguments_are_refused():
    aligned, sent = equivalent_channel(20_000, seed=8)
    with pytest.raises(InputError, match="do not match"):
        estimate_rin(aligned, sent[1:], LEVELS, BETA, BAUD)
    with pytest.raises(InputError, match="photocurrent"):
        estimate_rin(aligned, sent, LEVELS, BETA, BAUD, photocurrent_a=0)
