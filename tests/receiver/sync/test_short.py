"""Short captures lock wherever a plain least-squares FFE decodes them."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from dsp import LockError, receive

BAUD, PERIOD, FINE = 100e9, 8192, 8


def dispersed(ps_nm, symbols, seed, order=4, noise=0.01):
    """Exactly two samples a symbol of rectangular pulses, detected after a fibre at 1550 nm."""
    rng = np.random.default_rng(seed)
    pattern = rng.integers(order, size=PERIOD)
    field = np.sqrt(np.repeat(pattern / (order - 1) + 0.003, FINE))
    hz = fft.fftfreq(len(field), 1 / (FINE * BAUD))
    phase = np.pi * 1550e-9**2 / 299_792_458 * ps_nm * 1e-3 * hz**2
    power = np.abs(fft.ifft(fft.fft(field) * np.exp(1j * phase - (hz / 250e9) ** 2))) ** 2
    start = rng.integers(PERIOD * FINE)
    samples = np.take(power, start + np.arange(2 * symbols) * (FINE // 2), mode="wrap")
    sent = np.take(pattern, start // FINE + np.arange(symbols), mode="wrap")
    return samples + rng.normal(0, noise, len(samples)), pattern, sent


def plain_ffe_ser(samples, sent):
    """41 taps that know the timing, trained on the first 30 %."""
    inputs, sent = sliding_window_view(samples - samples.mean(), 41)[::2], sent[10:-10]
    inputs, trained = np.column_stack([inputs, np.ones(len(inputs))]), int(0.3 * len(sent))
    soft = inputs @ np.linalg.lstsq(inputs[:trained], sent[:trained])[0]
    return np.mean(np.clip(np.rint(soft), 0, sent.max())[trained:] != sent[trained:])


@pytest.mark.parametrize("symbols", [2048, 3000, 8192])
@pytest.mark.parametrize(("ps_nm", "order"), [(0, 8), (12, 4), (25, 4), (50, 4), (75, 4), (90, 2)])
def test_they_lock_and_lose_little(ps_nm, order, symbols):
    samples, pattern, sent = dispersed(ps_nm, symbols, ps_nm + symbols, order)
    reception = receive(samples, 2 * BAUD, baud=BAUD, reference=pattern)
    assert reception.symbols + reception.fit_symbols > symbols - 270
    assert reception.symbols > 0.55 * symbols
    assert reception.symbol_account.out_of_lock == 0
    assert reception.ser_measured < 1.2 * plain_ffe_ser(samples, sent) + 0.02


@pytest.mark.parametrize("seed", range(12))
def test_a_wrong_pattern_does_not_lock(seed):
    samples = dispersed(50 * (seed % 2), 2048 << seed % 3, seed)[0]
    wrong = np.random.default_rng(100 + seed).integers(4, size=128 << seed // 2)
    with pytest.raises(LockError):
        receive(samples, 2 * BAUD, baud=BAUD, reference=wrong)
