"""PAM-4 waveforms and a plain TDECQ, which share no code with the measurement."""

import functools
import math

import numpy as np
from scipy import optimize, signal, special

import hil
from dsp.transmitter.standard import standard_pattern

BAUD = 53.125e9
EVEN = (0, 1 / 3, 2 / 3, 1)


@functools.cache
def pattern(name="SSPRQ"):
    return standard_pattern(name)


def bessel(corner):
    """Frequencies are in units of the baud rate."""
    b, a = signal.bessel(4, corner, analog=True, norm="mag")
    return lambda f: signal.freqs(b, a, f)[1]


def gaussian(corner):
    return lambda f: np.exp(-math.log(2) / 2 * (f / corner) ** 2)


def echo(size, delay_ui):
    return lambda f: 1 + size * np.exp(-2j * np.pi * f * delay_ui)


def high_pass(corner):
    return lambda f: 1j * f / (1j * f + corner)


def resonance(corner):
    return lambda f: 1 / (1 - (f / corner) ** 2 + 1.4j * f / corner)


def brick_wall(corner):
    return lambda f: 1.0 * (f < corner)


H = bessel(0.5)

CHECK_VALUES = {
    "ideal": ((), EVEN, 0, 0.323, 0.23),
    "bessel 0.75": ((bessel(0.75),), EVEN, 0, 0.722, 0.55),
    "bessel 0.5": ((bessel(0.5),), EVEN, 0, 1.277, 1.02),
    "bessel 0.35": ((bessel(0.35),), EVEN, 0, 2.498, 1.98),
    "gaussian 0.5": ((gaussian(0.5),), EVEN, 0, 1.261, 1.02),
    "gaussian 0.35": ((gaussian(0.35),), EVEN, 0, 2.299, 1.89),
    "levels high": ((), (0, 0.35, 0.70, 1), 0, 0.489, 0.19),
    "levels low": ((), (0, 0.30, 0.62, 1), 0, 0.660, 0.27),
    "thresholds moved": ((), (0, 0.30, 0.62, 1), 0.01, 0.561, 0.25),
    "echo": ((echo(0.1, 10),), EVEN, 0, 1.281, 0.17),
}
"""Filters besides H, levels, the threshold adjustment, and TDECQ and C_eq in dB."""


def period(symbols, per_ui, filters=(), levels=EVEN, delay_ui=0.0, aliased=False):
    """One period of rectangular symbols, from its Fourier series; `per_ui` need not be whole.

    What lies above the Nyquist frequency is dropped or, if `aliased`, folded.
    """
    count = round(len(symbols) * per_ui)
    lines = np.arange(max(4 * len(symbols) * aliased, (count + 1) // 2))
    f = lines / len(symbols)
    series = np.fft.fft(np.asarray(levels)[symbols])[lines % len(symbols)] / len(symbols)
    series = series * np.sinc(f) * np.exp(-2j * np.pi * f * delay_ui)
    for each in filters:
        series = series * each(f)
    series[1:] *= 2
    folded = np.pad(series, (0, -len(series) % count)).reshape(-1, count).sum(axis=0)
    return np.fft.ifft(folded).real * count


def filtered(samples, per_ui, response=H):
    f = np.fft.rfftfreq(len(samples), 1 / per_ui)
    return np.fft.irfft(np.fft.rfft(samples) * response(f), len(samples))


def noise(count, per_ui, rms, seed=0):
    """White, and of this rms once it has passed H."""
    gain = np.mean(np.abs(H(np.linspace(0, per_ui / 2, 4001))) ** 2) ** 0.5
    return np.random.default_rng(seed).normal(0, rms / gain, count)


def plain_sigma_g(fine, symbols, taps, main, offset_ui, per_ui=50, target=4.8e-4):
    """Steps 2 to 6 for given taps and windows, in units of OMA. `fine` has passed H.

    Symbol k is centred within half a UI of sample `k * per_ui`.
    """
    mean, time = fine.mean(), np.arange(len(fine))
    at = np.flatnonzero(np.diff(fine > mean))
    crossings = at + (mean - fine[at]) / (fine[at + 1] - fine[at])
    centre = np.angle(-np.exp(2j * np.pi * crossings / per_ui).mean()) / (2 * np.pi)

    def read(ui):
        return np.interp((ui + centre) * per_ui, time, fine, period=len(fine))

    outer, text = [], np.r_[symbols, symbols[:20]]
    for level, least in ((0, 6), (3, 7)):
        edges = np.flatnonzero(np.diff(text == level, prepend=False, append=False)).reshape(-1, 2)
        middles = [(a + b - 1) / 2 for a, b in edges if b - a >= least and 0 < a <= len(symbols)]
        outer.append(read(np.add.outer(middles, np.linspace(-0.99, 0.99, 100))).mean())
    oma = outer[1] - outer[0]
    windows = []
    for side in (-0.05, 0.05):
        instants = offset_ui + side + np.linspace(-0.0175, 0.0175, 8)
        x = read(np.add.outer(instants, np.arange(len(symbols))))
        y = sum(tap * np.roll(x, k - main, axis=1) for k, tap in enumerate(taps))
        windows.append(np.abs((y.ravel() - mean) / oma - np.array([[-1 / 3], [0], [1 / 3]])))
    rho = np.r_[1, 0.0206, 0.0013, np.zeros(len(taps))]
    gain = math.sqrt(taps @ rho[np.abs(np.subtract.outer(*[np.arange(len(taps))] * 2))] @ taps)

    def excess(sigma):
        ser = max(special.ndtr(-d / (gain * sigma)).sum(0).mean() for d in windows)
        return special.ndtri(ser / 1.5 + 1e-300) ** -1 - special.ndtri(target / 1.5) ** -1

    return optimize.brentq(excess, 1e-4, 0.1, xtol=1e-6)


def free_running(symbols, filters=(), levels=EVEN, aliased=False):
    """A little over a period at 2.4 samples a symbol, by a scope whose clock is 50 ppm fast."""
    one = period(symbols, 2.4 * (1 + 50e-6), filters, levels, delay_ui=0.3, aliased=aliased)
    return np.tile(one, 2)[len(one) // 7 :][: round(1.05 * len(one))]


def with_rin(clean, per_ui, er_db, rin_db_hz, seed=0):
    """`clean` goes from 0 to 1, and the dark level is 0."""
    power = clean + 1 / (10 ** (er_db / 10) - 1)
    rms = math.sqrt(10 ** (rin_db_hz / 10) * per_ui * BAUD / 2)
    return power * np.random.default_rng(seed).normal(1, rms, len(power))


def rin_oma_db_hz(rin_db_hz, er_db):
    ratio = 10 ** (er_db / 10)
    return rin_db_hz + 20 * math.log10((ratio + 1) / (ratio - 1))


def with_noise_db(noiseless_db, rms):
    """Noise of `rms` OMA after H takes its share, in power, of what could be added."""
    return -5 * math.log10(10 ** (-noiseless_db / 5) - (6 * 3.414 * rms) ** 2)


def measure(samples, per_ui, reference="SSPRQ", **options):
    capture = hil.Capture(samples, per_ui * BAUD)
    return hil.tdecq(capture, **{"baud": BAUD, "reference": reference} | options)
