"""Dropouts, bursts and slips anywhere in a capture are reported, and every symbol adds up."""

import functools

import numpy as np
import pytest

from dsp.transmitter.standard import standard_pattern
from tests.receiver.waveforms import Link, causes

LINK = Link(symbols=24_000, period=9000, ele=0.2, sps=3, delay=1000.3)
WRAP = 8000
"""The symbol of the capture at which the pattern first starts again."""


@functools.cache
def clean(seed):
    return LINK.but(seed=seed).capture()


def spoiled(kind, start, length, seed=0):
    samples = clean(seed).copy()
    span = slice(3 * start, 3 * (start + length))
    noise = np.random.default_rng(seed).normal(size=3 * length)
    if kind == "dropout":
        samples[span] = 0.3 * noise - LINK.beta
    elif kind == "burst":
        samples[span] += 3 * noise
    elif kind == "cut":
        samples = np.delete(samples, span)
    else:
        samples = np.insert(samples, span.start, samples[span])
    reception = LINK.but(seed=seed).receive(samples, equalizer="ffe")
    account = reception.symbol_account
    assert account.captured == pytest.approx(len(samples) / 3, abs=2)
    assert (account.training, account.counted) == (reception.fit_symbols, reception.symbols)
    assert sum(vars(account).values()) == 2 * account.captured
    assert 0 <= account.ends < 420
    return reception


@pytest.mark.parametrize(
    ("kind", "length"),
    [("dropout", 40), ("dropout", 300), ("dropout", 1500), ("burst", 60), ("burst", 400)],
)
@pytest.mark.parametrize("end", ["first", "last"])
def test_a_spoiled_end_is_left_out_and_said(kind, length, end):
    reception = spoiled(kind, 0 if end == "first" else LINK.symbols - length, length, seed=length)
    lost = reception.symbol_account.out_of_lock
    assert length <= lost < length + 450
    assert any(text.startswith(f"the {end} {lost} symbols are left") for text in reception.warnings)
    assert "timing slips" not in causes(reception)
    assert reception.errors < 5


@pytest.mark.parametrize("end", ["first", "last"])
def test_a_long_burst_at_an_end_is_left_out_or_counted_but_said(end):
    reception = spoiled("burst", 0 if end == "first" else LINK.symbols - 1500, 1500)
    assert any(text.startswith(f"the {end} ") for text in reception.warnings)
    assert reception.symbol_account.out_of_lock > 1500 or "error bursts" in causes(reception)


@pytest.mark.parametrize("kind", ["dropout", "burst"])
@pytest.mark.parametrize(
    ("start", "length"), [(190, 30), (700, 300), (4000, 20), (15_000, 2500), (23_720, 40)]
)
def test_a_disturbance_in_step_is_named_with_its_place(kind, start, length):
    reception = spoiled(kind, start, length)
    evidence = {finding.cause: finding.evidence for finding in reception.diagnosis}
    words = evidence["error bursts"].split("within symbols ")[1].split()
    assert start - 64 <= int(words[0]) <= start + 64
    assert start + length - 64 <= int(words[2]) <= start + length + 64
    assert "timing slips" not in evidence
    assert reception.symbol_account.out_of_lock == 0


@pytest.mark.parametrize(("kind", "length"), [("cut", 1), ("cut", 37), ("repeat", 120)])
@pytest.mark.parametrize(
    "start", [110, 600, 1500, WRAP - 100, WRAP - 10, WRAP + 30, 23_000, 23_500, 23_780]
)
def test_a_slip_is_named_wherever_it_is(kind, length, start):
    reception = spoiled(kind, start, length)
    assert "jumped 1 time" in reception.diagnosis[0].evidence
    assert causes(reception) == {"timing slips"}
    assert reception.errors < 5
    assert any("left out" in text for text in reception.warnings)


@pytest.mark.parametrize("start", [200, 12_000, 23_800])
def test_one_lost_sample_is_a_slip(start):
    assert "timing slips" in causes(LINK.receive(np.delete(clean(0), 3 * start), equalizer="ffe"))


@pytest.mark.parametrize(
    ("start", "samples"), [(830, 1), (1300, 2), (1700, 11), (2100, 15), (2700, 20), (3300, 9)]
)
def test_a_short_slip_among_the_symbols_that_lock_is_not_learnt(start, samples):
    spoilt = np.delete(clean(0)[:18_000], slice(3 * start, 3 * start + samples))
    reception = LINK.receive(spoilt, equalizer="ffe")
    assert causes(reception) == {"timing slips"}
    assert reception.errors < 5
    assert reception.symbol_account.out_of_lock < 700


def test_a_slip_at_the_only_end_of_the_pattern_is_no_end_of_a_frame():
    samples = np.delete(clean(0)[: 3 * 15_000], slice(3 * (WRAP - 100), 3 * (WRAP - 63)))
    assert causes(LINK.receive(samples)) == {"timing slips"}


def test_a_gap_gives_its_place_in_the_capture_and_in_the_reference():
    reception = spoiled("cut", 12_000, 37)
    (gap,) = reception.gaps
    assert gap.start < 12_000 < gap.start + gap.symbols < gap.start + 800
    assert gap.symbols == reception.symbol_account.out_of_lock
    after = LINK.delay + gap.start + gap.symbols + 37
    assert gap.next_symbol == pytest.approx(after % LINK.period, abs=2)


@pytest.mark.parametrize(
    "changes",
    [{}, {"ele": 0.01, "rin": 0.001}, {"ele": 0.6}, {"ele": 0.02, "rin": 0.05}, {"wander_ui": 1}],
    ids=str,
)
@pytest.mark.parametrize("pattern", [None, "SSPRQ"])
def test_a_sound_capture_loses_only_its_ends(changes, pattern):
    link = LINK.but(**changes, symbols=70_000, pattern=pattern and standard_pattern(pattern))
    reception = link.receive(equalizer="ffe")
    assert (reception.symbol_account.out_of_lock, reception.gaps) == (0, ())
    assert not any("dropout" in text for text in (*reception.warnings, str(reception.diagnosis)))
