"""`ffe_taps` and `dfe_taps`, against least squares written out here."""

import numpy as np
import pytest
from scipy import signal

import dsp
from dsp import InputError
from tests.receiver.equalization.test_built_in import received, through
from tests.receiver.waveforms import Link

RESPONSE = np.convolve([0.35, 1], [1, 0.7, 0.3, -0.2])


def lengths(reception):
    choice = reception.equalizer
    return choice.name, choice.ffe_taps, choice.feedback_taps


def least_squares(samples, x, ffe, dfe):
    """The unbiased sigma and taps of the best such equaliser, with the sent symbols fed back."""
    k = np.arange(200, min(len(x), len(samples)) - 200)
    fits = []
    for past in range(ffe):
        columns = [samples[k + at] for at in range(-past, ffe - past)]
        inputs = np.column_stack([*columns, *(x[k - d] for d in range(1, dfe + 1)), k * 0 + 1.0])
        taps = np.linalg.solve(inputs.T @ inputs, inputs.T @ x[k])
        out = inputs @ taps
        fits.append((np.mean((out - x[k]) ** 2), out, taps))
    _, out, taps = min(fits, key=lambda fit: fit[0])
    gain = np.polyfit(x[k], out, 1)[0]
    return np.std(out / gain - x[k]), out, taps, x[k]


@pytest.mark.parametrize(("ffe", "dfe"), [(3, 0), (4, 0), (9, 0), (2, 1), (2, 2), (6, 4)])
def test_the_noise_is_that_of_least_squares_with_those_lengths(ffe, dfe):
    sent, samples = through(RESPONSE, 0.12)
    reception = received(sent, samples, ffe_taps=ffe, dfe_taps=dfe)
    assert lengths(reception) == ("dfe" if dfe else "ffe", ffe, dfe)
    assert reception.equalizer.taps_per_symbol == 1
    sigma = min(least_squares(samples[late:], 2.0 * sent - 1, ffe, dfe)[0] for late in (0, 1))
    assert reception.sigmas_measured.mean() == pytest.approx(sigma, rel=0.02)


def test_the_errors_are_those_of_a_dfe_on_its_own_decisions():
    sent, samples = through([1, 0.8, 0.4], 0.45)
    _, out, taps, x = least_squares(samples, 2.0 * sent - 1, 4, 2)
    decided = x.copy()
    for k in range(2, len(x)):
        slipped = taps[4] * (decided[k - 1] - x[k - 1]) + taps[5] * (decided[k - 2] - x[k - 2])
        decided[k] = 1 if out[k] + slipped > 0 else -1
    reception = received(sent, samples, ffe_taps=4, dfe_taps=2)
    counted = slice(len(x) - reception.symbols, None)
    assert reception.errors == pytest.approx(np.sum(decided[counted] != x[counted]), rel=0.06)


@pytest.mark.parametrize(("ffe", "reaches"), [(16, False), (44, True)])
def test_the_linear_taps_are_half_a_symbol_apart(ffe, reaches):
    """Taps a whole symbol apart would reach an echo at 12 symbols with 16 of them."""
    link = Link(echoes={12.0: 0.15}, ele=0.1, rin=0.0)
    reception = link.receive(ffe_taps=ffe, dfe_taps=0)
    assert (lengths(reception), reception.equalizer.taps_per_symbol) == (("ffe", ffe, 0), 2)
    echo = 0.15 * np.sqrt(5)
    assert (reception.sigmas.mean() < echo / 2) if reaches else (reception.sigmas.mean() > echo)


@pytest.mark.parametrize(
    ("options", "name", "ffe", "dfe"),
    [
        ({"ffe_taps": 8}, "dfe", 8, None),
        ({"dfe_taps": 3}, "dfe", None, 3),
        ({"dfe_taps": 0}, "ffe", None, 0),
        ({"equalizer": "dfe", "dfe_taps": 0}, "ffe", None, 0),
        ({"equalizer": "none", "ffe_taps": 1, "dfe_taps": 0}, "none", 1, 0),
        ({"equalizer": "volterra", "ffe_taps": 6}, "volterra", 6, 0),
        ({"equalizer": "volterra-dfe", "ffe_taps": 6, "dfe_taps": 5}, "volterra-dfe", 6, 5),
        ({"ffe_taps": np.int64(193), "dfe_taps": 96}, "dfe", 193, 96),
    ],
)
def test_what_is_not_fixed_is_chosen(options, name, ffe, dfe):
    ran = lengths(received(*through([1, 0.7], 0.3, count=30_000), **options))
    assert ran == (name, ffe or ran[1], ran[2] if dfe is None else dfe)


def test_stating_the_feedback_leaves_volterra_terms_out():
    def bend(x):
        return x + 0.04 * x**2

    link = through([1, 0.5], 0.05, order=4, count=30_000, bend=bend)
    assert received(*link, ffe_taps=9).equalizer.volterra_taps
    assert not received(*link, ffe_taps=9, dfe_taps=1).equalizer.volterra_taps


def test_the_longest_ffe():
    assert Link().receive(ffe_taps=385, equalizer="ffe").equalizer.ffe_taps == 385


def test_blind():
    link = Link(ele=0.1, rin=0.01, symbols=20_000)
    samples = link.capture()
    assert lengths(dsp.receive(samples, link.rate, ffe_taps=12, dfe_taps=0)) == ("ffe", 12, 0)
    with pytest.raises(InputError, match="needs a reference"):
        dsp.receive(samples, link.rate, dfe_taps=1)


class Own:
    train = equalize = print


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ffe_taps": 0}, "from 1 to 385"),
        ({"ffe_taps": 386}, "from 1 to 385"),
        ({"ffe_taps": 7.5}, "whole number"),
        ({"dfe_taps": True}, "whole number"),
        ({"dfe_taps": -1}, "from 0 to 96"),
        ({"ffe_taps": 194}, "at most 193"),
        ({"equalizer": "none", "ffe_taps": 5}, "--equalizer ffe"),
        ({"equalizer": "ffe", "dfe_taps": 1}, "--equalizer dfe"),
        ({"equalizer": "volterra", "dfe_taps": 1}, "--equalizer volterra-dfe"),
        ({"equalizer": Own(), "dfe_taps": 0}, "own:Own sets its own lengths"),
        ({"ffe_taps": 150, "dfe_taps": 50}, "too short to train 200"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        received(*through([1, 0.3], 0.1, count=4000), **options)


def test_no_equaliser_may_learn_the_pattern():
    sent = dsp.standard_pattern("PRBS7")
    samples = signal.lfilter([1, 0.3], 1, np.tile(2.0 * sent - 1, 100))
    samples += np.random.default_rng(0).normal(0, 0.1, len(samples))
    assert lengths(received(sent, samples, ffe_taps=29, dfe_taps=2)) == ("dfe", 29, 2)
    with pytest.raises(InputError, match=r"after 127 symbols.* at most 31 taps"):
        received(sent, samples, ffe_taps=30, dfe_taps=2)
