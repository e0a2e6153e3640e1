"""Sensitivities, floors and penalties, against curves that are known by formula."""

import numpy as np
import pytest
from scipy import special

from dsp.errors import InputError
from dsp.theory.constellation import Constellation
from hil.analysis.sensitivity import checked_targets, penalties, sensitivities, with_formats
from tests.analysis.curves import (
    counted,
    drawn,
    exact,
    link_ber,
    model,
    shot_limited,
    true_dbm,
    with_noise,
)

KP4, HD_FEC = 2.4e-4, 3.8e-3


def one(results, target=KP4):
    (entry,) = sensitivities(results, target)
    return entry


def holds(entry, truth):
    low, high = entry["rop_dbm_interval"]
    return low < truth < high


@pytest.mark.parametrize(
    ("ber", "tolerance_db"),
    [
        pytest.param(lambda dbm: link_ber(2)(dbm), 0.02, id="thermal"),
        pytest.param(lambda dbm: link_ber()(dbm), 0.03, id="paper"),
        pytest.param(lambda dbm: link_ber(rin_db=-137.5)(dbm), 0.03, id="RIN"),
        pytest.param(shot_limited, 0.1, id="shot"),
        pytest.param(lambda dbm: special.ndtr(2 - 22 * 10 ** (dbm / 10)), 0.15, id="eye closure"),
    ],
)
@pytest.mark.parametrize("step_db", [0.5, 2])
def test_interpolation_is_close_and_inside_the_interval(ber, tolerance_db, step_db):
    for target in (KP4, HD_FEC):
        truth = true_dbm(ber, target)
        entry = one(exact(ber, truth + step_db * (np.arange(-2, 2) + 0.45)), target)
        assert entry["rop_dbm"] == pytest.approx(truth, abs=tolerance_db)
        assert holds(entry, truth)


def test_two_points_leave_the_bend_open_and_the_interval_says_so():
    for ber in (link_ber(2), link_ber(rin_db=-137.5), shot_limited):
        truth = true_dbm(ber, KP4)
        wide, narrow = (one(exact(ber, [truth - half, truth + half])) for half in (1, 0.25))
        assert holds(wide, truth) and holds(narrow, truth)
        assert np.ptp(wide["rop_dbm_interval"]) > np.ptp(narrow["rop_dbm_interval"]) + 0.1


@pytest.mark.parametrize(("burst", "rms_db", "half_db"), [(1, 0.035, 0.09), (20, 0.15, 0.3)])
def test_on_drawn_counts_the_interval_holds_and_is_narrow(burst, rms_db, half_db):
    rng, ber = np.random.default_rng(0), link_ber()
    truth = true_dbm(ber, KP4)
    found = [one(drawn(ber, np.arange(-9, -2) + rng.uniform(), rng, burst)) for _ in range(30)]
    assert sum(holds(entry, truth) for entry in found) >= 27
    assert np.sqrt(np.mean([(entry["rop_dbm"] - truth) ** 2 for entry in found])) < rms_db
    assert np.median([np.ptp(entry["rop_dbm_interval"]) / 2 for entry in found]) < half_db


def test_order_failed_points_and_overload_change_nothing():
    clean = exact(link_ber(), [-8, -7, -6, -5, -4], 1e7)
    failed = {"pam": 4, "rop_dbm": -5.5, "error": "no lock"}
    overloaded = [counted(-3, 5000, 1e7), counted(-2, 1e5, 1e7)]
    messy = one([*overloaded, *clean[::-1], failed])
    assert messy["rop_dbm"] == one(clean)["rop_dbm"]
    assert "rises again from -3.00 dBm" in messy["note"]


def test_a_repeated_power_narrows_the_interval_and_one_that_disagrees_widens_it():
    points = exact(link_ber(), [-7, -6, -5, -4], 3e5)
    once, thrice = (np.ptp(one(points * times)["rop_dbm_interval"]) for times in (1, 3))
    assert thrice < 0.75 * once
    drifted = one(points + exact(lambda dbm: link_ber()(dbm - 0.6), [-7, -6, -5, -4], 3e5))
    assert np.ptp(drifted["rop_dbm_interval"]) > once
    assert "widened" in drifted["note"]


def test_no_errors_brackets_a_target_only_if_its_bound_is_under_it():
    ber = link_ber(2)
    truth = true_dbm(ber, KP4)
    above = exact(ber, [truth - 2.5, truth - 0.5], 1e6)
    entry = one([*above, counted(truth + 2, 0, 1e6)])
    assert holds(entry, truth)
    assert entry["rop_dbm"] == pytest.approx(truth, abs=0.1)
    short = one([*above, counted(truth + 2, 0, 1e4)])
    assert short["rop_dbm"] is None
    assert "count more symbols" in short["note"]


@pytest.mark.parametrize(
    ("results", "note"),
    [
        ([counted(-9, 1e4, 1e6), counted(-8, 1e3, 1e6)], "add higher powers"),
        ([counted(-5, 100, 1e6), counted(-4, 0, 1e6)], "add lower powers"),
        ([counted(5, 10, 1e6), counted(7, 1e3, 1e6), counted(9, 1e4, 1e6)], "sign"),
        ([counted(-9, 1e4, 1e6), counted(-7, 1e3, 1e6), counted(-5, 1e4, 1e6)], "overload"),
        ([counted(-6, 1e3, 1e6), counted(-6, 10, 1e6)], "two powers"),
        ([counted(None, 1e3, 1e6)], "power is not known"),
        ([{"pam": 5, "rop_dbm": dbm, "ber": None} for dbm in (-9, -5)], "no bits"),
        ([{"pam": 4, "rop_dbm": -9, "error": "no lock"}], "failed"),
    ],
)
def test_nothing_is_extrapolated_and_the_note_says_why(results, note):
    entry = one(results)
    assert (entry["rop_dbm"], entry["rop_dbm_interval"]) == (None, None)
    assert note in entry["note"]


