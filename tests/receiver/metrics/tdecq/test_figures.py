"""TDECQ, OMA, ER, R_LM and RIN_OMA against check values, formulas and the plain steps."""

import numpy as np
import pytest

from tests.receiver.metrics.tdecq import transmitters as tx
from tests.receiver.metrics.tdecq.transmitters import measure, pattern, period

TYPICAL, TYPICAL_DB = (tx.bessel(0.5),), 1.277
SHORT = pattern("PRBS13Q")


@pytest.fixture(scope="module")
def typical():
    return period(pattern(), 4, TYPICAL)


@pytest.mark.parametrize("name", ["gaussian 0.35", "thresholds moved", "echo"])
def test_check_values(name):
    filters, levels, adjust, tdecq_db, ceq_db = tx.CHECK_VALUES[name]
    found = measure(period(pattern(), 4, filters, levels), 4, threshold_adjust=adjust)
    assert found["tdecq_db"] == pytest.approx(tdecq_db, abs=0.03)
    assert found["ceq_db"] == pytest.approx(ceq_db, abs=0.05)  # the least TDECQ is flat in it
    assert sum(found["taps"]) == pytest.approx(1)
    assert (found["symbols"], found["warnings"]) == (65535, [])
    assert np.abs(np.subtract(found["thresholds"], [-1 / 3, 0, 1 / 3])).max() <= adjust + 1e-9


@pytest.mark.parametrize(("name", "prefiltered"), [("levels high", False), ("ideal", True)])
def test_check_values_on_a_free_clock(name, prefiltered):
    filters, levels, _, tdecq_db, _ = tx.CHECK_VALUES[name]
    samples = tx.free_running(pattern(), filters + (tx.H,) * prefiltered, levels, prefiltered)
    found = measure(samples, 2.4, prefiltered=prefiltered)
    assert found["tdecq_db"] == pytest.approx(tdecq_db, abs=0.1)
    assert found["baud"] == pytest.approx(tx.BAUD * (1 - 50e-6), rel=5e-6)


def test_the_plain_steps_agree_and_no_neighbouring_setting_does_better():
    filters = (tx.resonance(0.55), tx.echo(-0.1, 1.5), tx.H)
    fine = period(SHORT, 50, filters, (0, 0.35, 0.68, 1), delay_ui=-1)
    found = measure(fine, 50, "PRBS13Q", prefiltered=True)
    taps, main, offset = np.array(found["taps"]), found["main_tap"], found["windows_ui"][0] - 0.45

    def plain_db(taps, offset):
        return -10 * np.log10(6 * 3.414 * tx.plain_sigma_g(fine, SHORT, taps, main, offset))

    assert plain_db(taps, offset) == pytest.approx(found["tdecq_db"], abs=0.02)
    moves = [side * 0.01 * (np.eye(5)[k] - np.eye(5)[k + 1]) for k in (1, 2) for side in (-1, 1)]
    others = [plain_db(taps + move, offset) for move in moves]
    others += [plain_db(taps, offset + move) for move in (-0.02, 0.02)]
    assert min(others) > found["tdecq_db"] - 0.005


def test_noise_moves_it_by_the_formula_and_is_taken_out_again(typical):
    noisy = typical + tx.noise(len(typical), 4, 0.02)
    left, taken_out = measure(noisy, 4), measure(noisy, 4, scope_noise=0.02)
    added_db = tx.with_noise_db(TYPICAL_DB, 0.02) - TYPICAL_DB
    assert left["tdecq_db"] == pytest.approx(TYPICAL_DB + added_db, abs=0.06)
    assert left["penalties_db"]["noise"] == pytest.approx(added_db, abs=0.06)
    assert left["penalties_db"]["bandwidth"] == pytest.approx(TYPICAL_DB, abs=0.02)
    assert taken_out["tdecq_db"] == pytest.approx(TYPICAL_DB, abs=0.05)
    assert taken_out["rin_oma_db_hz"] is None
    assert taken_out["rin_oma_db_hz_interval"][1] < left["rin_oma_db_hz"] - 10


