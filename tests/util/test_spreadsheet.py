import csv
import io
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.util.spreadsheet import write_csv


def read(path, delimiter=","):
    content = io.StringIO(path.read_bytes().decode("utf-8-sig"), newline="")
    return list(csv.reader(content, delimiter=delimiter))


def test_numbers_stay_numbers_and_plain_text_stays_as_it_is(tmp_path):
    row = [-1.5e-7, np.int64(-3), np.nan, None, 'Größe, "a-b"']
    write_csv(tmp_path / "a.csv", list("abcde"), [row])
    assert read(tmp_path / "a.csv")[1] == ["-1.5e-07", "-3", "", "", 'Größe, "a-b"']


@given(text=st.text(st.sampled_from('=+-@;,"\t\r\n a1'), max_size=8))
def test_no_cell_is_a_formula_whatever_separator_the_spreadsheet_uses(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "formulas.csv"
    write_csv(path, ["name", text], [[text, text]])
    for delimiter in ",;\t":
        cells = [cell for row in read(path, delimiter) for cell in row]
        assert not any(re.match(r"\s*[-=+@]", cell) for cell in cells)
    assert read(path)[1][0].replace("'", "") == text


def test_a_failed_write_keeps_the_old_table(tmp_path):
    write_csv(tmp_path / "a.csv", ["a"], [[1]])
    with pytest.raises(ZeroDivisionError):
        write_csv(tmp_path / "a.csv", ["a"], ([1 / n] for n in (1, 0)))
    assert read(tmp_path / "a.csv") == [["a"], ["1"]]
    assert len(list(tmp_path.iterdir())) == 1
