import re

import numpy as np
import pytest

from dsp.errors import InputError
from hil.readers import describe, read_capture
from hil.readers.text.table import MAX_LINE_CHARS
from tests.readers import writers as w
from tests.readers.writers import RATE_HZ, START_S, TEXT_FILES, TIMES, VALUES, rows, volts

ONE = VALUES[:, 0]


def european(text):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", ";"))


def quoted(text):
    lines = (line.replace('"', "").split(",") for line in text.splitlines())
    return "".join(",".join(f'"{cell}"' for cell in line) + "\n" for line in lines)


def padded(text):
    """A spreadsheet gives every row as many cells as the widest."""
    width = max(line.count(",") for line in text.splitlines()) + 1
    return "".join(line + "," * (width - line.count(",")) + "\n" for line in text.splitlines())


SAVED_AS = {
    "clean": str,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "legacy title": lambda text: f"Größe bei 25 °C\n\n{text}".encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "no last line end": str.rstrip,
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": european,
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and decimal commas": lambda text: european(text).replace(";", "\t"),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "quoted": quoted,
    "padded": padded,
    "long exponents": lambda text: re.sub(r"e([-+])(\d\d)\b", r"E\g<1>0\2", text),
    "upper case": str.upper,
    "lower case": str.lower,
    "footer": lambda text: text + "\nEnd of data\n",
}


@pytest.fixture
def save(tmp_path):
    return lambda data: w.saved(tmp_path / "capture.csv", data)


@pytest.mark.parametrize("how", SAVED_AS)
@pytest.mark.parametrize("kind", TEXT_FILES)
def test_every_layout_however_it_was_saved(save, kind, how):
    text, format_name, names = TEXT_FILES[kind]
    path = save(SAVED_AS[how](text))
    summary = describe(path)
    assert summary.format == format_name
    assert [str(c.channel).lower() for c in summary.channels] == [str(n).lower() for n in names]
    for column, name in enumerate(names):
        capture = read_capture(path, name)
        assert np.array_equal(volts(capture), VALUES[:, column])
        assert capture.sample_rate_hz == pytest.approx(RATE_HZ, rel=1e-9)
        assert capture.start_time_s == pytest.approx(START_S, rel=1e-9, abs=0)
        assert capture.unit == "V"


@pytest.mark.parametrize(
    "heading",
    [
        "Time (ns),Rx (mV)",
        "t_ns,rx_mV",
        "TIME [NS],RX [MV]",
        "Time,Rx\n(ns),(mV)",
        "in ns,C1 in mV",
        "time-ns,rx-mV",
        "Time (ns),Rx (mV)\n---------,-------",
        "Time (ns),Rx (mV)\n=================",
        "Time (ns),Rx (mV)\n# taken on Monday, after lunch",
        "Time,Rx\nns,mV\n,a comment",
        "Time (ns)\tRx (mV)",
    ],
)
def test_units_in_headings_are_applied(save, heading):
    capture = read_capture(save(f"{heading}\n{rows(TIMES * 1e9, ONE * 1e3)}"))
    assert volts(capture) == pytest.approx(ONE)
    assert capture.sample_rate_hz == pytest.approx(RATE_HZ)


@pytest.mark.parametrize(
    "heading", ["# time (ns), voltage (mV)", "Time (ns) Rx voltage (mV)", "# t_ns, rx_mV"]
)
def test_units_are_found_above_columns_that_spaces_separate(save, heading):
    capture = read_capture(save(f"{heading}\n{rows(TIMES * 1e9, ONE * 1e3, separator=' ')}"))
    assert volts(capture) == pytest.approx(ONE)
    assert capture.sample_rate_hz == pytest.approx(RATE_HZ)


def test_a_setting_above_the_heading_lends_it_no_unit(save):
    capture = read_capture(save("Delay (ns),5\n# time,rx\n" + rows(TIMES, ONE)))
    assert capture.sample_rate_hz == pytest.approx(RATE_HZ)


def test_times_beyond_an_infiniivision_record_are_passed_over(save):
    text = "x-axis,1\nsecond,mV\n-9e-9,\n-8e-9,\n" + rows(TIMES, ONE * 1e3) + "9e-9,\n"
    assert volts(read_capture(save(text))) == pytest.approx(ONE)


