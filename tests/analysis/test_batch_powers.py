"""Received powers from the names of files, and from a table."""

from pathlib import Path

import pytest

from dsp.errors import InputError
from hil.analysis.batch.names import Power, powers_by_pattern, powers_in_names
from hil.analysis.batch.power_table import powers_by_table


def read(*names):
    paths = list(map(Path, names))
    powers, warnings = powers_in_names(paths)
    return [powers[path].dbm if path in powers else None for path in paths], " ".join(warnings)


@pytest.mark.parametrize(
    ("name", "dbm"),
    [
        ("-12.5dBm.wfm", -12.5),
        ("rop_-12p5.csv", -12.5),
        ("m12p5dBm.Wfm.bin", -12.5),
        ("PAM4_53GBd_10km_neg12dBm_003.h5", -12),
        ("C1--ROP=-12,5 dBm--00001.trc", -12.5),
        ("2024-03-05_minus7.25DBM.mat", -7.25),
        ("ropm3dBm.mat", -3),
        ("rop_n3_run2.mat", -3),
        ("b2b (\u22128 dBm).npy", -8),
        ("run3_+1.5dBm.npy", 1.5),
        ("0dBm.npy", 0),
        ("tx_3dBm_rx_-9dBm.npy", -9),
        ("LO_10dBm_-9dBm.npy", -9),
        ("prx-0.5dBm/../Prx_-0.5.npy", -0.5),
    ],
)
def test_names_as_people_write_them(name, dbm):
    assert read(name) == ([dbm], "")


@pytest.mark.parametrize(
    ("names", "powers", "remark"),
    [
        (["rop-12dBm.wfm", "rop-2.5dBm.wfm", "rop0dBm.wfm"], [-12, -2.5, 0], "hyphen is read"),
        (["12,5dBm.wfm", "10dBm.wfm"], [12.5, 10], "read as positive"),
        (["neg12.wfm", "-12,5.wfm", "0.wfm", "1,5.wfm"], [-12, -12.5, 0, 1.5], "no unit"),
        (["cap_m12p5.wfm"], [-12.5], "no unit"),
        (["-3dBm.wfm", "dark.wfm"], [-3, None], "dark.wfm: no power is in the name"),
        (["12,5.wfm", "11,5.wfm"], [None, None], "neither sign nor unit"),
        (["rop_-12_5dBm.wfm", "rop_-12dBm.wfm"], [None, -12], "decimals"),
        (["C1--12dBm--00001.trc"], [-12], "hyphen is read"),
        (["minus12_5dBm.wfm"], [None], "whole part"),
        (["m12_5dBm.wfm"], [None], "whole part"),
        (["run-12-5dBm.wfm"], [None], "whole part"),
        (["rop_-12_5.wfm"], [None], "decimals"),
        (["-12dBm5.wfm"], [None], "decimals"),
        (["run1.12dBm.wfm", "10km12dBm.wfm"], [None, None], "where the number"),
        (["a-2dBm.wfm", "a--2dBm.wfm"], [None, -2], "may be a minus sign"),
        (["3dBm_-9dBm.wfm"], [None], "several"),
        (["-125dBm.wfm"], [None], "no power in dBm"),
        (["a/-3dBm/-5dBm.wfm", "b/-3dBm/1.wfm"], [None, -3], "several"),
    ],
)
def test_no_guess_is_silent(names, powers, remark):
    found, warnings = read(*names)
    assert found == powers
    assert remark in warnings


def test_other_numbers_are_no_powers():
    names = ["1.wfm", "002.wfm", "run-3.wfm", "rx2.csv", "att_12dB.wfm", "rop_50uW.wfm"]
    names += ["oma_-3dBm.wfm", "2024-03-05.csv", "C1--Trace--00007.trc", "a_-20C.wfm", "power_3.h5"]
    assert read(*names) == ([None] * len(names), "")


def test_a_folder_gives_its_power_unless_every_file_is_in_it():
    assert read("5dBm/-9dBm/1.wfm", "5dBm/-9dBm/2.wfm", "5dBm/-8dBm/1.wfm") == ([-9, -9, -8], "")


