"""The plots of one capture, against the noise that was put into it."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

from hil.capture import Capture
from hil.present.plot import Area, Line
from hil.present.plots.densities import noise_spectrum, sample_spectrum
from hil.present.plots.eye import eye_plots
from hil.present.plots.levels import histogram_plot, variance_plot
from hil.present.plots.spectra import rin_plot, spectrum_plot
from hil.present.sheet import capture_plots
from tests.present.links import BAUD, NOISE, PAM4, VOLTS_A_LEVEL, labelled, received

SIGMAS = NOISE.channel(PAM4).sigmas


def test_prepared_data_needs_neither_qt_nor_matplotlib():
    code = "import sys, hil.present.sources; print(*{m.split('.')[0] for m in sys.modules})"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "hil" in loaded.split()
    assert not {"PySide6", "pyqtgraph", "matplotlib"} & set(loaded.split())


def test_the_eye_is_open_at_whole_symbols_and_closed_between():
    plot = eye_plots(received()[1])[1]
    shades = plot.layers[0].shades

    def shade(time_ui, amplitude):
        row = (amplitude - plot.y.low) / (plot.y.high - plot.y.low) * shades.shape[0]
        return shades[int(row), min(int((time_ui + 1) / 2 * shades.shape[1]), shades.shape[1] - 1)]

    for time_ui in (-1, 0, 1):
        assert min(shade(time_ui, level) for level in PAM4.levels) > 0.5
        assert max(shade(time_ui, between) for between in (-2, 0, 2)) < 0.1
    assert shade(0.5, 0) > 0.3
    assert shade(0, -3) > shade(0, 3)  # RIN blurs the top level most


def test_histograms_are_densities_weighted_by_probability():
    result = received()[1]
    plot = histogram_plot(result)
    areas = [layer for layer in plot.layers if isinstance(layer, Area)]
    fits = [layer for layer in plot.layers if isinstance(layer, Line)]
    for area, fit, level, sigma in zip(areas, fits, PAM4.levels, SIGMAS, strict=True):
        assert np.trapezoid(area.high, area.x) == pytest.approx(0.25, rel=0.03)
        assert np.trapezoid(area.high * area.x, area.x) * 4 == pytest.approx(level, rel=0.03)
        assert fit.y.max() == pytest.approx(stats.norm.pdf(0, 0, sigma) / 4, rel=0.05)
    for threshold, below, above in zip(plot.layers[-1].values, fits, fits[1:], strict=False):
        crossing = [np.interp(threshold, fit.x, np.log(fit.y)) for fit in (below, above)]
        assert crossing[0] == pytest.approx(crossing[1], abs=0.01)
    assert plot.y.log


def test_the_variance_is_split_into_its_true_parts():
    plot = variance_plot(received()[1])
    rin = labelled(plot, "RIN")
    assert labelled(plot, "measured").y == pytest.approx(SIGMAS**2, rel=0.06)
    assert labelled(plot, "thermal").y == pytest.approx(NOISE.sigma_ele**2, rel=0.08)
    assert rin.y == pytest.approx(((rin.x + NOISE.beta) * NOISE.sigma_rin) ** 2, rel=0.08)


def test_what_is_not_determined_is_named_and_not_drawn():
    result = replace(received()[1], sigma_rin=None, known_beta=None, rin_db_hz=None)
    plot = variance_plot(result)
    assert "RIN" not in [key.label for key in plot.legend]
    assert plot.lack == "The RIN part is not determined."
    plot = rin_plot(replace(result, rin_db_hz_interval=None), noise_spectrum(result), None)
    assert (plot.layers, "--er-db" in plot.lack) == ([], True)


def test_the_lasers_spectrum_and_band_are_drawn():
    result = received()[1]
    plot = rin_plot(result, noise_spectrum(result), None)
    assert labelled(plot, "laser, mean").x * 1e9 == pytest.approx(result.rin_band_hz)
    drawn = labelled(plot, "laser, this capture").y.tolist()
    assert drawn == [each for each in result.rin_spectrum.rin_db_hz if each is not None]


def test_rin_that_is_only_bounded_is_drawn_as_a_bound():
    result = replace(received()[1], rin_db_hz=None, rin_db_hz_interval=(None, -150.0))
    plot = rin_plot(result, noise_spectrum(result), None)
    assert labelled(plot, "laser, at most").y.tolist() == [-150, -150]


def test_the_spectrum_is_welchs_in_the_captures_unit():
    noise = np.random.default_rng(1).normal(0, 300, 400_000)
    codes = (signal.lfilter([1], [1, -0.7], noise) + 5000).astype(np.int16)
    line = spectrum_plot(Capture(codes, 80e6, scale=1e-4)).layers[0]
    frequency_hz, density = signal.welch(codes * 1e-4, 80e6, nperseg=1024)
    assert line.x * 1e6 == pytest.approx(frequency_hz[1:-1])
    difference_db = (line.y - 10 * np.log10(density[1:-1]))[1:]
    assert (abs(difference_db.mean()) < 0.03, difference_db.std() < 0.2) == (True, True)


def test_the_spectrum_of_a_long_record_reads_little_of_it():
    class Long:
        dtype, read = np.dtype(np.int8), 0

        def __len__(self):
            return 10**10

        def __getitem__(self, span):
            self.read += span.stop - span.start
            return np.random.default_rng(span.start).integers(-9, 9, span.stop - span.start)

    record = Long()
    sample_spectrum(record, 1e9)
    assert 0 < record.read < 10**6


def test_the_noise_spectrum_has_the_density_that_was_added():
    capture, result = received()
    noise = noise_spectrum(result)
    flat = noise.frequency_hz < 0.3 * BAUD
    density = np.mean(SIGMAS**2) / (BAUD / 2)
    assert noise.density[flat].mean() == pytest.approx(density, rel=0.03)
    in_volts = labelled(spectrum_plot(capture, (result, noise)), "noise and distortion").y
    assert in_volts[flat].mean() == pytest.approx(
        10 * np.log10(density * VOLTS_A_LEVEL**2), abs=0.2
    )

    plot = rin_plot(result, noise, None)
    thermal = NOISE.sigma_ele**2 / (BAUD / 2) / np.mean((PAM4.levels + NOISE.beta) ** 2)
    expected_db = 10 * np.log10(10**-13.4 + thermal)
    assert labelled(plot, "all noise received").y[flat].mean() == pytest.approx(
        expected_db, abs=0.2
    )


@pytest.mark.parametrize("samples", [np.zeros(5000), np.full(5000, np.nan), np.arange(20.0)])
def test_a_capture_that_cannot_lock_still_has_plots_with_finite_axes(samples):
    plots = capture_plots(Capture(samples, 1e9), None, None)
    assert [plot.name for plot in plots] == ["trace", "spectrum"]
    assert all(axis.low < axis.high for plot in plots for axis in (plot.x, plot.y))


def test_every_axis_names_its_unit():
    plots = capture_plots(*received(), None)
    assert all(axis.label.endswith(")") for plot in plots for axis in (plot.x, plot.y))
