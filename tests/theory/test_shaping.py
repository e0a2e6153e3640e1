import itertools
import math

import numpy as np
import pytest
from scipy.special import entr, ndtr, rel_entr

from dsp.theory.channel import Channel, Noise
from dsp.theory.constellation import Constellation
from dsp.theory.detection import decision_regions
from dsp.theory.error_rates import symbol_error_rate
from dsp.theory.link import Link, noise_of
from dsp.theory.prediction import predict
from dsp.theory.shaping import shape
from tests.theory.channels import fine_grid, log_joint

PAM4, PAM6, PAM8 = map(Constellation.pam, (4, 6, 8))


def ser(constellation, link, rule="map"):
    channel = noise_of(link, constellation).channel(constellation)
    return symbol_error_rate(channel, decision_regions(channel, rule))


def random_link(seed):
    rng = np.random.default_rng(seed)
    return Link(
        oma_dbm=rng.uniform(-11, 0), rin_db=rng.uniform(-140, -131), er_db=rng.uniform(3, 8)
    )


def simplex(order, steps, min_entropy_bits):
    """Every distribution in steps of 1 / `steps` that has the entropy."""
    cuts = np.array(list(itertools.combinations_with_replacement(range(steps + 1), order - 1)))
    probs = np.diff(cuts, prepend=0, append=steps) / steps
    return probs[entr(probs).sum(axis=1) / math.log(2) >= min_entropy_bits]


def lowest_ser_on_grid(levels, probs, link):
    """The least MAP SER over the rows of `probs`, deciding by arg-max in narrow cells."""
    channel = link.noise(Constellation(levels)).channel(Constellation(levels))
    edges = fine_grid(channel, 400)
    cells = np.diff(ndtr((edges - channel.constellation.levels[:, None]) / channel.sigmas[:, None]))
    return 1 - (probs[:, :, None] * cells).max(axis=1).sum(axis=1).max()


@pytest.mark.parametrize(("seed", "entropy_bits"), [*enumerate([1.1, 1.4, 1.55, 1.6, 1.75, 1.9])])
def test_no_distribution_on_a_grid_beats_ps(seed, entropy_bits):
    link = random_link(seed)
    found = shape("ps", PAM4, link, "map", entropy_bits)
    assert found.entropy_bits >= entropy_bits
    assert found.levels.tolist() == PAM4.levels.tolist()
    assert ser(found, link) <= lowest_ser_on_grid(PAM4.levels, simplex(4, 32, entropy_bits), link)


@pytest.mark.parametrize("rule", ["uniform", "approx", "awgn", "midpoint"])
def test_no_distribution_on_a_grid_beats_ps_under_a_simpler_rule(rule):
    link = random_link(7)
    grid = [ser(Constellation.pam(4, probs), link, rule) for probs in simplex(4, 18, 1.7)]
    assert ser(shape("ps", PAM4, link, rule, 1.7), link, rule) <= min(grid)


@pytest.mark.parametrize(
    ("seed", "rule", "probs"),
    [(0, "map", None), (1, "approx", None), (2, "map", [0.5, 0.02, 0.18, 0.3])],
)
def test_no_levels_on_a_grid_beat_gs(seed, rule, probs):
    link, start = random_link(seed), Constellation.pam(4, probs)
    found = shape("gs", start, link, rule)
    inner = itertools.combinations(np.linspace(-2.9, 2.9, 30), 2)
    grid = [ser(Constellation([-3, *pair, 3], probs), link, rule) for pair in inner]
    assert found.levels[[0, -1]].tolist() == [-3, 3]
    assert found.probs.tolist() == start.probs.tolist()
    assert ser(found, link, rule) <= min(grid)


@pytest.mark.parametrize(("seed", "entropy_bits"), [(3, 1.2), (8, 1.5)])
def test_no_point_on_a_grid_beats_joint(seed, entropy_bits):
    link, probs = random_link(seed), simplex(3, 40, entropy_bits)
    found = shape("joint", Constellation.pam(3), link, "map", entropy_bits)
    grid = [lowest_ser_on_grid([-2, x, 2], probs, link) for x in np.linspace(-1.9, 1.9, 39)]
    assert found.entropy_bits >= entropy_bits
    assert ser(found, link) <= min(grid)


