"""Links that break the model, through the whole receiver."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.hard_links import QUANTITIES, analyses, score
from hil import AnalysisSettings, analyze_capture
from tests.link.links import PIN_LINK, SimulatedLink
from tests.link.random_links import Case, draw_case

BENIGN = Case(SimulatedLink(PIN_LINK), seed=3, symbols=60_000)
MULTIPATH = {"linewidth_hz": 8e6, "mpi_delay_s": 130.3e-9}
UNFILTERED = {"scope_anti_alias": False, "scope_bandwidth_hz": 70e9}


def analysed(case, **changes):
    capture, pattern, truth = case.traffic()
    settings = AnalysisSettings(
        baud=case.link.baud,
        er_db=case.link.er_db,
        photocurrent_a=truth.photocurrent_a,
        receiver=truth.receiver,
        equalizer="ffe",
    )
    return analyze_capture(capture, pattern, replace(settings, **changes)), truth


def causes(result):
    return {finding.cause: finding.evidence for finding in result.diagnosis}


def assert_holds(result, truth, within_db, width_db):
    true_db, (low, high) = truth.rin_db_hz(*result.rin_band_hz), result.rin_db_hz_interval
    assert result.rin_db_hz == pytest.approx(true_db, abs=within_db)
    assert low < true_db < high < low + width_db


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"dispersion_ps_nm": 8, "chirp": 0.5},
        {"thermal_corner_hz": 30e9},
        {"scope_cutoff_hz": 42e9},
        {"ac_cutoff_hz": 20e6},
        {"reflection": 0.08, "reflection_delay_s": 5.003e-9},
        {"scope_anti_alias": False},
    ],
    ids=lambda keys: "+".join(keys) or "benign",
)
def test_the_figure_stays_narrow_and_no_optical_cause_is_named(keys):
    result, truth = analysed(BENIGN.with_keys(**keys))
    assert_holds(result, truth, 0.45, 1)
    assert not {"multipath interference", "aliasing"} & set(causes(result))
    assert keys or not (result.diagnosis or result.warnings)


@pytest.mark.parametrize(
    "keys", [{"osnr_db": 38}, {"apd_gain": 8, "apd_excess_noise": 4}], ids=["amplifier", "apd"]
)
def test_noise_that_is_linear_in_the_power_gives_bounds(keys):
    case = BENIGN.with_keys(**keys, rin_db=-155).with_link(
        er_db=3.5, oma_dbm=0 if "osnr_db" in keys else -10
    )
    result, _ = analysed(case, receiver=None)
    assert result.rin_db_hz is result.rin_db_hz_interval[0] is result.thermal_a_rthz is None
    assert result.rin_db_hz_interval[1] > -155
    assert result.thermal_a_rthz_interval[1] > 18e-12
    assert any("--receiver pin" in warning for warning in result.warnings)


def test_a_relaxation_peak_shows_in_the_spectrum():
    case = BENIGN.with_keys(rin_peak_db=9, rin_peak_hz=16.4e9, rin_peak_width_hz=6e9)
    result, truth = analysed(case)
    assert_holds(result, truth, 0.3, 1)
    spectrum = result.to_json()["rin_spectrum"]
    half_hz = np.diff(spectrum["frequency_hz"]).mean() / 2
    true_db = [truth.rin_db_hz(hz - half_hz, hz + half_hz) for hz in spectrum["frequency_hz"]]
    assert np.argmax(spectrum["rin_db_hz"]) == np.argmax(true_db)
    assert spectrum["rin_db_hz"][:8] == pytest.approx(true_db[:8], abs=1.2)
    low, high = np.array(spectrum["interval_db_hz"], float).T
    assert np.mean((low < true_db) & (true_db < high)) >= 0.8


@pytest.mark.parametrize("keys", [{"mpi_db": 42}, {"mpi_db": 28, "chirp": 1, "ac_cutoff_hz": 1e6}])
def test_multipath_is_named_and_kept_out(keys):
    result, truth = analysed(BENIGN.with_keys(**MULTIPATH, **keys))
    assert_holds(result, truth, 0.45, 2)
    evidence = causes(result)["multipath interference"]
    assert "13030 symbols" in evidence
    assert int(evidence.split("about ")[1][:2]) == pytest.approx(keys["mpi_db"], abs=3)
    assert "drift" not in causes(result)


def test_causes_are_named_without_the_extinction_ratio():
    case = BENIGN.with_keys(**MULTIPATH, **UNFILTERED, mpi_db=33).with_link(sample_rate_hz=125e9)
    result, _ = analysed(case, er_db=None)
    assert result.rin_db_hz_interval is None
    assert {"multipath interference", "aliasing"} <= set(causes(result))


@pytest.mark.parametrize("pulse", ["rectangular", "raised_cosine"])
def test_aliasing_is_named_and_allowed_for(pulse):
    """Raised-cosine pulses have nothing to fold, so only their noise shows it."""
    case = BENIGN.with_keys(**UNFILTERED, symbol_sampler=False, rin_db=-136)
    result, truth = analysed(
        replace(case, symbols=200_000).with_link(sample_rate_hz=140e9, pulse=pulse)
    )
    assert_holds(result, truth, 0.4, 3)
    assert "aliasing" in causes(result)


def test_a_capture_filtered_below_half_its_rate_has_no_aliasing():
    result, truth = analysed(BENIGN.with_keys(scope_cutoff_hz=61e9).with_link(sample_rate_hz=125e9))
    assert_holds(result, truth, 0.45, 1)
    assert "aliasing" not in causes(result)


@pytest.mark.parametrize(("keys", "within_db"), [({}, 0.4), ({"scope_cutoff_hz": 45e9}, math.inf)])
def test_a_compressing_receiver_is_undone_or_allowed_for(keys, within_db):
    case = BENIGN.with_link(er_db=7)
    result, truth = analysed(
        case.with_keys(compression=0.08, compression_v=case.link.top_v, **keys)
    )
    assert_holds(result, truth, within_db, 1.3 if not keys else 8)


def test_a_dropout_does_not_cost_the_figure():
    whole, _ = analysed(BENIGN)
    result, _ = analysed(replace(BENIGN, dark_symbols=80))
    assert result.rin_db_hz_interval == pytest.approx(whole.rin_db_hz_interval, abs=0.1)
    assert result.diagnosis


def test_a_share_of_the_benchmark_holds_with_the_widths_that_it_had():
    (rin, thermal, *_), scores, floors = QUANTITIES, [], []
    for seed in range(1000, 1012):
        truth, results = analyses(draw_case(seed, symbols=40_000), equalizer="ffe")
        scores.append({stated: score(rin, result, truth) for stated, result in results.items()})
        floors.append(score(thermal, results["stated"], truth))
    assert np.count_nonzero([each.miss for each in floors]) <= 2
    for stated in scores[0]:
        misses = [each[stated].miss for each in scores]
        assert np.count_nonzero(misses) <= 2
        assert max(misses) < 0.5
    widths = [each["stated"].width for each in scores if each["stated"].width]
    assert len(widths) >= 7
    assert 0.65 < np.median(widths) < 1.4


def test_a_capture_whose_start_is_all_disturbed_still_holds_its_rin():
    result, truth = analysed(draw_case(211), equalizer="auto")
    assert score(QUANTITIES[0], result, truth).miss < 1
