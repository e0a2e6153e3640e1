"""The kinds of capture that TDECQ takes, and those that cannot support it."""

import numpy as np
import pytest

import hil
from dsp import InputError, LockError
from dsp.transmitter.prbs import PRBS
from tests.receiver.metrics.tdecq import transmitters as tx
from tests.receiver.metrics.tdecq.transmitters import measure, pattern, period

TYPICAL = (tx.bessel(0.5),)
SHORT = pattern("PRBS13Q")


@pytest.fixture(scope="module")
def short():
    return period(SHORT, 4, TYPICAL)


@pytest.fixture(scope="module")
def short_db(short):
    return measure(short, 4, "PRBS13Q")["tdecq_db"]


def said(found, words):
    return any(words in warning for warning in found["warnings"])


@pytest.mark.parametrize("per_ui", [2, 7.3, 64])
def test_one_period_is_whole_even_if_it_is_cut_inside_its_only_run(per_ui, short_db):
    cut = SHORT.tobytes().index(bytes([3] * 7)) + 3
    samples = period(np.roll(SHORT, -cut), per_ui, TYPICAL)
    found = measure(samples, len(samples) / len(SHORT), None)
    assert (found["pattern"], found["symbols"], found["runs"]) == ("PRBS13Q", 8191, [1, 1])
    assert found["tdecq_db"] == pytest.approx(short_db, abs=0.01)


def test_part_of_ssprq_is_found_with_no_baud_rate_and_keeps_the_whole_pattern_s_mean():
    found = measure(-np.repeat(pattern()[:30_000], 4).astype(np.int8), 4, None, baud=None)
    assert (found["pattern"], found["inverted"]) == ("SSPRQ", True)
    assert found["baud"] == pytest.approx(tx.BAUD, rel=1e-6)
    assert found["average_power"] == pytest.approx(-1.5, abs=1e-3)
    assert said(found, "of a period")


def test_only_the_start_of_a_long_capture_is_read(short, short_db):
    class Endless:
        dtype, read = short.dtype, 0

        def __len__(self):
            return 10**10

        def __getitem__(self, span):
            self.read += span.stop - span.start
            return short[np.arange(span.start, span.stop) % len(short)]

    found = measure(samples := Endless(), 4, "PRBS13Q", symbols=20_000)
    assert (found["symbols"], samples.read < 10**7) == (2 * 8191, True)
    assert found["tdecq_db"] == pytest.approx(short_db, abs=0.01)


def test_other_patterns_are_given_solved_for_or_decided_blind():
    symbols = PRBS["PRBS31Q"][0:30_000][::-1].copy()
    symbols[9000:9007], symbols[20_000:20_006] = 3, 0
    samples = period(symbols, 3, TYPICAL)
    given, blind = measure(samples, 3, symbols), measure(samples, 3, None)
    assert blind["tdecq_db"] == pytest.approx(given["tdecq_db"], abs=0.03)
    assert said(blind, "own decisions") and not said(given, "own decisions")
    solved = measure(period(PRBS["PRBS31Q"][10**6 : 10**6 + 12_000], 3, TYPICAL), 3, None)
    assert solved["pattern"] == "PRBS31Q"


def test_the_longest_unbroken_stretch_is_measured(short, short_db):
    found = measure(np.r_[short[:12_000], np.zeros(1001), short, short, short], 4, "PRBS13Q")
    assert found["symbols"] == 2 * 8191
    assert found["tdecq_db"] == pytest.approx(short_db, abs=0.01)
    assert said(found, "unbroken stretch")


@pytest.mark.parametrize(
    ("filters", "rms", "cause"), [((tx.bessel(0.12),), 0, "bandwidth"), (TYPICAL, 0.06, "noise")]
)
def test_a_closed_eye_has_no_tdecq(filters, rms, cause):
    samples = period(SHORT, 4, filters)
    found = measure(samples + tx.noise(len(samples), 4, rms), 4, "PRBS13Q")
    assert found["eye_closed"]
    assert found["tdecq_db"] is found["tdecq_estimate_db"] is found["taps"] is None
    assert "closed" in found["warnings"][0] and cause in found["warnings"][0]
    assert found["outer_oma"] == pytest.approx(1, abs=0.15)


def test_without_the_runs_there_is_only_an_estimate(short_db):
    symbols = SHORT.copy()
    symbols[SHORT.tobytes().index(bytes([3] * 7))] = 2
    found = measure(period(symbols, 4, TYPICAL), 4, symbols)
    assert found["tdecq_db"] is found["outer_oma"] is found["rin_oma_db_hz"] is None
    assert found["tdecq_estimate_db"] == pytest.approx(short_db, abs=0.02)
    assert said(found, "no run of 7 3s")


