"""A fit that collapses is a failed lock, whichever way its rounding falls."""

from dataclasses import replace

import numpy as np
import pytest

from dsp import Constellation, LockError, receive
from dsp.receiver.estimation.mixture import Mixture, blind_moments
from dsp.receiver.estimation.moments import Moments
from tests.receiver.waveforms import Link

LEVELS = np.float32([-3, -1, 1, 3])


@pytest.mark.parametrize("gap", [-1e-16, 0, 1.2e-16, 1e-9, 1e-4, np.nan])
def test_a_rare_level_on_top_of_another_closes_the_eye(gap):
    def mixture(gap):
        means = np.array([-2, -0.6, -0.6 + gap, 2])
        return Mixture(np.array([0.333, 0.333, 0.001, 0.333]), means, np.full(4, 0.05), 0.0)

    assert mixture(1).is_open
    assert not mixture(gap).is_open


@pytest.mark.parametrize("value", [0, 1e6, np.nan, np.inf])
def test_no_levels_are_found_in_one_value(value):
    with pytest.raises(LockError):
        blind_moments(np.full(5000, value, np.float32), np.zeros(5000, np.uint8), LEVELS)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"means": [-3, 1, 1 + 1e-15, 3]}, "levels 1 and 2 cannot be told apart"),
        ({"means": [-3, 1, 1 - 0.02, 3]}, "levels 1 and 2 cannot be told apart"),
        ({"means": [1, 1, 1, 1]}, "levels 0 and 1 cannot be told apart"),
        ({"means": [-3, 1, -1, 3]}, r"order \[0, 2, 1, 3\]"),
        ({"means": [-3, np.nan, 1, 3]}, "cannot be measured"),
        ({"variances": [1, 0, 1, 1]}, "cannot be measured"),
        ({"variances": [1, np.inf, 1, 1]}, "cannot be measured"),
        ({"counts": [0, 0, 0, 0]}, "cannot be measured"),
    ],
    ids=str,
)
def test_degenerate_moments_are_refused(changes, message):
    sound = Moments(np.full(4, 900.0), LEVELS.astype(float), *np.full((3, 4), 0.01)).checked()
    with pytest.raises(LockError, match=message):
        replace(sound, **{name: np.array(row, float) for name, row in changes.items()}).checked()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("noise", [0, 0.2])
def test_levels_that_clipping_merges_give_no_result(noise, seed):
    rng = np.random.default_rng(seed)
    sent = rng.integers(4, size=12_000)
    samples = np.minimum(LEVELS[sent], 1) + rng.normal(0, noise, len(sent))
    with pytest.raises(LockError, match="levels 2 and 3 cannot be told apart"):
        receive(samples, 1e9, baud=1e9, reference=sent)


@pytest.mark.parametrize("constellation", [None, Constellation.pam(4)], ids=["guessed", "named"])
def test_one_spike_is_no_signal(constellation):
    with pytest.raises(LockError):
        receive(np.repeat(np.eye(1, 12_000, 5000), 2), 2e9, baud=1e9, constellation=constellation)


@pytest.mark.parametrize("options", [{}, {"reference": None}], ids=["known", "blind"])
def test_a_singular_system_is_a_failed_lock(monkeypatch, options):
    invert = np.linalg.inv
    monkeypatch.setattr(np.linalg, "inv", lambda matrix: invert(0 * matrix))
    with pytest.raises(LockError, match="does not determine a fit"):
        Link(symbols=10_000).receive(**options)
