import numpy as np
import pytest

from dsp.errors import InputError
from hil.readers.response import read_response

GHZ = np.array([0.5, 10, 20, 40, 67])
S21 = 0.8 / (1 + 1j * GHZ / 30)
DB = 20 * np.log10(np.abs(S21))


def lines(head, form, *columns):
    return head + "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


TWO_PORT = "{} -12 5 {} {} -60 0 -9 7"
DEGREES = np.degrees(np.angle(S21))
FILES = {
    "bare-hz.txt": lines("", "{:e}\t{}", GHZ * 1e9, DB),
    "bare-ghz-magnitude.dat": lines("", "{} {}", GHZ, np.abs(S21)),
    "headed.csv": lines("Frequency (MHz),S21 (dB)\n", "{},{}", GHZ * 1e3, DB),
    "german.csv": lines("f [GHz];S21 [dB]\n", "{};{}", GHZ, DB).replace(".", ","),
    "python.csv": lines(",freq_khz,mag_db\n", "{},{},{}", range(5), GHZ * 1e6, DB),
    "swapped-falling.csv": lines("dB,GHz\n", "{},{}", DB[::-1], GHZ[::-1]),
    "phase.csv": lines("Freq(Hz),S21(DB),S21(DEG)\n", "{},{},{}", GHZ * 1e9, DB, DEGREES),
    "complex.csv": lines("Hz,S21(REAL),S21(IMAG)\n", "{},{},{}", GHZ * 1e9, S21.real, S21.imag),
    "optical.csv": lines("GHz,response (dBo)\n", "{},{}", GHZ, DB / 2),
    "analyser.csv": lines(
        "!CSV A.01.01\n!Source: Standard\n\nBEGIN CH1_DATA\nFreq(Hz),S21 Log Mag(dB)\n",
        "{:.0f},{}",
        GHZ * 1e9,
        DB,
    )
    + "END\n",
    "db.s2p": lines("! made\n# MHz S DB R 50\n", TWO_PORT + " ! a", GHZ * 1e3, DB, DEGREES),
    "default.S2P": lines("#\n", TWO_PORT, GHZ, np.abs(S21), DEGREES),
    "ri.txt": lines("# Hz S RI R 50\n", TWO_PORT, GHZ * 1e9, S21.real, S21.imag),
    "wrapped.s2p": lines("# GHz S DB\n", "{} -12 5 {} {}\n -60 0 -9 7", GHZ, DB, DEGREES),
    "noise.s2p": lines("# GHz S DB\n", TWO_PORT, GHZ, DB, DEGREES) + "2 1.5 0.3 40 0.2\n",
    "second.ts": lines(
        "[Version] 2.0\n# GHz S DB R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
        "[Reference]\n50 50\n[Network Data]\n",
        "{} -12 5 -60 0 {} {} -9 7",
        GHZ,
        DB,
        DEGREES,
    )
    + "[End]\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_same_response(tmp_path, name, encoding):
    (tmp_path / name).write_text(FILES[name], encoding, newline="\r\n")
    response = read_response(tmp_path / name)
    np.testing.assert_allclose(response.frequency_hz, GHZ * 1e9)
    np.testing.assert_allclose(response.magnitude_db, DB, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.txt", lines("", "{} {}", GHZ * 1e3, DB), "unknown unit"),
        ("a.txt", lines("", "{} {}", GHZ, DB + 45), "may be dB or magnitudes"),
        ("a.txt", lines("", "{}", DB), "no single one is the magnitude"),
        ("a.txt", lines("", "{} {} {}", GHZ, DB, DB), "no single one is the magnitude"),
        ("a.txt", lines("GHz linear\n", "{} {}", GHZ, DB), "negative"),
        ("a.txt", "1 0\n2 nan\n3 -2\n", "NaN"),
        ("a.txt", "1 0\n2 -1\n3 -2\n1 -7\n", "several values"),
        ("a.txt", "1 0\n2 -1\n", "3 to"),
        ("a.txt", "nothing here\n", "no table"),
        ("a.s1p", lines("# GHz S DB\n", "{} {} 0", range(1, 10), range(9)), "two-port"),
        ("a.s2p", FILES["db.s2p"][:-20], "cut short"),
        ("a.s2p", FILES["db.s2p"].replace("-60", "x", 1), "line 3"),
        ("a.s2p", FILES["db.s2p"].replace(" S ", " Z "), "S-parameters"),
        ("a.s2p", lines("# GHz S MA\n", "{} 1 0 0 0 0 0 1 0", GHZ), "all zero"),
    ],
)
def test_what_is_ambiguous_or_damaged_is_named(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_response(tmp_path / name)
