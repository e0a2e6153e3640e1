import numpy as np
import pytest
from hypothesis import given, settings
from scipy.special import entr
from scipy.stats import norm

from dsp.theory.channel import Channel, Noise
from dsp.theory.constellation import Constellation
from dsp.theory.detection import decision_regions
from dsp.theory.error_rates import confusion_matrix
from dsp.theory.information import discrete_information_bits, gmi_bits, mutual_information_bits
from dsp.theory.labelling import standard_labelling
from dsp.theory.link import Link
from dsp.theory.prediction import predict
from tests.theory.channels import channels, fine_grid, log_joint


def bits(probs):
    return entr(probs).sum() / np.log(2)


@settings(max_examples=30)
@given(channels())
def test_mi_is_the_outputs_entropy_less_the_noises(channel):
    y = fine_grid(channel, 10_001)
    output = np.trapezoid(entr(np.exp(log_joint(channel, y)).sum(axis=0)), y)
    noise = channel.constellation.probs @ norm.entropy(scale=channel.sigmas)
    assert mutual_information_bits(channel) == pytest.approx((output - noise) / np.log(2), abs=1e-7)


@settings(max_examples=50)
@given(channels(orders=(2, 4, 8)))
def test_slicing_and_decoding_bit_by_bit_only_lose_information(channel):
    sent, mi = channel.constellation, mutual_information_bits(channel)
    sliced = discrete_information_bits(
        sent.probs, confusion_matrix(channel, decision_regions(channel))
    )
    assert 0 <= sliced <= mi + 1e-7
    assert 0 <= gmi_bits(channel, standard_labelling(sent.order)) <= mi + 1e-7
    assert mi <= sent.entropy_bits + 1e-12


@pytest.mark.parametrize("probs", [[0.4, 0.3, 0.2, 0.1], [1 / 6] * 6, [0.3, 0.1, 0.2, 0.2, 0, 0.2]])
def test_gmi_is_what_the_bit_posteriors_of_drawn_words_give(probs):
    shaped, rng = Constellation.pam(len(probs), probs), np.random.default_rng(2)
    channel = Link(oma_dbm=-10).noise(shaped).channel(shaped)
    labelling = standard_labelling(shaped.order)
    size, used = labelling.symbols_per_word, np.flatnonzero(labelling.used)
    symbols = np.array(np.unravel_index(used, (shaped.order,) * size))
    priors = shaped.probs[symbols].prod(axis=0)
    priors /= priors.sum()
    drawn = rng.choice(len(used), 40_000, p=priors)
    y = rng.normal(shaped.levels[symbols[:, drawn]], channel.sigmas[symbols[:, drawn]])
    joint = np.exp(sum(log_joint(channel, y[k])[symbols[k]] for k in range(size)))
    doubt = 0
    for position in range(labelling.bits_per_word):
        bit = (labelling.labels[used] >> position) & 1
        doubt -= np.log2((joint * (bit[:, None] == bit[drawn])).sum(axis=0) / joint.sum(axis=0))
    error = doubt.std() / np.sqrt(len(drawn))
    assert gmi_bits(channel, labelling) * size == pytest.approx(
        bits(priors) - doubt.mean(), abs=4 * error
    )


def test_hard_decisions_on_two_levels_are_a_binary_symmetric_channel():
    model = predict(Constellation.pam(2), Noise(0.7, 0, 1))
    flip = norm.sf(1 / 0.7)
    assert model.hard_symbol_bits == pytest.approx(1 - bits([flip, 1 - flip]))
    assert model.hard_binary_bits == pytest.approx(1 - bits([flip, 1 - flip]))
    assert model.gmi_bits == pytest.approx(model.mi_bits)


def test_without_noise_pam6_carries_log2_6_and_its_labelling_2_5_bits():
    model = predict(Constellation.pam(6), Noise(0, 0, 5))
    assert (model.ser, model.ber) == (0, 0)
    assert [model.mi_bits, model.hard_symbol_bits] == pytest.approx([np.log2(6)] * 2)
    assert [model.gmi_bits, model.hard_binary_bits] == pytest.approx([2.5, 2.5])


def test_mi_resolves_a_level_far_narrower_than_its_neighbour():
    channel = Channel(Constellation.pam(2), [1e-9, 10])
    assert mutual_information_bits(channel) == pytest.approx(1, abs=1e-6)
