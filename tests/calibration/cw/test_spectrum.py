import tracemalloc

import numpy as np
import pytest
from scipy import signal

from calibration.cw.spectrum import is_compressed, measure_spectrum, segment_length, vertical_fault
from calibration.cw.spurs import find_spurs
from dsp.errors import InputError


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def test_sliced_spectrum_is_scipys_welch_of_the_whole():
    codes = (900 * noise(300_001) + 50).astype(np.int16)
    spectrum = measure_spectrum(codes, 80e9, 1024, scale=2e-5, offset=0.3)
    frequency, density = signal.welch(codes * 2e-5, 80e9, nperseg=1024)
    np.testing.assert_allclose(spectrum.frequency_hz, frequency)
    np.testing.assert_allclose(spectrum.density[1:-1], density[1:-1], rtol=1e-9)
    assert spectrum.mean_v == pytest.approx(codes.mean() * 2e-5 + 0.3, abs=1e-6)


def test_white_samples_have_variance_density_times_half_the_rate():
    spectrum = measure_spectrum(0.01 * noise(2**19), 100e9, 4096)
    assert spectrum.density[3:].mean() * 50e9 == pytest.approx(1e-4, rel=0.008)


def test_stated_scatter_of_a_band_is_the_real_one():
    spectra = [measure_spectrum(noise(2**14, seed), 1.0, 256) for seed in range(400)]
    bands = np.array([each.density[4:124].reshape(3, 40).mean(axis=1) for each in spectra])
    stated = spectra[0].relative_variance(np.array(40.0))
    assert bands.var() / bands.mean() ** 2 == pytest.approx(stated, rel=0.12)


def test_memory_does_not_grow_with_the_capture():
    codes = np.tile((30 * noise(2**20)).astype(np.int8), 12)
    tracemalloc.start()
    measure_spectrum(codes, 1.0, 4096)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * len(codes)


def test_short_and_non_finite_captures_are_refused():
    with pytest.raises(InputError, match="too short"):
        segment_length(5000)
    with pytest.raises(InputError, match="NaN"):
        measure_spectrum(np.append(noise(9000), [np.nan] * 900), 1.0, 256)


@pytest.mark.parametrize("sigma", [0.7, 1.0, 3.0, 25.0])
def test_quantised_noise_is_not_mistaken_for_clipped(sigma):
    assert vertical_fault(np.round(sigma * noise(2**21 + 5)).astype(np.int16)) is None


@pytest.mark.parametrize("rails", [(-3, 3), (-9, 2.5), (-1, 9)])
@pytest.mark.parametrize("step", [0, 0.04])
def test_clipping_is_found_on_either_rail(rails, step):
    samples = np.clip(noise(200_000), *rails)
    assert "clipped" in vertical_fault(np.round(samples / step) if step else samples)


def test_compression_is_told_from_tones_and_from_narrow_noise():
    def compressed(samples):
        return is_compressed(measure_spectrum(samples, 1.0, 2048))

    white, time = noise(2**18), np.arange(2**18)
    assert compressed(np.clip(white, -2.6, 2.6) + 0.2 * noise(2**18, 1))
    assert compressed(np.tanh(white / 5))
    assert not compressed(np.round(white))
    assert not compressed(signal.lfilter(*signal.butter(4, 0.03), white))
    for amplitude in (0.5, 1.5, 5, 50):
        assert not compressed(white + amplitude * np.sin(0.3 * time))
        assert not compressed(white + amplitude * np.cos(np.pi * time))


def test_noise_lost_in_the_lowest_bit_is_named():
    assert "smaller scope range" in vertical_fault(np.round(0.3 * noise(100_000)))


def test_spurs_are_found_and_traced_to_their_source():
    time = np.arange(2**18)
    scope = 0.1 * np.cos(np.pi * time) + 0.1 * np.cos(np.pi * time / 2)
    dark = measure_spectrum(noise(2**18) + scope, 1.0, 4096)
    lit = measure_spectrum(noise(2**18, 1) + scope + 5 * np.sin(2 * np.pi * 0.1 * time), 1.0, 4096)
    found = find_spurs([dark, lit], [0, 1e-3])
    assert [(round(s.frequency_hz, 3), s.in_dark) for s in found.listed] == [
        (0.1, False),
        (0.25, True),
        (0.5, True),
    ]
    assert found.spectra[1].density[3:].mean() == pytest.approx(2, rel=0.01)
    assert found.touched.sum() < 50 and not found.peaks.any()


@pytest.mark.parametrize("samples", [2**14, 2**17])
def test_plain_noise_has_no_spurs(samples):
    length = segment_length(samples)
    spectra = [measure_spectrum(noise(samples, seed), 1.0, length) for seed in range(30)]
    assert find_spurs(spectra, range(30)).listed == ()
