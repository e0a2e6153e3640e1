"""The Viterbi and BCJR algorithms against brute force, and the prediction against counting."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

import dsp
from dsp.receiver.detection.bcjr import SoftOutput
from dsp.receiver.detection.error_events import forecast
from dsp.receiver.detection.residual import REACH, Residual
from dsp.receiver.detection.trellis import Trellis
from dsp.receiver.detection.viterbi import Viterbi
from tests.receiver.detection.band_limited import plain_viterbi

SHAPES = [(2, 3, 8), (3, 2, 6), (4, 1, 6), (4, 2, 4), (6, 1, 4), (6, 2, 2), (8, 1, 4)]
"""Order, memory and length."""


def random_trellis(rng, order, memory, tail=()):
    branches = order ** (memory + 1)
    means, variances = rng.normal(0, 1.5, branches), rng.uniform(0.3, 1.5, branches)
    return Trellis(rng.dirichlet(np.full(order, 2)), means, variances, np.array(tail))


def every_sequence(trellis, memory, z):
    """Each with the symbols before `z`, and the logarithm of its joint probability."""
    order = trellis.order
    sequences = np.array(list(itertools.product(range(order), repeat=len(z) + memory)))
    runs = np.lib.stride_tricks.sliding_window_view(sequences, memory + 1, axis=1)
    branches = runs[:, :, ::-1] @ order ** np.arange(memory + 1)
    logs = stats.norm.logpdf(z, trellis.means[branches], np.sqrt(trellis.variances[branches]))
    return sequences, (logs + np.log(trellis.probs[sequences[:, memory:]])).sum(axis=1)


@pytest.mark.parametrize(("order", "memory", "length"), SHAPES)
def test_viterbi_finds_the_likeliest_sequence(order, memory, length):
    rng = np.random.default_rng([order, memory])
    for _ in range(8):
        trellis, z = random_trellis(rng, order, memory), rng.normal(0, 2, length).astype("f4")
        sequences, logs = every_sequence(trellis, memory, z)
        path = Viterbi(trellis).path(z, np.zeros(length, np.uint8))
        assert logs[(sequences[:, memory:] == path).all(axis=1)].max() > logs.max() - 1e-4


@pytest.mark.parametrize("precoding", [False, True])
@pytest.mark.parametrize(("order", "memory", "length"), [s for s in SHAPES if s[0] != 3])
def test_bcjr_gives_each_bits_odds(order, memory, length, precoding):
    rng, labelling = np.random.default_rng([order, memory]), dsp.standard_labelling(order)
    trellis, z = random_trellis(rng, order, memory), rng.normal(0, 2, length).astype("f4")
    sequences, logs = every_sequence(trellis, memory, z)
    data = sequences[:, memory:]
    if precoding:
        data = (data + sequences[:, memory - 1 : -1]) % order
    words = data[:, ::2] * 6 + data[:, 1::2] if order == 6 else data
    bits = np.stack([labelling.labels[words] >> n & 1 for n in range(labelling.bits_per_word)], -1)
    weights = (logs[:, None] + np.where(labelling.used[words], 0, -np.inf))[:, :, None]
    zero, one = (special.logsumexp(np.where(bits == b, weights, -np.inf), 0) for b in (0, 1))

    output = SoftOutput(trellis, precoding)
    posteriors = output.posteriors(z, np.zeros(length, np.uint8))
    assert output.llrs(posteriors) == pytest.approx((zero - one)[:, ::-1], abs=1e-3)
    likeliest = [np.bincount(column, np.exp(logs - logs.max())).argmax() for column in data.T]
    assert output.symbols(posteriors).tolist() == likeliest


def linear_trellis(response, order, memory, sigma, rin=0.0):
    digits = np.arange(order ** (memory + 1))[:, None] // order ** np.arange(memory + 1) % order
    means, variances = digits @ response[: memory + 1], sigma**2 + (rin * digits[:, 0]) ** 2
    return Trellis(np.full(order, 1 / order), means, variances, np.array(response[memory + 1 :]))


def through(response, sigma, rin, order, count, seed):
    rng = np.random.default_rng(seed)
    sent = rng.integers(order, size=count, dtype=np.uint8)
    sent[: len(response)] = 0
    noise = rng.normal(0, np.hypot(sigma, rin * sent))
    return sent, (np.convolve(sent, response)[:count] + noise).astype(np.float32)


@pytest.mark.parametrize(("order", "memory"), [(2, 4), (4, 2), (6, 1), (8, 1)])
def test_stretches_and_packed_survivors_decide_as_one_plain_pass_does(order, memory):
    response = [1, 0.6, -0.3, 0.2, 0.15, -0.1, 0.1, 0.05, -0.1]
    trellis = linear_trellis(response, order, memory, 0.27, 0.02)
    sent, z = through(response, 0.27, 0.02, order, 6001, seed=order)
    plain = plain_viterbi(z, trellis.means, trellis.variances, trellis.tail, order)
    assert (plain != sent).sum() > 50
    assert (Viterbi(trellis).path(z, sent) != plain).sum() <= 2


def predicted(trellis, response, precoding=False):
    none, white = np.zeros(256, np.float32), np.eye(2 * REACH + 1)[REACH]
    residual = Residual(trellis, np.zeros(REACH), none, none + 1, none, white, 10**9)
    return forecast(residual, np.array(response), precoding)


@pytest.mark.parametrize("precoding", [False, True])
def test_the_prediction_counts_what_a_long_simulation_does(precoding):
    response = [1, 0.9, 0.2, -0.2, 0.1]
    trellis = linear_trellis(response, 4, 2, 0.17, 0.04)
    sent, z = through(response, 0.17, 0.04, 4, 2_000_000, seed=1)
    steps = Viterbi(trellis).path(z, sent).astype(int) - sent
    counted = np.mean((steps[1:] + steps[:-1]) % 4 != 0 if precoding else steps != 0)
    assert counted > 1e-3
    assert predicted(trellis, response, precoding).ser == pytest.approx(counted, rel=0.2)


@pytest.mark.parametrize("sigma", [0.15, 0.1, 0.06])
def test_with_no_interference_the_prediction_is_the_slicers_formula(sigma):
    found = predicted(linear_trellis([1, 0], 4, 1, sigma), [1, 0])
    assert found.ser == pytest.approx(1.5 * stats.norm.sf(0.5 / sigma), rel=0.2, abs=0)
    assert found.dispersion == pytest.approx(1, abs=0.05)
