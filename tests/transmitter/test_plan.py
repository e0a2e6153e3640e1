from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.errors import InputError
from dsp.transmitter.plan import AwgMemory, plan_fixed_length, plan_free_length

AWGS = [
    AwgMemory([(53.76e9, 65e9)], 256, 1280, 2**18),
    AwgMemory([(82.24e9, 93.4e9)], 128, 128, 2**19),
    AwgMemory([(200e9, 256e9)], 512, 512, 2**20),
    AwgMemory([(1.5e3, 50e9)], 2, 4800, 2 * 10**9),
    AwgMemory([(53.76e9, 65e9), (240e9, 256e9)], 256, 1280, 2**22),
]


def assert_playable(plan, awg):
    assert plan.samples % awg.granularity == 0
    assert max(awg.min_samples, plan.symbols) <= plan.samples <= awg.max_samples
    assert any(low <= plan.sample_rate_hz <= high for low, high in awg.rate_bands_hz)
    lasts_s = plan.samples / plan.sample_rate_hz
    assert lasts_s == pytest.approx(plan.symbols / plan.baud, rel=1e-12, abs=0)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sampled_from(AWGS), st.floats(1e9, 48e9), st.integers(1, 10**6))
def test_any_free_plan_is_playable_and_a_whole_number_of_symbols(awg, baud, symbols):
    assert_playable(plan_free_length(baud, awg, symbols), awg)


@pytest.mark.parametrize("awg", AWGS)
def test_a_free_plan_is_near_the_length_asked_for_or_fills_the_memory(awg):
    assert 45_000 <= plan_free_length(26.5625e9, awg, 50_000).symbols <= 50_000
    if awg.max_samples < 2**23:
        assert plan_free_length(26.5625e9, awg, 10**9).samples > 0.85 * awg.max_samples


@pytest.mark.parametrize("period", [127, 511, 8191, 65535])
@pytest.mark.parametrize("awg", AWGS[:4])
def test_a_fixed_plan_has_the_fewest_repeats_that_brute_force_finds(awg, period):
    baud, (low, high) = 26_562_500_000, map(int, awg.rate_bands_hz[0])

    def fits(symbols):
        lengths = range(awg.min_samples, min(awg.max_samples, 2 * high * symbols // baud) + 1)
        least = max(Fraction(low * symbols, baud), symbols)
        return any(
            least <= samples and samples * baud <= high * symbols
            for samples in lengths[:: awg.granularity]
        )

    plan = plan_fixed_length(baud, awg, period)
    assert_playable(plan, awg)
    assert plan.symbols == next(n for n in range(period, 10**6, period) if fits(n))


def test_an_awg_with_one_rate_is_served_exactly():
    awg = AwgMemory([(64e9, 64e9)], 256, 256, 2**22)
    for plan in (plan_free_length(26.5625e9, awg), plan_fixed_length(25e9, awg, 127)):
        assert_playable(plan, awg)


def test_the_fastest_band_is_preferred():
    assert plan_free_length(25e9, AWGS[4]).sample_rate_hz >= 240e9


@pytest.mark.parametrize(
    ("baud", "period", "cause"),
    [
        (70e9, 127, "lower the baud rate"),
        (25e9, 2**23 - 1, "shorter pattern"),
        (0, 127, "above 0"),
        (float("nan"), 127, "above 0"),
        (25e9, 0, "at least one symbol"),
    ],
)
def test_what_cannot_be_played_is_refused(baud, period, cause):
    with pytest.raises(InputError, match=cause):
        plan_fixed_length(baud, AWGS[0], period)


def test_rates_that_never_line_up_are_refused():
    awg = AwgMemory([(64e9, 64e9)], 256, 256, 2**16)
    with pytest.raises(InputError, match="another baud rate"):
        plan_free_length(25.123456789e9, awg)
    with pytest.raises(InputError, match="another baud rate"):
        plan_fixed_length(25.123456789e9, awg, 127)
