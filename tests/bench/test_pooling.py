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
NEW_KEYS = ("error_events", "prediction_misfit", "noise_model")


@pytest.fixture(scope="module")
def real():
    with open_station(load_bench(overrides=["signal.pattern_symbols=32768"]), seed=1) as station:
        records = [station.capture(Point(symbols=50_000, oma_dbm=-7)) for _ in range(2)]
    return [analyze_record(record).to_json() for record in records]


def released(result):
    """As the first release stored it."""
    return {key: value for key, value in result.items() if key not in NEW_KEYS}


def events(**factors):
    single = {"dispersion": 1.0, "dispersion_predicted": 1.0, "repetition": 1.0}
    return {"lengths": {"1": 1}} | single | factors


def exact(errors, symbols):
    return list(stats.binomtest(errors, symbols).proportion_ci())


def with_counts(real, counts, predicted, **changes):
    return [
        real[0]
        | {"symbols": SYMBOLS, "errors": int(count), "ser_interval": exact(count, SYMBOLS)}
        | {"ser_predicted": predicted, "ser_predicted_log_error": 0.01, "verdict": "agree"}
        | {"error_events": events(), "error_propagation": 1.0}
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
    new = with_counts(
        real, [1000] * 20, 1e-3, ser_interval=tied, error_events=events(repetition=10)
    )
    for results in (new, list(map(released, new))):
        widths = np.ptp(pool_results(results)["ser_interval"]), np.ptp(tied)
        assert widths[0] == pytest.approx(widths[1], rel=0.15)


def test_errors_in_bursts_average_out(real):
    bursts = events(dispersion=20, dispersion_predicted=20) | {"lengths": {"20": 20}}
    pooled = pool_results(with_counts(real, [400] * 25, 4e-4, error_events=bursts))
    assert pooled["ser_interval"] == pytest.approx(exact(500, 25 * SYMBOLS // 20), rel=1e-6)
    assert pooled["error_events"]["lengths"] == {"20": 500}


@pytest.mark.parametrize("stored", [dict, released])
@pytest.mark.parametrize(("predicted", "verdict"), [(5869, "disagree"), (7900, "agree")])
def test_many_bursts_do_not_excuse_a_count_that_is_off(real, stored, predicted, verdict):
    bursts = {"error_events": events(dispersion=20, dispersion_predicted=19)}
    bursts |= {"error_propagation": 10, "ser_interval": exact(10, SYMBOLS // 20)}
    results = with_counts(real, [205] * 39 + [226], predicted / 40 / SYMBOLS, **bursts)
    pooled = pool_results(list(map(stored, results)))
    assert (pooled["errors"], pooled["verdict"]) == (8221, verdict)


def test_the_verdict_is_that_of_the_sums_alone(real):
    results = with_counts(real, [1000] * 3, 1e-3, verdict="disagree", verdict_reason="misfit")
    assert pool_results(results)["verdict"] == "agree"


def test_the_predicted_interval_narrows_to_what_the_captures_share(real):
    def width(captures, tail_factor):
        misfit = {"tail_factor": tail_factor, "wander": 0.0}
        changes = {"ser_predicted_log_error": 0.2, "prediction_misfit": misfit}
        pooled = pool_results(with_counts(real, [1000] * captures, 1e-3, **changes))
        return np.ptp(np.log(pooled["ser_predicted_interval"]))

    assert width(16, 1.0) == pytest.approx(2 * 1.96 * 0.05, rel=0.1)
    assert width(400, 1.5) == pytest.approx(2 * np.log(1.5), rel=0.1)


@pytest.mark.parametrize("order", [1, -1])
def test_results_of_the_first_release_pool_with_new_ones(real, order):
    new = pool_results(real)
    for results in ([released(real[0]), real[1]][::order], list(map(released, real))):
        pooled = pool_results(results)
        assert pooled.keys() == new.keys()
        for key in ("errors", "verdict", "noise_model", "sigma_ele_interval"):
            assert pooled[key] == new[key]
        for key in ("ser_interval", "ber_interval", "ser_predicted_interval"):
            assert pooled[key] == pytest.approx(new[key], rel=0.06)


def test_the_noise_model_and_the_sigmas_go_by_most_captures(real):
    cause = "noise that the RIN model does not fit"
    misfit = real[0] | {"noise_model": "misfits", "diagnosis": [{"cause": cause, "evidence": ""}]}
    misfit |= dict.fromkeys(["sigma_ele", "sigma_rin", "sigma_ele_interval", "sigma_rin_interval"])
    one = pool_results([misfit, *real])
    assert (one["noise_model"], one["diagnosis"]) == ("fits", [])
    assert one["sigma_ele"] == pool_results(real)["sigma_ele"]
    two = pool_results([misfit, released(misfit), real[1]])
    assert (two["noise_model"], two["sigma_ele"], two["sigma_ele_interval"]) == (
        "misfits",
        None,
        None,
    )
