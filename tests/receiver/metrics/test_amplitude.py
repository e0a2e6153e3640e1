"""The outer amplitude, OMA and R_LM against known values, and the widths of their intervals."""

import numpy as np
import pytest
from scipy import signal

import hil
from dsp.receiver.metrics.settled import settle
from dsp.transmitter.standard import standard_pattern
from hil.present.tables.result import result_rows
from tests.link.random_links import draw_case
from tests.receiver.waveforms import BAUD, Link

LINK = Link(symbols=30_000, ele=0.2, rin=0.02)


def analysed(link, samples=None, blind=False):
    capture = hil.Capture(link.capture() if samples is None else samples, link.rate)
    settings = hil.AnalysisSettings(baud=BAUD, equalizer="ffe")
    return hil.analyze_capture(capture, None if blind else link.reference, settings)


def holds(interval, value):
    return interval[0] <= value <= interval[1]


def coupled(link, corner):
    """Behind a first-order high-pass whose corner is `corner` times the baud rate."""
    return signal.lfilter(*signal.butter(1, corner, "high", fs=link.sps), link.capture())


@pytest.mark.parametrize(
    ("name", "corner"),
    [("SSPRQ", 2e-5), ("SSPRQ", 1e-3), ("PRBS13Q", 1e-3), ("PRBS7", 1e-4), ("PRBS15", 3e-4)],
)
def test_ac_coupling_is_undone_on_any_pattern(name, corner):
    pattern = standard_pattern(name)
    link = LINK.but(pattern=pattern, order=int(pattern.max()) + 1, symbols=70_000, ele=0.05)
    result, true = analysed(link, coupled(link, corner)), np.ptp(link.x)
    assert result.swing == pytest.approx(true, rel=0.004)
    assert np.ptp(result.swing_interval) < 0.012 * true
    if name == "SSPRQ":
        assert result.outer_oma == pytest.approx(analysed(link).outer_oma, rel=0.004)


@pytest.mark.parametrize("period", [64, 128, 500])
def test_a_short_pattern_gives_the_amplitude(period):
    result = analysed(LINK.but(period=period))
    assert result.swing == pytest.approx(6, rel=0.015)
    assert np.ptp(result.swing_interval) < 0.3


@pytest.mark.parametrize(("delay", "height"), [(14.0, 0.06), (40.0, -0.05)])
def test_after_a_near_echo_the_interval_holds_both_steps(delay, height):
    result = analysed(LINK.but(echoes={delay: height}))
    assert result.swing == pytest.approx(6 * (1 + height), rel=0.01)
    ends = sorted([6, 6 * (1 + height)])
    assert result.swing_interval == pytest.approx(ends, rel=0.015)


def test_a_dropout_does_not_move_the_amplitude():
    samples = LINK.capture()
    samples[40_000:44_000] = -LINK.beta
    assert analysed(LINK, samples).swing == pytest.approx(6, rel=0.005)


def test_blind_the_interval_allows_for_wrong_decisions():
    assert holds(analysed(LINK.but(ele=0.4), blind=True).swing_interval, 6)


def test_too_few_symbols_give_no_interval():
    sent = np.random.default_rng(0).integers(4, size=128).astype(np.uint8)
    settled = settle(np.float32(sent), sent, np.arange(4.0), np.inf)
    assert not settled.determined
    assert settled.gains[0].value == pytest.approx(1, abs=0.01)


def test_the_summary_shows_the_intervals():
    result = analysed(LINK.but(pattern=standard_pattern("SSPRQ"), symbols=70_000))
    rows = dict(result_rows(result.to_json()))
    assert f"({result.swing_interval[0]:.4g} to " in rows["outer amplitude"]
    assert f"({result.outer_oma_interval[0]:.4g} to " in rows["outer OMA"]
    assert f"({result.rlm_interval[0]:.3f} to " in rows["R_LM"]


@pytest.fixture(scope="module")
def repeats():
    """One link with an R_LM of 0.9 and a few long runs, under other noise each time."""
    pattern = np.random.default_rng(0).integers(4, size=12_000)
    for start in range(1000, 11_000, 2500):
        pattern[start : start + 14], pattern[start + 900 : start + 914] = 0, 3
    link = LINK.but(symbols=12_000, pattern=pattern, levels=(-3, -0.9, 1, 3), delay=0, ele=0.25)
    return [analysed(link.but(seed=seed)) for seed in range(30)]


@pytest.mark.parametrize(
    ("name", "true", "wider"), [("swing", 6, 1), ("outer_oma", 6, 1), ("rlm", 0.9, 2)]
)
def test_an_interval_is_as_wide_as_its_figure_scatters(repeats, name, true, wider):
    """That of R_LM also holds the settled levels, which are known less well than the slicer's."""
    values = [getattr(result, name) for result in repeats]
    intervals = [getattr(result, f"{name}_interval") for result in repeats]
    assert np.mean([holds(interval, true) for interval in intervals]) >= 0.9
    ratio = np.median(np.ptp(intervals, axis=1)) / (3.92 * np.std(values))
    assert 0.7 < ratio / wider < 1.4


def test_intervals_hold_on_random_links():
    held = []
    for seed in range(10):
        case = draw_case(seed, symbols=30_000)
        capture, pattern, truth = case.traffic()
        settings = hil.AnalysisSettings(baud=case.link.baud, equalizer="ffe")
        result = hil.analyze_capture(capture, pattern, settings)
        held.append(holds(result.swing_interval, truth.swing_v))
        held.append(holds(result.rlm_interval, round(truth.rlm, 9)))
    assert np.mean(held) >= 0.9