def test_the_repeatability_is_the_scatter():
    clean = period(SHORT, 3, TYPICAL)
    found = [measure(clean + tx.noise(len(clean), 3, 0.015, k), 3, SHORT) for k in range(8)]
    figures, stated = np.array([(f["tdecq_db"], f["repeatability_db"]) for f in found]).T
    assert 0.5 < figures.std(ddof=1) / stated.mean() < 1.7


@pytest.mark.parametrize("er_db", [3, 10])
def test_rin_oma_er_and_oma(er_db):
    clean = period(pattern(), 4, (tx.bessel(0.75),))
    power = tx.with_rin(clean, 4, er_db, -145) + tx.noise(len(clean), 4, 0.001, seed=1)
    volts, options = 0.3 - 0.05 * power, {"scope_noise": 5e-5, "dark_level": 0.3, "power_dbm": 0}
    found = measure(volts, 4, **options)
    assert found["inverted"]
    assert found["rin_oma_db_hz"] == pytest.approx(tx.rin_oma_db_hz(-145, er_db), abs=0.2)
    assert found["er_db"] == pytest.approx(er_db, abs=0.05)
    assert found["outer_oma"] == pytest.approx(0.05, rel=0.01)
    oma_dbm = -10 * np.log10(power.mean())
    assert found["oma_minus_tdecq_dbm"] == pytest.approx(oma_dbm - found["tdecq_db"], abs=0.03)


def test_level_mismatch_is_told_from_bandwidth():
    even, uneven = (
        measure(period(SHORT, 4, (tx.bessel(0.4),), levels), 4, SHORT)
        for levels in (tx.EVEN, (0, 0.30, 0.62, 1))
    )
    parts = uneven["penalties_db"]
    assert (even["rlm"], uneven["rlm"]) == pytest.approx((1, 0.72), abs=0.002)
    assert parts["bandwidth"] == pytest.approx(even["tdecq_db"], abs=0.02)
    assert parts["level_mismatch"] == pytest.approx(uneven["tdecq_db"] - even["tdecq_db"], abs=0.02)
    assert sum(parts.values()) == pytest.approx(uneven["tdecq_db"])


def test_more_taps_reach_an_echo_and_the_target_sets_q():
    samples = period(SHORT, 4, (tx.echo(0.1, 10),))
    five, fifteen = (measure(samples, 4, SHORT, taps=taps) for taps in (5, 15))
    assert fifteen["tdecq_db"] < five["tdecq_db"] - 0.4
    assert fifteen["taps"][fifteen["main_tap"] + 10] == pytest.approx(-0.11, abs=0.03)
    lax = measure(samples, 4, SHORT, target_ser=1.5e-2)  # an ideal eye has it at 2.326 sigma
    by_formula = 10 * np.log10(lax["outer_oma"] / (6 * 2.3263 * lax["sigma_g"]))
    assert lax["tdecq_db"] == pytest.approx(by_formula, abs=1e-3)
    assert lax["sigma_g"] > 1.4 * five["sigma_g"]


def test_slow_jitter_is_followed_and_fast_jitter_is_counted():
    fine = period(SHORT, 64, TYPICAL)
    time = np.arange(0, 3 * len(SHORT), 1 / 3.1)

    def jittered(hertz, **options):
        at = 64 * (time + 0.08 * np.sin(2 * np.pi * hertz / tx.BAUD * time))
        samples = np.interp(at, np.arange(len(fine)), fine, period=len(fine))
        return measure(samples, 3.1, SHORT, **options)["tdecq_db"]

    steady = jittered(0)
    assert jittered(0.3e6) == pytest.approx(steady, abs=0.03)
    assert jittered(20e6) > steady + 0.5
    assert jittered(20e6, clock_bandwidth_hz=200e6) < steady + 0.1
