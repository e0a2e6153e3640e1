import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import elementary_charge
from scipy.stats import norm

from dsp.errors import InputError
from dsp.theory.budget import Target, max_rin_db, required_oma_dbm
from dsp.theory.channel import Channel, Noise
from dsp.theory.constellation import Constellation
from dsp.theory.detection import RULES
from dsp.theory.link import Link
from dsp.theory.prediction import predict

PAM4 = Constellation.pam(4)


@pytest.mark.parametrize(
    ("order", "bandwidth_hz", "beta"), [(4, 68e9, 5.775), (6, 52e9, 9.625), (8, 45e9, 13.475)]
)
def test_defaults_are_the_papers_tables(order, bandwidth_hz, beta):
    noise = Link().noise(Constellation.pam(order))
    gain = 2 * (order - 1) / (0.5 * 10**-0.07 * 1e-3)
    assert noise.beta == pytest.approx(beta, abs=5e-4)
    assert noise.sigma_rin == pytest.approx(math.sqrt(1e-14 * bandwidth_hz))
    assert noise.sigma_ele == pytest.approx(gain * 18e-12 * math.sqrt(bandwidth_hz))
    assert noise.sigma_shot == 0


@pytest.mark.parametrize("shot_noise", [False, True])
def test_sigmas_are_those_of_the_photocurrent_worked_out_in_amperes(shot_noise):
    shaped = Constellation([2, 3, 4.5, 7])
    link = Link(
        oma_dbm=3,
        rin_db=-147,
        er_db=7,
        length_km=10,
        attenuation_db_km=0.2,
        responsivity_a_w=0.8,
        thermal_a_rthz=12e-12,
        bandwidth_hz=30e9,
        shot_noise=shot_noise,
    )
    oma_a = 0.8 * 1e-3 * 10**0.1
    current_a = oma_a / (10**0.7 - 1) + oma_a * (shaped.levels - 2) / 5
    density = 12e-12**2 + 10**-14.7 * current_a**2 + shot_noise * 2 * elementary_charge * current_a
    sigmas_a = np.sqrt(density * 30e9)
    assert link.noise(shaped).channel(shaped).sigmas == pytest.approx(sigmas_a * 5 / oma_a)


@pytest.mark.parametrize("rule", RULES)
def test_the_floor_is_the_error_rate_at_a_huge_oma(rule):
    shaped = Constellation.pam(4, [0.4, 0.3, 0.2, 0.1])
    model = predict(shaped, Link(shot_noise=True), rule)
    limit = predict(shaped, Link(oma_dbm=90, shot_noise=True), rule)
    assert [model.ser_floor, model.ber_floor] == pytest.approx([limit.ser, limit.ber], rel=1e-6)


def test_without_rin_the_required_oma_is_the_textbook_sensitivity():
    oma_a = 6 * norm.isf(1e-9 / 1.5) * 18e-12 * math.sqrt(68e9)
    found = required_oma_dbm(PAM4, Link(rin_db=-math.inf), Target("ser", 1e-9))
    assert found == pytest.approx(10 * math.log10(oma_a / 0.5 / 1e-3) + 0.7, abs=1e-6)


def test_without_thermal_noise_the_worst_rin_of_two_levels_has_a_closed_form():
    ratio = 10**0.5
    sigma_rin = (ratio - 1) / (ratio + 1) / norm.isf(1e-12)
    found = max_rin_db(Constellation.pam(2), Link(thermal_a_rthz=0), Target("ber", 1e-12), "approx")
    assert found == pytest.approx(10 * math.log10(sigma_rin**2 / 68e9), abs=1e-6)


@pytest.mark.parametrize(("metric", "rule"), [("ser", "map"), ("ber", "map"), ("ber", "midpoint")])
def test_the_budget_just_meets_the_target(metric, rule):
    shaped, link = Constellation.pam(6, [0.3, 0.2, 0.2, 0.1, 0.1, 0.1]), Link(rin_db=-143)
    model = predict(shaped, link, rule, Target(metric, 2.4e-4))
    for change in [{"oma_dbm": model.required_oma_dbm}, {"rin_db": model.max_rin_db_hz}]:
        rate = getattr(predict(shaped, replace(link, **change), rule), metric)
        assert 2.3999e-4 < rate <= 2.4e-4


@pytest.mark.parametrize(
    ("oma_dbm", "rate", "key", "warning"),
    [
        (0, 1e-9, "required_oma_dbm", "below the RIN error floor"),
        (-12, 1e-3, "max_rin_db_hz", "receiver's noise alone exceeds it"),
        (0, 0.8, "required_oma_dbm", "guessing does"),
    ],
)
def test_a_target_with_no_boundary_gets_a_reason_and_no_number(oma_dbm, rate, key, warning):
    model = predict(PAM4, Link(oma_dbm=oma_dbm), target=Target("ser", rate))
    assert getattr(model, key) is None
    assert any(warning in text for text in model.warnings)


def test_a_slicer_that_cannot_follow_map_is_pointed_out():
    [warning] = predict(Constellation.pam(2), Noise(0.05, 1, 1)).warnings
    assert "not one interval for each level" in warning
    assert predict(PAM4).warnings == ()


def test_a_constellation_copies_its_input_and_normalises_within_one_percent():
    levels = np.array([0.0, 1.0])
    constellation = Constellation(levels, [0.606, 0.404])
    levels[0] = -1
    assert constellation.levels.tolist() == [0, 1]
    assert constellation.probs == pytest.approx([0.6, 0.4])
    assert len({constellation, Constellation([0, 1], constellation.probs), PAM4}) == 2


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Constellation([0, math.nan]), "finite"),
        (lambda: Constellation([[0, 1], [2, 3]]), "flat list"),
        (lambda: Constellation(["low", "high"]), "list of numbers"),
        (lambda: Constellation([0, 1e200]), "rescale"),
        (lambda: Constellation.pam(2.5), "2 to 64 levels"),
        (lambda: Channel(PAM4, [1, 1]), "2 sigmas for 4 levels"),
        (lambda: Channel(PAM4, [1, 1, 1, -1]), "sigma of -1"),
        (lambda: Noise(math.nan, 0, 3), "sigma_ele is nan"),
        (lambda: Link(oma_dbm=math.nan), "oma_dbm"),
        (lambda: Target("fer", 0.1), "'ser' or a 'ber'"),
    ],
)
def test_impossible_values_name_their_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