@pytest.mark.parametrize("rule", ["map", "approx"])
def test_joint_is_below_both_of_its_halves(rule):
    link = Link(oma_dbm=-4)
    halves = [shape("gs", PAM4, link, rule), shape("ps", PAM4, link, rule, 1.8)]
    best = ser(shape("joint", PAM4, link, rule, 1.8), link, rule)
    assert best < min(ser(half, link, rule) for half in halves)


def test_ps_does_not_stay_in_the_minimum_that_it_is_started_in():
    stuck = Constellation.pam(6, [0.25, 0.25, 0.24, 0.18, 0.03, 0.05])
    assert shape("ps", stuck, None, "map", 2.3) == shape("ps", PAM6, None, "map", 2.3)


@pytest.mark.parametrize(("order", "kept"), [(4, 2), (6, 3), (8, 4)])
def test_an_entropy_of_log2_k_uses_the_best_k_levels_and_no_trace_of_another(order, kept):
    found = shape("ps", Constellation.pam(order), None, "map", math.log2(kept))
    subsets = itertools.combinations(range(order), kept)
    lowest = min(
        ser(Constellation.pam(order, np.isin(range(order), subset) / kept), None)
        for subset in subsets
    )
    assert np.count_nonzero(found.probs) == kept
    assert ser(found, None) == pytest.approx(lowest, rel=1e-6, abs=0)


def test_gs_without_rin_keeps_equal_spacing():
    found = shape("gs", Constellation([-3, -2.5, 0, 3]), Noise(0.3, 0, 3))
    assert found.levels == pytest.approx(PAM4.levels, abs=1e-4)


def test_gs_with_rin_alone_spaces_the_powers_geometrically():
    link = Link(thermal_a_rthz=0)
    powers = shape("gs", PAM6, link).levels + link.noise(PAM6).beta
    assert powers[1:] / powers[:-1] == pytest.approx([10**0.1] * 5, rel=1e-4)


def test_gs_still_works_where_the_ser_underflows():
    link = Link(thermal_a_rthz=0, rin_db=-170)
    powers = shape("gs", PAM4, link).levels + link.noise(PAM4).beta
    assert powers[1:] / powers[:-1] == pytest.approx([10 ** (0.5 / 3)] * 3, rel=1e-3)


def test_ps_ends_on_a_noiseless_channel():
    assert shape("ps", PAM4, Noise(0, 0, 3), "map", 1.5).entropy_bits >= 1.5


def test_the_full_entropy_leaves_only_the_levels_to_move():
    assert shape("ps", PAM6, None, "map", math.log2(6)) == PAM6
    assert shape("joint", PAM6, None, "map", math.log2(6)) == shape("gs", PAM6)


@pytest.mark.parametrize("oma_dbm", [-18, -14, -12, -9, 0])
def test_mi_reaches_the_upper_bound_on_capacity(oma_dbm):
    """No input distribution gives more than the largest divergence from any one output density."""
    link = Link(oma_dbm=oma_dbm)
    found = shape("mi", PAM8, link)
    channel = Channel(PAM8, link.noise(PAM8).channel(PAM8).sigmas)
    y = fine_grid(channel, 4001)
    densities = 8 * np.exp(log_joint(channel, y))
    bound = np.trapezoid(rel_entr(densities, found.probs @ densities), y).max() / math.log(2)
    assert predict(found, link).mi_bits == pytest.approx(bound, abs=1e-5)


def test_mi_keeps_to_a_least_entropy():
    link = Link(oma_dbm=-14)
    free, bound = shape("mi", PAM8, link), shape("mi", PAM8, link, entropy_bits=2.5)
    assert free.entropy_bits < 2.5 <= bound.entropy_bits < 2.5 + 1e-6
    assert predict(PAM8, link).mi_bits < predict(bound, link).mi_bits < predict(free, link).mi_bits