def test_an_older_store_has_its_power_from_the_meter():
    points = exact(link_ber(), [-6, -5])
    older = [{"photodiode_dbm": point["rop_dbm"], **point} for point in points]
    for point in older:
        del point["rop_dbm"]
    assert one(older) == one(points)


def test_formats_shapes_and_bench_keys_never_share_a_curve():
    sent = [Constellation.pam(4), *(Constellation([-3, -1.2, top, 3]) for top in (0.7, 0.8))]
    points = [
        point | {"varied": {"sim.rin_db": rin_db}}
        for rin_db in (-140, -150)
        for point in exact(link_ber(), [-6, -5]) * 3
    ]
    entries = sensitivities(with_formats(points, np.repeat(sent, 2).tolist() * 2), [KP4, HD_FEC])
    assert [(e["format"], e["varied"]["sim.rin_db"], e["ber"], e["powers"]) for e in entries] == [
        (name, rin_db, target, 2)
        for rin_db in (-140, -150)
        for name in ("PAM-4", "shaped PAM-4", "shaped PAM-4 (2)")
        for target in (KP4, HD_FEC)
    ]


def test_the_predicted_sensitivity_owes_nothing_to_the_counts():
    entry = one([with_noise(dbm, excess=1e-4) for dbm in range(-8, -1)])
    truth = true_dbm(link_ber(), KP4)
    assert entry["rop_dbm_predicted"] == pytest.approx(truth, abs=0.02)
    assert holds(entry, true_dbm(lambda dbm: link_ber()(dbm) + 1e-4, KP4))
    assert not holds(entry, truth)


@pytest.mark.parametrize("link", [{}, {"rin_db": -137}, {"shot_noise": True}])
def test_the_floor_is_that_of_rin_alone(link):
    rng, truth = np.random.default_rng(1), model(0, **link).ber_floor
    for _ in range(5):
        entry = one([with_noise(dbm, rng, **link) for dbm in range(-9, 2, 2)], 1e-12)
        low, high = entry["ber_floor_interval"]
        assert low < truth < high < 10 * low
        assert entry["ber_floor"] == pytest.approx(truth, rel=0.6)
        assert "floor is above the target" in entry["note"]


@pytest.mark.parametrize(
    ("powers", "conditions"),
    [
        pytest.param(range(-9, 2, 2), {"rin_db": -170, "shot_noise": True}, id="no RIN"),
        pytest.param(range(-13, -9), {}, id="far from it"),
        pytest.param([-4, 2], {}, id="two powers"),
        pytest.param(range(-9, 2, 2), {"excess": 1e-4}, id="errors that noise does not explain"),
    ],
)
def test_no_floor_is_given_that_the_points_do_not_show(powers, conditions):
    rng = np.random.default_rng(2)
    entry = one([with_noise(dbm, rng, **conditions) for dbm in powers], 1e-12)
    assert (entry["ber_floor"], entry["ber_floor_interval"]) == (None, None)


def test_a_penalty_is_against_the_like_curve_of_the_first_source():
    def entries(source, *losses_db):
        points = [
            point
            for order, loss_db in zip((2, 4), losses_db, strict=True)
            for point in exact(
                lambda dbm, o=order, db=loss_db: link_ber(o)(dbm - db),
                range(-14, 0),
                1e7,
                pam=order,
            )
        ]
        return [{"source": source} | entry for entry in sensitivities(points)]

    found = penalties(entries("b2b", 0, 0) + entries("fibre", 0.4, 1.3))
    for each, name, truth in zip(found, ("PAM-2", "PAM-4"), (0.4, 1.3), strict=True):
        assert (each["source"], each["format"]) == ("fibre", name)
        assert (each["reference"]["source"], each["reference"]["format"]) == ("b2b", name)
        low, high = each["penalty_db_interval"]
        assert truth - 0.15 < low < truth < high < truth + 0.15
    (alone,) = penalties(entries(None, 0, 0))
    truth = true_dbm(link_ber(4), KP4) - true_dbm(link_ber(2), KP4)
    assert alone["penalty_db"] == pytest.approx(truth, abs=0.03)


@pytest.mark.parametrize("target", [0, -4, 2.4, 0.5, float("nan"), "KP4", [1e-3, None]])
def test_an_impossible_target_is_refused(target):
    with pytest.raises(InputError, match="no target BER"):
        checked_targets(target)


def test_a_prediction_in_doubt_widens_the_floor():
    points = [with_noise(dbm) for dbm in range(-9, 2, 2)]
    sure = one(points, 1e-12)["ber_floor_interval"]
    points[-1]["ser_predicted_interval"][1] *= 4
    assert one(points, 1e-12)["ber_floor_interval"] == pytest.approx([sure[0], 4 * sure[1]])


def test_a_point_whose_noise_has_no_model_still_counts():
    points = [with_noise(dbm) for dbm in (-8, -6, -4)]
    entry = one([points[0] | {"levels": [-3, 1, -1, 3]}, *points[1:]])
    assert entry["rop_dbm"] == one(points)["rop_dbm"]
