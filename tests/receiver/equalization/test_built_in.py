import numpy as np
import pytest
from scipy import signal, stats

from dsp.receiver.blocks import MARGIN, Block
from dsp.receiver.equalization.adaptive import AdaptiveFilter
from dsp.receiver.equalization.feedback import Feedback, error_propagation
from dsp.receiver.equalization.regression import Regression
from dsp.receiver.equalization.structure import Structure
from dsp.receiver.pipeline import receive
from dsp.receiver.stages import Taps
from dsp.theory.channel import Channel
from dsp.theory.constellation import Constellation
from dsp.theory.detection import decision_regions
from dsp.theory.regions import Regions
from tests.receiver.waveforms import Link, causes

LEVELS = np.array([-3, -1, 1, 3], np.float32)
SLICER = Regions(np.array([-2.0, 0, 2]), np.arange(4, dtype=np.uint8), 4)


def through(response, noise, order=2, count=100_000, bend=lambda x: x):
    """One sample a symbol."""
    rng = np.random.default_rng(0)
    sent = rng.integers(order, size=count)
    samples = bend(signal.lfilter(response, 1, 2 * sent - order + 1.0))
    return sent, samples + rng.normal(0, noise, count)


def received(sent, samples, **options):
    return receive(samples, 1e9, baud=1e9, reference=sent, **options)


def test_a_plain_link_gets_a_short_ffe_and_an_echo_a_long_one():
    plain, echoing = Link().receive(), Link(echoes={40.0: 0.1}).receive()
    assert plain.equalizer.name == echoing.equalizer.name == "ffe"
    assert plain.equalizer.ffe_taps < 30 < 80 < echoing.equalizer.ffe_taps
    assert echoing.sigmas == pytest.approx(plain.sigmas, rel=0.03)


def test_no_equaliser_is_picked_where_none_helps():
    assert received(*through([1], 0.35)).equalizer.name == "none"


def test_the_ffe_reaches_the_wiener_bound():
    response, noise = [0.2, 1, 0.45], 0.2
    snr = np.abs(np.fft.fft(response, 512)) ** 2 / noise**2
    error = np.mean(1 / (1 + snr))
    reception = received(*through(response, noise), equalizer="ffe")
    assert reception.sigmas == pytest.approx(np.sqrt(error / (1 - error)), rel=0.02)


def test_a_spectral_null_gets_a_dfe():
    link = through([1, 0.95], 0.36, count=300_000)
    auto, linear = received(*link), received(*link, equalizer="ffe")
    assert auto.equalizer.name == "dfe"
    assert auto.errors < linear.errors / 5
    assert auto.verdict == "agree"
    assert "error bursts" in causes(auto)
    assert "heavy tails" not in causes(auto)


@pytest.mark.parametrize(("tap", "sigma"), [(0.9, 0.3), (0.5, 0.1), (0.1, 0.2)])
def test_error_propagation_follows_the_markov_chain_of_one_tap(tap, sigma):
    channel = Channel(Constellation.pam(2), [sigma, sigma])
    regions, taps = decision_regions(channel), Taps([1], 0, np.float32([-tap]))
    sent, soft = through([1], sigma, count=2_400_000)
    # One estimate scatters by 2 %, so the mean of eight is held to the formula.
    factors = [
        error_propagation(y, x, channel, regions, taps, np.float32([-1, 1])).factor
        for y, x in zip(np.split(soft.astype("f"), 8), np.split(sent.astype("B"), 8), strict=True)
    ]
    again = stats.norm.sf((1 + np.array([2, -2]) * tap) / sigma).mean()
    assert np.mean(factors) == pytest.approx(1 / (1 - again), rel=0.05)


@pytest.mark.parametrize("sigma", [0.3, 0.45])
def test_events_have_the_lengths_of_a_long_runs(sigma):
    """Against the DFE itself on two million symbols, with a tap on a product of decisions."""
    channel = Channel(Constellation.pam(4), [sigma] * 4)
    sent, soft = through([1], sigma, order=4, count=2_000_000)
    sent, soft = sent.astype("B"), soft.astype("f")
    feedback = np.float32([-0.9, 0.3, -0.2, 0.05])
    delays = np.array([[1, 0, 0], [2, 0, 0], [5, 0, 0], [1, 2, 0]])
    taps = Taps([1], 0, feedback, delays)
    found = error_propagation(soft[:60_000], sent[:60_000], channel, SLICER, taps, LEVELS)

    by_noise = np.count_nonzero(SLICER.decide(soft) != sent)
    Feedback(delays, LEVELS).apply(soft, sent, SLICER, feedback[None, :])
    counts = (SLICER.decide(soft) != sent).reshape(-1, 1000).sum(axis=1)
    assert found.factor == pytest.approx(counts.sum() / by_noise, rel=0.06)
    assert found.dispersion == pytest.approx(counts.var() / counts.mean(), rel=0.2)
    assert 0.005 < found.log_error < 0.04


