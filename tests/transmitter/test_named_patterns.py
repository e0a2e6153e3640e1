import hashlib

import numpy as np
import pytest

from dsp.errors import InputError
from dsp.transmitter.prbs import PRBS, solve_register
from dsp.transmitter.standard import PATTERN_NAMES, pattern_order, standard_pattern

POLYNOMIALS = {
    "PRBS7": (6, 7),
    "PRBS9": (5, 9),
    "PRBS11": (9, 11),
    "PRBS13": (1, 2, 12, 13),
    "PRBS15": (14, 15),
    "PRBS20": (3, 20),
    "PRBS23": (18, 23),
    "PRBS31": (28, 31),
}


def digits(symbols):
    return "".join(map(str, symbols))


def clocked_register(taps, count):
    cells, out = [1] * max(taps), []
    for _ in range(count):
        out.append(sum(cells[tap - 1] for tap in taps) % 2)
        cells = [out[-1], *cells[:-1]]
    return np.array(out)


def corrupted(symbols, order, share, rng):
    step = np.where(symbols == 0, 1, np.where(symbols == order - 1, -1, rng.choice([-1, 1])))
    return (symbols + step * (rng.random(len(symbols)) < share)).astype(np.uint8)


@pytest.mark.parametrize(
    ("name", "start", "counts", "sha256"),
    [
        (
            "prbs13q",
            "1031320220111130103121231210012102121023131112",
            [2047, 2048, 2048, 2048],
            "13c35313f944a67a294d841d43c621c0232fbd3723a635d405c6e52224becfc9",
        ),
        (
            "Ssprq",
            "2222222222222132222222222221221222222222213213222222222122222122",
            [15215, 17553, 17552, 15215],
            "f17f5effb8e68863e5355258186456e1c3b3c48b5519c1a0c46dac855fae3582",
        ),
    ],
)
def test_check_values(name, start, counts, sha256):
    pattern = standard_pattern(name)
    assert digits(pattern[: len(start)]) == start
    assert np.bincount(pattern).tolist() == counts
    assert hashlib.sha256(pattern.tobytes()).hexdigest() == sha256


def test_prbs31q_starts_as_published():
    assert digits(PRBS["PRBS31Q"][:50]) == "22222222222222012222222222220002222222222201201222"


@pytest.mark.parametrize("name", POLYNOMIALS)
def test_binary_patterns_match_a_clocked_register(name):
    expected = clocked_register(POLYNOMIALS[name], 3000) ^ (name == "PRBS31")
    assert np.array_equal(PRBS[name][:3000], expected)
    assert np.array_equal(PRBS[name][1234:3000], expected[1234:])


@pytest.mark.parametrize("name", list(POLYNOMIALS)[:-1])
def test_a_period_is_of_maximal_length(name):
    degree = max(POLYNOMIALS[name])
    pattern = standard_pattern(name)
    assert (len(pattern), pattern.sum()) == (2**degree - 1, 2 ** (degree - 1))
    assert pattern.tobytes().count(bytes([1] * degree)) == 1


@pytest.mark.parametrize("name", ["PRBS31", "PRBS31Q"])
def test_slices_join_up_anywhere(name):
    sequence = PRBS[name]
    assert len(sequence) == 2**31 - 1
    for start in (-70_000, 10**9 + 7, 2**31 - 50_000):
        whole = sequence[start : start + 100_000]
        assert np.array_equal(whole[77_777:], sequence[start + 77_777 : start + 100_000])
    assert len(sequence[5:5]) == len(sequence[5:0]) == 0


@pytest.mark.parametrize("count", [3000, 65_536])
@pytest.mark.parametrize("name", ["PRBS7", "PRBS13Q", "PRBS23", "PRBS31", "prbs31q"])
def test_the_register_is_solved_from_noisy_decisions(name, count):
    rng = np.random.default_rng(count)
    sequence, order = PRBS[name.upper()], pattern_order(name)
    for start in [0, *rng.integers(2**31, size=4)]:
        decisions = corrupted(sequence[start : start + count], order, 0.06, rng)
        found = solve_register(name, decisions)
        assert np.array_equal(found[-100:200_000], sequence[start - 100 : start + 200_000])


@pytest.mark.parametrize("name", ["PRBS31", "PRBS31Q"])
def test_other_data_is_not_taken_for_the_pattern(name):
    top = pattern_order(name) - 1
    random = np.random.default_rng(0).integers(top + 1, size=5000, dtype=np.uint8)
    inverted = top - PRBS[name][10**6 : 10**6 + 5000]
    constants = [np.full(5000, level, np.uint8) for level in range(top + 1)]
    for decisions in (random, inverted, PRBS[name][:40], *constants):
        assert solve_register(name, decisions) is None


def test_every_name_has_the_order_of_its_symbols():
    for name in PATTERN_NAMES:
        symbols = PRBS[name][:5000] if name in PRBS else standard_pattern(name)
        assert symbols.dtype == np.uint8
        assert symbols.max() + 1 == pattern_order(name)


@pytest.mark.parametrize(("name", "cause"), [("PRBS31Q", "too long"), ("PRBS8", "PRBS7, PRBS9")])
def test_what_cannot_be_given_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        standard_pattern(name)