@pytest.mark.parametrize(
    "text",
    [
        rows(ONE),
        "100 GBd PAM4\n" + rows(ONE) + "60 samples in all\n",
        "Range 200 mV\n" + rows(ONE),
        "Capture of Monday\n\n" + rows(ONE) + "\n\nEnd\n",
        "rx\n\n" + rows(ONE).replace("\n", "\n\n"),
        "rx," + ",".join(map(str, ONE)),
        european(rows(ONE)),
        ",".join(map(str, ONE)),
        " ".join(map(str, ONE)) + "\n",
        "# saved by numpy\n" + rows(ONE),
        ",rx\n" + "".join(f"{at},{value}\n" for at, value in enumerate(ONE)),
        "".join(f"{at} {value}\n" for at, value in enumerate(ONE, 500)),
    ],
    ids=[
        *("column", "numbers in title and note", "unit in title", "blanks around"),
        *("double spaced", "named row", "decimal commas", "row", "spaced row", "comment"),
        *("index", "index from 500"),
    ],
)
def test_values_without_times_have_no_rate(save, text):
    capture = read_capture(save(text))
    assert np.array_equal(volts(capture), ONE)
    assert capture.sample_rate_hz is None
    assert describe(save(text)).warnings == []


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (rows(ONE[:20]) + "\n" + rows(ONE[20:]) + "\n\n", "1 blank between values, from line 21"),
        (",".join(map(str, ONE)).replace(",", ",,", 2), "2 blanks between values, from value 2"),
        ("Rx (V)\n\n" + rows(ONE), "line 2, under the heading"),
        ("rx\nabout 0.5\n" + rows(ONE), "line 2, under the heading"),
    ],
    ids=["column", "row", "first blank", "first spoilt"],
)
def test_a_value_that_a_lone_column_may_have_lost_is_pointed_out(save, cli, text, warning):
    path = save(text)
    assert np.array_equal(volts(read_capture(path)), ONE)
    assert warning in cli("info", path).stderr
    assert warning in cli("import", path).stderr
    assert warning in cli("info", "capture.zarr").stderr


@pytest.mark.parametrize(
    "text",
    [
        "0\n" + rows(ONE),
        "0,1\n" + rows(TIMES, ONE),
        "0,1\n" + "".join(f"{at}.0,{value}\n" for at, value in enumerate(ONE)),
        ",0\n" + "".join(f"{at},{value}\n" for at, value in enumerate(ONE)),
    ],
    ids=["values", "times", "row numbers as floats", "index"],
)
def test_the_numbers_that_pandas_heads_columns_with_are_no_samples(save, text):
    assert np.array_equal(volts(read_capture(save(text))), ONE)


def test_a_first_row_of_0_and_1_among_others_is_data(save):
    text = "".join(f"{at},{(at + 1) % 4}\n" for at in range(257))
    assert len(read_capture(save(text)).samples) == 257


@pytest.mark.parametrize("digits", [3, 4, 6])
def test_rounded_stamps_give_the_rate(save, digits):
    times = -1e-9 + np.arange(20_000) / 63e9
    text = "".join(f"{time:.{digits}e},{at % 7}\n" for at, time in enumerate(times))
    assert read_capture(save(text)).sample_rate_hz == pytest.approx(63e9, rel=2e-6)


def test_a_file_longer_than_one_block(save):
    values = w.codes(150_000)
    lines = list(map(str, values))
    lines[100_000:100_000] = ["", "# a remark"]
    assert np.array_equal(volts(read_capture(save("\n".join(lines)))), values)
    lines[140_000] = "oops"
    with pytest.raises(InputError, match="line 140,001: 'oops' is not a number"):
        read_capture(save("\n".join(lines)))


def test_segments(save):
    lecroy = "LECROYWM8 1 Waveform\nSegments 2 SegmentSize 60\nSegment TrigTime TimeSinceSegment1\n"
    lecroy += "#1 23-Jun-2015 17:36:40 0\n#2 23-Jun-2015 17:36:41 1.5\nTime Ampl\n"
    lecroy += rows(np.tile(TIMES, 2), VALUES.T.ravel(), separator=" ")
    tek = f"FastFrame Count,2\n{w.TEK_HEADER}TIME,CH1\n{rows(np.tile(TIMES, 2), VALUES.T.ravel())}"
    for text in (lecroy, tek, w.INFINIIUM_WIDE.replace("Channel 3", "Channel 1")):
        capture = read_capture(save(text), segment=2)
        assert np.array_equal(volts(capture), VALUES[:, 1])
        assert capture.sample_rate_hz == pytest.approx(RATE_HZ)


@pytest.mark.parametrize(
    "text", ["A long preamble\n" * 500 + rows(ONE), ",".join(map(str, ONE))], ids=["long", "row"]
)
def test_dtype_does_not_turn_text_into_codes(save, text):
    assert np.array_equal(volts(read_capture(save(text), dtype="int8")), ONE)