def test_nonlinear_interference_gets_volterra_terms():
    link = through([1, 0.4], 0.2, order=4, bend=lambda x: x + 0.08 * x**2)
    auto = received(*link)
    assert "volterra" in auto.equalizer.name
    assert auto.errors < received(*link, equalizer="dfe").errors / 3


@pytest.mark.parametrize("noise", [0.15, 0.28])
def test_volterra_terms_are_not_picked_just_for_flattening_two_levels(noise):
    link = Link(order=2, ele=noise)
    reception = link.receive()
    assert reception.equalizer.name == "ffe"
    assert reception.sigmas == pytest.approx(link.sigmas, rel=0.03)


def test_strong_rin_on_a_linear_link_is_not_taken_for_distortion():
    link = Link(symbols=200_000, ele=0.08, rin=0.065, echoes={1.0: 0.25, -1.0: 0.15})
    reception = link.receive()
    assert reception.equalizer.volterra_taps == 0
    forced = link.receive(equalizer="volterra")
    assert forced.rlm == pytest.approx(1, abs=0.03)
    assert "level compression" not in causes(forced)


@pytest.mark.parametrize("name", ["none", "ffe", "dfe", "volterra", "volterra-dfe"])
def test_a_named_equaliser_is_used(name):
    assert Link(symbols=20_000, echoes={1.0: 0.1}).receive(equalizer=name).equalizer.name == name


def test_a_short_pattern_is_not_memorised():
    link = Link(period=127, ele=0.35)
    assert link.p @ link.receive().sigmas ** 2 > 0.97 * link.p @ link.sigmas**2


def test_slow_drift_is_tracked():
    link = Link(symbols=200_000)
    samples = link.capture()
    time = np.linspace(0, 1, len(samples))
    reception = link.receive(samples * (1 - 0.3 * time) + time)
    assert reception.ser_measured < 1.5 * link.ser


@pytest.fixture
def block():
    sent, samples = through([1, 0.8, 0.3], 0.45, order=4, count=3072 + 2 * MARGIN)
    return Block(0, samples[None].astype(np.float32), sent.astype(np.uint8))


def test_taps_equal_plain_least_squares(block):
    largest, inner = Structure(1, 9, 9, 8, 6, 4, 3), Structure(1, 2, 3, 2, 2, 1, 1)
    taps = Regression.of([block[:1000], block[1000:]], largest, LEVELS).solve(inner)
    rows = inner.expand(block, LEVELS).astype(float)
    columns = [np.roll(rows[row], -lag)[MARGIN:-MARGIN] for row, lag in inner.taps()]
    inputs = np.column_stack([*columns, np.ones(len(block))])
    assert taps == pytest.approx(np.linalg.lstsq(inputs, LEVELS[block.symbols])[0][:-1], abs=2e-3)


def test_the_dfe_runs_on_its_own_decisions(block):
    structure = Structure(1, feedback=2, feedback_reach=2)
    regression = Regression.of([block], structure, LEVELS)
    equalizer = AdaptiveFilter(structure, regression, LEVELS, tracking=False)
    soft = np.concatenate([equalizer.run(s, SLICER)[0] for s in (block[:512], block[512:])])

    taps, means = regression.solve(structure), regression.moments(structure)[0]
    decided, expected = LEVELS[block.sent].astype(float), []
    for k in range(MARGIN, MARGIN + len(block)):
        past = [np.prod(decided[k - row[row > 0]]) for row in structure.delays()]
        expected.append(taps @ ([block.rows[0, k], *past] - means[:-1]) + means[-1])
        decided[k] = LEVELS[np.abs(LEVELS - expected[-1]).argmin()]
    assert np.count_nonzero(decided != LEVELS[block.sent]) > 50
    assert soft[8:] == pytest.approx(expected[8:], abs=1e-4)
