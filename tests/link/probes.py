"""Signals to put through the link, and textbook ways to read what comes out."""

import numpy as np
import pytest
from scipy import signal

from dsp.transmitter.modulator import Modulator
from dsp.transmitter.waveform import make_waveform
from sim_backend.link.link import Link
from sim_backend.link.settings import LinkSettings

RATE_HZ, POINTS, WIDE_V = 256e9, 2**18, 100.0
TONE_PERIOD = 4096
V_PI, GAIN_OHM = 0.6, 400
PEAK_A = 2e-3 * 10**-0.07 * 0.5
"""2 mW, less 0.7 dB of fibre, at 0.5 A/W."""
SLOPE = GAIN_OHM * PEAK_A * np.pi / V_PI / 2
"""Volts at the scope for each volt of a small drive."""
QUIET = {"rin_db": -300, "thermal_a_rthz": 0, "clock_offset_ppm": 0}
CW_A = PEAK_A / 2


def near(expected, rel):
    return pytest.approx(expected, rel=rel, abs=0)


def lit_link(seed=1, **keys):
    link = Link(LinkSettings(**keys), seed)
    link.laser_w = 2e-3
    return link


def capture(drive=None, rate_hz=RATE_HZ, range_v=WIDE_V, **keys):
    """A trace from a link that has no impairment but `keys`."""
    link = lit_link(**QUIET | keys)
    link.set_drive(drive, RATE_HZ)
    return link.acquire(rate_hz, POINTS, range_v).astype(float)


def tone(frequency_hz, amplitude_v=2e-3):
    cycles = frequency_hz / RATE_HZ * TONE_PERIOD
    assert cycles.is_integer()
    return amplitude_v * np.sin(2 * np.pi * frequency_hz / RATE_HZ * np.arange(TONE_PERIOD))


def fit_tone(trace, frequency_hz, rate_hz=RATE_HZ):
    """The tone's amplitude, and what is left without it."""
    phase = 2 * np.pi * frequency_hz / rate_hz * np.arange(len(trace))
    basis = np.column_stack([np.cos(phase), np.sin(phase)])
    weights = np.linalg.solve(basis.T @ basis, basis.T @ trace)
    return np.hypot(*weights), trace - basis @ weights


def current_density(trace, frequencies_hz, rate_hz=RATE_HZ):
    """One-sided, in A^2/Hz."""
    grid, density = signal.welch(trace / GAIN_OHM, rate_hz, nperseg=256, detrend=False)
    return np.interp(frequencies_hz, grid, density)


def band_density(trace, edges_hz, rate_hz=RATE_HZ):
    """The mean of that density between each two neighbouring edges."""
    grid, density = signal.periodogram(trace / GAIN_OHM, rate_hz, window=("tukey", 0.1))
    return np.array([part.mean() for part in np.split(density, grid.searchsorted(edges_hz))[1:-1]])


def band_means(formula, edges_hz):
    """The same for a formula."""
    return formula(np.linspace(edges_hz[:-1], edges_hz[1:], 1001)[1:-1]).mean(axis=0)


def bessel_gain(frequencies_hz, bandwidth_hz):
    design = signal.bessel(4, bandwidth_hz, analog=True, norm="mag")
    return np.abs(signal.freqs(*design, np.atleast_1d(frequencies_hz))[1])


def send(link, pattern, plan, constellation, oma_dbm=0):
    waveform = make_waveform(pattern, plan, constellation, 5, Modulator())
    link.set_drive(waveform.samples * waveform.amplitude_vpp / 2, plan.sample_rate_hz)
    link.laser_w = 1e-3 * 10 ** (oma_dbm / 10) / waveform.oma_fraction


def matched_samples(trace, values, periods):
    """Root-raised-cosine filtering and sampling of a trace of whole periods of `values`."""
    count = periods * len(values)
    spectrum = np.fft.rfft(trace.astype(float), norm="forward")[:count]
    bins = np.arange(len(spectrum))
    spectrum *= np.cos(np.pi / 2 * np.clip((bins / count - 0.325) / 0.35, 0, 1))

    cross = spectrum[::periods] * np.fft.fft(values).conj()[: len(spectrum[::periods])]
    turns = np.argmax(np.fft.irfft(cross, 8 * len(values))) / (8 * len(values))
    omega = 2 * np.pi * np.arange(len(cross))
    for _ in range(4):  # Newton's method on the correlation's peak
        turned = cross * np.exp(1j * omega * turns)
        turns -= (omega @ turned.imag) / (omega**2 @ turned.real)
    spectrum *= np.exp(2j * np.pi * bins * turns / periods)
    return 2 * np.fft.ifft(spectrum, count, norm="forward").real