@pytest.mark.parametrize(
    ("pattern", "name", "power"),
    [
        ("{-rop}", "12,5.wfm", Power(-12.5)),
        ("a-{rop}dBm", "a-2dBm.wfm", Power(2)),
        ("a-{rop}dBm", "A--2dbm.wfm", Power(-2)),
        ("{rop}_{decimals}dBm", "rop_m12_05dBm.wfm", Power(-12.05)),
        ("*_{rop}dBm*", "007_5dBm.wfm", Power(5)),
        ("{curve}_{rop}dBm", "10_km_-3.5dBm_2.wfm", Power(-3.5, "10_km")),
        ("{rop}dBm_{curve}", "-3dBm_b2b.wfm", Power(-3, "b2b")),
        ("{curve}\\p({rop})", "data/b2b/p(neg4).wfm", Power(-4, "b2b")),
        ("{rop}/*", "data/-4/7.wfm", Power(-4)),
    ],
)
def test_a_pattern_settles_it(pattern, name, power):
    assert powers_by_pattern([Path(name)], pattern) == {Path(name): power}


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("", "no pattern"),
        ("rop_{power}", "no pattern"),
        ("{rop}_{rop}", "no pattern"),
        ("{rop}{curve}{curve}", "no pattern"),
        ("p_{rop}", "fits no file"),
        ("{rop}", "more than once"),
        ("_{rop}dBm", "-125 dBm"),
    ],
)
def test_a_bad_pattern_is_refused(pattern, cause):
    with pytest.raises(InputError, match=cause):
        powers_by_pattern([Path("run2_-125dBm.wfm")], pattern)


FILES = [Path("day/a 1.wfm"), Path("day/2.wfm")]


def table(tmp_path, text, files=FILES, encoding="utf-8"):
    (tmp_path / "powers.csv").write_text(text, encoding=encoding)
    return powers_by_table(files, tmp_path / "powers.csv")


@pytest.mark.parametrize(
    "text",
    [
        "a 1.wfm,-12.5\n2.wfm,-10",
        "Link 3, Tuesday\n\nFile,Power (dBm)\n\na 1.wfm,-12.5\n2.wfm,-10\n,\n",
        "sep=;\nDatei;Leistung\nA 1.WFM;-12,5\n2.wfm;-10,0;\n",
        "rop_dbm\tfile\n\u221212.5 dBm\tC:\\data\\day\\a 1.wfm\n-1e1\tC:\\data\\day\\2.wfm\n",
        '"a 1"   -12.5\n2   -10\n',
        'no,file,VOA (dB),Tx power,Rx power\n1,a 1.wfm,20,3,"-12,5"\n2,2.wfm,17.5,3,-10\n',
        "file,power_\u00b5W\na 1.wfm,56.2341\n2.wfm,0.1 mW\n",
    ],
)
def test_tables_as_people_keep_them(tmp_path, text):
    powers, warnings = table(tmp_path, text, encoding="utf-16")
    assert [powers[path].dbm for path in FILES] == pytest.approx([-12.5, -10], abs=1e-5)
    assert not warnings


def test_folders_tell_files_apart_and_a_column_tells_curves_apart(tmp_path):
    files = [Path("b2b/1.wfm"), Path("fibre/1.wfm")]
    text = "file,rop,Curve\nb2b/1.wfm,-9,B2B\nfibre/1.wfm,-8,10 km\ngone.wfm,-7,B2B\n"
    powers, (warning,) = table(tmp_path, text, files)
    assert powers == dict(zip(files, [Power(-9, "B2B"), Power(-8, "10 km")], strict=True))
    assert "gone.wfm" in warning
    with pytest.raises(InputError, match="give its folder"):
        table(tmp_path, "1.wfm,-9", files)


def test_row_numbers_are_not_taken_for_names(tmp_path):
    files = [Path("1.wfm"), Path("2.wfm")]
    powers, _ = table(tmp_path, "no,file,rop\n1,2.wfm,-9\n2,1.wfm,-8\n", files)
    assert [powers[path].dbm for path in files] == [-8, -9]


def test_a_row_of_another_folder_is_not_taken_for_this_ones_file(tmp_path):
    text = "b2b/1.wfm,-9\nfibre/1.wfm,-8\nfibre/2.wfm,-7\n"
    powers, _ = table(tmp_path, text, [Path("b2b/1.wfm"), Path("b2b/2.wfm")])
    assert powers == {Path("b2b/1.wfm"): Power(-9)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "names none"),
        ("other.wfm,-3", "names none"),
        ("a 1.wfm,-12,5\n2.wfm,-10,0", "2 columns of numbers"),
        ("file,power\na 1.wfm,-12,5\n2.wfm,-10", "line 2 has more cells"),
        ("file,attenuation\n2.wfm,12", "no received power"),
        ("file,power (dB)\n2.wfm,12", "no received power"),
        ("2.wfm,-3\n2.wfm,-4", "line 2 gives .* a second power"),
        ("2.wfm,-3\na 1.wfm,about -4", "line 2: 'about -4' is no power"),
        ("2.wfm,-125", "check its unit"),
        ("file,power mW\n2.wfm,-3", "no power in watts"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        table(tmp_path, text)
