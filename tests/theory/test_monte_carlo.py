import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from dsp.errors import InputError
from dsp.theory.channel import Noise
from dsp.theory.constellation import Constellation
from dsp.theory.detection import RULES, decision_regions
from dsp.theory.error_rates import symbol_error_rate
from dsp.theory.link import Link
from dsp.theory.monte_carlo import counting, gaussian
from dsp.theory.monte_carlo.importance import weigh_errors
from dsp.theory.monte_carlo.simulation import simulate
from tests.theory.channels import CROSSED, channels

PAM6 = Constellation.pam(6)
KEY = np.uint64(2024)


def quiet(done, total):
    pass


def normals(count, start=0):
    out = np.empty(count)
    gaussian.fill_standard_normal(out, KEY, start)
    return out


def test_the_ziggurats_top_layer_has_the_area_of_the_others():
    widths = gaussian.layer_widths()
    areas = widths[1:-1] * np.diff(np.exp(-0.5 * widths[1:] ** 2))
    np.testing.assert_allclose(areas, widths[0] * np.exp(-0.5 * widths[1] ** 2), rtol=1e-9)


def test_samples_are_gaussian_and_independent():
    z = normals(4_000_000)
    cells = (stats.norm.cdf(z) * 2000).astype(int)
    assert stats.chisquare(np.bincount(cells)).pvalue > 1e-3
    assert stats.chisquare(np.bincount(cells[::2] // 50 * 40 + cells[1::2] // 50)).pvalue > 1e-3


@pytest.mark.parametrize("edge", [3.5, -4.0, 4.5, -4.5])
def test_each_tail_holds_its_share(edge):
    beyond = np.array([[0, np.sign(edge), -abs(edge)]])
    count = gaussian.count_positive(beyond, KEY, 0, 40_000_000)
    assert stats.binomtest(count, 40_000_000, stats.norm.sf(abs(edge))).pvalue > 1e-3


def test_the_far_tail_is_exact_to_six_sigma():
    states = np.random.default_rng(0).integers(2**64, size=300_000, dtype=np.uint64)
    tail = np.array([gaussian.tail_sample(state) for state in states])
    edges = np.array([gaussian.layer_widths()[1], 4.25, 4.5, 5, 5.5, 6, np.inf])
    shares = -np.diff(stats.norm.sf(edges)) / stats.norm.sf(edges[0])
    assert stats.chisquare(np.histogram(tail, edges)[0], shares * len(tail)).pvalue > 1e-3


def test_any_stretch_of_the_stream_can_be_made_alone():
    np.testing.assert_array_equal(normals(3000, start=777), normals(3777)[777:])


@given(channels(), st.sampled_from(RULES))
def test_counted_errors_agree_with_the_formula(channel, rule):
    symbols, errors = counting.count_errors(channel, rule, 200_000, 1, None, 1, quiet)
    low, high = stats.binom.interval(
        1 - 1e-6, 200_000, symbol_error_rate(channel, decision_regions(channel, rule))
    )
    assert symbols == 200_000
    assert low <= errors <= high


@settings(max_examples=50)
@given(channels(sigmas=(0.04, 2)), st.sampled_from(RULES))
def test_weighted_errors_agree_with_the_formula(channel, rule):
    weighted = weigh_errors(channel, rule, 40_000, 1, quiet)
    expected = symbol_error_rate(channel, decision_regions(channel, rule))
    assert weighted.ser == pytest.approx(expected, rel=0.4, abs=1e-300)
    if weighted.errors:
        low, high = weighted.interval
        assert abs(weighted.ser - expected) <= 1.25 * (high - low) + 1e-9 * expected


def test_the_arg_max_rule_confirms_the_ser_of_crossed_thresholds():
    low, high = simulate(CROSSED, Link(oma_dbm=-12), symbols=4_000_000).ser_interval
    assert 0.333 < low < 0.33379 < high


@pytest.mark.parametrize(("sigma", "at_most"), [(0.12, 1e-15), (0.0272, 1e-290)])
def test_importance_sampling_reaches_rates_that_no_count_can(sigma, at_most):
    run = simulate(Constellation.pam(4), Noise(sigma, 0, 3), importance_sampling=True)
    assert run.ser_measured == pytest.approx(1.5 * stats.norm.sf(1 / sigma), rel=0.04, abs=0)
    assert 0 < run.ser_interval[0] < run.ser_measured < run.ser_interval[1] < at_most


@pytest.mark.parametrize(
    ("link", "options"),
    [
        (Link(oma_dbm=-6), {"symbols": 20_000}),
        (Link(oma_dbm=-6), {"symbols": 20_000, "max_errors": 200}),
        (Link(rin_db=-150, oma_dbm=3), {"symbols": 12_000, "importance_sampling": True}),
    ],
)
def test_intervals_hold_the_true_ser_95_times_in_100(link, options):
    runs = [simulate(PAM6, link, seed=seed, threads=1, **options) for seed in range(300)]
    held = sum(run.ser_interval[0] <= run.ser_predicted <= run.ser_interval[1] for run in runs)
    assert 273 <= held <= 296


@pytest.mark.parametrize("max_errors", [None, 300])
def test_the_seed_decides_the_result_and_the_threads_do_not(monkeypatch, max_errors):
    monkeypatch.setattr(counting, "BLOCK_SYMBOLS", 50_000)

    def run(seed, threads):
        found = simulate(PAM6, symbols=2_000_001, seed=seed, threads=threads, max_errors=max_errors)
        return found.symbols, found.errors

    assert run(5, 1) == run(5, 2) == run(5, 7) != run(6, 2)


def test_a_run_stops_at_the_error_asked_for():
    run = simulate(PAM6, symbols=10**15, max_errors=5000)
    assert run.errors == 5000
    assert run.symbols == pytest.approx(5000 / run.ser_predicted, rel=4 / math.sqrt(5000))
    assert simulate(PAM6, symbols=1000, max_errors=5000).symbols == 1000


def test_memory_does_not_grow_with_the_symbols(monkeypatch):
    monkeypatch.setattr(counting, "BLOCK_SYMBOLS", 4096)
    simulate(PAM6, symbols=10)
    tracemalloc.start()
    try:
        simulate(PAM6, symbols=4_000_000, threads=2)
        assert tracemalloc.get_traced_memory()[1] < 500_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"symbols": 0}, "symbols"),
        ({"symbols": 10.5}, "whole number"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"importance_sampling": True, "symbols": 100}, "6000 symbols or more"),
        ({"importance_sampling": True, "max_errors": 10}, "cannot stop"),
    ],
)
def test_impossible_runs_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(PAM6, **options)
