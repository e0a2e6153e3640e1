import numpy as np
import pytest

from dsp.errors import InputError, LockError
from dsp.receiver.pipeline import receive
from dsp.transmitter.prbs import PRBS
from dsp.transmitter.standard import standard_pattern
from tests.receiver.waveforms import BAUD, Link, causes

STRICT = {"strict_reference": True}
LINK = Link(symbols=90_000, ele=0.3)


@pytest.fixture(scope="module")
def plain():
    return LINK.receive()


def assert_ideal(link, reception):
    """Within 2 % of the matched filter's noise, with a count that its SER explains."""
    assert link.p @ reception.sigmas**2 == pytest.approx(link.p @ link.sigmas**2, rel=0.04)
    expected = link.ser * reception.symbols
    assert abs(reception.errors - expected) < 0.1 * expected + 3.5 * expected**0.5
    assert reception.symbols > 0.65 * link.symbols
    assert not causes(reception)


@pytest.mark.parametrize(
    "changes",
    [
        {"sps": 1, "ppm": 0, "delay": 100, "roll_off": 0.001},
        {"sps": 1.1, "roll_off": 0.05},
        {"sps": 1.4},
        {"sps": 2},
        {"sps": 3.879},
        {"sps": 8},
        {"ppm": -200},
        {"ppm": 200, "roll_off": 0.01},
        {"wander_ui": 2},
        {"period": 127, "delay": 88.5},
        {"period": 1 << 20, "delay": 700_000.8},
        {"order": 2, "ele": 0.35},
        {"order": 16, "rin": 0.004},
    ],
    ids=str,
)
def test_it_reaches_the_matched_filter_bound(changes):
    link = LINK.but(**changes)
    assert_ideal(link, link.receive())


@pytest.mark.parametrize("ppm", [-200, 0, 75])
def test_the_symbol_rate_is_recovered(ppm):
    assert LINK.but(ppm=ppm).receive().baud == pytest.approx(BAUD * (1 + ppm * 1e-6), rel=1e-6)


def test_the_symbol_rate_need_not_be_given():
    assert_ideal(LINK, LINK.receive(baud=None))


@pytest.mark.parametrize(
    "stored",
    [
        lambda x: -x,
        lambda x: x.astype(np.float64) * 1e-9 + 3.0,
        lambda x: x * np.float32(1e-40),
        lambda x: np.rint(x * 2000).astype(">i2"),
        lambda x: np.rint(x * 18 + 128).astype(np.uint8),
    ],
)
def test_polarity_scale_and_type_do_not_matter(plain, stored):
    samples = stored(LINK.capture())
    reception = LINK.receive(samples)
    assert reception.sigmas == pytest.approx(plain.sigmas, rel=0.005)
    assert reception.inverted == (np.corrcoef(samples, LINK.capture())[0, 1] < 0)


def test_a_reference_may_hold_its_pattern_several_times():
    link = LINK.but(period=5000)
    assert link.receive(reference=np.tile(link.reference, 3)[:-77]).errors == link.receive().errors


def test_a_frame_that_is_not_the_whole_period_is_no_slip():
    link = LINK.but(period=15_000, delay=300)
    reception = link.receive(reference=link.reference[:14_000])
    assert reception.symbols > 0.6 * link.symbols
    assert "timing slips" not in causes(reception)
    assert any("missing or extra value" in text for text in reception.warnings)
    assert reception.ser_measured < 1.5 * link.ser


def test_noise_before_the_signal_is_passed_over():
    samples = LINK.capture()
    samples[:30_000] = np.random.default_rng(0).normal(0, 0.5, 30_000)
    reception = LINK.receive(samples)
    assert reception.ser_measured < 1.5 * LINK.ser
    assert any("of the capture holds the reference" in text for text in reception.warnings)


