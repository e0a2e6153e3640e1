"""Dispersion, multipath interference and amplifier noise, against their closed forms."""

import tracemalloc

import numpy as np
import pytest
from scipy import constants

from dsp.theory.constellation import Constellation
from dsp.transmitter.pattern import draw_pattern
from dsp.transmitter.plan import Plan
from tests.link.probes import (
    CW_A,
    GAIN_OHM,
    QUIET,
    RATE_HZ,
    SLOPE,
    WIDE_V,
    band_density,
    band_means,
    capture,
    fit_tone,
    lit_link,
    near,
    send,
    tone,
)

EDGES_HZ = np.linspace(2e9, 98e9, 9)
EVERYTHING = {
    "dispersion_ps_nm": 20,
    "chirp": 0.5,
    "linewidth_hz": 5e6,
    "mpi_db": 30,
    "osnr_db": 35,
    "apd_gain": 4,
    "apd_excess_noise": 3,
    "thermal_corner_hz": 60e9,
    "compression": 0.05,
    "compression_v": 2,
    "scope_bandwidth_hz": 70e9,
    "scope_cutoff_hz": 150e9,
    "scope_anti_alias": False,
}


def dispersion_rad(hz, ps_nm, wavelength_m=1550e-9):
    return np.pi * ps_nm * 1e-3 * wavelength_m**2 * hz**2 / constants.c


def short_capture(drive, **keys):
    link = lit_link(**QUIET | keys)
    link.set_drive(drive, RATE_HZ)
    return link.acquire(RATE_HZ, 2**13, WIDE_V).astype(float)


@pytest.mark.parametrize(("ps_nm", "chirp"), [(50, 0), (50, 0.7), (-50, 0.7), (1700, -2)])
def test_dispersion_and_chirp_fade_a_tone(ps_nm, chirp):
    hz = np.array([5e9, 20e9, 35e9, 60e9, 90e9])
    traces = [short_capture(tone(each), dispersion_ps_nm=ps_nm, chirp=chirp) for each in hz]
    gains = [fit_tone(*each)[0] / (2e-3 * SLOPE) for each in zip(traces, hz, strict=True)]
    theta = dispersion_rad(hz, ps_nm)
    assert gains == pytest.approx(np.abs(np.cos(theta) - chirp * np.sin(theta)), abs=0.003)


@pytest.mark.parametrize("chirp", [0, 1, -1])
def test_chirp_moves_the_first_notch(chirp):
    ps_nm = (np.pi / 2 - np.arctan(chirp)) / dispersion_rad(40e9, 1, 1310e-9)
    trace = short_capture(tone(40e9), dispersion_ps_nm=ps_nm, chirp=chirp, wavelength_nm=1310)
    assert fit_tone(trace, 40e9)[0] < 1e-3 * 2e-3 * SLOPE


def test_a_large_signal_disperses_as_its_field_does():
    """Against one FFT of the whole period, over several of the simulator's chunks."""
    transmission = (1 + np.sin(np.pi * tone(8e9, 0.2) / 0.6)) / 2
    theta = dispersion_rad(np.fft.fftfreq(len(transmission), 1 / RATE_HZ), 300)
    field = np.fft.ifft(np.fft.fft(transmission ** ((1 + 0.8j) / 2)) * np.exp(1j * theta))
    rest = capture(tone(8e9, 0.2), dispersion_ps_nm=300, chirp=0.8)
    for hz in 8e9 * np.arange(1, 13):
        amplitude, rest = fit_tone(rest, hz)
        expected = fit_tone(GAIN_OHM * 2 * CW_A * np.abs(field) ** 2, hz)[0]
        assert amplitude == pytest.approx(expected, abs=1e-4)
    assert np.abs(rest).max() < 1e-3


def test_dispersion_fades_rin_and_turns_phase_noise_into_more():
    def rin(hz):
        theta = dispersion_rad(hz, 20)
        return 1e-14 * np.cos(theta) ** 2 + 4 * 1e8 / (np.pi * hz**2) * np.sin(theta) ** 2

    trace = capture(dispersion_ps_nm=20, rin_db=-140, linewidth_hz=1e8)
    assert band_density(trace, EDGES_HZ) / CW_A**2 == near(band_means(rin, EDGES_HZ), 0.04)


def test_a_late_copy_beats_with_a_lorentzian_of_twice_the_linewidth():
    def rin(hz):
        return 4 * 1e-3 / np.pi * 5e8 / (hz**2 + 5e8**2)

    trace = capture(mpi_db=30, linewidth_hz=5e8)
    edges_hz = np.array([0, 0.5e9, 1e9, 2e9, 5e9, 10e9, 30e9])
    assert band_density(trace, edges_hz) / CW_A**2 == near(band_means(rin, edges_hz), 0.15)
    assert trace.var() == near(2e-3 * (GAIN_OHM * CW_A) ** 2, 0.04)


