"""Noise that is not white, steady or Gaussian, against long brute-force records of the same."""

import numpy as np
import pytest
from scipy import signal

from dsp.receiver.estimation.moments import Moments
from dsp.receiver.estimation.noise_shape import NoiseShape, wander
from dsp.receiver.estimation.slicer_model import SlicerModel

LEVELS = np.float32([-3, -1, 1, 3])
TRAINING = 60_000


def shape_and_errors(noise, count=3_000_000):
    """`noise` makes unit noise from the sent levels. Only the first symbols are fitted."""
    rng = np.random.default_rng(0)
    sent = rng.integers(4, size=count, dtype=np.uint8)
    soft = (LEVELS[sent] + noise(LEVELS[sent], rng)).astype(np.float32)
    model = SlicerModel.fit(Moments.of(soft[:TRAINING], sent[:TRAINING], LEVELS), None, "map")
    shape = NoiseShape(soft[:TRAINING], sent[:TRAINING], model)
    return model, shape, model.regions.decide(soft) != sent


def white(x, rng):
    return 0.27 * rng.normal(size=len(x))


def test_white_gaussian_noise_changes_nothing():
    _, shape, _ = shape_and_errors(white, TRAINING)
    assert shape.dispersion() == 1
    assert shape.tail_factor() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("noise", "within"),
    [
        (lambda x, rng: white(x, rng) * np.sqrt(1 + 0.13 * np.roll(x, 1)), 1.2),
        (
            lambda x, rng: white(x, rng) + (rng.random(len(x)) < 0.003) * rng.normal(size=len(x)),
            1.5,
        ),
        (lambda x, rng: 0.75 * white(x, rng) + 0.12 * np.roll(x, 300), 2),
    ],
    ids=["a neighbour's RIN", "impulses", "bounded interference"],
)
def test_the_tail_factor_leads_from_the_prediction_to_the_truth(noise, within):
    model, shape, wrong = shape_and_errors(noise)
    assert abs(np.log(wrong.mean() / model.ser)) > np.log(1.5 * within)
    assert abs(np.log(wrong.mean() / model.ser / shape.tail_factor())) < np.log(within)


@pytest.mark.parametrize("pole", [0.9, -0.9])
def test_correlated_noise_makes_errors_in_runs(pole):
    def coloured(x, rng):
        return signal.lfilter([1.2 * np.sqrt(1 - pole**2)], [1, -pole], white(x, rng))

    _, shape, wrong = shape_and_errors(coloured)
    counts = wrong.reshape(-1, 1000).sum(axis=1)
    assert shape.dispersion() == pytest.approx(counts.var() / counts.mean(), rel=0.12)
    assert shape.dispersion() > 2


def test_outer_levels_that_are_skewed_towards_the_others():
    def skewed(x, rng):
        z = rng.normal(size=len(x))
        return 0.29 * (z - 0.015 * np.sign(x) * (np.abs(x) > 2) * (z**2 - 1))

    model, shape, wrong = shape_and_errors(skewed)
    assert shape.tail_factor() > 1.1
    assert shape.tail_factor() == pytest.approx(wrong.mean() / model.ser, rel=0.12)


def test_wander_is_the_scatter_of_the_ser_in_time():
    model, _, _ = shape_and_errors(white, TRAINING)
    powers = np.random.default_rng(1).chisquare(4096, 64) / 4096
    assert wander(powers, 4096, model) == 0
    assert wander(np.append(powers, 9), 4096, model) == 0  # a dropout is no wander
    slow = 1 + 0.05 * np.sin(np.linspace(0, 2 * np.pi, 64))
    rates = [SlicerModel.fit(model.moments.noisier(each), None, "map").ser for each in slow]
    assert wander(powers * slow, 4096, model) == pytest.approx(np.log(rates).std(), rel=0.15)