@pytest.mark.parametrize("name", ["PRBS7", "prbs15", "PRBS23", "PRBS13Q", "SSPRQ"])
def test_standard_patterns_lock_by_name(name):
    pattern = standard_pattern(name)
    link = LINK.but(order=int(pattern.max()) + 1, pattern=pattern, delay=0.61 * len(pattern))
    reception = link.receive(reference=name, constellation=None)
    assert_ideal(link, reception)
    assert 0 < (reception.first_symbol - link.delay) % len(pattern) < 300


@pytest.mark.parametrize(("name", "order", "sign"), [("PRBS31", 2, -1), ("PRBS31Q", 4, 1)])
def test_patterns_too_long_to_store_lock_by_their_register(name, order, sign):
    link = LINK.but(order=order, pattern=PRBS[name][10**9 : 10**9 + 100_000])
    reception = link.receive(sign * link.capture(), reference=name)
    assert_ideal(link, reception)
    assert reception.inverted == (sign < 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": LINK.but(seed=1).reference}, "no pattern lock: there is a symbol clock"),
        ({"reference": "PRBS13Q"}, "no pattern lock"),
        ({"reference": "PRBS31Q"}, "not PRBS31Q"),
        ({"reference": np.array([0, 1, 3, 2])[LINK.reference]} | STRICT, "values as Gray labels"),
        ({"reference": LINK.reference % 2, "constellation": None}, "signal has 4 levels"),
        ({"baud": 53.125e9}, r"no symbol clock.*clock line at 5.000\d+e\+10"),
        ({"baud": 25e9}, "no symbol clock"),
        ({"baud": 100e9}, "no symbol clock"),
        ({"baud": 50.1e9}, "no symbol clock"),
    ],
    ids=["other", "named", "register", "gray", "bits", "baud", "half", "double", "near"],
)
def test_what_did_not_lock_is_named(options, message):
    with pytest.raises(LockError, match=message):
        LINK.receive(**options)


@pytest.mark.parametrize("options", [{}, {"reference": None}, {"baud": None}], ids=str)
def test_noise_does_not_lock(options):
    with pytest.raises(LockError, match="noise alone"):
        LINK.receive(np.random.default_rng(0).normal(size=50_000), **options)


def test_a_constant_does_not_lock():
    with pytest.raises(LockError, match="constant at 3"):
        LINK.receive(np.full(50_000, 3, np.int8))


@pytest.mark.parametrize("at", [0, 77_777, 599_999])
@pytest.mark.parametrize(("value", "name"), [(np.nan, "NaN"), (-np.inf, "infinite")])
def test_a_sample_that_is_no_number_is_named_wherever_it_is(at, value, name):
    samples = np.repeat(np.resize(LINK.x[LINK.reference], 300_000), 2)
    samples[at] = value
    with pytest.raises(InputError, match=f"sample {at} of the capture is {name}"):
        receive(samples, 2 * BAUD, baud=BAUD, reference=LINK.reference)


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (np.zeros(0), {}, "empty"),
        (np.zeros((9, 9)), {}, "one-dimensional"),
        (np.zeros(9, complex), {}, "real numbers"),
        (np.arange(2000.0), {}, "too short"),
        (None, {"baud": 300e9}, "sample rate over baud rate"),
        (None, {"baud": -1}, "baud rate must be a positive"),
        (None, {"er_db": 0}, "extinction ratio"),
        (None, {"rule": "best"}, "no decision rule"),
        (None, {"equalizer": "mlse"}, "no equaliser"),
        (None, {"reference": "PRBS7"} | STRICT, "PRBS7 has 2 levels"),
        (None, {"reference": LINK.reference + 1}, "indices from 1 to 4"),
        (None, {"reference": LINK.x[LINK.reference]}, "level indices"),
        (None, {"reference": LINK.reference // 2} | STRICT, "only the lowest 2 of the format's 4"),
        (None, {"reference": np.arange(400) % 4}, "repeats after 4"),
        (None, {"reference": None, "equalizer": "dfe"}, "needs a reference"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_impossible_input_is_refused(samples, options, message):
    with pytest.raises(InputError, match=message):
        LINK.receive(samples, **options)
