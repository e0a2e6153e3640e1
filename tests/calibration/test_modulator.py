import numpy as np
import pytest

from calibration.modulator import fit_modulator
from dsp.errors import InputError, MeasurementError

VOLTS = np.linspace(-0.4, 0.4, 41)


def interferometer(volts, v_pi, bias, extinction_db):
    """The power of two interfering fields of unequal strength, 2 mW at its peak."""
    root = 10 ** (-extinction_db / 20)
    phase = np.pi * (volts - bias) / v_pi - np.pi / 2
    return 2e-3 * np.abs((1 + root) / 2 + (1 - root) / 2 * np.exp(1j * phase)) ** 2


def read(watts, rng, scatter=0.003):
    return watts * (1 + scatter * rng.standard_normal(len(watts)))


@pytest.mark.parametrize(
    ("v_pi", "bias", "extinction_db"),
    [(0.6, 0.02, 25), (0.15, -0.1, 18), (0.9, 0.1, 12), (0.5, 0.45, 30)],
)
def test_curve_is_recovered(v_pi, bias, extinction_db):
    truth = interferometer(VOLTS, v_pi, bias, extinction_db)
    fit = fit_modulator(VOLTS, read(truth, np.random.default_rng(1)))
    assert fit.v_pi_v == pytest.approx(v_pi, rel=0.01)
    assert fit.bias_v == pytest.approx(bias, abs=0.005 * v_pi)
    assert fit.extinction_db == pytest.approx(extinction_db, abs=0.3)
    np.testing.assert_allclose(fit.fitted_power_w(VOLTS), truth, rtol=0.02)
    wanted = np.array([0.3, 0.5, 0.8])
    reached = interferometer(fit.modulator.volts(wanted), v_pi, bias, extinction_db) / 2e-3
    np.testing.assert_allclose(reached, wanted, atol=0.003)


def test_a_null_too_deep_to_see_is_bounded():
    fit = fit_modulator(VOLTS, read(interferometer(VOLTS, 0.6, 0, 90), np.random.default_rng(2)))
    assert fit.extinction_db is fit.extinction_db_interval[1] is None
    assert 35 < fit.extinction_db_interval[0] < 90
    assert fit.modulator.floor == 0


def test_intervals_cover_the_truth():
    rng, truth, held = np.random.default_rng(3), (0.6, 0.02, 25), []
    for _ in range(100):
        fit = fit_modulator(VOLTS, read(interferometer(VOLTS, *truth), rng))
        intervals = fit.v_pi_v_interval, fit.bias_v_interval, fit.extinction_db_interval
        held.append([low < t < high for (low, high), t in zip(intervals, truth, strict=True)])
    assert np.min(np.mean(held, axis=0)) >= 0.88
    assert np.mean(held) <= 0.99


@pytest.mark.parametrize(
    ("watts", "cause"),
    [
        (np.full(41, 1e-3), "DC-coupled"),
        (interferometer(VOLTS, 8, 0, 25), "too little of the modulator's curve"),
        (np.where(VOLTS > 0.2, 2e-3, 1e-4), "not a sinusoid"),
    ],
)
def test_what_is_no_transfer_curve_is_named(watts, cause):
    with pytest.raises(MeasurementError, match=cause):
        fit_modulator(VOLTS, read(watts, np.random.default_rng(4)))


def test_too_few_or_broken_readings_are_refused():
    with pytest.raises(InputError, match="at least"):
        fit_modulator(VOLTS[:5], np.arange(5.0))
    with pytest.raises(InputError, match="finite"):
        fit_modulator(VOLTS, np.full(41, np.nan))
