"""References as people hold them. Each capture has `FLIPS` wrong symbols, and no other errors."""

import numpy as np
import pytest

import dsp
from dsp.errors import LockError
from dsp.receiver.sync import relation
from tests.receiver.patterns import Habit, modulate, prbs
from tests.receiver.waveforms import BAUD, Link, causes

FLIPS = 23
RANDOM = np.random.default_rng(0).integers(2, size=6000).astype(np.uint8)


def flipped(amplitudes, rng):
    at = len(amplitudes) // 2 + 300 * np.arange(FLIPS)
    amplitudes[at] -= 2 * np.sign(amplitudes[at])
    return amplitudes


def captured(symbols, order=None, count=18_000, **changes):
    link = Link(int(order or symbols.max() + 1), count, ele=0.12, rin=0, pattern=symbols)
    return link.but(**{"echoes": {1: 0.2}} | changes).capture(flipped)


def received(samples, reference, **options):
    options = {"baud": BAUD, "equalizer": "ffe"} | options
    return dsp.receive(samples, Link().rate, reference=reference, **options)


def assert_clean(reception, order):
    assert (len(reception.levels), reception.errors, reception.gaps) == (order, FLIPS, ())
    assert "timing slips" not in causes(reception)


@pytest.mark.parametrize("seed", range(12))
def test_any_habit_gives_the_count_of_the_clean_reference(seed):
    habit = Habit.drawn(seed)
    samples = (-1) ** seed * captured(habit.symbols, habit.order, 26_000, delay=977.3 * seed)
    named = None if seed % 3 else dsp.Constellation.pam(habit.order)
    reference = f"PRBS{habit.degree}" if seed % 4 else prbs(habit.degree)
    reception = received(samples, reference, constellation=named)
    assert_clean(reception, habit.order)
    assert reception.reference_reading.period == len(habit.symbols)
    assert reception.reference_reading.backwards == habit.reciprocal


def test_a_clean_reference_is_not_searched(mocker):
    search = mocker.spy(relation._Family, "others")
    reception = received(captured(modulate(prbs(13), 4)), "PRBS13Q")
    assert_clean(reception, 4)
    assert reception.reference_reading.as_given
    assert not search.called
    assert not any("reference" in warning for warning in reception.warnings)


@pytest.mark.parametrize(("order", "phase"), [(4, 1), (8, 2)])
def test_bits_are_grouped_from_any_bit_on(order, phase):
    reception = received(captured(modulate(np.roll(RANDOM, -phase), order)), RANDOM, baud=None)
    assert_clean(reception, order)
    assert f"from bit {phase} on" in reception.reference_reading.text


@pytest.mark.parametrize("labels", [[0, 1, 3, 2], [0, 2, 3, 1], [0, 1, 3, 2, 6, 7, 5, 4]])
def test_labels_are_mapped_to_their_levels(labels):
    symbols = modulate(RANDOM, len(labels))
    reception = received(captured(symbols), np.array(labels)[symbols])
    assert_clean(reception, len(labels))
    assert reception.reference_reading.mapping == tuple(np.argsort(labels))
    assert not reception.inverted


def test_a_swapped_bit_order_is_never_applied_in_silence_and_never_if_strict():
    samples = captured(modulate(prbs(13), 4, swapped=True))
    found = received(samples, "PRBS13Q")
    assert_clean(found, 4)
    assert found.reference_reading.swapped_bits
    assert "bit order swapped" in found.warnings[0]
    with pytest.raises(LockError, match=r"as it is given.*bit order swapped"):
        received(samples, "PRBS13Q", strict_reference=True)


@pytest.mark.parametrize(("order", "reciprocal", "cut"), [(4, False, None), (2, True, 4096)])
def test_a_pattern_too_long_to_store_is_read_too(order, reciprocal, cut):
    bits = prbs(31, 60_000, seed=3, reciprocal=reciprocal)
    assert_clean(received(captured(modulate(bits, order, False)[:cut]), "PRBS31"), order)


def test_padding_may_be_a_run_of_one_level():
    symbols = modulate(RANDOM, 4)
    reception = received(captured(np.pad(symbols, (0, 72))), symbols)
    assert_clean(reception, 4)
    assert reception.reference_reading.period == 3072


def test_one_joint_is_padding_only_at_the_end_of_the_reference():
    symbols = np.random.default_rng(1).integers(4, size=12_287).astype(np.uint8)
    assert_clean(received(captured(np.append(symbols, 0)), symbols), 4)
    slipped = received(captured(np.insert(symbols, 9000, 0)), symbols)
    assert slipped.reference_reading.as_given
    assert "timing slips" in causes(slipped)


def test_a_real_slip_stays_one_under_another_reading():
    symbols = np.delete(np.resize(modulate(prbs(11), 4), 20_000), 7777)
    reception = received(captured(symbols), "PRBS11")
    assert (reception.reference_reading.period, len(reception.gaps)) == (2047, 1)
    assert "timing slips" in causes(reception)


def test_a_header_between_frames_is_no_padding():
    symbols = modulate(RANDOM, 4)
    reception = received(captured(np.append(symbols, np.tile([0, 3], 10))), symbols)
    assert reception.reference_reading.as_given
    assert len(reception.gaps) > 3


def test_errors_that_come_with_each_period_are_counted():
    symbols = modulate(RANDOM, 4)
    sent = np.append(symbols, 0).astype(np.uint8)
    sent[2000] ^= 1
    assert received(captured(sent), symbols).errors == FLIPS + 4


@pytest.mark.parametrize(
    "options", [{"constellation": dsp.Constellation.pam(2)}, {"strict_reference": True}]
)
@pytest.mark.parametrize("swapped", [False, True], ids=["plain", "as NRZ with an echo"])
def test_pam4_is_never_taken_for_nrz(options, swapped):
    with pytest.raises(LockError, match=r"has 4 levels, not 2.*--pam 4"):
        received(captured(modulate(prbs(15), 4, swapped=swapped)), "PRBS15", **options)


@pytest.mark.parametrize("ele", [0.12, 0.8])
def test_one_of_two_bit_streams_is_not_the_reference(ele):
    bits = prbs(15)
    with pytest.raises(LockError, match="the reference tells only 2"):
        received(captured(2 * bits + np.roll(bits, 5000), ele=ele), "PRBS15")


@pytest.mark.parametrize(
    "changes",
    [
        {"ele": 0.8},
        {"echoes": {1: 0.9}},
        {"echoes": {30: 0.5}},
        {"echoes": {1: 0.8, 2: 0.6, 3: 0.4}},
    ],
    ids=["noisy", "null at Nyquist", "echo", "slow"],
)
@pytest.mark.parametrize("degree", [7, 15])
def test_poor_nrz_stays_nrz(changes, degree):
    if degree == 7 and 30 in changes.get("echoes", ()):
        degree = 11
    reception = received(captured(prbs(degree), **changes), f"PRBS{degree}")
    assert reception.reference_reading.as_given
    assert len(reception.levels) == 2


@pytest.mark.parametrize(
    "reference", ["PRBS7", "PRBS13Q", "PRBS15", "PRBS31", RANDOM[:5000] ^ prbs(15, 5000)], ids=len
)
def test_a_wrong_reference_is_no_lock(reference):
    with pytest.raises(LockError, match="lock"):
        received(captured(modulate(RANDOM[:1024], 4)), reference)
