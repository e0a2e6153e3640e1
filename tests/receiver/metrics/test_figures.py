"""The counters against brute force, and the measured figures against formulas."""

import itertools
from collections import Counter

import numpy as np
import pytest
from scipy import integrate, stats

from dsp.receiver.metrics.bit_errors import BitErrors
from dsp.receiver.metrics.drift import Series
from dsp.receiver.metrics.error_pattern import ErrorPattern
from dsp.receiver.metrics.histogram import Histogram
from dsp.receiver.metrics.verdict import judge
from dsp.theory.channel import Channel
from dsp.theory.constellation import Constellation
from dsp.theory.labelling import standard_labelling
from tests.receiver.waveforms import Link


def mistaken(order, count=60_000, share=0.02):
    rng = np.random.default_rng(order)
    sent = rng.integers(order, size=count).astype(np.uint8)
    hit = np.convolve(rng.random(count) < share / 3, np.ones(3), "same") * rng.random(count) > 0.3
    return sent, np.where(hit, rng.integers(order, size=count), sent).astype(np.uint8)


@pytest.mark.parametrize("order", [2, 4, 6, 8])
def test_bit_errors_and_kp4_codewords(order):
    (sent, decided), labelling = mistaken(order), standard_labelling(order)
    counter = BitErrors(labelling)
    for a, b in zip(np.split(sent, [1000, 33_334]), np.split(decided, [1000, 33_334]), strict=True):
        counter.add(a, b, np.flatnonzero(a != b))

    used = labelling.used[labelling.words(sent)]
    streams = [
        "".join(
            f"{x:0{labelling.bits_per_word}b}" for x in labelling.labels[labelling.words(s)[used]]
        )
        for s in (sent, decided)
    ]
    flips = np.array([a != b for a, b in zip(*streams, strict=True)])
    bad = flips[: len(flips) // 5440 * 5440].reshape(-1, 544, 10).any(axis=2).sum(axis=1)
    assert (counter.bits, counter.errors) == (len(flips), flips.sum())
    assert counter.kp4.bad_symbols == Counter(bad.tolist())
    assert counter.kp4.uncorrectable == np.count_nonzero(bad > 15)
    assert counter.kp4.margin_symbols == 15 - bad.max()


def test_burst_lengths_across_chunks():
    sent, decided = mistaken(4, share=0.2)
    pattern = ErrorPattern(len(sent), 4)
    for start in range(0, len(sent), 77):
        span = slice(start, start + 77)
        pattern.add(np.flatnonzero(sent[span] != decided[span]), sent[span], start)
    runs = Counter(len(list(run)) for wrong, run in itertools.groupby(sent != decided) if wrong)
    assert pattern.run_lengths == runs


def test_errors_that_repeat_with_the_pattern_count_as_fewer():
    sent = np.tile(np.arange(1000, dtype=np.uint8) % 2, 50)
    again, anew = ErrorPattern(1000, 2), ErrorPattern(1000, 2)
    again.add(np.flatnonzero(np.arange(len(sent)) % 1000 % 97 == 0), sent, 0)
    anew.add(np.flatnonzero(np.random.default_rng(0).random(len(sent)) < 0.01), sent, 0)
    assert again.pattern_dependence(np.bincount(sent)) == pytest.approx(50, rel=0.03)
    assert anew.pattern_dependence(np.bincount(sent)) == 1


def test_the_best_thresholds_in_hindsight():
    rng = np.random.default_rng(0)
    sent = rng.integers(3, size=400).astype(np.uint8)
    soft = np.round(2.0 * sent - 2 + rng.laplace(0, 0.8, 400), 1).astype(np.float32)
    histogram = Histogram(Channel(Constellation.pam(3), [1, 1, 1]))
    histogram.add(soft, sent)
    thresholds, errors = histogram.best_thresholds()
    pairs = itertools.combinations(np.arange(-3.05, 3, 0.1), 2)
    assert errors == min(np.count_nonzero(np.digitize(soft, pair) != sent) for pair in pairs)
    assert errors == np.count_nonzero(np.digitize(soft, thresholds) != sent)


@pytest.mark.parametrize(
    ("errors", "predicted", "log_error", "verdict"),
    [
        (1000, 1.07e-3, 0.0, "agree"),
        (1000, 1.12e-3, 0.0, "disagree"),
        (1000, 1.12e-3, 0.05, "agree"),
        (1000, 1.12e-3, 0.5, "inconclusive"),
        (0, 1e-7, 0.1, "inconclusive"),
        (0, 1e-4, 0.1, "disagree"),
        (3, 1e-12, 0.5, "disagree"),
        (3, 0.0, np.inf, "disagree"),
    ],
)
def test_the_verdict_weighs_count_and_fit(errors, predicted, log_error, verdict):
    assert judge(errors, 10**6, 1.0, predicted, log_error).verdict == verdict


def test_information_rates_and_ber():
    link = Link(symbols=200_000, ele=0.7)
    reception = link.receive()

    def entropy(levels):
        def density(y):
            return stats.norm.pdf(y, link.x[levels], link.sigmas[levels]).mean()

        return integrate.quad(lambda y: -density(y) * np.log2(density(y)), -9, 9)[0]

    whole = entropy([0, 1, 2, 3])
    mi = whole - np.mean([entropy([level]) for level in range(4)])
    gmi = 2 * whole - sum(entropy(half) for half in ([0, 1], [2, 3], [0, 3], [1, 2])) / 2
    assert reception.counted.mi_bits == pytest.approx(mi, abs=0.01)
    assert reception.counted.gmi_bits == pytest.approx(gmi, abs=0.01)
    assert reception.counted.ber == pytest.approx(link.ser / 2, rel=0.03)


def test_eye_waveforms_open_at_their_centre():
    reception = Link(ele=0.1, rin=0.005, echoes={1.0: 0.3}).receive(equalizer="ffe")
    before, after = (reception.snapshot.waveform(flag, 4000, 16) for flag in (False, True))
    sent = reception.levels[reception.snapshot.sent[128:4128], None]
    assert (after - sent).std(axis=0).argmin() == 8
    assert (after - sent)[:, 8].std() < 0.13 < 0.4 < (before - sent)[:, 8].std()
    jumps = np.abs(np.diff(after.ravel()))
    assert jumps[15::16].mean() < 1.1 * jumps[14::16].mean()


def test_a_series_holds_block_means_however_it_is_fed():
    rows, series = np.random.default_rng(0).normal(size=(10_007, 2)), Series(2, 3)
    for part in np.split(rows, [1, 2000, 2003, 9000]):
        series.add(part)
    size = series.rows_per_point
    assert 128 <= len(series.points) < 256
    means = rows[: len(rows) // size * size].reshape(-1, size, 2).mean(axis=1)
    assert series.points == pytest.approx(means)
    assert series.deviations == pytest.approx(rows.std(axis=0))
