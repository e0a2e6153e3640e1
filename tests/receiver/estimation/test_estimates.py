import numpy as np
import pytest
from scipy import stats

from dsp.theory.constellation import Constellation
from dsp.theory.names import RULES
from tests.receiver.waveforms import Link, causes

SHAPED = Link(
    order=6,
    symbols=400_000,
    ele=0.17,
    rin=0.022,
    levels=(-5, -3.4, -1.7, 0.2, 2.4, 5),
    probs=(0.25, 0.25, 0.24, 0.17, 0.04, 0.05),
)


@pytest.fixture(scope="module")
def shaped():
    samples, chunks = SHAPED.capture(), []
    return samples, SHAPED.receive(samples, on_decisions=chunks.append), np.concatenate(chunks)


def test_levels_probabilities_and_noise(shaped):
    reception = shaped[1]
    assert reception.levels == pytest.approx(SHAPED.x, abs=0.02)
    assert reception.probs == pytest.approx(SHAPED.p, abs=0.005)
    assert reception.sigmas == pytest.approx(SHAPED.sigmas, rel=0.015)
    assert reception.sigma_ele == pytest.approx(SHAPED.ele, rel=0.02)
    assert reception.sigma_rin == pytest.approx(SHAPED.rin, rel=0.02)
    assert reception.beta == pytest.approx(SHAPED.beta)
    assert reception.ser_predicted == pytest.approx(SHAPED.ser, rel=0.12)
    assert reception.verdict == "agree"


def test_thresholds_are_where_the_weighted_densities_cross(shaped):
    reception = shaped[1]
    heights = reception.probs * stats.norm.pdf(
        reception.thresholds[:, None], reception.levels, reception.sigmas
    )
    assert np.diag(heights) == pytest.approx(np.diag(heights, 1))


def test_counts_follow_from_the_decisions(shaped):
    _, reception, decided = shaped
    sent = SHAPED.reference[reception.first_symbol :][: len(decided)]
    assert len(decided) == reception.fit_symbols + reception.symbols > 0.998 * SHAPED.symbols
    confusion = np.zeros((6, 6), int)
    np.add.at(confusion, (sent[reception.fit_symbols :], decided[reception.fit_symbols :]), 1)
    assert reception.counted.confusion.tolist() == confusion.tolist()
    assert reception.errors == confusion.sum() - confusion.trace()
    exact = stats.binomtest(reception.errors, reception.symbols).proportion_ci()
    assert reception.ser_interval == pytest.approx(exact)


@pytest.mark.parametrize("rule", RULES[1:])
def test_each_rule_is_counted_as_if_it_had_been_chosen(shaped, rule):
    samples, reception, _ = shaped
    assert SHAPED.receive(samples, rule=rule).errors == reception.counted.rule_errors[rule]


def test_map_beats_midpoints_and_hindsight_beats_both(shaped):
    counted = shaped[1].counted
    assert counted.best_errors <= counted.rule_errors["map"] < 0.9 * counted.rule_errors["midpoint"]


def test_the_chunk_size_changes_nothing(shaped):
    samples, whole, decided = shaped
    chunks = []
    parts = SHAPED.receive(samples, chunk_symbols=20_000, on_decisions=chunks.append)
    assert len(chunks) > 10
    assert np.array_equal(np.concatenate(chunks), decided)
    assert parts.sigmas == pytest.approx(whole.sigmas, rel=1e-6)
    assert parts.counted.kp4 == whole.counted.kp4


def test_nothing_is_fitted_on_the_counted_symbols(shaped):
    samples, reception, _ = shaped
    noisier = samples.copy()
    noisier[400_000:] += np.random.default_rng(0).normal(0, 0.2, len(samples) - 400_000)
    later = SHAPED.receive(noisier)
    assert later.ser_predicted == pytest.approx(reception.ser_predicted, rel=1e-3)
    assert later.errors > 2 * reception.errors
    assert later.verdict == "disagree"


def test_a_dark_level_stands_in_for_the_extinction_ratio(shaped):
    volts = -0.01 * (shaped[0] + SHAPED.beta) + 0.3
    reception = SHAPED.receive(volts, er_db=None, dark_level=0.3)
    assert reception.beta == pytest.approx(SHAPED.beta, rel=0.005)
    assert reception.sigma_rin == pytest.approx(SHAPED.rin, rel=0.02)


@pytest.mark.parametrize("dark", [0.0, -1e300])
def test_an_impossible_dark_level_is_not_believed(shaped, dark):
    reception = SHAPED.receive(shaped[0], er_db=None, dark_level=dark)
    assert reception.known_beta is None
    assert any("AC-coupled" in text for text in reception.warnings)


@pytest.mark.parametrize("order", [2, 4])
def test_without_the_extinction_ratio_undetermined_terms_are_withheld(order):
    reception = Link(order=order).receive(er_db=None)
    assert (reception.sigma_ele, reception.sigma_rin, reception.beta) == (None, None, None)
    assert any("--er-db" in text for text in reception.warnings)


def test_no_errors_gives_an_upper_bound():
    reception = Link(ele=0.1, rin=0.01).receive()
    assert reception.errors == 0
    assert reception.ser_interval == pytest.approx((0, 3.689 / reception.symbols), rel=1e-3)
    assert reception.counted.ber_interval[1] > 0
    assert reception.verdict == "inconclusive"


@pytest.mark.parametrize("probs", [(0.4, 0.3, 0, 0.3), (0.4, 0.3, 0.3, 0)])
def test_a_level_that_is_never_sent(probs):
    link = Link(probs=probs, ele=0.3)
    reception = link.receive(constellation=Constellation.pam(4, np.add(probs, 0.001)))
    assert reception.levels == pytest.approx(link.x, abs=0.03)
    assert reception.verdict == "agree"
    assert any("hardly sent" in text for text in reception.warnings)


@pytest.mark.parametrize("at", [5000, 30_000, 100_000])
def test_one_wild_sample_spoils_no_estimate(at):
    link = Link(ele=0.3)
    samples = link.capture()
    samples[at] = 1e9
    assert link.receive(samples).sigmas == pytest.approx(link.sigmas, rel=0.06)


@pytest.mark.parametrize(
    ("link", "noise_model"),
    [
        (Link(), "fits"),
        (Link(order=2, ele=0.2, rin=0.08), "unknown"),
        (Link(symbols=3000), "unknown"),
    ],
    ids=["four levels", "as many terms as levels", "too short"],
)
def test_the_noise_model_is_unknown_where_it_cannot_be_tested(link, noise_model):
    reception = link.receive()
    assert reception.noise_model == noise_model
    assert reception.sigma_ele == pytest.approx(link.ele, rel=0.15)


@pytest.mark.parametrize("extra", [0.08, 0.12, 0.14, 0.2])
def test_one_test_sets_the_noise_model_the_sigmas_and_the_diagnosis(extra):
    link = Link(ele=0.3)
    samples = link.capture(lambda a, rng: a + (np.abs(a + 1) < 0.9) * rng.normal(0, extra, len(a)))
    reception = link.receive(samples)
    misfits = reception.noise_model == "misfits"
    assert misfits == (reception.sigma_ele_interval is None)
    assert misfits == ("noise that the RIN model does not fit" in causes(reception))
    assert extra not in (0.08, 0.2) or misfits == (extra == 0.2)
    assert reception.verdict == "agree"
