import itertools

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.errors import InputError
from dsp.theory.channel import Channel
from dsp.theory.constellation import Constellation
from dsp.theory.detection import RULES, Regions, decision_regions
from dsp.theory.error_rates import symbol_error_rate
from dsp.theory.link import Link
from tests.theory.channels import CROSSED, channels, fine_grid, log_joint, q, theorem_1

SHAPED = Constellation([-5, -3.6, -1.96, 0, 2.27, 5], [0.25, 0.2, 0.15, 0.1, 0.1, 0.2])


def on_link(constellation, **link):
    return Link(**link).noise(constellation).channel(constellation)


def papers_thresholds(channel, probs):
    levels, sigmas = channel.constellation.levels, channel.sigmas
    pairs = zip(*map(itertools.pairwise, (levels, sigmas, probs)), strict=True)
    with mpmath.workdps(40):
        return [float(theorem_1(*x, *sigma, *p)) for x, sigma, p in pairs]


def ser(channel, rule):
    return symbol_error_rate(channel, decision_regions(channel, rule))


@given(channels())
def test_map_regions_are_the_brute_force_arg_max(channel):
    y = fine_grid(channel, 4001)
    scores = log_joint(channel, y)
    chosen = scores[decision_regions(channel).decide(y), np.arange(len(y))]
    np.testing.assert_allclose(chosen, scores.max(axis=0), rtol=0, atol=1e-9)


@given(channels(sigmas=(0.03, 5)))
def test_no_rule_beats_map(channel):
    assert all(ser(channel, "map") <= ser(channel, rule) * (1 + 1e-12) for rule in RULES)


@given(channels(), st.floats(-0.1, 0.1))
def test_moving_any_map_edge_never_lowers_the_ser(channel, step):
    best = decision_regions(channel)
    for index in range(len(best.edges)):
        edges = np.sort(best.edges + step * (np.arange(len(best.edges)) == index))
        moved = symbol_error_rate(channel, Regions(edges, best.labels, best.order))
        assert moved >= symbol_error_rate(channel, best) * (1 - 1e-12)


@given(channels(), st.sampled_from(RULES))
def test_every_rule_gives_ascending_thresholds(channel, rule):
    regions = decision_regions(channel, rule)
    assert np.isfinite(regions.edges).all()
    assert (np.diff(regions.edges) > 0).all()
    assert len(regions.thresholds) == channel.constellation.order - 1
    assert regions.thresholds.tolist() == sorted(regions.thresholds.tolist())


@given(channels(), st.sampled_from(RULES), st.sampled_from([1e-9, 1e-3, 1e7]))
def test_the_scale_and_offset_of_the_levels_do_not_matter(channel, rule, scale):
    sent = channel.constellation
    scaled = Channel(Constellation((sent.levels + 11) * scale, sent.probs), channel.sigmas * scale)
    assert ser(scaled, rule) == pytest.approx(ser(channel, rule), rel=1e-9, abs=0)


@pytest.mark.parametrize("oma_dbm", [-6, 0, 10])
def test_each_rule_is_its_formula_in_the_papers_table(oma_dbm):
    channel = on_link(SHAPED, oma_dbm=oma_dbm)
    x, sigma, p = SHAPED.levels, channel.sigmas, SHAPED.probs
    midpoints = (x[:-1] + x[1:]) / 2
    expected = {
        "map": papers_thresholds(channel, p),
        "uniform": papers_thresholds(channel, np.ones(6)),
        "approx": (x[:-1] * sigma[1:] + x[1:] * sigma[:-1]) / (sigma[:-1] + sigma[1:]),
        "awgn": (p @ sigma**2) / np.diff(x) * np.log(p[:-1] / p[1:]) + midpoints,
        "midpoint": midpoints,
    }
    for rule in RULES:
        assert decision_regions(channel, rule).thresholds == pytest.approx(
            expected[rule], abs=1e-12
        )


@pytest.mark.parametrize("excess", [0, 1e-15, 1e-12, 1e-8, -1e-12])
def test_equal_and_nearly_equal_variances_lose_no_digits(excess):
    channel = Channel(Constellation.pam(2, [0.9, 0.1]), [0.4, 0.4 * (1 + excess)])
    expected = papers_thresholds(channel, [0.9, 0.1])
    assert decision_regions(channel).thresholds == pytest.approx(expected, rel=1e-13)


def test_crossed_thresholds_make_the_papers_sum_too_low():
    channel = on_link(CROSSED, oma_dbm=-12)
    r = [-np.inf, *papers_thresholds(channel, CROSSED.probs), np.inf]
    columns = zip(CROSSED.levels, channel.sigmas, CROSSED.probs, r, r[1:], strict=False)
    papers_sum = sum(p * (q((x - low) / s) + q((high - x) / s)) for x, s, p, low, high in columns)
    assert r[4] > r[5]
    assert float(papers_sum) == pytest.approx(0.29776, abs=5e-6)
    assert ser(channel, "map") == pytest.approx(0.33379, abs=5e-6)
    regions = decision_regions(channel)
    assert 4 not in regions.labels
    assert regions.thresholds[3] == regions.thresholds[4]


def test_a_level_with_no_real_threshold_is_never_decided():
    channel = Channel(Constellation.pam(2, [0.001, 0.999]), [1, 3])
    assert isinstance(theorem_1(-1, 1, 1, 3, 0.001, 0.999), mpmath.mpc)
    assert decision_regions(channel).thresholds.tolist() == [-np.inf]
    assert ser(channel, "map") == pytest.approx(0.001)


def test_the_wide_level_also_wins_the_far_side_of_a_narrow_one():
    regions = decision_regions(Channel(Constellation.pam(2), [0.1, 2]))
    assert regions.decide([-3, -1, 1]).tolist() == [1, 0, 1]
    assert regions.thresholds == pytest.approx([float(theorem_1(-1, 1, 0.1, 2, 1, 1))])


def test_only_rules_that_know_the_probabilities_drop_a_level_that_is_never_sent():
    channel = on_link(Constellation.pam(4, [0.5, 0, 0.25, 0.25]))
    dropping = [rule for rule in RULES if 1 not in decision_regions(channel, rule).labels]
    assert dropping == ["map", "awgn"]


def test_an_unknown_rule_is_refused():
    with pytest.raises(InputError, match="no decision rule 'ml'"):
        decision_regions(on_link(SHAPED), "ml")
