import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom, norm

from dsp.errors import InputError
from dsp.theory.channel import Channel, Noise
from dsp.theory.constellation import Constellation
from dsp.theory.detection import RULES, decision_regions
from dsp.theory.error_rates import confusion_matrix, symbol_error_rate
from dsp.theory.intervals import binomial_interval
from dsp.theory.labelling import Labelling, bit_error_rate, standard_labelling
from dsp.theory.link import Link
from tests.theory.channels import channels, exact_map_ser, fine_grid, log_joint


def map_ser(channel):
    return symbol_error_rate(channel, decision_regions(channel))


@settings(max_examples=40)
@given(channels(orders=(2, 3, 4, 6), sigmas=(0.03, 3)))
def test_ser_equals_forty_digit_arithmetic(channel):
    assert map_ser(channel) == pytest.approx(exact_map_ser(channel), rel=1e-10, abs=1e-305)


@pytest.mark.parametrize(("scale", "decade"), [(1, -33), (0.5, -127), (0.35, -257), (0.3236, -300)])
def test_ser_keeps_its_relative_accuracy_down_to_1e_300(scale, decade):
    shaped = Constellation([-3, -1.2, 0.8, 3], [0.4, 0.3, 0.2, 0.1])
    channel = Noise(0.05 * scale, 0.01 * scale, 5.775).channel(shaped)
    exact = exact_map_ser(channel)
    assert np.log10(exact) == pytest.approx(decade, abs=1)
    assert map_ser(channel) == pytest.approx(exact, rel=1e-10, abs=0)


@settings(max_examples=30)
@given(channels())
def test_map_ser_is_the_area_outside_the_upper_envelope(channel):
    y = fine_grid(channel)
    joint = np.exp(log_joint(channel, y))
    area = np.trapezoid(np.sort(joint, axis=0)[:-1].sum(axis=0), y)
    assert map_ser(channel) == pytest.approx(area, rel=1e-3, abs=1e-15)


@settings(max_examples=30)
@given(channels(), st.sampled_from(RULES))
def test_confusion_matrix_is_what_slicing_the_quantiles_gives(channel, rule):
    regions, sent = decision_regions(channel, rule), channel.constellation
    z = norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    sliced = [
        np.bincount(regions.decide(x + sigma * z), minlength=sent.order) / len(z)
        for x, sigma in zip(sent.levels, channel.sigmas, strict=True)
    ]
    matrix = confusion_matrix(channel, regions)
    np.testing.assert_allclose(matrix, sliced, atol=2e-4)
    np.testing.assert_allclose(matrix.sum(axis=1), 1, rtol=1e-13)


def test_regions_of_another_order_are_refused():
    regions = decision_regions(Channel(Constellation.pam(2), [1, 1]))
    with pytest.raises(InputError, match="regions are for 2 levels"):
        symbol_error_rate(Channel(Constellation.pam(3), [1, 1, 1]), regions)


@pytest.mark.parametrize("sigma", [0.04, 0.3, 2])
def test_gray_pam4_has_the_textbook_ser_and_ber(sigma):
    channel = Channel(Constellation.pam(4), [sigma] * 4)
    q1, q3, q5 = norm.sf(np.array([1, 3, 5]) / sigma)
    ber = bit_error_rate(channel, decision_regions(channel), standard_labelling(4))
    assert map_ser(channel) == pytest.approx(1.5 * q1, rel=1e-11, abs=0)
    assert ber == pytest.approx((3 * q1 + 2 * q3 - q5) / 4, rel=1e-11, abs=0)


@pytest.mark.parametrize("order", [2, 4, 8, 16, 32, 64])
def test_gray_neighbours_differ_in_one_bit(order):
    labels = standard_labelling(order).labels.tolist()
    assert {(a ^ b).bit_count() for a, b in itertools.pairwise(labels)} == {1}


def test_pam6_puts_five_bits_on_the_32_point_cross():
    labelling = standard_labelling(6)
    cross = {
        divmod(word, 6): int(labelling.labels[word]) for word in np.flatnonzero(labelling.used)
    }
    steps = [
        (label ^ cross[neighbour]).bit_count()
        for (row, column), label in cross.items()
        for neighbour in [(row + 1, column), (row, column + 1)]
        if neighbour in cross
    ]
    assert sorted(cross.values()) == list(range(32))
    assert not cross.keys() & {(0, 0), (0, 5), (5, 0), (5, 5)}
    assert sorted(steps) == [1] * 50 + [3] * 2


@pytest.mark.parametrize("probs", [[0.4, 0.3, 0.2, 0.1], [1 / 6] * 6, [0.3, 0.1, 0.2, 0.2, 0, 0.2]])
def test_ber_is_what_comparing_bits_counts(probs):
    shaped, rng = Constellation.pam(len(probs), probs), np.random.default_rng(1)
    channel = Link(oma_dbm=-10).noise(shaped).channel(shaped)
    regions, labelling = decision_regions(channel), standard_labelling(shaped.order)
    sent = rng.choice(shaped.order, 400_000, p=probs).astype(np.uint8)
    decided = regions.decide(rng.normal(shaped.levels[sent], channel.sigmas[sent]))
    words = [s if shaped.order == 4 else 6 * s[::2] + s[1::2] for s in (sent, decided)]
    flipped = (labelling.labels[words[0]] ^ labelling.labels[words[1]])[labelling.used[words[0]]]
    errors = np.unpackbits(flipped.astype(np.uint8)).sum()
    count = labelling.count(sent, decided)
    assert (count.bits, count.errors) == (len(flipped) * labelling.bits_per_word, errors)
    assert bit_error_rate(channel, regions, labelling) == pytest.approx(count.ber, rel=0.02)


def test_natural_binary_costs_a_third_more_than_gray():
    channel = Channel(Constellation.pam(4), [0.2] * 4)
    natural = Labelling(4, np.arange(4), np.ones(4, bool))
    bers = [
        bit_error_rate(channel, decision_regions(channel), labelling)
        for labelling in (natural, standard_labelling(4))
    ]
    assert bers[0] / bers[1] == pytest.approx(4 / 3)


@pytest.mark.parametrize("labels", [[0, 1, 1, 2], [0, 1, 2], [0, 1, 2, 4]])
def test_a_labelling_that_cannot_be_decoded_is_refused(labels):
    with pytest.raises(InputError, match="labelling"):
        Labelling(4, np.array(labels), np.ones(len(labels), bool))


@pytest.mark.parametrize(("errors", "trials"), [(1, 10), (7, 50), (400, 10**6), (3, 10**12)])
def test_each_end_of_the_interval_leaves_a_binomial_tail_of_2_5_percent(errors, trials):
    low, high = binomial_interval(errors, trials)
    assert binom.sf(errors - 1, trials, low) == pytest.approx(0.025, rel=1e-4)
    assert binom.cdf(errors, trials, high) == pytest.approx(0.025, rel=1e-4)


def test_intervals_of_no_errors_and_of_nothing_else():
    assert binomial_interval(0, 20) == pytest.approx((0, 1 - 0.025 ** (1 / 20)))
    assert binomial_interval(20, 20) == pytest.approx((0.025 ** (1 / 20), 1))
    with pytest.raises(InputError, match="impossible"):
        binomial_interval(21, 20)
