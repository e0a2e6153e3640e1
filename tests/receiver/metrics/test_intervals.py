"""Intervals hold the truth, and are as wide as the scatter between captures calls for."""

import numpy as np
import pytest
from scipy import signal

import dsp
from dsp.receiver.metrics.error_events import ErrorEvents
from dsp.receiver.metrics.error_pattern import ErrorPattern
from tests.link.links import PIN_LINK, SimulatedLink
from tests.link.random_links import Case
from tests.link.ser_trials import fixed_trials, ser_trials
from tests.receiver.waveforms import Link

BENIGN = Link(symbols=30_000, ele=0.25, rin=0.035)


@pytest.fixture(scope="module")
def benign():
    return [BENIGN.but(seed=seed).receive() for seed in range(40)]


def held(intervals, truth):
    low, high = np.transpose(intervals)
    return np.mean((low <= truth) & (truth <= high))


def test_clean_links_seldom_disagree(benign):
    assert sum(reception.verdict == "agree" for reception in benign) >= 38
    assert sum(bool(reception.diagnosis) for reception in benign) <= 1
    assert {reception.noise_model for reception in benign} == {"fits"}


@pytest.mark.parametrize(
    ("value", "interval", "truth"),
    [
        ("sigma_ele", "sigma_ele_interval", BENIGN.ele),
        ("sigma_rin", "sigma_rin_interval", BENIGN.rin),
        ("ser_measured", "ser_interval", BENIGN.ser),
        ("ser_predicted", "ser_predicted_interval", BENIGN.ser),
    ],
)
def test_a_benign_links_intervals_match_its_scatter(benign, value, interval, truth):
    values, intervals = ([getattr(each, key) for each in benign] for key in (value, interval))
    assert held(intervals, truth) >= 0.85
    assert 0.72 < np.median(np.ptp(intervals, axis=1)) / (3.92 * np.std(values, ddof=1)) < 1.42


@pytest.mark.parametrize("events", [0.5, 3, 100])
def test_counts_of_long_and_short_events(events):
    """Half are single errors, and the rest about 20 long."""
    rng, symbols, intervals = np.random.default_rng(0), 10**7, []
    mean, dispersion = (1 + 20) / 2, (1 + 2 * 20**2 - 20) / (1 + 20)
    for _ in range(200):
        count = rng.poisson(events)
        lengths = np.where(rng.random(count) < 0.5, 1, rng.geometric(1 / 20, count))
        runs = [
            start + np.arange(n)
            for start, n in zip(rng.choice(symbols - 999, count), lengths, strict=True)
        ]
        pattern = ErrorPattern(1 << 30, 2)
        pattern.add(
            np.unique(np.concatenate([np.zeros(0, int), *runs])), np.broadcast_to(0, symbols), 0
        )
        found = ErrorEvents(pattern.event_lengths, pattern.time_dependence, dispersion, 1.0)
        intervals.append(
            np.multiply(found.interval(pattern.errors, symbols, pattern.errors), symbols)
        )
    assert held(intervals, events * mean) > 0.93
    if events == 100:
        needed = 3.92 * np.sqrt(events * mean * dispersion)
        assert np.median(np.ptp(intervals, axis=1)) == pytest.approx(needed, rel=0.15)


def test_captures_that_happen_to_hold_no_burst():
    """A null at half the symbol rate, behind a DFE."""

    def received(symbols, seed):
        rng = np.random.default_rng(seed)
        sent = rng.integers(4, size=symbols)
        samples = signal.lfilter([1, 1], 1, 2.0 * sent - 3) + rng.normal(0, 0.27, symbols)
        return dsp.receive(samples, 1e9, baud=1e9, reference=sent, equalizer="dfe")

    # A long record has a better equaliser, so the truth is that of many short ones.
    captures = [received(25_000, seed) for seed in range(25)]
    errors, bit_errors = np.sum(
        [(each.errors, each.counted.bit_errors) for each in captures], axis=0
    )
    symbols = sum(each.symbols for each in captures)
    assert sum(each.errors == 0 for each in captures) >= 3
    assert held([each.ser_interval for each in captures], errors / symbols) >= 0.95
    assert held([each.counted.ber_interval for each in captures], bit_errors / symbols / 2) >= 0.95
    assert held([each.ser_predicted_interval for each in captures], errors / symbols) >= 0.8
    assert "disagree" not in {each.verdict for each in captures}
    # What follows a real error keeps it going: 200 such captures have 6.0 errors in an event.
    assert np.mean([each.error_propagation for each in captures]) == pytest.approx(6, rel=0.1)


