import numpy as np
import pytest
from scipy.signal import max_len_seq

from dsp.errors import InputError
from hil.readers import read_reference
from tests.readers.writers import saved

SYMBOLS = np.random.default_rng(2).integers(0, 4, 300)
SHAPED = np.array([-3, -1.4, 0.6, 3])


def column(tmp_path, values, heading=""):
    return saved(tmp_path / "sent.csv", heading + "".join(f"{value}\n" for value in values))


@pytest.mark.parametrize("first", [0, 1])
def test_indices_have_no_amplitudes(tmp_path, first):
    reference = read_reference(column(tmp_path, SYMBOLS + first, "symbol\n"))
    assert np.array_equal(reference.symbols, SYMBOLS)
    assert (reference.order, reference.amplitudes) == (4, None)


def test_the_rank_of_an_amplitude_is_its_level(tmp_path):
    reference = read_reference(column(tmp_path, SHAPED[SYMBOLS]))
    assert np.array_equal(reference.symbols, SYMBOLS)
    assert np.array_equal(reference.amplitudes, SHAPED)


def test_a_few_stray_values_neither_add_nor_move_a_level(tmp_path):
    values = SHAPED[SYMBOLS]
    values[:10] += np.linspace(0, 0.01, 10)
    np.save(tmp_path / "sent.npy", values.astype("f4"))
    reference = read_reference(tmp_path / "sent.npy")
    assert np.array_equal(reference.symbols, SYMBOLS)
    assert np.array_equal(reference.amplitudes, SHAPED.astype("f4"))


def test_an_unused_level_keeps_its_place(tmp_path):
    sent = np.array([0, 1, 3, 5])[SYMBOLS]
    for values in (sent, 2 * sent - 5):
        assert np.array_equal(read_reference(column(tmp_path, values), order=6).symbols, sent)


def test_a_column_of_row_numbers_is_not_the_pattern(tmp_path):
    path = column(tmp_path, [f"{at};{s}" for at, s in enumerate(SYMBOLS)], "Nr;Symbol\n")
    assert np.array_equal(read_reference(path).symbols, SYMBOLS)


def test_a_variable_is_chosen_by_its_own_option(tmp_path):
    np.savez(tmp_path / "both.npz", rx=SYMBOLS[::-1], tx=SYMBOLS)
    assert np.array_equal(read_reference(tmp_path / "both.npz", "tx").symbols, SYMBOLS)
    with pytest.raises(InputError, match="--reference-channel"):
        read_reference(tmp_path / "both.npz")


@pytest.mark.parametrize(
    ("values", "order", "cause"),
    [
        (SYMBOLS, 2, "4 levels, more than the 2"),
        (SYMBOLS + 1, 8, "ambiguous"),
        (SHAPED[SYMBOLS], 6, "4 of the format's 6 levels"),
        (np.random.default_rng(3).normal(size=300), None, "may be a waveform"),
        (np.ones(300), None, "one value throughout"),
        (np.append(SYMBOLS, np.nan), None, "NaN"),
    ],
)
def test_refusals(tmp_path, values, order, cause):
    with pytest.raises(InputError, match=cause):
        read_reference(column(tmp_path, values), order=order)


def test_a_number_that_heads_the_column_is_no_level(tmp_path):
    with pytest.raises(InputError, match="occurs nowhere else"):
        read_reference(column(tmp_path, SYMBOLS, "300\n"))


@pytest.mark.parametrize(
    ("count", "levels"),
    [
        (255, [-3, -1, 1, 3]),
        (255, [1, 2, 3, 4]),
        (255, [0.0, 1.0, 2.0, 3.0]),
        (31, SHAPED),
        (256, [0, 1, 2, 3]),
        (300, [0, 1, 2, 3]),
    ],
)
def test_the_0_that_pandas_heads_a_column_with_is_no_symbol(tmp_path, count, levels):
    reference = read_reference(column(tmp_path, np.array(levels)[SYMBOLS[:count]], "0\n"))
    assert np.array_equal(reference.symbols, SYMBOLS[:count])
    assert "line 1, '0', is taken as the heading" in reference.warnings[0]


@pytest.mark.parametrize(("count", "heading"), [(255, ""), (256, ""), (300, ""), (257, "tx\n")])
def test_a_first_symbol_of_0_is_kept(tmp_path, count, heading):
    sent = np.append(0, SYMBOLS[: count - 1])
    reference = read_reference(column(tmp_path, sent, heading))
    assert np.array_equal(reference.symbols, sent)
    assert not reference.warnings


def test_a_0_before_a_prbs_may_be_either_and_is_pointed_out(tmp_path):
    reference = read_reference(column(tmp_path, max_len_seq(7)[0], "0\n"))
    assert len(reference.symbols) == 128
    assert "header=False" in reference.warnings[0]


def test_whole_amplitudes_with_decimal_commas(tmp_path):
    path = column(tmp_path, [f"{2 * symbol - 3},0" for symbol in SYMBOLS])
    assert np.array_equal(read_reference(path).symbols, SYMBOLS)


def test_a_column_of_bits_is_not_taken_for_decimals(tmp_path):
    path = column(tmp_path, [f"{symbol},{symbol:02b}" for symbol in SYMBOLS], "symbol,bits\n")
    reference = read_reference(path, "symbol")
    assert np.array_equal(reference.symbols, SYMBOLS)
    assert reference.amplitudes is None


def test_a_blank_row_among_the_symbols_is_pointed_out(tmp_path):
    reference = read_reference(column(tmp_path, [*SYMBOLS[:9], "", *SYMBOLS[9:]]))
    assert np.array_equal(reference.symbols, SYMBOLS)
    assert "line 10" in reference.warnings[0]
