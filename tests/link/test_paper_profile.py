import numpy as np
import pytest

from dsp.theory.constellation import Constellation
from dsp.transmitter.modulator import Modulator
from dsp.transmitter.pattern import draw_pattern
from dsp.transmitter.plan import AwgMemory, Plan, plan_fixed_length
from dsp.transmitter.standard import standard_pattern
from dsp.transmitter.waveform import make_waveform
from sim_backend.link.symbol_clock import find_symbol_clock
from tests.link.probes import (
    GAIN_OHM,
    QUIET,
    RATE_HZ,
    WIDE_V,
    lit_link,
    matched_samples,
    send,
    tone,
)

SYMBOLS, PERIODS = 2**14, 24
PAM4 = Constellation.pam(4)
PLAN = Plan(136e9, 255e9, SYMBOLS, 30720)


def slicer_input(constellation, baud, oma_dbm, **keys):
    """Samples on the levels' scale, by the paper's gain G, and the levels that were sent."""
    plan = Plan(baud, baud * 15 / 8, SYMBOLS, SYMBOLS * 15 // 8)
    pattern = draw_pattern(constellation, SYMBOLS, seed=2)
    link = lit_link(**{"clock_offset_ppm": 0} | keys)
    send(link, pattern, plan, constellation, oma_dbm)
    trace = link.acquire(baud * 7 / 4, PERIODS * SYMBOLS * 7 // 4, WIDE_V)
    values = constellation.levels[pattern]
    gain = np.ptp(constellation.levels) / (0.5 * 1e-3 * 10 ** ((oma_dbm - 0.7) / 10))
    samples = matched_samples(trace, values, PERIODS) / GAIN_OHM * gain + values.mean()
    return samples[50:-50], np.tile(values, PERIODS)[50:-50], gain


@pytest.mark.parametrize(
    ("constellation", "bandwidth_hz", "oma_dbm", "rin_db"),
    [
        (PAM4, 68e9, 0, -140),
        (PAM4, 68e9, 8, -135),
        (Constellation.pam(6, [0.3, 0.25, 0.15, 0.1, 0.1, 0.1]), 52e9, -6, -140),
        (Constellation([-7, -5.6, -4, -2.2, -0.2, 2, 4.4, 7]), 45e9, 0, -140),
    ],
)
def test_the_slicer_sees_the_equivalent_channel(constellation, bandwidth_hz, oma_dbm, rin_db):
    samples, sent, gain = slicer_input(constellation, 2 * bandwidth_hz, oma_dbm, rin_db=rin_db)
    beta = constellation.levels[-1] * (10**0.5 + 1) / (10**0.5 - 1)
    density = (gain * 18e-12) ** 2 + (sent + beta) ** 2 * 10 ** (rin_db / 10)
    z = (samples - sent) / np.sqrt(density * bandwidth_hz)
    for level in constellation.levels:
        assert z[sent == level].mean() == pytest.approx(0, abs=0.02)
        assert z[sent == level].std() == pytest.approx(1, abs=0.012)
    assert np.mean(np.abs(z) > 3) == pytest.approx(2.6998e-3, rel=0.1)
    for lag in (1, 2, 3, SYMBOLS):
        assert np.mean(z[lag:] * z[:-lag]) == pytest.approx(0, abs=0.006)
    assert np.corrcoef(z[1:] ** 2, sent[:-1])[0, 1] == pytest.approx(0, abs=0.006)


def test_without_noise_there_is_no_intersymbol_interference():
    samples, sent, _ = slicer_input(PAM4, 136e9, 0, **QUIET)
    assert np.abs(samples - sent).max() < 0.015
    assert np.std(samples - sent) < 0.004


def test_the_meter_reads_the_mean_power_behind_fibre_and_attenuator():
    link = lit_link(fibre_loss_db=3)
    send(link, draw_pattern(PAM4, SYMBOLS, seed=1), PLAN, PAM4, oma_dbm=0)
    link.attenuator_transmission = 0.1
    mean_over_oma = (10**0.5 + 1) / (10**0.5 - 1) / 2
    assert link.mean_power_w() == pytest.approx(1e-4 * 10**-0.3 * mean_over_oma, rel=1e-5)


@pytest.mark.parametrize("profile", ["paper", "realistic"])
def test_a_seed_fixes_the_samples_and_each_capture_has_its_own_delay(profile):
    def two_captures(seed):
        link = lit_link(seed, profile=profile)
        send(link, draw_pattern(PAM4, SYMBOLS, seed=1), PLAN, PAM4)
        return np.array([link.acquire(RATE_HZ, 40_001, 1.0) for _ in range(2)])

    first = two_captures(5)
    assert np.array_equal(first, two_captures(5))
    assert np.abs(np.corrcoef([*first, *two_captures(6)]) - np.eye(4)).max() < 0.05


def test_with_the_laser_off_only_thermal_noise_is_left():
    link = lit_link()
    send(link, draw_pattern(PAM4, SYMBOLS, seed=1), PLAN, PAM4)
    link.laser_w = 0.0
    trace = link.acquire(RATE_HZ, 2**18, WIDE_V)
    assert trace.std() == pytest.approx(GAIN_OHM * 18e-12 * np.sqrt(RATE_HZ / 2), rel=0.005)
    assert link.mean_power_w() == 0


@pytest.mark.parametrize("samples", [9216, 15360, 65536])
@pytest.mark.parametrize("probs", [[0.5, 0.5], [0.7, 0.2, 0.07, 0.03], [0.05, 0.2, 0.5, 0.2, 0.05]])
def test_the_symbol_clock_is_found_in_the_waveform_alone(probs, samples):
    constellation = Constellation.pam(len(probs), probs)
    plan = Plan(1e9, 1e9 * samples / 8192, 8192, samples)
    pattern = draw_pattern(constellation, 8192, seed=3)
    drive = make_waveform(pattern, plan, constellation, 3, Modulator()).samples
    clock = find_symbol_clock(np.roll(drive, 1))
    assert clock.symbols == 8192
    assert (clock.delay_ui - 8192 / samples + 0.5) % 1 == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("name", ["PRBS9", "PRBS15", "PRBS13Q", "SSPRQ"])
def test_the_clock_of_a_named_pattern_is_found(name):
    pattern = standard_pattern(name)
    plan = plan_fixed_length(136e9, AwgMemory([(240e9, 256e9)], 256, 1280, 2**22), len(pattern))
    constellation = Constellation.pam(int(pattern.max()) + 1)
    drive = make_waveform(pattern, plan, constellation, 5, Modulator()).samples
    clock = find_symbol_clock(np.sin(0.8 * drive))
    assert (clock.symbols, clock.delay_ui) == (plan.symbols, 0)


def test_other_waveforms_show_no_symbol_clock():
    noise = np.random.default_rng(0).standard_normal(4096)
    ramp = np.linspace(-1, 1, 4096)
    for drive in (tone(4e9), np.sign(tone(1e9)), ramp, noise, np.ones(4096), noise[:3]):
        assert find_symbol_clock(drive.astype(np.float32)) is None