def test_a_scope_with_a_sharp_cut_off():
    keys = PIN_LINK | {"scope_cutoff_hz": 43e9, "rin_db": -143}
    trials = ser_trials(Case(SimulatedLink(keys, oma_dbm=-4.5), 0, 60_000), most_symbols=480_000)
    assert np.median([trial.reception.error_dependence for trial in trials]) > 5
    for key in ("ser_interval", "ser_predicted_interval"):
        assert np.mean([trial.holds(key) for trial in trials]) >= 0.85
    assert 1.2 < np.median([trial.width_db("ser_predicted_interval") for trial in trials]) < 2.8


def test_short_captures_behind_a_long_dfe():
    keys = PIN_LINK | {"scope_cutoff_hz": 38e9, "rin_db": -143}
    trials = fixed_trials(Case(SimulatedLink(keys, order=2, oma_dbm=-10.5), 0, 40_000), 30)
    for key in ("ser_interval", "ser_predicted_interval"):
        assert np.mean([trial.holds(key) for trial in trials]) >= 0.9
    assert 1.5 < np.median([trial.width_db("ser_predicted_interval") for trial in trials]) < 2.8


def test_the_brick_wall_capture(shared, cli_json):
    folder = shared / "hard-links"
    if not folder.is_dir():
        pytest.skip("the hard links are absent")
    options = ("--reference", folder / "pam4.npy", "--baud", "100G", "--sample-rate", "256G")
    result = cli_json("analyze", folder / "brick_wall.npy", *options)
    assert held([result["ser_interval"], result["ser_predicted_interval"]], 1.9e-4) == 1
    assert result["ser_predicted_interval"][1] < 3.5 * result["ser_predicted_interval"][0]
    assert result["verdict"] != "disagree"


def test_a_long_equalisers_noise_is_predicted_for_the_counted_symbols():
    """With a tap for every 40 training symbols, the allowance for fixed taps is 3 % too much."""

    class Noise(list):
        def add(self, block):
            if not block.training:
                self.append(block.soft - (2.0 * block.sent - 1))

    ratios = []
    for seed in range(12):
        rng, noise = np.random.default_rng(seed), Noise()
        sent = rng.integers(2, size=17_000)
        samples = signal.lfilter([1, 0.3], 1, 2.0 * sent - 1) + rng.normal(0, 0.15, len(sent))
        known = {"baud": 1e9, "reference": sent, "equalizer": "dfe", "sinks": [noise]}
        found = dsp.receive(samples, 1e9, ffe_taps=100, dfe_taps=28, **known)
        ratios.append(np.mean(found.sigmas_measured**2) / np.concatenate(noise).var())
    assert np.mean(ratios) == pytest.approx(1, abs=0.015)


def test_inner_levels_carry_the_noise_of_the_outer_ones_that_set_the_scale():
    link = Link(order=8, symbols=8000, ele=0.25, rin=0.01)
    receptions = [link.but(seed=seed).receive() for seed in range(40)]
    misses = np.array([each.levels - link.x for each in receptions])[:, 1:-1]
    margins = np.array([np.ptp(each.levels_interval, axis=1) / 2 for each in receptions])[:, 1:-1]
    assert np.sqrt(np.mean((1.96 * misses / margins) ** 2)) == pytest.approx(1, abs=0.13)