@pytest.mark.parametrize(
    ("per_ui", "filters", "options", "words", "has_figure"),
    [
        (1.3, (), {}, "too few", False),
        (1.75, (), {}, "samples a symbol are few", True),
        (4, (), {"scope_bandwidth_hz": 20e9}, "is below the reference filter", False),
        (4, (), {"scope_bandwidth_hz": 33e9}, "cuts into", True),
        (4, (tx.brick_wall(0.62),), {}, "holds little above 3", True),
        (4, (tx.high_pass(10e6 / tx.BAUD),), {}, "corner near 10 MHz", True),
        (4, (tx.high_pass(200e6 / tx.BAUD),), {}, "corner near 200 MHz", None),
        (4, (), {"scope_noise": 0.01}, "reads too low", True),
        (4, (), {"dark_level": 30}, "0s are brighter", True),
        (4, (), {"dark_level": 0.5}, "no extinction ratio", True),
        (4, (tx.echo(0.05, 300),), {}, "the same in each period", True),
    ],
)
def test_what_spoils_the_figure_is_said(per_ui, filters, options, words, has_figure):
    samples = np.tile(period(SHORT, per_ui, TYPICAL + filters), 2)
    found = measure(samples, len(samples) / 2 / len(SHORT), "PRBS13Q", **options)
    assert said(found, words)
    assert has_figure is None or (found["tdecq_db"] is not None) == has_figure


def test_clipping_is_said_even_where_it_leaves_the_outer_levels_no_noise(short):
    noisy = short + tx.noise(len(short), 4, 0.006)
    assert said(measure(noisy.clip(0.03, 0.97), 4, "PRBS13Q"), "may be clipped")
    assert not said(measure(np.repeat(SHORT, 4), 4, "PRBS13Q"), "may be clipped")


@pytest.mark.parametrize(("corner", "is_doubted"), [(0.5, False), (0.75, True)])
def test_a_capture_too_fast_to_have_passed_the_filter_is_doubted(corner, is_doubted):
    found = measure(period(SHORT, 4, (tx.bessel(corner),)), 4, "PRBS13Q", prefiltered=True)
    assert said(found, "drop --prefiltered") == is_doubted


def test_a_slow_tail_is_no_droop():
    def tail(f):
        return 1 + 0.08 * tx.high_pass(1e-3)(f)

    assert not said(measure(period(SHORT, 4, (tail,)), 4, "PRBS13Q"), "droop")


@pytest.mark.parametrize(("order", "reference"), [(2, None), (2, "SSPRQ"), (8, "own")])
def test_only_pam_4_is_taken(order, reference):
    symbols = np.random.default_rng(0).integers(order, size=12_000)
    samples = period(symbols, 3, (tx.bessel(0.7),), np.arange(order))
    with pytest.raises(InputError, match=f"PAM-4, and .* {order} levels"):
        measure(samples, 3, symbols if reference == "own" else reference)


def test_another_pattern_is_no_lock(short):
    with pytest.raises(LockError, match="reference was not found"):
        measure(short, 4, "SSPRQ")


@pytest.mark.parametrize(
    "bad",
    [
        {"taps": 0},
        {"taps": 4.5},
        {"target_ser": float("nan")},
        {"threshold_adjust": 1},
        {"scope_noise": -1},
        {"scope_noise": 5},
        {"dark": hil.Capture(np.repeat(SHORT / 3, 4))},
        {"dark_level": float("inf")},
        {"dark": hil.Capture(np.zeros(10))},
        {"baud": 0},
        {"seed": 1},
    ],
    ids=str,
)
def test_impossible_options_are_refused(short, bad):
    with pytest.raises(InputError):
        measure(short, 4, "PRBS13Q", **bad)


def test_measured_links(shared):
    def real(name, rx, sent, rate, baud):
        path = shared / "captures" / name
        return hil.tdecq(path, channel=rx, reference_channel=sent, sample_rate_hz=rate, baud=baud)

    # Their SERs behind long equalisers are 0 and 2e-2.
    clear = real("underwater_pam4.mat", "PAMRxSig", "PAMsymTx", 250e6, 31.25e6)
    assert 0.32 < clear["penalties_db"]["bandwidth"] < clear["tdecq_db"] < 3
    assert real("pon_50gbd_pam4.mat", "rxSamples", "txSymbols", 100e9, 50e9)["eye_closed"]
