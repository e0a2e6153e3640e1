"""MI and GMI of few symbols, against the integrals."""

import numpy as np
import pytest

import dsp
from dsp.receiver.metrics.rates import information_bits
from dsp.theory.information import gmi_bits, mutual_information_bits
from tests.receiver.waveforms import Link


@pytest.mark.parametrize(
    ("order", "sigma"), [(2, 0.7), (4, 0.2), (4, 0.5), (6, 0.5), (8, 0.6), (8, 1.5), (16, 0.5)]
)
def test_the_rates_of_1500_symbols_are_unbiased(order, sigma):
    pam, labelling = dsp.Constellation.pam(order), dsp.standard_labelling(order)
    channel, rng = dsp.Channel(pam, [sigma] * order), np.random.default_rng(order)
    edges = [np.arange(order + 1), np.arange(-order - 8, order + 8, sigma / 5)]
    rates = []
    for _ in range(150):
        sent = rng.integers(order, size=1500)
        counts = np.histogram2d(sent, rng.normal(pam.levels[sent], sigma), edges)[0].astype(int)
        rates.append(information_bits(counts, labelling))
    true = mutual_information_bits(channel), gmi_bits(channel, labelling)
    assert np.mean(rates, axis=0) == pytest.approx(true, abs=0.007)


def test_short_captures_give_the_rates_of_a_long_one():
    link = Link(order=8, symbols=48_000, ele=0.55, rin=0.01)
    samples = link.capture()
    whole = link.receive(samples, equalizer="ffe").counted
    cuts = [link.receive(cut, equalizer="ffe").counted for cut in np.split(samples, 16)]
    # Taps that 1024 symbols train leave a little more noise, and that does cost some rate.
    assert -0.03 < np.mean([cut.mi_bits for cut in cuts]) - whole.mi_bits < 0.005
    assert -0.03 < np.mean([cut.gmi_bits for cut in cuts]) - whole.gmi_bits < 0.005
