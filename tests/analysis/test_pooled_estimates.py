"""Pooled estimates of a known value, from captures with known errors."""

import numpy as np
import pytest

from hil.analysis.pooled_estimates import pool_estimates


def pool(values, intervals, key="x", weights=None):
    columns = {key: values, f"{key}_interval": intervals}
    pooled = pool_estimates(columns, weights or [1] * len(values))
    return pooled.get(key), pooled.get(f"{key}_interval")


def trials(captures, fresh, shared, stated, key="x"):
    """The share of pooled intervals that hold 100, and their median standard error."""
    rng = np.random.default_rng(0)
    draws = 100 + rng.normal(0, fresh, (400, captures)) + rng.normal(0, shared, (400, 1))
    intervals = draws[..., None] + 1.96 * stated * np.array([-1, 1])
    ends = np.array(
        [pool(a.tolist(), b.tolist(), key)[1] for a, b in zip(draws, intervals, strict=True)]
    )
    return np.mean((ends[:, 0] < 100) & (ends[:, 1] > 100)), np.median(np.ptp(ends, axis=1)) / 3.92


@pytest.mark.parametrize("captures", [2, 4, 16])
def test_independent_errors_average_out(captures):
    held, error = trials(captures, fresh=1, shared=0, stated=1)
    assert held > 0.92
    assert error == pytest.approx(captures**-0.5)


def test_an_error_that_all_captures_share_stays():
    held, error = trials(16, fresh=0.4, shared=0.9, stated=1)
    assert held > 0.88
    assert error == pytest.approx(0.9, rel=0.1)


def test_the_methods_own_error_in_rin_stays():
    assert trials(100, fresh=0.2, shared=0, stated=0.2, key="rin_db_hz")[1] > 0.05


def test_captures_that_scatter_beyond_their_intervals_widen_it():
    held, error = trials(8, fresh=5, shared=0, stated=1)
    assert held > 0.92
    assert error == pytest.approx(5 / 8**0.5, rel=0.25)


def test_a_longer_capture_weighs_more_and_an_allowance_for_a_bias_stays():
    value, ends = pool([10.0, 10.4], [[8.0, 14.0], [9.4, 12.4]], weights=[1, 4])
    reach = np.hypot(0.2 * 2, 0.8 * 1)
    assert [value, *ends] == pytest.approx(
        [10.32, 10.32 - reach, 10.32 + reach + 0.2 * 2 + 0.8 * 1]
    )


def test_each_row_of_a_list_is_pooled():
    values, ends = pool(
        [[-3.0, 1.1], [-3.0, 0.9]], [[[-4, -2], [0.1, 2.1]], [[-4, -2], [-0.1, 1.9]]]
    )
    assert values == pytest.approx([-3, 1])
    assert np.ptp(ends, axis=1) == pytest.approx([2**0.5] * 2)


def test_one_bound_makes_a_bound():
    intervals = [[-141.0, -139.0], [None, -137.0], [-142.0, -138.0]]
    assert pool([-140.0, None, -140.0], intervals, "rin_db_hz") == (None, [None, -138.0])


def test_no_interval_is_made_from_a_minority():
    assert pool([1.0, 1.1, 1.2], [None, None, [1.1, 1.3]]) == (None, None)
