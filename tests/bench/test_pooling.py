"""Pooled results, made from one real result whose counts are replaced."""

import numpy as np
import pytest
from scipy import stats

from hil.analysis.pooling import pool_results
from hil.analysis.record import analyze_record
from hil.bench.config import load_bench
from hil.procedures.point import Point
from hil.procedures.station import open_station

SYMBOLS = 10**6


@pytest.fixture(scope="module")
def real():
    with open_station(load_bench(overrides=["signal.pattern_symbols=32768"]), seed=1) as station:
        records = [station.capture(Point(symbols=50_000, oma_dbm=-7)) for _ in range(2)]
    return [analyze_record(record).to_json() for record in records]


def exact(errors, symbols):
    return list(stats.binomtest(errors, symbols).proportion_ci())


def with_counts(real, counts, predicted, **changes):
    return [
        real[0]
        | {"symbols": SYMBOLS, "errors": int(count), "ser_interval": exact(count, SYMBOLS)}
        | {"ser_predicted": predicted, "ser_predicted_log_error": 0.01, "verdict": "agree"}
        | changes
        for count in counts
    ]


def test_counts_add_and_nothing_that_was_known_is_lost(real):
    first, second = real
    pooled = pool_results(real)
    errors = first["errors"] + second["errors"]
    assert pooled.keys() == first.keys()
    assert [k for k in pooled if pooled[k] is None and None not in (first[k], second[k])] == []
    assert pooled["errors"] == pooled["rule_errors"]["map"] == errors
    assert np.sum(pooled["confusion"]) - np.trace(pooled["confusion"]) == errors
    assert pooled["kp4"]["codewords"] == first["kp4"]["codewords"] + second["kp4"]["codewords"]
    assert pooled["ber"] == (first["bit_errors"] + second["bit_errors"]) / pooled["bits"]
    assert pooled["sigma_ele"] == pytest.approx((first["sigma_ele"] + second["sigma_ele"]) / 2)


def test_captures_too_short_to_judge_give_a_verdict_together(real):
    counts = [2, 0, 1, 3, 2, 1, 4, 2, 2, 3] * 4
    pooled = pool_results(with_counts(real, counts, 2e-6, verdict="inconclusive"))
    assert pooled["ser_interval"] == pytest.approx(exact(80, 40 * SYMBOLS), rel=1e-3)
    assert pooled["verdict"] == "agree"
    assert pool_results(with_counts(real, counts, 1e-6))["verdict"] == "disagree"


@pytest.mark.parametrize("mean", [0.05, 1.5, 300])
def test_a_steady_link_raises_no_alarm(real, mean):
    draws = np.random.default_rng(1).poisson(mean, (10, 12))
    pooled = [pool_results(with_counts(real, counts, mean / SYMBOLS)) for counts in draws]
    assert not any("not steady" in "".join(result["warnings"]) for result in pooled)


def test_an_unsteady_link_widens_the_interval_and_says_so(real):
    pooled = pool_results(with_counts(real, [100, 400, 120, 380], 2.5e-4))
    assert "not steady" in pooled["warnings"][-1]
    assert np.ptp(pooled["ser_interval"]) > 5 * np.ptp(exact(1000, 4 * SYMBOLS))


def test_errors_tied_to_the_pattern_do_not_average_out(real):
    tied = exact(100, SYMBOLS // 10)
    pooled = pool_results(with_counts(real, [1000] * 20, 1e-3, ser_interval=tied))
    assert np.ptp(pooled["ser_interval"]) == pytest.approx(np.ptp(tied), rel=0.1)


def test_captures_that_disagree_for_another_reason_carry_the_verdict(real):
    misfits = with_counts(real, [1000] * 3, 1e-3, verdict="disagree", verdict_reason="misfit")
    assert pool_results(misfits)["verdict"] == "disagree"