def test_a_copy_within_the_coherence_time_beats_less():
    link = lit_link(**QUIET, mpi_db=20, linewidth_hz=1e8, mpi_delay_s=0.5e-9)
    traces = np.array([link.acquire(RATE_HZ, 2**14, WIDE_V) for _ in range(60)]) / (GAIN_OHM * CW_A)
    assert traces.var() == near(2e-2 * -np.expm1(-2 * np.pi * 1e8 * 0.5e-9), 0.2)
    assert np.abs(traces.mean(axis=1)).max() < 0.04


@pytest.mark.parametrize("delay_s", [25e-12, 20e-9 + 25e-12])
def test_the_copy_carries_the_signal_at_its_delay(delay_s):
    """Half a turn late, the beat leaves a tone alone, and the copy's own power takes from it."""
    trace = short_capture(tone(20e9), mpi_db=10, mpi_delay_s=delay_s)
    assert fit_tone(trace, 20e9)[0] == near(2e-3 * SLOPE * 0.9, 0.002)
    assert abs(trace.mean()) < 1e-4


@pytest.mark.parametrize(("osnr_db", "filter_hz"), [(38, 200e9), (8, 120e9), (8, 600e9)])
def test_amplifier_noise_beats_with_the_signal_and_with_itself(osnr_db, filter_hz):
    each_polarisation = CW_A * 10 ** (-osnr_db / 10) / 12.5e9 / 2

    def density(hz):
        with_signal = 4 * CW_A * each_polarisation * (hz < filter_hz / 2)
        return with_signal + 4 * each_polarisation**2 * (filter_hz - hz)

    trace = capture(osnr_db=osnr_db, optical_filter_hz=filter_hz)
    assert band_density(trace, EDGES_HZ) == near(band_means(density, EDGES_HZ), 0.04)
    assert abs(trace.mean()) < 0.02 * trace.std()


def test_the_beat_with_the_signal_is_linear_in_its_power():
    stretches = capture(np.repeat([-0.1, 0.1], 2**14), osnr_db=38).reshape(-1, 1024)
    high, variances = stretches.mean(axis=1) > 0, stretches.var(axis=1)
    assert np.median(variances[high]) == near(3 * np.median(variances[~high]), 0.04)


def test_the_meter_and_shot_noise_count_all_the_light():
    keys = {"osnr_db": 20, "mpi_db": 10, "mpi_delay_s": 0.2e-9, "linewidth_hz": 1e9}
    assert lit_link(**keys).mean_power_w() == near(2 * CW_A * (1 + 0.16 + 0.1), 1e-6)
    trace = capture(osnr_db=10, optical_filter_hz=12.5e9, shot_noise=True)
    assert band_density(trace, [20e9, 100e9]) == near([2 * constants.e * 1.1 * CW_A], 0.02)


def test_independent_noises_add():
    parts = [
        {"osnr_db": 40},
        {"rin_db": -138},
        {"mpi_db": 36, "linewidth_hz": 1e9},
        {"thermal_a_rthz": 40e-12, "thermal_corner_hz": 50e9},
    ]
    alone = sum(band_density(capture(**keys), EDGES_HZ) for keys in parts)
    together = capture(**{key: value for keys in parts for key, value in keys.items()})
    assert band_density(together, EDGES_HZ) == near(alone, 0.05)


def test_a_link_that_needs_the_field_has_no_symbol_sampler():
    def trace(**keys):
        link, pam4 = lit_link(**keys), Constellation.pam(4)
        send(link, draw_pattern(pam4, 4096, seed=1), Plan(136e9, 255e9, 4096, 7680), pam4)
        return link.acquire(RATE_HZ, 4096, WIDE_V)

    assert np.array_equal(trace(osnr_db=40), trace(osnr_db=40, symbol_sampler=False))
    assert not np.array_equal(trace(), trace(symbol_sampler=False))
    assert np.array_equal(trace(), trace(chirp=1, linewidth_hz=1e6))


@pytest.mark.parametrize("profile", ["paper", "realistic"])
def test_with_the_laser_off_the_field_adds_nothing(profile):
    link = lit_link(profile=profile, scope_enob=0, scope_noise_v=0, osnr_db=20, mpi_db=10)
    link.laser_w = 0.0
    assert link.mean_power_w() == 0
    assert band_density(link.acquire(RATE_HZ, 2**18, 1.0), [1e9, 20e9]) == near([18e-12**2], 0.04)


@pytest.mark.parametrize(("rate_hz", "points"), [(256e9, 2**17), (8e9, 2**12)])
def test_memory_does_not_grow_with_the_capture(rate_hz, points):
    link = lit_link(profile="realistic", **EVERYTHING)
    link.set_drive(tone(4e9, 0.1), RATE_HZ)

    def working_bytes(count):
        tracemalloc.start()
        trace = link.acquire(rate_hz, count, 4.0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert np.isfinite(trace).all()
        return peak - trace.nbytes

    link.acquire(rate_hz, 8, 4.0)
    assert working_bytes(4 * points) < 1.2 * working_bytes(points)