def test_nan_is_counted_and_not_dropped(save, cli):
    path = save(rows(TIMES, np.where(np.arange(60) == 7, np.nan, ONE)))
    (channel,) = describe(path).channels
    assert (channel.samples, channel.non_finite) == (60, 1)
    assert channel.mean == pytest.approx(np.delete(ONE, 7).mean())
    assert "1 NaN" in cli("info", path).stderr


def without_row(text, at):
    lines = text.splitlines(keepends=True)
    return "".join(lines[:at] + lines[at + 1 :])


TEK = TEXT_FILES["tek"][0]
REFUSALS = {
    "missing row": (without_row(rows(TIMES, ONE), 30), "uneven time stamps: sample 31"),
    "joined records": (2 * rows(TIMES, ONE), "uneven time stamps"),
    "two rates": (rows(np.append(TIMES[:30], TIMES[30] + 1.3e-11 * np.arange(30)), ONE), "uneven"),
    "repeated stamps": (rows(np.repeat(TIMES, 2), VALUES.ravel()), "envelope"),
    "min and max": ("in s,C1 Min in V,C1 Max in V\n" + rows(TIMES, *VALUES.T), "envelope"),
    "tek envelope": (TEK.replace("Format,Y", "Format,ENV"), "envelope"),
    "tek iq": ("IQ_span,1e6\n" + TEK, "complex"),
    "tek interval": (TEK.replace("1.25e-11", "2.5e-11"), "header gives a sample interval"),
    "tek short": (without_row(TEK, -2), "claims 60 samples, but it holds 59"),
    "lecroy short": (without_row(TEXT_FILES["lecroy"][0], -2), "claims 60 samples"),
    "infiniium short": (without_row(TEXT_FILES["infiniium values"][0], -2), "claims 60 samples"),
    "histogram": (TEXT_FILES["lecroy"][0].replace("Waveform", "Histogram"), "against time"),
    "spectrum": ("Frequency,Level\n" + rows(1e6 * np.arange(60), ONE), "against time"),
    "i and q": ("I,Q\n" + rows(*VALUES.T), "complex"),
    "complex cells": ("1+2j\n0.5-1j\n3+0j\n", "complex"),
    "cut in a row": (rows(TIMES, ONE).rpartition(",")[0], "line 60 lacks a value"),
    "word in a column": ("0.1\n0.2\nover\n0.3\n0.4\n", "line 3: 'over' is not a number"),
    "first value lost": ("Volts\n#DIV/0!\n" + rows(ONE), "line 2: '#DIV/0!' is not a number"),
    "first row spoilt": ("-2.0125e-09,n/a\n" + rows(TIMES, ONE), "line 1: 'n/a' is not a number"),
    "first cell empty": ("t,v\n-2.0125e-09,\n" + rows(TIMES, ONE), "line 2 lacks a value"),
    "first cell a word": ("t,v\n-2.0125e-09,ca. 1\n" + rows(TIMES, ONE), "line 2: 'ca. 1' is not"),
    "first of a column empty": ('rx\n""\n' + rows(ONE), "line 2 lacks a value"),
    "first of a column over": ("rx\nOVLD\n" + rows(ONE), "line 2: 'OVLD' is not a number"),
    "one value with a unit": (rows(ONE) + "120 mV\n" + rows(ONE), "line 61: '120 mV' is not"),
    "rows for columns": (2 * (",".join(map(str, VALUES.ravel())) + "\n"), "transposed"),
    "last value lost": (rows(ONE) + "NA\n", "line 61: 'NA' is not a number"),
    "empty cell": (rows(ONE) + '""\n' + rows(ONE), "line 61 lacks a value"),
    "comma of either kind": ("12,5\n3,7\n9,1\n", "ambiguous"),
    "thousands": ("1,250\t3\n2,500\t4\n1,750\t2\n", "ambiguous"),
    "values with units": ("1.5 mV;1\n2.5 mV;3\n0.5 mV;2\n", "without units"),
    "times alone": ("Time\n" + rows(TIMES), "no values"),
    "prose": ("Dear colleague,\nthe data follows.\n", "no table of numbers"),
    "octave": ("# Created by Octave 8\n# name: a\n 1\n 2\n# name: b\n 3\n 4\n", "save -v7"),
    "endless line": ("x" * (MAX_LINE_CHARS + 1), "line of more than 1,048,576"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_refusals(save, case):
    text, cause = REFUSALS[case]
    with pytest.raises(InputError, match=cause):
        describe(save(text))
