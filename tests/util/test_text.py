import pytest

from dsp.errors import InputError
from hil.util import text
from hil.util.text import read_text

CONTENT = "[laser]\nnote = '25 °C, 5 µW'\npower_dbm = 3.5\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "a").write_bytes(CONTENT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a") == CONTENT


@pytest.mark.parametrize("encoding", ["cp1251", "shift_jis", "gbk"])
def test_another_code_page_leaves_the_numbers_alone(tmp_path, encoding):
    (tmp_path / "a").write_bytes("# Лазер\npower_dbm = 3.5\n\x1a".encode(encoding))
    assert read_text(tmp_path / "a").splitlines()[1:] == ["power_dbm = 3.5"]


def test_refusals(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 100)
    (tmp_path / "binary").write_bytes(bytes(range(90)))
    (tmp_path / "large").write_text("a" * 101)
    causes = {
        "absent": "no such file",
        ".": "not a file",
        "binary": "not a text",
        "large": "larger",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)
